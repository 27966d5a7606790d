"""Column generation: solve the linear program over all paths, while holding only a few."""

from typing import NamedTuple

import numpy as np

from pathloom.placement.bottlenecks import sharpest_refutation
from pathloom.placement.default.master import Master
from pathloom.placement.default.point import Point
from pathloom.placement.pricing import price_demands
from pathloom.placement.search import Search

_MOST_NEW_PATHS = 2000  # a round; the demands that gain most carry most of the traffic
_HIGHEST_FINE = 1e8
_ROUNDING = 1e-9


class Relaxed(NamedTuple):
    bound: float  # proved for the master's branches; infinite if they leave no placement
    point: Point | None  # None if the bound reached the cutoff, or the work was cut short


def relax(search: Search, master: Master, precision: float = 0.0) -> Relaxed:
    """Add paths and capacity rows until the bound is within `precision` (relative) of the optimum."""
    problem, bound = search.problem, -np.inf
    ceiling = problem.ceiling
    while point := master.solve(search.deadline):
        overloaded = point.load > problem.room * (1 + _ROUNDING)
        priced = price_demands(problem, point.prices, point.tolls)
        proved = float(priced.totals.sum() - point.worth) - 1e-13 * abs(point.worth)
        bound = max(bound, proved)
        if not master.branches:
            _publish(search, point, proved)
        if bound > ceiling or search.infeasible:
            return Relaxed(np.inf, None)
        if bound >= search.cutoff:
            break
        gain = point.paid - priced.totals
        gainers = np.flatnonzero(gain > master.least_gain)
        settled = not len(gainers) or point.value - bound <= precision * (point.value + search.offset)
        grown = master.watch(overloaded)
        if not settled:
            gainers = gainers[np.argsort(-gain[gainers], kind="stable")[:_MOST_NEW_PATHS]]
            master.add_paths(gainers, priced.paths.take(gainers))
        elif not grown:
            if not point.exceeds or master.fine >= _HIGHEST_FINE:
                return Relaxed(bound, point)
            if not master.branches and search.try_refutation(sharpest_refutation(problem, point.prices)):
                return Relaxed(np.inf, None)
            master.set_fine(8 * master.fine)
    return Relaxed(bound, None)


def _publish(search: Search, point: Point, proved: float) -> None:
    if proved > search.problem.ceiling and search.try_refutation(point.prices):
        return
    if not len(point.tolls.resource):
        search.note_prices(point.prices, proved)
    search.raise_bound(proved)
