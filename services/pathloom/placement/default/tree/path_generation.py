"""Column generation (Ford and Fulkerson, 1958): solve the linear program over all paths, holding only a few.

The master's duals price the resources. A demand whose cheapest path at those prices undercuts the
paths that it has gets that one too. Each round's prices also prove a bound, as pricing.py says.
"""

from typing import NamedTuple

import numpy as np

from pathloom.placement.bottlenecks import sharpest_refutation
from pathloom.placement.default.tree.master import Master
from pathloom.placement.default.tree.point import Point
from pathloom.placement.pricing import price_demands
from pathloom.placement.search import Search
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """When paths and cuts are generated, and when that ends."""

    most_new_paths: int = 2000  # a round; the demands that gain most carry most of the traffic
    # While the optimum still exceeds a row, the penalty is too low. Past the highest, the solver loses the
    # costs.
    penalty_growth: float = 8.0
    highest_penalty: float = 1e8
    # The bound may stop short of the optimum by this share of the gap asked for, or of the widest gap.
    precision: float = 0.02
    widest_gap: float = 1e-3
    # Shares of a sum that its rounding cannot reach: in a bound, in a refutation, and in the solver's loads.
    bound_margin: float = 1e-13
    refutation_margin: float = 1e-10
    load_margin: float = 1e-9


TUNING = Tuning()


class Relaxed(NamedTuple):
    bound: float  # proved for the master's branches; infinite if they leave no placement
    point: Point | None  # None if the bound reached the cutoff, or the work was cut short


def relax(search: Search, master: Master, patience: Deadline | None = None) -> Relaxed:
    """Add paths and capacity rows until none is missing, or until `patience` has run out."""
    problem = search.problem
    bound = -np.inf
    precision = TUNING.precision * min(search.gap, TUNING.widest_gap)
    while (point := master.solve(search.deadline)) and not search.out_of_time:
        priced = price_demands(problem, point.prices, point.demand_prices)
        proved = float(priced.least.sum() - point.worth) - TUNING.bound_margin * abs(point.worth)
        bound = max(bound, proved)
        if not master.branches:
            if not len(point.demand_prices.resource):
                search.note_prices(point.prices, proved)
            search.raise_bound(proved)
        if bound >= search.cutoff:
            break
        gain = point.paid - priced.charged
        gainers = np.flatnonzero(gain > master.least_gain)
        settled = not len(gainers) or point.value - bound <= precision * (point.value + search.offset)
        if point.exceeds and search.paths is None and _refutes(search, master, point):
            return Relaxed(np.inf, None)
        if patience and patience.expired:
            return Relaxed(bound, point)
        grown = master.watch(point.load > problem.room * (1 + TUNING.load_margin))
        if not settled:
            gainers = gainers[np.argsort(-gain[gainers], kind="stable")[: TUNING.most_new_paths]]
            master.add_paths(gainers, priced.paths.take(gainers))
        elif not grown:
            if not point.exceeds or master.penalty >= TUNING.highest_penalty:
                return Relaxed(bound, point)
            master.set_penalty(TUNING.penalty_growth * master.penalty)
    return Relaxed(bound, None)


def _refutes(search: Search, master: Master, point: Point) -> bool:
    """Whether the point's prices leave no placement, whatever its cost."""
    needed = price_demands(search.problem.without_costs(), point.prices, point.demand_prices).least
    if needed.sum() - point.worth <= TUNING.refutation_margin * (np.abs(needed).sum() + abs(point.worth)):
        return False
    if not master.branches and not search.try_refutation(sharpest_refutation(search.problem, point.prices)):
        search.raise_bound(np.inf)
    return True
