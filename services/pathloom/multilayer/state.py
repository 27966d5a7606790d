"""What the methods of one solve share: the best design, the best bound, and what is known of routing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Ints
from pathloom.multilayer.cuts.oracle import RoutingOracle
from pathloom.multilayer.hardware.sites import design_cost
from pathloom.multilayer.routability.whole_flows import Routing
from pathloom.problems.multilayer.problem import Problem
from pathloom.solver.deadline import Deadline
from pathloom.solver.incumbent import Stall
from pathloom.solver.run import Run
from pathloom.v1 import multilayer_pb2 as pb

# The least gap that floating-point bounds can close.
_LEAST_GAP = 1e-9
# The share by which two sums of the same prices may differ.
_CANCELLATION = 1e-13


class Solution(NamedTuple):
    design: Ints
    cost: float
    routing: Routing


class SearchState:
    """`on_news` hears of each better design or bound."""

    def __init__(
        self, problem: Problem, run: Run, on_news: Callable[["SearchState"], None] = lambda _: None
    ) -> None:
        self.problem = problem
        self.gap = max(run.gap, _LEAST_GAP)
        self.random = np.random.default_rng(run.seed)
        self.oracle = RoutingOracle(problem, self.random)
        self.best: Solution | None = None
        self.bound = 0.0  # infinite once no design can exist
        self.certificate: pb.MultilayerCertificate | None = None
        self.stage = "constructing"
        self._stall = Stall(run)
        self._on_news = on_news

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def stated_cost(self) -> float:
        """As the answer counts it. The methods always count installed equipment too."""
        bought = self.cost - self.problem.sunk_cost
        return bought if bought > _CANCELLATION * self.problem.sunk_cost else 0.0

    @property
    def stated_bound(self) -> float:
        return max(self.bound - self.problem.sunk_cost, 0.0)

    @property
    def settled(self) -> bool:
        """Whether the gap asked for is proved, a small one has stopped shrinking, or no design exists."""
        if not self.best:
            return self.bound == math.inf
        if self.stated_bound >= self.stated_cost * (1 - self.gap):
            return True
        return self._stall.reached(1 - self.stated_bound / self.stated_cost)

    def offer(self, design: Ints, routing: Routing) -> None:
        """Keep a routed design if it is within the limits and the cheapest so far."""
        if (cost := design_cost(self.problem, design)) < self.cost:
            self.best = Solution(design.copy(), cost, routing)
            self._on_news(self)

    def prove(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._on_news(self)

    def examine(self, design: Ints, deadline: Deadline) -> bool:
        """Route a design and offer it; or else try to learn an inequality that it breaks."""
        routing = self.oracle.route(design, deadline)
        if routing is not None:
            self.offer(design, routing)
        return routing is not None
