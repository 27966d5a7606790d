"""The optimisation of one goal: its best value, its bound, and when it is over."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pathloom.restoration.goal import Goal
from pathloom.restoration.lagrangian import Lagrangian, LoadPrices
from pathloom.restoration.rounding import just_below, rounded_up
from pathloom.restoration.state import State
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import outcome_pb2

# Aims keep this far inside the gap asked for, so that rounding does not put the answer outside it.
_INSIDE = 0.99
_ROUNDING = 1e-9  # of a typical bandwidth


@dataclass(frozen=True)
class Stopping:
    """When a stage is over, in the goal's own values."""

    patient: bool  # the MIP may run until the deadline
    origin: float = 0.0  # gaps are relative to the distance from here
    enough: float = -math.inf  # any value this low ends the stage
    ceiling: float = math.inf  # values above this are of no use
    floor: float = -math.inf  # a bound that is proved without prices


class Stage:
    """`value` is that of the state's best design, and `bound` is proved for all that the state may use.

    `prices` prove the bound, but for what the MIP added to it. Subclasses say how to `improve`.
    """

    def __init__(
        self,
        state: State,
        goal: Goal,
        stopping: Stopping,
        run: Run,
        deadline: Deadline,
        on_progress: Callable[["Stage"], None],
    ) -> None:
        self.state = state
        self.goal = goal
        self.stopping = stopping
        self.run = run
        self.deadline = deadline
        self.on_progress = on_progress
        state.adopt(goal)
        self.value = state.value(goal, state.columns.best)
        self.lagrangian = Lagrangian(state, goal)
        self.prices = self.lagrangian.plain_prices()
        self.bound = min(stopping.floor, self.value) if len(goal.movable) else self.value
        self.limit = outcome_pb2.LIMIT_TIME  # what ended it short of a proof; so it is until it has ended
        self.stalled = False

    def solve(self) -> None:
        if self.value > self.stopping.enough:
            floors = self.lagrangian.working_floors(self.prices, self.goal.movable)
            self.prove(self.lagrangian.bound(self.prices, floors), self.prices)
        if not self.over:
            self.improve()
        if self.stalled:
            self.limit = outcome_pb2.LIMIT_PROGRESS
        elif self.settled or not self.deadline.expired:
            self.limit = outcome_pb2.LIMIT_METHOD
        self.on_progress(self)

    def improve(self) -> None:
        raise NotImplementedError

    def prove(self, bound: float, prices: LoadPrices) -> None:
        if (bound := rounded_up(self.goal, bound)) > self.bound:
            self.bound = bound
            self.prices = prices

    @property
    def usable(self) -> bool:
        return self.value <= self.stopping.ceiling

    @property
    def gap(self) -> float:
        size = max(abs(self.value - self.stopping.origin), abs(self.bound - self.stopping.origin))
        return (self.value - self.bound) / size if 0 < size < math.inf else math.inf

    @property
    def tolerance(self) -> float:
        return max(self.run.gap * abs(self.value - self.stopping.origin), _ROUNDING * self.state.typical)

    @property
    def aim(self) -> float:
        """A value that would settle the stage."""
        return min(max(self.stopping.enough, self.bound + _INSIDE * self.tolerance), self.stopping.ceiling)

    @property
    def worth_finding(self) -> float:
        """The greatest value that would be a real improvement."""
        below = just_below(self.goal, self.value)
        return min(below, self.value - _INSIDE * self.tolerance, self.stopping.ceiling)

    @property
    def settled(self) -> bool:
        if self.value <= self.stopping.enough or self.bound > self.stopping.ceiling:
            return True
        return self.usable and self.value - self.bound <= self.tolerance

    @property
    def over(self) -> bool:
        return self.settled or self.stalled or self.deadline.expired
