"""The method of multipliers (Hestenes and Powell, 1969): a flow and prices close to the optimum.

Each step is one sweep of descent.py, and then

    price  <-  max(price + penalty * (load - limit), 0)

The simplex method starts from the result, and needs the fewer pivots the closer that is.
"""

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.labels.commodities import Costs, Flows
from pathloom.labels.default.descent import Augmented, KeyTrees, WorkSpace, sweep
from pathloom.labels.default.fit import balance
from pathloom.labels.problem import Problem
from pathloom.solver.deadline import Deadline

_MOST_SWEEPS = 400
# On a small problem pivots are cheaper than sweeps, so it gets one for this many commodities times arcs.
_ARCS_PER_SWEEP = 400
_FEWEST_SWEEPS = 10
_CHECK_EVERY = 20
# The pivots that remain, and the time of each, both grow with the full pools. So it gets a sweep for this
# much of their number squared, though it need not stop for that before so many.
_SQUARED_POOLS_PER_SWEEP = 100
_SETTLING_SWEEPS = 30
# Only the first sweeps, and one in so many, look at every arc. The others revisit what the last one found.
_FIRST_WHOLE = 5
_WHOLE_EVERY = 3
# Where this share of the pools is full after so many sweeps, the arcs' cost drops much traffic for its long
# paths, which pivots would have to win back. So that cost fades. Elsewhere sweeps converge sooner with it.
_CONGESTED = 0.4
_FADE_AT = 40
_FADE = 0.1
# The error at which pivots become the quicker way on, as a share of the arcs' total cost.
_CLOSE_ENOUGH = 1e-3
# A pool's penalty grows while its price keeps moving the same way, and shrinks when the price turns.
_GROWTH = 1.1
_SHRINKING = 0.5
_MOST_GROWTH = 1000
_LEAST_COST = 1e-4  # for each Mb/s, stands in where the arcs cost next to nothing; the least gain is 1
_SCALE_RANGE = 100  # a pool's limit is compared with a typical one up to this many times larger or smaller


def approximate(
    problem: Problem, asked: Costs, flows: Flows, price: Floats, deadline: Deadline, *, may_fade: bool = False
) -> tuple[Floats, Costs]:
    """Improve the flows in place, starting from these prices. Returns the new ones, and their costs.

    Those are the ones `asked`, unless the arcs' cost only breaks ties, and so `may_fade`.

    The flow may overload pools a little. It makes one sweep even if the deadline has passed.

    With a cost on the peak, the limits stretch with it, and that cost is adjusted so that a typical
    path has the price 1.
    """
    graph = problem.graph
    commodities = problem.commodities
    unit = float(asked.gain.min(initial=1))
    costs = Costs(problem.masked(asked.arc) / unit, asked.gain / unit, asked.peak)
    price = price / unit
    trees = KeyTrees(
        balance(problem, flows), np.tile(np.arange(graph.node_count), (len(commodities.root), 1))
    )
    loads = problem.loads(flows)
    work = WorkSpace.of(graph.arcs, flows.on_arc.size + len(flows.carried) + 1)
    listed = 0
    least_price = max(float(np.mean(costs.arc[np.isfinite(costs.arc)])), _LEAST_COST)
    limit = problem.limit
    scale = _flow_scale(graph.line_rate if costs.peak else limit)
    peak = 1.0
    growth = np.ones(graph.pool_count)
    last_change = np.zeros(graph.pool_count)
    for count in range(1, min(_MOST_SWEEPS, _FEWEST_SWEEPS + flows.on_arc.size // _ARCS_PER_SWEEP) + 1):
        penalty = growth * (least_price + price.mean() + price) / (peak * scale)
        # No optimal price is higher; without a ceiling, price and penalty could feed each other.
        ceiling = commodities.size.sum() / (peak * scale.min()) if costs.peak else 2 * costs.gain.max()
        if costs.peak and count > 1:
            peak = _best_peak(problem, price + penalty * (graph.load + loads), penalty, peak)
            limit = peak * graph.line_rate - graph.load
        before = price + penalty * (loads - limit)
        pools = Augmented(before.copy(), penalty)
        whole = count <= _FIRST_WHOLE or count % _WHOLE_EVERY == 0
        listed = sweep(graph.arcs, commodities, costs, trees, flows, pools, work, 0 if whole else listed)
        loads = (
            problem.loads(flows) if count % _CHECK_EVERY == 1 else loads + (pools.price - before) / penalty
        )
        change = pools.price.clip(0.0, ceiling) - price
        price = price + change
        growth = (growth * np.where(change * last_change > 0, _GROWTH, _SHRINKING)).clip(1, _MOST_GROWTH)
        last_change = change
        if costs.peak and count == 1:
            peak = problem.peak(loads)
            price = np.zeros_like(price)
        if deadline.expired:
            break
        if may_fade and count == _FADE_AT and np.count_nonzero(price) > _CONGESTED * len(price):
            asked = asked._replace(arc=asked.arc * _FADE)
            costs = costs._replace(arc=costs.arc * _FADE)
            least_price = max(least_price * _FADE, _LEAST_COST)
        pivots_are_cheap = np.count_nonzero(price) ** 2 < _SQUARED_POOLS_PER_SWEEP * count
        if count >= _SETTLING_SWEEPS and pivots_are_cheap and not costs.peak:
            break
        if count % _CHECK_EVERY == 0 and _is_close(problem, costs, flows, price, loads - limit):
            break
    return price * unit, asked


def _flow_scale(limit: Floats) -> Floats:
    """Per pool, the overload that should double its price: between its own limit and a typical one."""
    typical = np.exp(np.log(limit[limit > 0]).mean())
    scale: Floats = np.sqrt(limit * np.clip(typical, limit / _SCALE_RANGE, limit * _SCALE_RANGE))
    return np.where(limit > 0, scale, typical)


def _best_peak(problem: Problem, price_at_zero: Floats, penalty: Floats, peak: float) -> float:
    """The peak at which the prices just pay for raising it, though no less than half the last one."""
    rate = problem.graph.line_rate
    pools = np.flatnonzero(rate > 0)
    worth = (rate * price_at_zero)[pools]
    slope = (rate**2 * penalty)[pools]
    order = np.argsort(-worth / slope)
    peaks = (np.cumsum(worth[order]) - problem.commodities.size.sum() / peak) / np.cumsum(slope[order])
    return max(float(peaks.max()), peak / 2)


def _is_close(problem: Problem, costs: Costs, flows: Flows, price: Floats, overload: Floats) -> bool:
    """Whether the flows nearly take the cheapest paths, and the priced pools are nearly just full."""
    on_arc = flows.on_arc.sum(axis=0)
    cost = np.where(np.isfinite(costs.arc), costs.arc, 0.0)
    tolerated = _CLOSE_ENOUGH * max(on_arc @ cost, _LEAST_COST * flows.carried.sum())
    if (error := price @ np.abs(overload)) > tolerated:
        return False
    length = cost + price[problem.graph.arcs.pool]
    distance = problem.distances(length)
    error += on_arc @ length - flows.carried @ distance
    if not costs.peak:
        profit = costs.gain - distance
        error += problem.commodities.size @ np.maximum(profit, 0) - flows.carried @ profit
    return bool(error <= tolerated)
