"""The Lagrangian subproblem: each demand's cheapest choice when resources have prices instead of limits.

For any prices y >= 0, no placement costs less than

    L(y)  =  sum over demands of the least (cost + y . amounts) of any choice  -  y . room

(Ouaja and Richards, section 3.1). Without costs, L(y) > 0 proves that there is no placement. Every
bound and every refutation here is such a sum, so none rests on a solver's tolerances.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.cheapest import cheapest_each
from pathloom.engine.search import QUICK_EFFORT, is_wide, packed, path_at
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.network.paths import Paths
from pathloom.placement.paths import best_path
from pathloom.placement.problem import MOVES, PathPacking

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
    def none(problem: PathPacking) -> "DemandPrices":
        return DemandPrices(np.empty(0, np.int64), np.empty((problem.size, 0)))


class Priced(NamedTuple):
    """Per demand. The two costs differ only where a search was cut short."""

    least: Floats  # no choice costs less; infinite if it is proved that there is none
    charged: Floats  # what `paths` costs; infinite if no choice was found
    paths: Paths


def price_demands(problem: PathPacking, prices: Floats, extra: DemandPrices | None = None) -> Priced:
    """`prices` are per resource."""
    length = problem.cost + prices[problem.arcs.pool]
    demands = problem.source, problem.target, problem.bandwidth
    lengths, paths = cheapest_each(problem.arcs, problem.rules, length, problem.room, *demands, QUICK_EFFORT)
    least = np.multiply(problem.bandwidth, lengths, out=lengths, where=lengths < np.inf)
    priced = Priced(least, np.where(paths.hops > 0, least, np.inf), paths)
    if (extra and len(extra.resource)) or problem.routed.any() or (problem.drop_cost < np.inf).any():
        return priced._replace(
            paths=_choose(problem, prices, extra or DemandPrices.none(problem), length, priced)
        )
    return priced


def least_payment(problem: PathPacking, prices: Floats) -> float:
    """What the demands that must be placed pay for their resources, at the least."""
    return float(price_demands(problem.without_costs(), prices).least.sum())


def refutes(problem: PathPacking, prices: Floats) -> bool:
    """Whether the demands must pay more than all the room is worth, so that they cannot all fit."""
    return bool(least_payment(problem, prices) * (1 - MARGIN) > prices @ problem.room)


@kernel
def _choose(
    problem: PathPacking, prices: Floats, extra: DemandPrices, length: Floats, priced: Priced
) -> Paths:
    """Each demand's choice, where it may also stay, be left out, or pay prices of its own.

    `priced` has the cheapest paths by `length`, per arc. Its two costs become those of the choices.
    """
    pool = problem.arcs.pool
    surcharge = np.zeros(len(problem.room))  # per resource, for the demand in hand
    routes = [path_at(priced.paths, k) for k in range(len(problem.source))]
    for k, bandwidth in enumerate(problem.bandwidth):
        lower = priced.least[k]
        total = priced.charged[k]
        rebate, discounted = _set_surcharges(extra, k, bandwidth, prices, problem.move_cost, surcharge)
        if len(extra.resource) and (discounted or _charge(routes[k], pool, length, 0.0, surcharge) > 0):
            lower, routes[k] = _own_search(problem, k, length, surcharge)
            total = _charge(routes[k], pool, length, bandwidth, surcharge) if len(routes[k]) else np.inf
        if problem.routed[k]:
            for_moving = problem.move_cost + prices[MOVES] + surcharge[MOVES]
            lower += for_moving
            total += for_moving
            current = path_at(problem.current, k)
            staying = _charge(current, pool, length, bandwidth, surcharge)
            if staying <= total and is_wide(current, pool, problem.room, bandwidth):
                total = staying
                routes[k] = current
        if problem.drop_cost[k] < total:
            total = problem.drop_cost[k]
            routes[k] = routes[k][:0]
        priced.least[k] = min(lower, total) + rebate
        priced.charged[k] = total + rebate
    return packed(routes)


@kernel
def _own_search(problem: PathPacking, demand: int, length: Floats, surcharge: Floats) -> tuple[float, Ints]:
    """A lower bound on what the demand pays for a path, and the cheapest path found."""
    bandwidth = max(problem.bandwidth[demand], _NO_BANDWIDTH)
    own = np.empty(len(length))
    for arc in range(len(length)):
        own[arc] = max(length[arc] + surcharge[problem.arcs.pool[arc]] / bandwidth, 0.0)
    lower, path = best_path(problem, demand, own, problem.room)
    return bandwidth * lower, path


@in_place_kernel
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


@in_place_kernel
def _charge(path: Ints, pool: Ints, length: Floats, bandwidth: float, surcharge: Floats) -> float:
    """What a demand pays for a path. `pool` and `length` are per arc, and `surcharge` per resource."""
    total = 0.0
    for arc in path:
        total += bandwidth * length[arc] + surcharge[pool[arc]]
    return total
