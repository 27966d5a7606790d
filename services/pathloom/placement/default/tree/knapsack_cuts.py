"""Cuts that say what the linear program forgets: a pool holds whole demands only.

Each is a mixed-integer rounding (Marchand and Wolsey, 2001) of one capacity row,
sum of size[k] x[k] <= room. The demands *inside* are counted by their absence, 1 - x[k], and the row
is divided by a part of a split demand's size. With f the fractional part of its right-hand side, a
coefficient a then becomes

    floor(a) + max(a - floor(a) - f, 0) / (1 - f)

and the right-hand side is rounded down. That yields the cover cuts, and also suits a few large
demands among many small ones.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.placement.default.tree.master import Master
from pathloom.placement.default.tree.path_generation import Relaxed, relax
from pathloom.placement.default.tree.point import WHOLE, Point
from pathloom.placement.search import Search


class Tuning(NamedTuple):
    """How many cuts are sought, and which are kept."""

    least_depth: float = 1e-3  # a shallower cut slows the solver and hardly raises the bound
    idle_solves: int = 4  # after which a slack cut at the root is dropped
    most_parts: int = 4  # that a split demand's size is divided into, for a divisor
    # Rounding errors could spoil a cut whose f is this near 0 or 1, or whose divisor is this far below the
    # room.
    least_fraction: float = 1e-9
    most_fraction: float = 0.999
    most_divisors_in_room: float = 1e4
    # Cutting has stalled when this many rounds together close less than this share of the gap,
    stall_rounds: int = 4
    stall_share: float = 0.03
    # which is taken to be at most this share of the bound, for where the best placement is poor or missing.
    likely_gap: float = 0.01


TUNING = Tuning()


def tighten(search: Search, master: Master, relaxed: Relaxed, rounds: int) -> Relaxed:
    """Add cuts and solve again, up to this many times."""
    bounds = [relaxed.bound]
    while relaxed.point and len(bounds) <= rounds and not search.finished and not _stalled(search, bounds):
        if not _add_cuts(master, relaxed.point):
            break
        bound, point = relax(search, master)
        relaxed = Relaxed(max(bound, relaxed.bound), point)
        bounds.append(relaxed.bound)
        if not master.branches:
            master.drop_idle_rows(TUNING.idle_solves)
    return relaxed


def _stalled(search: Search, bounds: list[float]) -> bool:
    gap = min(search.cost - bounds[-1], TUNING.likely_gap * abs(bounds[-1]) + search.problem.unit_cost)
    return (
        len(bounds) > TUNING.stall_rounds
        and bounds[-1] - bounds[-1 - TUNING.stall_rounds] < TUNING.stall_share * gap
    )


def _add_cuts(master: Master, point: Point) -> bool:
    """Add, for each pool, the cut that the point breaks most clearly. Return whether there were any."""
    problem = master.problem
    resource, demand, share = point.reservations
    with_split_demands = resource[(share < 1 - WHOLE) & (resource < len(problem.room) - 1)]
    cuts = []
    for pool in np.intersect1d(master.watched, with_split_demands).tolist():
        users = slice(*np.searchsorted(resource, (pool, pool + 1)))
        room = problem.room[pool]
        depth, divisor, inside = _deepest(problem.bandwidth[demand[users]], share[users], room)
        if depth > TUNING.least_depth:
            cuts.append((pool, *rounded_row(problem.bandwidth, demand[users][inside], room, divisor)))
    if cuts:
        master.add_cuts(*map(np.array, zip(*cuts, strict=True)))
    return bool(cuts)


@kernel
def rounded_row(size: Floats, inside: Ints, room: float, divisor: float) -> tuple[Floats, float]:
    """Weights, per demand, and a limit on their sum that every set of demands within the room keeps to."""
    rest = room / divisor
    for demand in inside:
        rest -= size[demand] / divisor
    limit = np.floor(rest)
    fraction = rest - limit
    weights = np.empty(len(size))
    for demand in range(len(size)):
        weights[demand] = _rounded(min(size[demand], room) / divisor, fraction)
    for demand in inside:
        weights[demand] = -_rounded(-size[demand] / divisor, fraction)
        limit += weights[demand]
    return weights, limit


@kernel
def _deepest(size: Floats, share: Floats, room: float) -> tuple[float, float, Bools]:
    """The depth, divisor and inside of the best cut found. The arrays are per demand on one pool.

    For each divisor, it starts with the demands of more than half a share inside, and tries each split
    demand on the other side.
    """
    inside = np.zeros(len(size), np.bool_)
    best = 0.0
    best_divisor = 0.0
    best_inside = inside.copy()
    for split in range(len(size)):
        if share[split] >= 1 - WHOLE or size[split] == 0:
            continue
        for parts in range(1, TUNING.most_parts + 1):
            divisor = size[split] / parts
            for i in range(len(size)):
                inside[i] = share[i] > 0.5
            depth = _depth(size, share, inside, room, divisor)
            for i in range(len(size)):
                if share[i] < 1 - WHOLE:
                    inside[i] = not inside[i]
                    flipped = _depth(size, share, inside, room, divisor)
                    if flipped > depth:
                        depth = flipped
                    else:
                        inside[i] = not inside[i]
            if depth > best:
                best = depth
                best_divisor = divisor
                best_inside = inside.copy()
    return best, best_divisor, best_inside


@kernel
def _depth(size: Floats, share: Floats, inside: Bools, room: float, divisor: float) -> float:
    """The Euclidean distance by which the shares lie beyond the cut; 0 for a cut that is not safe."""
    rest = room / divisor
    for i in range(len(size)):
        rest -= inside[i] * size[i] / divisor
    fraction = rest - np.floor(rest)
    if (
        not TUNING.least_fraction < fraction < TUNING.most_fraction
        or room > TUNING.most_divisors_in_room * divisor
    ):
        return 0.0
    excess = -np.floor(rest)
    squared_norm = 1e-9  # never 0
    for i in range(len(size)):
        weight = _rounded((-size[i] if inside[i] else size[i]) / divisor, fraction)
        excess += weight * (1 - share[i] if inside[i] else share[i])
        squared_norm += weight * weight
    return float(excess / np.sqrt(squared_norm))


@kernel
def _rounded(coefficient: float, fraction: float) -> float:
    """The mixed-integer rounding of a coefficient, in a row whose limit has this fractional part."""
    whole = np.floor(coefficient)
    return float(whole + max(coefficient - whole - fraction, 0.0) / (1 - fraction))
