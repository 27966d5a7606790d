"""The hardware master of Orlowski and Wessäly (section III): routing enters only through cuts.

Every row is proved, so every bound of the master is a bound of the whole problem.
"""

import math

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.multilayer.cuts.inequalities import SAFETY
from pathloom.multilayer.cuts.separation import Separator
from pathloom.multilayer.hardware.model import Cuts, join_cuts
from pathloom.multilayer.routability.exact_routing import route_exactly
from pathloom.multilayer.state import SearchState
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending

_MOST_INEQUALITIES = 400  # in the integer program at first; others enter once they are broken
# Cutting ends when so many rounds together raise the bound by less than this share.
_IDLE_ROUNDS = 4
_LEAST_RISE = 5e-4
_MOST_SLACK = 0.01  # of a cut that is kept
# The search for designs is better at finding them than HiGHS's own heuristics, which see no routing.
_LEAN = dict.fromkeys(
    ("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost"), False
)


class Master:
    def __init__(self, state: SearchState, separator: Separator) -> None:
        self._state = state
        self._separator = separator
        self.model = separator.model
        self.cuts = self.model.rows.take(np.empty(0, np.int64))
        self._point = np.zeros(self.model.levels.shape)
        self._benders_cuts = self.cuts  # rows that cut off the integer program's earlier answers
        self.undecided = False  # whether its best design could be neither routed nor ruled out

    def tighten(self, rounds: int, deadline: Deadline, *more: Cuts) -> None:
        """Solve the linear program, with up to `rounds` rounds of new cuts, and keep those that bind."""
        state = self._state
        cuts = join_cuts(self.cuts, *more)
        program = self.model.build(cuts)
        history = [-math.inf] * _IDLE_ROUNDS
        while True:
            solution = program.solve(deadline)
            if solution.ending == Ending.INFEASIBLE:
                state.prove(math.inf)
            if solution.ending != Ending.OPTIMAL or solution.values is None:
                self.cuts = cuts
                return
            state.prove(self.model.dual_bound(cuts, solution.duals))
            history.append(solution.bound)
            stalled = solution.bound <= history[-1 - _IDLE_ROUNDS] * (1 + _LEAST_RISE)
            if stalled or len(history) > rounds + _IDLE_ROUNDS or state.settled or deadline.expired:
                break
            fresh = self._separator.separate(solution.values)
            program.add_rows(-math.inf, fresh.upper, fresh.matrix)
            cuts = join_cuts(cuts, fresh)
        self._point = self.model.point(solution.values)
        self.cuts = cuts.take(cuts.matrix @ solution.values > cuts.upper - _MOST_SLACK)

    def routing_cuts(self) -> Cuts:
        """Rows that follow from the routing alone, whatever the hardware and the limits."""
        tightest = self._state.oracle.inequalities.tightest(self._point)[:_MOST_INEQUALITIES]
        return join_cuts(self._benders_cuts, self._knapsacks(tightest))

    def branch(self, nodes: int, deadline: Deadline) -> None:
        """Solve the integer program, and again after each answer that cannot be routed, until it is
        settled or one solve needs more than `nodes` branch-and-bound nodes."""
        state = self._state
        model = self.model
        program = model.build(self.cuts, self.routing_cuts(), mip_max_nodes=nodes, **_LEAN)
        program.set_integer(np.arange(len(model.cost)))
        while not state.settled and not deadline.expired:
            start = model.values_of(state.best.design) if state.best else None
            counted = state.stated_cost / state.cost if state.best else 1.0
            solution = program.solve(deadline, gap=counted * state.gap / 2, start=start)
            state.prove(solution.bound * model.unit)
            if solution.values is None or solution.objective * model.unit >= state.cost * (1 - 1e-7):
                return
            cut = self._judge(model.point(solution.values).argmax(axis=1), deadline)
            if cut:
                program.add_rows(-math.inf, cut.upper, cut.matrix)
                self._benders_cuts = join_cuts(self._benders_cuts, cut)
            if not cut or solution.ending != Ending.OPTIMAL:
                return

    def _judge(self, design: Ints, deadline: Deadline) -> Cuts | None:
        """Rows that cut the design off, if it is proved that it cannot be routed."""
        state = self._state
        inequalities = self._state.oracle.inequalities
        if not len(state.oracle.broken_rows(design, inequalities.proved)) and state.examine(design, deadline):
            return None
        capacity = state.problem.capacity_of(design)
        if len(broken := state.oracle.broken_rows(design, inequalities.proved)[:_MOST_INEQUALITIES]):
            # The cover is needed where the design misses a row by less than the solver's tolerance.
            return join_cuts(self._knapsacks(broken), self._cover(capacity, inequalities.links(broken[0])))
        routing, impossible = route_exactly(state.problem, capacity, deadline)
        if routing:
            state.offer(design, routing)
        self.undecided = not routing and not impossible
        return self._cover(capacity, np.arange(len(design))) if impossible else None

    def _knapsacks(self, rows: Ints) -> Cuts:
        inequalities = self._state.oracle.inequalities
        slopes = np.zeros((len(rows), *self._point.shape))
        for position, row in enumerate(rows.tolist()):
            entries = slice(*inequalities.rows.start[row : row + 2])
            slopes[position, inequalities.rows.link[entries]] = -np.minimum(
                inequalities.rows.supply[entries] / (SAFETY * inequalities.proved[row]), 1
            )
        slopes[:, 0] += 1
        return self.model.cuts(slopes)

    def _cover(self, capacity: Floats, links: Ints) -> Cuts:
        """One of these links must get more capacity than it has."""
        slopes = np.zeros((1, *self._point.shape))
        slopes[0, links] -= self._state.problem.offers.capacity[links] > capacity[links, None]
        slopes[0, 0] += 1
        return self.model.cuts(slopes)
