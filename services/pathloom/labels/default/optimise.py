"""The optimal flow for a goal: an approximation, a crossover to a basic solution, then pivots."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.labels.commodities import Costs, Flows
from pathloom.labels.default.fit import balance, settle, trim
from pathloom.labels.default.lagrangian import approximate
from pathloom.labels.default.simplex.solver import ATTEMPTS, BrokenBasisError, Simplex
from pathloom.labels.goals import Evidence, Goal, LeastPeak, MostValue, Verdict
from pathloom.solver.deadline import Deadline

# Of the time left: for an approximation, and for the first pivots before a closer bound is secured.
_APPROXIMATION_SHARE = 0.5
_PIVOTING_SHARE = 0.6
# The metric's weight in the blend shrinks by this on the way to the first objective alone.
_FADING = 0.03
# The smallest pool must stretch at a rate that the pivots do not take for rounding.
_PEAK_RANGE = 1e4
# A gap above this, after the last pivot for the least peak, is rounding left by a start far above it.
_ROUNDING_GAP = 1e-7


class Routing(NamedTuple):
    """Flows that fit, and that make at most T + M trees."""

    flows: Flows
    verdict: Verdict


# Hears the stage, and may ask for the routing so far. It returns whether that is good enough.
Observer = Callable[[str, Callable[[], Routing]], bool]


def unobserved(stage: str, routing_so_far: Callable[[], Routing]) -> bool:
    return False


def optimise(goal: Goal, deadline: Deadline, observe: Observer, start: Flows | None = None) -> Routing:
    """`start`, which must fit, takes the place of the approximation."""
    problem = goal.problem
    if not problem.commodities.size.any():
        return Routing(problem.no_flows(), goal.judge(problem.no_flows(), Evidence()))
    return _Search(goal, deadline, observe, start).run()


class _Search:
    def __init__(self, goal: Goal, deadline: Deadline, observe: Observer, start: Flows | None) -> None:
        problem = goal.problem
        self._goal = goal
        self._problem = problem
        self._deadline = deadline
        self._observe = observe
        flows = start or problem.no_flows()
        prices = np.zeros(problem.graph.pool_count)
        self._blend = goal.blend
        if start is None:
            sweeping = deadline.share(_APPROXIMATION_SHARE)
            may_fade = isinstance(goal, MostValue)
            prices, self._blend = approximate(problem, goal.blend, flows, prices, sweeping, may_fade=may_fade)
        self._evidence = Evidence([prices])
        self._stretch: Floats | None = None
        if isinstance(goal, LeastPeak):
            # In the unit of the pools that matter, the peak's rates are about 1, as the others are.
            rate = goal.stretching_rate
            unit = prices @ rate / prices.sum() if prices @ rate > 0 else rate.mean()
            unit = float(min(unit, _PEAK_RANGE * rate[rate > 0].min()))
            self._stretch = rate / unit
            weight = unit / max(float(prices @ rate), unit)
            self._blend = Costs(goal.blend.arc * weight, np.zeros_like(goal.blend.gain), 1.0)
        self._start(flows)

    def run(self) -> Routing:
        routing = None
        for _ in range(ATTEMPTS):
            try:
                finished = self._solve()
            except BrokenBasisError:
                self._start(self._simplex.flows())
                continue
            routing = self._routing()
            objective, bound, _ = routing.verdict
            is_rough = objective is not None and bound is not None and bound < objective * (1 - _ROUNDING_GAP)
            if not (finished and is_rough and self._stretch is not None):
                return routing
            self._start(routing.flows)
        return routing or self._routing()

    def _start(self, flows: Flows) -> None:
        if may_drop := self._stretch is None:
            trim(self._problem, flows)
        self._simplex = Simplex(self._problem, flows, may_drop=may_drop, stretch=self._stretch)
        self._is_basic = False
        self._evidence.levels = []

    def _solve(self) -> bool:
        """Whether it went through all the levels."""
        simplex = self._simplex
        goal = self._goal
        self._is_basic = simplex.cross_over(self._blend, self._deadline)
        if (
            not self._is_basic
            or self._observe("reducing the trees", self._routing)
            or not self._minimise_blend()
        ):
            return False
        if self._stretch is None and goal.carries_all(simplex.flows()):
            simplex.minimise(goal.shortest, self._deadline)
            if goal.carries_all(simplex.flows()):
                return False
        # A step on the way to the first level costs few extra pivots, and its prices bound far better.
        if not self._minimise("improving", self._faded(_FADING), self._evidence.blended):
            return False
        for level, costs in enumerate(goal.levels, 1):
            if not self._minimise(
                f"settling aim {level} of {len(goal.levels)}", costs, self._evidence.levels
            ):
                return False
            simplex.keep_optimal(costs)
        return True

    def _faded(self, weight: float) -> Costs:
        return self._blend._replace(arc=self._blend.arc * weight)

    def _minimise_blend(self) -> bool:
        """If pivoting threatens to outlast the time, sweeps with less of the metric secure a close bound."""
        blended = self._evidence.blended
        if isinstance(self._goal, MostValue):
            patience = self._deadline.share(_PIVOTING_SHARE)
            finished = self._minimise("improving", self._blend, blended, patience)
            if finished or not patience.expired or self._deadline.expired:
                return finished
            deadline = self._deadline.share(_APPROXIMATION_SHARE)
            flows = self._simplex.flows()
            prices, _ = approximate(self._problem, self._faded(_FADING**2), flows, blended[0], deadline)
            blended.append(prices)
        return self._minimise("improving", self._blend, blended)

    def _minimise(
        self, stage: str, costs: Costs, prices: list[Floats], deadline: Deadline | None = None
    ) -> bool:
        """Whether to go on. It adds an entry to `prices`, which follows the simplex method's."""
        if self._deadline.expired:
            return False
        prices.append(self._simplex.prices)

        def enough() -> bool:
            prices[-1] = self._simplex.prices
            return self._observe(stage, self._routing)

        reached = self._simplex.minimise(costs, deadline or self._deadline, enough)
        return not enough() and reached

    def _routing(self) -> Routing:
        flows = self._simplex.flows()
        if not self._is_basic:
            balance(self._problem, flows, split=False)
        settle(self._problem, flows)
        return Routing(flows, self._goal.judge(flows, self._evidence))
