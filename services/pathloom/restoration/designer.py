"""The steps that designs and growth are made of."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.restoration.default.local_search import LocalSearch
from pathloom.restoration.default.polishing import polish
from pathloom.restoration.default.search import PriceAndAnneal
from pathloom.restoration.goal import PEAK, SUM, Goal, Rates
from pathloom.restoration.integer_program import PaperProgram
from pathloom.restoration.stage import Stage, Stopping
from pathloom.restoration.state import State
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run

OnProgress = Callable[[Stage], None]

CAPACITY = Rates(capacity=1.0)


class Tuning(NamedTuple):
    """How a step shares its time where the stretch limit may be lifted."""

    # Shares of a step's time: for trying within the stretch limit, and then for trying without it. The rest
    # is for bringing demands back within it.
    within_share: float = 0.5
    lifted_share: float = 0.75


TUNING = Tuning()


class Designer:
    """Each step improves the state's best design, and most return their stage for the value and bound."""

    def __init__(self, state: State, run: Run) -> None:
        self.state = state
        self._run = run
        # Over given candidates the MIP may use all the time; a search of all paths ends when it stalls.
        self._patient = not state.problem.generate
        self._available = state.problem.graph.available
        self._room = self._available

    def insert(self, offered: Bools, deadline: Deadline) -> Ints:
        """Greedily carry those of these demands that fit. Returns those that there was no time for.

        They go by priority; then those that need few hops, and so the least capacity; then the largest.
        """
        state = self.state
        owners = np.flatnonzero(offered & ~state.carried)
        if not len(owners):
            return owners
        first = state.columns.slots[state.columns.first[owners] + 1]
        keys = (
            -state.bandwidth[owners],
            first["held"] - first["working"],
            state.problem.demands.priority[owners],
        )
        order = owners[np.lexsort(keys)]
        goal = self._sum_goal(Rates(), np.where(offered, state.typical, math.inf))._replace(movable=owners)
        state.adopt(goal)
        search = LocalSearch(state, goal, np.random.default_rng(self._run.seed))
        for _ in search.insert(order):
            if deadline.expired:
                break
        return order[search.steps_taken :]

    def fit(self, deadline: Deadline, *, patient: bool = True, lifting: bool = False) -> Stage:
        """Fit the carried demands. They fit if the value is at most 0, and cannot if the bound is above.

        With `lifting`, the stretch limit gives way if the request lets it.
        """
        state = self.state
        room = state.usable(self._available) + state.slack
        goal = self._peak_goal(room, np.ones(len(room)))

        def attempt(deadline: Deadline) -> Stage:
            stopping = Stopping(patient, enough=0.0, ceiling=0.0)
            return self._solve(goal, stopping, deadline, lambda _: self._run.report("finding a valid design"))

        if not (lifting and state.problem.lift_stretch):
            return attempt(deadline)
        if (stage := attempt(deadline.share(TUNING.within_share))).value > 0:
            state.instance.demands["lifted"] |= state.carried
            if (stage := attempt(deadline.share(TUNING.lifted_share))).value <= 0:
                self._restore_limits(deadline)
        return stage

    def admit(
        self, offered: Bools, fee: Floats, grain: float, deadline: Deadline, on_progress: OnProgress
    ) -> Stage:
        """Of the demands offered, leave out those with the least fees in all. Fees are multiples of `grain`.

        If the request lets it, the stretch limit gives way for those offered, but for no others.
        """
        state = self.state
        goal = self._sum_goal(Rates(), np.where(offered, fee, math.inf))._replace(grain=grain)
        stopping = Stopping(self._patient, fee[offered].sum())
        if not state.problem.lift_stretch:
            return self._solve(goal, stopping, deadline, on_progress)
        # Its bound is not for the request, which lets the limit give way.
        stage = self._solve(goal, stopping, deadline.share(TUNING.within_share), lambda _: None)
        if (offered & ~state.carried).any():
            state.instance.demands["lifted"] |= offered
            stage = self._solve(goal, stopping, deadline.share(TUNING.lifted_share), on_progress)
            self._restore_limits(deadline)
        return stage

    def balance(self, weights: Floats, deadline: Deadline, on_progress: OnProgress) -> Stage:
        """Raise the least weighted residual, and hold later steps to it."""
        goal = self._peak_goal(self._available, 1 / weights)
        stopping = Stopping(self._patient, floor=self._first_hop_bound(goal))
        stage = self._solve(goal, stopping, deadline, on_progress)
        used = self.state.loads(self.state.columns.best).reserved
        self._room = np.maximum(self._available + goal.slope * min(stage.value, 0.0), used)
        return stage

    def minimise(self, rates: Rates, origin: float, deadline: Deadline, on_progress: OnProgress) -> Stage:
        """The gap is relative to the distance from `origin`."""
        return self._solve(self._sum_goal(rates), Stopping(self._patient, origin), deadline, on_progress)

    def polish(self, rates: Rates, deadline: Deadline) -> None:
        """Make the paths neater, at no cost at these rates."""
        polish(self.state, self._sum_goal(rates), deadline)

    def _first_hop_bound(self, goal: Goal) -> float:
        """Each demand leaves its source whole, on one arc. The prices, which let it split, miss that."""
        graph = self.state.problem.graph
        demands = self.state.problem.demands
        leaving = self.state.carried & (demands.source != demands.target)
        widest = np.zeros(graph.node_count)
        np.maximum.at(widest, demands.source[leaving], demands.bandwidth[leaving])
        tail = graph.arcs.tail
        pool = graph.arcs.pool
        best = np.full(graph.node_count, math.inf)
        np.minimum.at(best, tail, (widest[tail] - goal.room[pool]) / goal.slope[pool])
        return float(best[widest > 0].max(initial=-math.inf))

    def _restore_limits(self, deadline: Deadline) -> None:
        """Bring as many demands as possible back within the stretch limit, and hold them to it."""
        state = self.state
        columns = self.state.columns
        unavoidable = state.candidates.instance.demands["lifted"]
        if (columns.slots["overlong"][columns.best] & state.optional & ~unavoidable).any():
            goal = self._sum_goal(Rates(overlong=state.typical))._replace(grain=state.typical)
            stay = columns.slots["overlong"][columns.best] & (unavoidable | state.problem.pins.frozen)
            stopping = Stopping(False, enough=(stay.sum() + 0.5) * state.typical)
            self._solve(goal, stopping, deadline, lambda _: self._run.report("shortening paths"))
        state.instance.demands["lifted"] = unavoidable | columns.slots["overlong"][columns.best]

    def _fees(self, fee: Floats | float) -> Floats:
        """Demands that are neither carried nor offered take no part."""
        return np.where(self.state.carried | (np.asarray(fee) < math.inf), fee, 0.0)

    def _movable(self, fee: Floats | float) -> Ints:
        state = self.state
        return np.flatnonzero(state.flexible & state.optional & state.carried | (np.asarray(fee) < math.inf))

    def _peak_goal(self, room: Floats, slope: Floats) -> Goal:
        state = self.state
        return Goal(
            PEAK,
            Rates(),
            room,
            state.slack,
            slope,
            self._fees(math.inf),
            self._movable(math.inf),
            state.grain,
        )

    def _sum_goal(self, rates: Rates, fee: Floats | float = math.inf) -> Goal:
        state = self.state
        room = self.state.usable(self._room)
        grain = state.grain if rates == CAPACITY else 0.0
        return Goal(
            SUM, rates, room, state.slack, np.zeros(len(room)), self._fees(fee), self._movable(fee), grain
        )

    def _solve(self, goal: Goal, stopping: Stopping, deadline: Deadline, on_progress: OnProgress) -> Stage:
        kind = PaperProgram if self.state.problem.by_integer_program else PriceAndAnneal
        stage = kind(self.state, goal, stopping, self._run, deadline, on_progress)
        stage.solve()
        return stage
