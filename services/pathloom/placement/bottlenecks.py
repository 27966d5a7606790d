"""Cuts that offer less than the demands across them need: the plainest reason that not all fit.

A cut is handed on as prices: 1 on each of its pools.
"""

import numpy as np

from pathloom.engine.cuts import regions
from pathloom.kernels.arrays import Floats, Ints
from pathloom.placement.pricing import MARGIN, price_demands, refutes
from pathloom.placement.problem import MOVES, PathPacking

# The pools whose price is above one of these shares of the highest are tried as a cut.
_THRESHOLDS = (0.9, 0.5, 0.1, 1e-3)
_NO_ROOM = 1e-100  # stands in for 0 in a divisor


def overloaded_cut(problem: PathPacking, region: Ints) -> Floats | None:
    """Of the cuts out of and into each region, the one that is shortest of room, if any is.

    `region` numbers the region of each node.
    """
    arcs = problem.arcs
    count = int(region.max()) + 1
    crossing = (region[problem.source] != region[problem.target]) & (problem.drop_cost == np.inf)
    border = region[arcs.tail] != region[arcs.head]
    worst = 1 + 2 * MARGIN
    prices = None
    for arc_end, demand_end in ((arcs.tail, problem.source), (arcs.head, problem.target)):
        offered = np.bincount(region[arc_end], border * problem.room[arcs.pool], count)
        needed = np.bincount(region[demand_end], crossing * problem.bandwidth, count)
        overload = needed / np.maximum(offered, _NO_ROOM)
        if overload.max() > worst:
            worst = overload.max()
            prices = np.zeros(len(problem.room))
            prices[arcs.pool[border & (region[arc_end] == overload.argmax())]] = 1.0
    return prices


def overloaded_node(problem: PathPacking) -> Floats | None:
    return overloaded_cut(problem, np.arange(problem.node_count))


def sharpest_refutation(problem: PathPacking, prices: Floats) -> Floats | None:
    """A cut among the dearest pools, or else the prices themselves, if either refutes the problem."""
    if not refutes(problem, prices):
        return None
    dearest = [prices > threshold * prices[:MOVES].max(initial=0) for threshold in _THRESHOLDS]
    for chosen in dearest:
        if (cut := overloaded_cut(problem, regions(problem.arcs, ~chosen[problem.arcs.pool]))) is not None:
            return cut
    for chosen in dearest:
        unit_prices: Floats = chosen.astype(np.float64)
        if cut_demands(problem, unit_prices) is not None:
            return unit_prices
    return prices


def cut_demands(problem: PathPacking, prices: Floats) -> Ints | None:
    """If the prices mark a cut that is too small for the demands that cannot avoid it, those demands."""
    if prices[MOVES] or not np.isin(prices, (0, 1)).all():
        return None
    crossing = np.flatnonzero(price_demands(problem.without_costs(), prices).least > 0)
    return crossing if problem.bandwidth[crossing].sum() * (1 - MARGIN) > prices @ problem.room else None
