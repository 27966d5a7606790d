"""The compiled loops over pivots. Each stops after a number of them, or when the inverse is full."""

from pathloom.labels.commodities import Commodities, Costs
from pathloom.labels.simplex.basis import Basis, Inverse, column_of, reduced_cost
from pathloom.labels.simplex.pivot import Direction, pivot
from pathloom.labels.simplex.pricing import ZERO_COST, Shortlist, price_commodity
from pathloom.network.arrays import Bools, Floats, Ints
from pathloom.network.graph import Arcs
from pathloom.routing.kernel import kernel

PAUSED, FINISHED, BROKEN = 0, 1, 2


@kernel
def _is_full(inverse: Inverse) -> bool:
    return inverse.size[0] == len(inverse.pool)  # type: ignore[no-any-return]


@kernel
def _overpriced_pool(inverse: Inverse, closed: Bools) -> int:
    """The tight pool with the most negative price, or -1."""
    found, least = -1, 0.0
    for row in range(inverse.size[0]):
        pool = inverse.pool[row]
        if inverse.price[pool] < least and not closed[pool]:
            found, least = pool, inverse.price[pool]
    return found


@kernel
def push(
    arcs: Arcs,
    commodities: Commodities,
    basis: Basis,
    work: Direction,
    costs: Costs,
    loose: Ints,
    values: Floats,
) -> tuple[int, int]:
    """Move each loose variable, the cheaper way, until it reaches a bound or enters the basis.

    Returns the ending and the number done.
    """
    pools, price = len(work.rate), basis.inverse.price
    for done in range(len(loose)):
        for _ in range(4):
            pool = _overpriced_pool(basis.inverse, basis.closed)
            if pool < 0 or _is_full(basis.inverse):
                break
            if not pivot(
                arcs,
                commodities,
                basis,
                work,
                column_of(arcs, commodities, pools, pool),
                0.0,
                1.0,
                price[pool],
            ):
                return BROKEN, done
        if _is_full(basis.inverse):
            return PAUSED, done
        column = column_of(arcs, commodities, pools, loose[done])
        cost = costs.peak if column.gains < 0 else reduced_cost(arcs, basis.trees, costs, price, column)
        sign = 1.0 if cost < -ZERO_COST else -1.0
        if not pivot(arcs, commodities, basis, work, column, values[done], sign, cost):
            return BROKEN, done
    return FINISHED, len(loose)


@kernel
def improve(
    arcs: Arcs,
    commodities: Commodities,
    basis: Basis,
    work: Direction,
    costs: Costs,
    found: Shortlist,
    commodity: int,
    budget: int,
) -> tuple[int, int, int]:
    """Price the commodities in turn from this one. Returns the ending, the last one, and the pivots made."""
    pools, price = len(work.rate), basis.inverse.price
    listed, clean, pivots, floor = 0, 0, 0, 0.0
    while pivots < budget and not _is_full(basis.inverse):
        # With no negative price there is no negative cycle, so no pivot closes a directed one.
        pool = _overpriced_pool(basis.inverse, basis.closed)
        if pool >= 0:
            column, value, sign, cost = column_of(arcs, commodities, pools, pool), 0.0, 1.0, price[pool]
        elif listed:
            best = 0
            for i in range(listed):
                best = i if found.merit[i] > found.merit[best] else best
            column = column_of(arcs, commodities, pools, found.variable[best])
            listed = listed - 1 if found.merit[best] > floor else 0
            found.variable[best], found.merit[best] = found.variable[listed], found.merit[listed]
            value = basis.carried[column.supply] if column.supply >= 0 else 0.0
            sign, cost = -1.0 if value > 0 else 1.0, reduced_cost(arcs, basis.trees, costs, price, column)
            if -sign * cost <= floor:
                continue
        elif clean == len(commodities.root):
            return FINISHED, commodity, pivots
        else:
            commodity, clean = (commodity + 1) % len(commodities.root), clean + 1
            listed = price_commodity(arcs, commodities, basis, costs, commodity, found)
            floor = 0.0
            for i in range(listed):
                floor, clean = max(floor, found.merit[i] / 2), 0
            continue
        pivots, clean = pivots + 1, 0
        if not pivot(arcs, commodities, basis, work, column, value, sign, cost):
            return BROKEN, commodity, pivots
    return PAUSED, commodity, pivots
