"""The first valid design: all the demands if they fit, or else what fits, strictly by priority."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools
from pathloom.restoration.designer import Designer
from pathloom.restoration.lagrangian import LoadPrices
from pathloom.restoration.pairs.causes import OUT_OF_TIME
from pathloom.restoration.stage import Stage
from pathloom.restoration.state import State
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import outcome_pb2


class Tuning(NamedTuple):
    """How the time is shared between fitting all the demands and choosing among them."""

    # If a greedy pass carries less than this share of the bandwidth, no time goes into fitting all of it.
    hopeful: float = 0.75
    # Shares of the time left: for fitting all the demands, and for choosing among them.
    fit_share: float = 0.3
    choice_share: float = 0.7
    # Choosing starts with a greedy pass of its own, so it needs the time of this many.
    greedy_passes: int = 4


TUNING = Tuning()


class Misfit(NamedTuple):
    what: str
    stage: Stage


class Shortfall(NamedTuple):
    """Of the demands of one priority that have a pair."""

    least: float  # Mb/s that every design leaves out
    limit: outcome_pb2.Limit.ValueType
    prices: LoadPrices


class FirstDesign:
    def __init__(self, state: State, run: Run, on_valid: Callable[[], None]) -> None:
        self._state = state
        self._run = run
        self._on_valid = on_valid
        self._designer = Designer(state, run)
        self.shortfalls: dict[int, Shortfall] = {}  # by priority

    def make_valid(self, deadline: Deadline, *, allow_partial: bool) -> Misfit | None:
        """Leave a design that fits as the state's best, or say what does not."""
        state = self._state
        designer = self._designer
        state.leave_out(state.optional)
        if state.problem.pins.frozen.any() and (fit := designer.fit(deadline)).value > 0:
            return Misfit("the pinned routes", fit)
        self._run.report("finding a valid design")
        self._adopt_start()
        if allow_partial:
            self._carry_most(deadline)
            return None
        designer.insert(state.optional, deadline.share(0.5))
        if state.carried[state.optional].all():
            return None
        state.carry(state.optional)
        fit = designer.fit(deadline, lifting=True)
        return Misfit("the demands and their backups", fit) if fit.value > 0 else None

    def _adopt_start(self) -> None:
        """Take the request's `start` if it fits, as far as no more important demand is without one."""
        state = self._state
        priority = self._state.problem.demands.priority
        started = state.candidates.started & state.optional
        started &= priority <= priority[state.optional & ~started].min(initial=priority.max(initial=0))
        if started.any():
            state.carry(started)
            if (state.loads(state.columns.best).reserved > state.problem.graph.available + state.slack).any():
                state.leave_out(started)

    def _carry_most(self, deadline: Deadline) -> None:
        state = self._state
        designer = self._designer
        started = self._run.elapsed
        self._insert(state.optional, deadline)
        greedy_seconds = self._run.elapsed - started
        if state.carried[state.optional].all():
            return
        self._on_valid()
        if deadline.remaining < TUNING.greedy_passes * greedy_seconds:
            return
        priority = state.problem.demands.priority
        levels = np.unique(priority[state.optional]).tolist()
        if (
            state.bandwidth @ (state.optional & state.carried)
            >= TUNING.hopeful * state.bandwidth @ state.optional
        ):
            state.carry(state.optional)
            if designer.fit(deadline.share(TUNING.fit_share), patient=False).value <= 0:
                return
            state.leave_out(state.optional)
        state.leave_out(state.optional & (priority > levels[0]))
        choosing = deadline.share(TUNING.choice_share)
        for position, level in enumerate(levels):
            self._admit(level, deadline, choosing, 2 / (len(levels) - position + 1))

    def _admit(self, level: int, deadline: Deadline, choosing: Deadline, share: float) -> None:
        """Each priority gets all the bandwidth that it can before the next is looked at."""
        state = self._state
        offered = state.optional & (state.problem.demands.priority == level)
        self._run.report(f"admitting priority {level}")
        self._insert(offered, deadline)
        if state.carried[offered].all() or choosing.expired:
            return

        def on_progress(stage: Stage) -> None:
            self.shortfalls[level] = Shortfall(stage.bound, stage.limit, stage.prices)

        self._designer.admit(offered, state.bandwidth, state.grain, choosing.share(share), on_progress)

    def _insert(self, offered: Bools, deadline: Deadline) -> None:
        untried = self._designer.insert(offered, deadline)
        self._state.candidates.refusals.update(dict.fromkeys(untried.tolist(), OUT_OF_TIME))
