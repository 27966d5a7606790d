"""Column generation: solve the linear program over all paths, while holding only a few."""

from typing import NamedTuple

import numpy as np

from pathloom.placement.bottlenecks import sharpest_refutation
from pathloom.placement.default.master import Master
from pathloom.placement.default.point import Point
from pathloom.placement.pricing import price_demands, without_costs
from pathloom.placement.search import Search

_MOST_NEW_PATHS = 2000  # a round; the demands that gain most carry most of the traffic
_FINE_GROWTH, _HIGHEST_FINE = 8.0, 1e8
_PRECISION = 0.02  # the share of the allowed gap that may be left between the bound and the optimum


class Relaxed(NamedTuple):
    bound: float  # proved for the master's branches; infinite if they leave no placement
    point: Point | None  # None if the bound reached the cutoff, or the work was cut short


def relax(search: Search, master: Master) -> Relaxed:
    """Add paths and capacity rows until none is missing."""
    problem, bound = search.problem, -np.inf
    precision = _PRECISION * min(search.gap, 1e-3)
    while point := master.solve(search.deadline):
        priced = price_demands(problem, point.prices, point.tolls)
        proved = float(priced.totals.sum() - point.worth) - 1e-13 * abs(point.worth)
        bound = max(bound, proved)
        if not master.branches:
            if not len(point.tolls.resource):
                search.note_prices(point.prices, proved)
            search.raise_bound(proved)
        if bound >= search.cutoff:
            break
        gain = point.paid - priced.totals
        gainers = np.flatnonzero(gain > master.least_gain)
        settled = not len(gainers) or point.value - bound <= precision * (point.value + search.offset)
        if point.exceeds and search.paths is None and _refutes(search, master, point):
            return Relaxed(np.inf, None)
        grown = master.watch(point.load > problem.room * (1 + 1e-9))
        if not settled:
            gainers = gainers[np.argsort(-gain[gainers], kind="stable")[:_MOST_NEW_PATHS]]
            master.add_paths(gainers, priced.paths.take(gainers))
        elif not grown:
            if not point.exceeds or master.fine >= _HIGHEST_FINE:
                return Relaxed(bound, point)
            master.set_fine(_FINE_GROWTH * master.fine)
    return Relaxed(bound, None)


def _refutes(search: Search, master: Master, point: Point) -> bool:
    """Whether the point's prices and tolls leave no placement, whatever its cost."""
    needed = price_demands(without_costs(search.problem), point.prices, point.tolls).totals
    if needed.sum() - point.worth <= 1e-10 * (np.abs(needed).sum() + abs(point.worth)):
        return False
    if not master.branches and not search.try_refutation(sharpest_refutation(search.problem, point.prices)):
        search.raise_bound(np.inf)
    return True
