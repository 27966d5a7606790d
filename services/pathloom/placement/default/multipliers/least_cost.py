"""A placement and a bound for a large problem with many overloaded links, before the linear program."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.paths import Paths
from pathloom.placement.bottlenecks import sharpest_refutation
from pathloom.placement.columns import room_left
from pathloom.placement.default.multipliers.relaxation import SplitFlows
from pathloom.placement.problem import MOVES, PathPacking
from pathloom.placement.reroute import repair
from pathloom.placement.search import Search


class Tuning(NamedTuple):
    """When the method of multipliers is used, and when it ends."""

    # With fewer demands, or fewer links that their cheapest paths overload, the linear program is quicker.
    fewest_demands: int = 2000
    fewest_overloads: int = 20
    price_share: float = 0.3  # a typical price, as a share of what a hop costs, or leaving a demand out
    most_rounds: int = 60
    rounding_every: int = 10  # rounds
    solved: float = 5e-4  # a relative gap, and overload, from which the linear program should take over
    repair_passes: int = 30
    time_share: float = 0.8
    bound_margin: float = 1e-12


TUNING = Tuning()


class LeastCostRelaxation(SplitFlows):
    def __init__(self, problem: PathPacking, start: Paths) -> None:
        super().__init__(problem, start)
        self._typical_price = TUNING.price_share * problem.unit_cost / problem.unit_bandwidth
        self._sweep(np.empty(0, np.int64))

    def improve(self) -> tuple[Floats, float]:
        """One round. Returns some prices and the bound that they prove."""
        prices = self.prices
        return prices, self._round(self.problem.room) - TUNING.bound_margin * float(
            prices @ self.problem.room
        )

    def _scales(self) -> tuple[float, Floats]:
        return self._typical_price, self.problem.room[:MOVES]

    def _next_prices(self, penalty: Floats) -> Floats:
        return self.prices + penalty * (self._load - self.problem.room)


def approximate(search: Search) -> None:
    problem = search.problem
    if (
        problem.size < TUNING.fewest_demands
        or (room_left(problem, search.cheapest) < 0).sum() < TUNING.fewest_overloads
    ):
        return
    relaxation = LeastCostRelaxation(problem, search.cheapest)
    deadline = search.deadline.share(TUNING.time_share)
    for count in range(1, TUNING.most_rounds + 1):
        search.note_prices(*relaxation.improve())
        if count % TUNING.rounding_every and not deadline.expired and not search.finished:
            continue
        if search.paths is None and search.try_refutation(sharpest_refutation(problem, relaxation.prices)):
            return
        if search.bound < search.cutoff:
            repair(
                search, relaxation.rounded(search.deadline), relaxation.prices, TUNING.repair_passes, count
            )
        gap = relaxation.cost - search.bound
        solved = max(relaxation.overload, gap / (relaxation.cost + search.offset or 1.0)) <= TUNING.solved
        if solved or deadline.expired or search.finished:
            return
