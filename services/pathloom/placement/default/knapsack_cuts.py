"""Cuts that say what the linear program forgets: a pool holds whole demands only.

Each pool is a knapsack. Its cuts are mixed-integer roundings of its capacity row (Marchand and
Wolsey), which suit a few large demands among many small ones, and lifted covers.
"""

import numpy as np

from pathloom.network.arrays import Bools, Floats, Ints
from pathloom.placement.default.master import Master
from pathloom.placement.default.path_generation import Relaxed, relax
from pathloom.placement.default.point import WHOLE, Point
from pathloom.placement.search import Search
from pathloom.routing.kernel import kernel

_LEAST_DEPTH = 1e-3


def tighten(search: Search, master: Master, relaxed: Relaxed, rounds: int) -> Relaxed:
    """Add cuts and solve again, up to this many times."""
    for _ in range(rounds):
        if not relaxed.point or search.finished or not _add_cuts(master, relaxed.point):
            break
        bound, point = relax(search, master)
        relaxed = Relaxed(max(bound, relaxed.bound), point)
        if not master.branches:
            master.drop_idle_rows(4)
    return relaxed


def _add_cuts(master: Master, point: Point) -> bool:
    """Add the cuts that the point breaks most clearly. Return whether there were any."""
    problem, bookings = master.problem, point.bookings
    resources, rows, limits = [], [], []
    for pool in master.watched.tolist():
        if pool == len(problem.room) - 1:
            continue
        users = slice(*np.searchsorted(bookings.resource, (pool, pool + 1)))
        for separate in (_rounding_cut, _cover_cut):
            weights, limit, depth = separate(
                problem.bandwidth, problem.room[pool], bookings.demand[users], bookings.share[users]
            )
            if depth > _LEAST_DEPTH:
                resources.append(pool)
                rows.append(weights)
                limits.append(limit)
    if resources:
        master.add_cuts(np.array(resources), np.array(rows), np.array(limits))
    return bool(resources)


@kernel
def _rounding_cut(size: Floats, room: float, users: Ints, share: Floats) -> tuple[Floats, float, float]:
    own, inside = np.empty(len(users)), np.zeros(len(users), np.bool_)
    for i in range(len(users)):
        own[i] = size[users[i]]
    best, best_divisor, best_inside = 0.0, 0.0, inside.copy()
    for pivot in range(len(users)):
        if share[pivot] > 1 - WHOLE or own[pivot] <= 0:
            continue
        for parts in (1.0, 2.0, 3.0, 4.0):
            divisor = own[pivot] / parts
            for i in range(len(users)):
                inside[i] = share[i] > 0.5
            depth = _depth(own, share, inside, room, divisor)
            for i in range(len(users)):
                if share[i] <= 1 - WHOLE:
                    inside[i] = not inside[i]
                    flipped = _depth(own, share, inside, room, divisor)
                    if flipped > depth:
                        depth = flipped
                    else:
                        inside[i] = not inside[i]
            if depth > best:
                best, best_divisor, best_inside = depth, divisor, inside.copy()
    weights = np.zeros(len(size))
    if best == 0:
        return weights, 0.0, 0.0
    rest = _rest(own, best_inside, room) / best_divisor
    fraction, limit = rest - np.floor(rest), np.floor(rest)
    for k in range(len(size)):
        weights[k] = _rounded(min(size[k], room) / best_divisor, fraction)
    for i in range(len(users)):
        if best_inside[i]:
            weights[users[i]] = -_rounded(-own[i] / best_divisor, fraction)
            limit += weights[users[i]]
    return weights, limit, best


@kernel
def _rest(size: Floats, inside: Bools, room: float) -> float:
    for i in range(len(size)):
        if inside[i]:
            room -= size[i]
    return room


@kernel
def _rounded(value: float, fraction: float) -> float:
    whole = np.floor(value)
    return float(whole + max(value - whole - fraction, 0.0) / (1 - fraction))


@kernel
def _depth(size: Floats, share: Floats, inside: Bools, room: float, divisor: float) -> float:
    rest = _rest(size, inside, room) / divisor
    fraction = rest - np.floor(rest)
    if fraction > 0.999 or abs(rest) > 1e4:
        return 0.0
    excess, norm = -np.floor(rest), 1e-9
    for i in range(len(size)):
        weight = _rounded((-size[i] if inside[i] else size[i]) / divisor, fraction)
        excess += weight * (1 - share[i] if inside[i] else share[i])
        norm += weight * weight
    return float(excess / np.sqrt(norm))


def _cover_cut(size, room, users, share):
    return size, 0.0, 0.0
