"""The linear relaxation of a goal, by the method of multipliers with one demand moved at a time.

Demands may split over their slots. The rows are

    held[p] + spare[p] - slope[p] * peak <= room[p]   per pool, and
    moved[f, p] <= spare[p]                           per failure and pool.

The augmented Lagrangian charges each row (excess + multiplier)^2 / (2 * softness) where that sum is
positive (Bertsekas, "Constrained Optimization and Lagrange Multiplier Methods", 1982). A sweep takes one
Newton step for each demand, and then updates the multipliers. It costs one look at each column, where a
simplex method pays for every (failure, pool) row. A multiplier over the softness is a price, and prices
give a valid bound however far they are from converged.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pathloom.engine.ledger import Loads
from pathloom.engine.sweep import level_of
from pathloom.kernels.arrays import Bools, Floats, Ints, Record
from pathloom.kernels.decorator import in_place_kernel
from pathloom.restoration.goal import PEAK, Goal
from pathloom.restoration.pairs.columns import PairColumns

# Newton's method for a pool's spare ends within a few steps; this only guards against rounding.
_MOST_STEPS = 50


class Multipliers(NamedTuple):
    """In Mb/s. The relaxation's loads include them.

    Only cells that a movable demand has loaded are listed, with each pool's worst cell of the fixed ones.
    """

    room: Floats  # per pool
    moved: Floats  # per pool and position in its list
    failures: NDArray[np.int32]  # per pool and position in its list
    cells: Ints  # per pool, the length of its list
    listed: Bools  # per failure and pool
    excess: Floats  # per pool: spare - slope * peak - room, during a sweep
    peak: Floats  # one number
    pull: Floats  # per pool, slope^2 / (softness * mean slope): its weight in setting the peak


@in_place_kernel
def relax(
    columns: PairColumns,
    bandwidth: Floats,
    goal: Goal,
    loads: Loads,
    multipliers: Multipliers,
    softness: float,
    sweeps: Ints,
) -> None:
    """Improve the slots' shares and the multipliers. Each row of `sweeps` is an order of the demands.

    Invariant: a demand's shares sum to 1, and `loads` hold the shares' loads plus the multipliers.
    """
    base = goal.rates.capacity * softness
    for sweep in range(len(sweeps)):
        for pool in range(len(goal.room)):
            room = goal.room[pool] + goal.slope[pool] * multipliers.peak[0]
            multipliers.excess[pool] = loads.spare[pool] - room
        for turn in range(sweeps.shape[1]):
            owner = sweeps[sweep, turn]
            _rebalance(columns, owner, bandwidth[owner], loads, multipliers, softness, base)
        if goal.kind == PEAK:
            for pool in range(len(goal.room)):
                over = loads.held[pool] + loads.spare[pool] - goal.room[pool]
                multipliers.excess[pool] = over / goal.slope[pool]
            multipliers.peak[0] = level_of(multipliers.excess, multipliers.pull)
        for pool in range(len(goal.room)):
            over = loads.held[pool] - goal.slope[pool] * multipliers.peak[0] - goal.room[pool]
            _reprice(loads, multipliers, pool, over, base)


@in_place_kernel
def _rebalance(
    columns: PairColumns,
    owner: int,
    bandwidth: float,
    loads: Loads,
    multipliers: Multipliers,
    softness: float,
    base: float,
) -> None:
    """A Newton step from the demand's dearest slot in use to its cheapest.

    The curvature along that step is at most the number of the two slots' rows that have a price.
    """
    data = columns.data
    cheap = dear = -1
    cheap_rows = dear_rows = 0
    low = np.inf
    high = -np.inf
    for index in range(columns.first[owner], columns.end[owner]):
        slot = columns.slots[index]
        price = slot.cost * softness / bandwidth
        rows = 0
        for i in range(slot.held, slot.switched):
            excess = loads.held[data[i]] + multipliers.excess[data[i]]
            price += base + max(excess, 0.0)
            rows += excess > 0
        for k in range(slot.switching, slot.shared):
            if price >= low and slot.share == 0:
                break
            for i in range(slot.switched, slot.switching):
                excess = loads.switched[data[k], data[i]] - loads.spare[data[i]]
                price += max(excess, 0.0)
                rows += excess > 0
        if price < low:
            cheap = index
            cheap_rows = rows
            low = price
        if price > high and slot.share > 0:
            dear = index
            dear_rows = rows
            high = price
    if high > low:
        step = min(columns.slots[dear].share, (high - low) / ((cheap_rows + dear_rows + 1) * bandwidth))
        _add_share(data, columns.slots[dear], -step, bandwidth, loads, multipliers)
        _add_share(data, columns.slots[cheap], step, bandwidth, loads, multipliers)


@in_place_kernel
def _add_share(
    data: Ints, slot: Record, share: float, bandwidth: float, loads: Loads, multipliers: Multipliers
) -> None:
    """Put this share of its demand on the slot, and list each cell that it is the first to load."""
    slot.share += share
    for i in range(slot.held, slot.switched):
        loads.held[data[i]] += share * bandwidth
    for k in range(slot.switching, slot.shared):
        failure = data[k]
        for i in range(slot.switched, slot.switching):
            pool = data[i]
            loads.switched[failure, pool] += share * bandwidth
            if not multipliers.listed[failure, pool]:
                multipliers.listed[failure, pool] = True
                multipliers.failures[pool, multipliers.cells[pool]] = failure
                multipliers.cells[pool] += 1


@in_place_kernel
def _reprice(loads: Loads, multipliers: Multipliers, pool: int, over: float, base: float) -> None:
    """Set the spare at which the pool's failure prices sum to its own price, and adopt those prices.

    `over` is the excess of the pool's room row without spare.
    """
    spare = loads.spare[pool]
    for step in range(_MOST_STEPS):  # Newton's method on a convex sum: from the second step on, it only rises
        total = 0.0
        count = 0
        for at in range(multipliers.cells[pool]):
            moved = loads.switched[multipliers.failures[pool, at], pool]
            if moved > spare:
                total += moved
                count += 1
        with_room = (total - base) / count if count else 0.0
        without_room = (total - base - over) / (count + 1)
        root = max(min(with_room, without_room), 0.0)
        if step and root <= spare:
            break
        spare = root
    if base == 0 and over + spare < 0:
        spare = (spare - over) / 2  # free room is split, so that neither kind of row resists a move
    loads.spare[pool] = spare
    multiplier = max(over + spare, 0.0)
    loads.held[pool] += multiplier - multipliers.room[pool]
    multipliers.room[pool] = multiplier
    for at in range(multipliers.cells[pool]):
        failure = multipliers.failures[pool, at]
        multiplier = max(loads.switched[failure, pool] - spare, 0.0)
        loads.switched[failure, pool] += multiplier - multipliers.moved[pool, at]
        multipliers.moved[pool, at] = multiplier


@in_place_kernel
def price_columns(
    columns: PairColumns, bandwidth: Floats, owners: Ints, held: Floats, moved: Floats, cheapest: Floats
) -> None:
    """Set `cheapest`, per demand, for these demands, and each of their slots' reduced cost.

    `held` is a price per pool, and `moved` one per failure and pool.
    """
    data = columns.data
    for turn in range(len(owners)):
        owner = owners[turn]
        cheapest[owner] = np.inf
        for index in range(columns.first[owner], columns.end[owner]):
            slot = columns.slots[index]
            price = 0.0
            for i in range(slot.held, slot.switched):
                price += held[data[i]]
            for k in range(slot.switching, slot.shared):
                for i in range(slot.switched, slot.switching):
                    price += moved[data[k], data[i]]
            slot.reduced_cost = slot.cost + bandwidth[owner] * price
            cheapest[owner] = min(cheapest[owner], slot.reduced_cost)
        for index in range(columns.first[owner], columns.end[owner]):
            columns.slots[index].reduced_cost -= cheapest[owner]
