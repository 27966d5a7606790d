"""The Lagrangian subproblem: each demand's cheapest choice when resources have prices instead of limits.

For any prices y >= 0, no placement costs less than

    L(y)  =  sum over demands of the least (cost + y . amounts) of any choice  -  y . room

(Ouaja and Richards, section 3.1). Without costs, L(y) > 0 proves that there is no placement. Every
bound and every refutation here is such a sum, so none rests on a solver's tolerances.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.search import length_of, path_at
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.paths import Paths
from pathloom.placement.paths import best_path, is_wide, open_lengths
from pathloom.placement.problem import MOVES, Problem
from pathloom.routing.search import is_within
from pathloom.routing.shortest import tree_from

# A refutation must hold by this share of its sums, which rounding cannot reach.
MARGIN = 1e-11
# Stands in for a bandwidth of 0 where a charge is spread over the bandwidth.
_NO_BANDWIDTH = 1e-200


class DemandPrices(NamedTuple):
    """Prices that differ by demand, as the duals of cuts and branches do.

    On top of the rest, demand k pays `charge[k, i]` for taking `resource[i]`. It may be negative.
    """

    resource: Ints
    charge: Floats

    @staticmethod
    def none(problem: Problem) -> "DemandPrices":
        return DemandPrices(np.empty(0, np.int64), np.empty((problem.size, 0)))


class Priced(NamedTuple):
    """Per demand. The two costs differ only where a search was cut short."""

    least: Floats  # no choice costs less; infinite if it is proved that there is none
    charged: Floats  # what `paths` costs; infinite if no choice was found
    paths: Paths


def price_demands(problem: Problem, prices: Floats, extra: DemandPrices | None = None) -> Priced:
    return Priced(*_cheapest(problem, prices, extra or DemandPrices.none(problem)))


def least_payment(problem: Problem, prices: Floats) -> float:
    """What the demands that must be placed pay for their resources, at the least."""
    return float(price_demands(problem.without_costs(), prices).least.sum())


def refutes(problem: Problem, prices: Floats) -> bool:
    """Whether the demands must pay more than all the room is worth, so that they cannot all fit."""
    return bool(least_payment(problem, prices) * (1 - MARGIN) > prices @ problem.room)


@kernel
def _cheapest(problem: Problem, prices: Floats, extra: DemandPrices) -> tuple[Floats, Floats, Paths]:
    """The fields of Priced, for `prices` per resource.

    A tree of shortest paths grown for one demand serves the next ones of the same source and rule
    that are no smaller, wherever its path is wide enough and keeps to their limits. The others get a
    search of their own.
    """
    arcs = problem.arcs
    rules = problem.rules
    pool = arcs.pool
    room = problem.room
    count = len(problem.source)
    length = np.empty(len(pool))
    for arc in range(len(pool)):
        length[arc] = problem.cost[arc] + prices[pool[arc]]
    least = np.empty(count)
    charged = np.empty(count)
    start = np.zeros(count + 1, np.int64)
    found = np.empty(len(arcs.out_start) + 4 * count, np.int64)
    surcharge = np.zeros(len(room))  # per resource, for the demand in hand
    scratch = np.empty(len(arcs.out_start), np.int64)
    entering = scratch[:0]
    grown_for = -1
    for k in range(count):
        bandwidth = problem.bandwidth[k]
        path = scratch[:0]
        needs_own_search = rules.waypoints.start[rules.rule[k]] < rules.waypoints.start[rules.rule[k] + 1]
        if not needs_own_search:
            if grown_for >= 0 and _shares_tree(problem.source, rules.rule, problem.bandwidth, grown_for, k):
                path = _tree_path(arcs.tail, entering, problem.target[k], scratch)
            if not is_wide(path, pool, room, bandwidth):
                grown_for = k
                masked = open_lengths(problem, k, length, room)
                entering = tree_from(arcs, masked, problem.source[k], -1)[1]
                path = _tree_path(arcs.tail, entering, problem.target[k], scratch)
            needs_own_search = not is_within(rules.usage, path, rules.limits[k])

        rebate = 0.0
        if len(extra.resource):
            rebate, discounted = _set_surcharges(extra, k, bandwidth, prices, problem.move_cost, surcharge)
            needs_own_search = (
                needs_own_search or discounted or _charge(path, pool, length, 0.0, surcharge) > 0
            )
        if needs_own_search:
            lower, path = _own_search(problem, k, length, surcharge)
            total = _charge(path, pool, length, bandwidth, surcharge) if len(path) else np.inf
        else:
            total = bandwidth * length_of(path, length) if len(path) else np.inf
            lower = total

        if problem.routed[k]:
            for_moving = problem.move_cost + prices[MOVES] + surcharge[MOVES]
            lower += for_moving
            total += for_moving
            current = path_at(problem.current, k)
            staying = _charge(current, pool, length, bandwidth, surcharge)
            if staying <= total and is_wide(current, pool, room, bandwidth):
                total = staying
                path = current
        if problem.drop_cost[k] < total:
            total = problem.drop_cost[k]
            path = scratch[:0]
        least[k] = min(lower, total) + rebate
        charged[k] = total + rebate

        start[k + 1] = start[k] + len(path)
        if start[k + 1] > len(found):
            found = _doubled(found)
        for hop in range(len(path)):
            found[start[k] + hop] = path[hop]
    return least, charged, Paths(start, found[: start[count]])


@kernel
def _shares_tree(source: Ints, rule: Ints, bandwidth: Floats, first: int, other: int) -> bool:
    """Whether every arc that is open to the other demand was open to the first."""
    return bool(
        source[first] == source[other] and rule[first] == rule[other] and bandwidth[first] <= bandwidth[other]
    )


@kernel
def _tree_path(tail: Ints, entering: Ints, target: int, scratch: Ints) -> Ints:
    """The arcs from the tree's root to `target`, at the end of `scratch`, which spares an allocation."""
    first = len(scratch)
    while entering[target] >= 0:
        first -= 1
        scratch[first] = entering[target]
        target = tail[scratch[first]]
    return scratch[first:]


