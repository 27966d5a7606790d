"""The inner step of the method of multipliers (Hestenes; Powell, 1969): each demand moves to better columns.

It is block coordinate descent on

    sum over resources r of weight_r / 2 * max(0, excess_r)^2  +  sum over columns j of cost_j * share_j,

where excess_r is the resource's load less the level at which its penalty starts. The slope in that load,
weight_r * max(0, excess_r), is the resource's *price*.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.columns import Columns
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel


class Tuning(NamedTuple):
    """How exactly one move is sized."""

    secant_steps: int = 6
    flat_enough: float = 0.01  # of the slope at the start
    least_share: float = 1e-9  # below this it is rounding


TUNING = Tuning()


class Penalty(NamedTuple):
    """Per resource."""

    excess: Floats  # kept up to date by every move
    weight: Floats


@kernel
def sweep(
    columns: Columns, penalty: Penalty, share: Floats, order: Ints, whole: Bools, rationed: Bools, room: int
) -> None:
    """Visit the demands in `order`. `share` is per column, and those of a demand sum to 1.

    `whole` is per demand: whether it takes one column alone. `rationed` is per column: such demands come to
    use at most `room` more of those.
    """
    change = np.zeros(len(penalty.excess))
    for demand in order:
        first = columns.first[demand]
        last = columns.first[demand + 1]
        if whole[demand]:
            room = _choose(columns, penalty, share, demand, rationed, room)
            continue
        best = first
        least = np.inf
        for column in range(first, last):
            cost = columns.cost[column]
            for k in range(columns.begin[column], columns.end[column]):
                resource = columns.resource[k]
                cost += columns.amount[k] * penalty.weight[resource] * max(penalty.excess[resource], 0.0)
            if cost < least:
                least = cost
                best = column
        for column in range(first, last):
            if column != best and share[column] > 0:
                _shift(columns, penalty, share, column, best, change)


@in_place_kernel
def _put(columns: Columns, load: Floats, column: int, share: float) -> None:
    """Add this share of the column to `load`, which is per resource."""
    for k in range(columns.begin[column], columns.end[column]):
        load[columns.resource[k]] += share * columns.amount[k]


@in_place_kernel
def _choose(
    columns: Columns, penalty: Penalty, share: Floats, demand: int, rationed: Bools, room: int
) -> int:
    """Put all of a demand on the column that adds least. Returns the room left. The arrays are `sweep`'s."""
    first = columns.first[demand]
    last = columns.first[demand + 1]
    held = first
    for column in range(first, last):
        if share[column] > share[held]:
            held = column
    for column in range(first, last):
        if share[column] > 0:
            _put(columns, penalty.excess, column, -share[column])
            share[column] = 0.0
    room += rationed[held]
    best = held
    least = np.inf
    for column in range(first, last):
        cost = columns.cost[column]
        for k in range(columns.begin[column], columns.end[column]):
            resource = columns.resource[k]
            before = max(penalty.excess[resource], 0.0)
            after = max(penalty.excess[resource] + columns.amount[k], 0.0)
            cost += 0.5 * penalty.weight[resource] * (after - before) * (after + before)
        if column == held:
            cost *= 1 - TUNING.least_share
        if cost < least and (room > 0 or rationed[held] or not rationed[column]):
            least = cost
            best = column
    _put(columns, penalty.excess, best, 1.0)
    share[best] = 1.0
    return room - 1 if rationed[best] else room  # type: ignore[no-any-return]


@in_place_kernel
def _shift(columns: Columns, penalty: Penalty, share: Floats, old: int, new: int, change: Floats) -> None:
    """Move the best share from one column to another, by regula falsi on the slope.

    `change` is per resource, and zero on entry and on return.
    """
    _put(columns, change, new, 1.0)
    _put(columns, change, old, -1.0)
    low = 0.0
    high = share[old]
    slope_low = _slope(columns, penalty, old, new, change, low)
    slope_high = _slope(columns, penalty, old, new, change, high)
    moved = high if slope_low < 0 else 0.0
    if slope_low < 0 < slope_high:
        enough = -TUNING.flat_enough * slope_low
        for _ in range(TUNING.secant_steps):
            moved = low - slope_low * (high - low) / (slope_high - slope_low)
            slope = _slope(columns, penalty, old, new, change, moved)
            if abs(slope) < enough:
                break
            if slope < 0:
                low = moved
                slope_low = slope
                slope_high *= 0.5
            else:
                high = moved
                slope_high = slope
                slope_low *= 0.5
        if share[old] - moved < TUNING.least_share:
            moved = share[old]
    for column in (old, new):
        for k in range(columns.begin[column], columns.end[column]):
            resource = columns.resource[k]
            penalty.excess[resource] += moved * change[resource]
            change[resource] = 0.0
    share[old] -= moved
    share[new] += moved


@in_place_kernel
def _slope(columns: Columns, penalty: Penalty, old: int, new: int, change: Floats, moved: float) -> float:
    """Of the function, once a share of `moved` has gone from the old column to the new."""
    slope = float(columns.cost[new] - columns.cost[old])
    for column in (old, new):
        sign = 1.0 if column == new else -1.0
        for k in range(columns.begin[column], columns.end[column]):
            resource = columns.resource[k]
            price = penalty.weight[resource] * max(penalty.excess[resource] + moved * change[resource], 0.0)
            slope += sign * columns.amount[k] * price
    return slope


@in_place_kernel
def level_of(onset: Floats, weight: Floats) -> float:
    """The level L at which the prices weight_r * max(0, onset_r - L) sum to 1 (Michelot, 1986).

    Both arrays are per resource.
    """
    level = -np.inf
    while True:
        moment = -1.0
        mass = 0.0
        for resource in range(len(onset)):
            if onset[resource] > level:
                moment += weight[resource] * onset[resource]
                mass += weight[resource]
        if not moment / mass > level:
            return level
        level = moment / mass
