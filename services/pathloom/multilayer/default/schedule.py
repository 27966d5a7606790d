"""The default method: the order in which the bound and the searches get their turns.

Turns are counted in work, so that a solve repeats itself; the shares of time only cut a turn short.
"""

import itertools
import math
from typing import NamedTuple

from pathloom.kernels.arrays import Ints
from pathloom.multilayer.cuts.separation import Separator
from pathloom.multilayer.default.bound.proof import prove, write_certificate
from pathloom.multilayer.default.bound.relaxation import Relaxation
from pathloom.multilayer.default.search.annealing import anneal
from pathloom.multilayer.default.search.diving import dive
from pathloom.multilayer.default.search.neighbourhood import improve
from pathloom.multilayer.hardware.sites import equipment_cost
from pathloom.multilayer.paper.master import Master
from pathloom.multilayer.state import SearchState
from pathloom.solver.deadline import Deadline


class Turn(NamedTuple):
    work: int  # in the method's own unit; `times` raises it in later rounds
    share: float  # of the time that is left, at most

    def times(self, factor: int) -> "Turn":
        return Turn(self.work * factor, self.share)


# Up to this many candidate links, the integer master alone usually settles a problem at once.
_FEW_LINKS = 30
# In demands times pools. With more, so many inequalities matter that they cannot stand in for the flows.
_MANY_FLOWS = 30_000
# Likewise. The strong relaxation needs about 80 bytes for each.
_MOST_RELAXED = 6_000_000

# Rounds of cuts in the master's linear program. Where the relaxation follows, a few give a first bound.
_ALL_CUTS = Turn(30, 0.3)
_FIRST_CUTS = Turn(4, 0.1)
_CUTS_BEFORE_BRANCHING = Turn(30, 0.1)
# Branch-and-bound nodes. Without a design, branching is the one method that can find or refute it.
_SMALL_TREE = Turn(2_000, 0.5)
_TREE = Turn(200, 0.15)
_TREE_GROWTH = 8
_MOST_TREE_GROWTHS = 7
_SHARE_WITHOUT_DESIGN = 0.8
# Failed searches in a row, of the search against known inequalities.
_SHORT_SEARCH = Turn(10, 0.3)
_LONG_SEARCH = Turn(20, 0.3)
# Chains of annealing per link: for an early answer, to repair a dive, and from the best design.
_FIRST_ANNEALING = Turn(2, 0.05)
_REPAIR = Turn(8, 0.4)
_SHORT_ANNEALING = Turn(5, 0.15)
_LONG_ANNEALING = Turn(8, 1.0)
# The relaxation's step sizes, each with its rounds. Long steps find the flows, and short ones the prices.
FIRST_STEPS = ((0.35, 10), (0.2, 8), (0.1, 10))
_LATER_STEPS = ((0.05, 6),)
_RELAXATION_SHARE = 0.3
_STEPPING_SHARE = 0.9  # of the relaxation's time; the rest is for its proof
_DIVE_SHARE = 0.35
# Rounds after which a design that can be neither routed nor ruled out ends the solve.
_MOST_UNDECIDED_ROUNDS = 3


def relax_and_search(state: SearchState, deadline: Deadline) -> Master:
    """Leave the best design and bound in the state."""
    schedule = _Schedule(state, deadline)
    schedule.run()
    return schedule.master


class _Schedule:
    def __init__(self, state: SearchState, deadline: Deadline) -> None:
        self._state = state
        self._problem = state.problem
        self._deadline = deadline
        self._flows = state.problem.pool_count * len(state.problem.traffic.need)
        self._separator = Separator(state.oracle)
        self._relaxation: Relaxation | None = None
        self._certified = 0.0
        self.master = Master(state, self._separator)

    def run(self) -> None:
        if self._problem.link_count <= _FEW_LINKS:
            self._tighten(_ALL_CUTS)
            self._improve(None, _SHORT_SEARCH)
            self._branch(_SMALL_TREE)
        else:
            self._tighten(_FIRST_CUTS)
            self._anneal(None, _FIRST_ANNEALING)
        for effort in itertools.count(1):
            if not self._begin("relaxing") or (self.master.undecided and effort > _MOST_UNDECIDED_ROUNDS):
                return
            self._relax(_LATER_STEPS * (effort - 1) or FIRST_STEPS)
            if self._flows > _MANY_FLOWS and self._state.best:
                self._search_with_flows(effort)
            else:
                self._search_with_inequalities(effort)

    def _search_with_flows(self, effort: int) -> None:
        self._anneal(self._dive(), _REPAIR)
        if effort > 1:
            self._anneal(None, _LONG_ANNEALING.times(effort**2))

    def _search_with_inequalities(self, effort: int) -> None:
        self._improve(self._dive(), _SHORT_SEARCH.times(effort))
        self._anneal(None, _SHORT_ANNEALING.times(effort))
        self._improve(None, _LONG_SEARCH.times(effort))
        nodes = _TREE.work * _TREE_GROWTH ** min(effort, _MOST_TREE_GROWTHS)
        self._branch(Turn(nodes, _TREE.share * effort if self._state.best else _SHARE_WITHOUT_DESIGN))

    def _begin(self, stage: str) -> bool:
        self._state.stage = stage
        return not (self._state.settled or self._deadline.expired)

    def _tighten(self, turn: Turn) -> None:
        self.master.tighten(turn.work, self._deadline.share(turn.share))

    def _relax(self, stages: tuple[tuple[float, int], ...]) -> None:
        if self._flows > _MOST_RELAXED:
            self._tighten(_ALL_CUTS)
            return
        deadline = self._deadline.share(_RELAXATION_SHARE)
        relaxation = self._relaxation = self._relaxation or Relaxation(self._problem, self._separator)
        stepping = deadline.share(_STEPPING_SHARE)
        for done, (step_size, rounds) in enumerate(stages):
            relaxation.converge(step_size, rounds, stepping.share(1 / (len(stages) - done)))
        # Without its proof the work would be lost, so that may run over.
        proof = prove(self._problem, self.master.model, relaxation, deadline)
        self.master.tighten(0, self._deadline, relaxation.cuts, proof.cut)
        written = write_certificate(self._problem, self.master.model, proof, self._deadline)
        if written and written[0] > self._certified:
            self._certified, self._state.certificate = written

    def _dive(self) -> Ints | None:
        if self._relaxation is None or len(self._state.oracle.unseeded) or not self._begin("diving"):
            return None
        design = dive(self._relaxation, self._state.random, self._deadline.share(_DIVE_SHARE))
        return design if equipment_cost(self._problem, design) < math.inf else None

    def _start(self, design: Ints | None) -> Ints:
        if design is not None:
            return design
        return self._state.best.design if self._state.best else self._problem.installed_design()

    def _improve(self, start: Ints | None, turn: Turn) -> None:
        if self._begin("searching") and not len(self._state.oracle.unseeded):
            improve(self._state, self._start(start), turn.work, self._deadline.share(turn.share))

    def _anneal(self, start: Ints | None, turn: Turn) -> None:
        if self._begin("annealing") and not len(self._state.oracle.unseeded) and self._start(start).any():
            chains = turn.work * self._problem.link_count
            anneal(self._state, self._start(start), chains, self._deadline.share(turn.share))

    def _branch(self, turn: Turn) -> None:
        if self._begin("branching"):
            self._tighten(_CUTS_BEFORE_BRANCHING)
            self.master.branch(turn.work, self._deadline.share(turn.share))