@kernel
def _own_search(problem: Problem, demand: int, length: Floats, surcharge: Floats) -> tuple[float, Ints]:
    """A lower bound on what the demand pays for a path, and the cheapest path found."""
    bandwidth = max(problem.bandwidth[demand], _NO_BANDWIDTH)
    own = np.empty(len(length))
    for arc in range(len(length)):
        own[arc] = max(length[arc] + surcharge[problem.arcs.pool[arc]] / bandwidth, 0.0)
    lower, path = best_path(problem, demand, own, problem.room)
    return bandwidth * lower, path


@kernel
def _set_surcharges(
    extra: DemandPrices, demand: int, bandwidth: float, prices: Floats, move_cost: float, surcharge: Floats
) -> tuple[float, bool]:
    """Fill `surcharge`, per resource, so that no resource's whole price to the demand is negative.

    A demand that is paid to take a resource reserves it, whatever its path, and then uses it for
    nothing. Returns what it pays so (0 or less), and whether any resource is cheaper for it than for others.
    """
    for resource in extra.resource:
        surcharge[resource] = 0.0
    for i, resource in enumerate(extra.resource):
        surcharge[resource] += extra.charge[demand, i]
    rebate = 0.0
    discounted = False
    for resource in extra.resource:
        is_pool = resource < len(prices) - 1
        price = prices[resource] * bandwidth if is_pool else prices[resource] + move_cost
        if surcharge[resource] < -price:
            rebate += surcharge[resource] + price
            surcharge[resource] = -price
        discounted = discounted or surcharge[resource] < 0
    return rebate, discounted


@kernel
def _charge(path: Ints, pool: Ints, length: Floats, bandwidth: float, surcharge: Floats) -> float:
    total = 0.0
    for arc in path:
        total += bandwidth * length[arc] + surcharge[pool[arc]]
    return total


@kernel
def _doubled(items: Ints) -> Ints:
    longer = np.empty(2 * len(items), np.int64)
    for i in range(len(items)):
        longer[i] = items[i]
    return longer
