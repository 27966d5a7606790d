"""One demand's cheapest path, and paths as kernels handle them."""

import numpy as np

from pathloom.engine.instance import Rules, waypoints_of
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, inlined_kernel, kernel
from pathloom.network.graph import Arcs
from pathloom.network.paths import Paths
from pathloom.routing.search import Trip, constrained_path

# Labels for a search through waypoints that is one of many: a few hundredths of a second at worst.
QUICK_EFFORT = 20_000


@kernel
def cheapest_for(
    arcs: Arcs, rules: Rules, demand: int, source: int, target: int, cost: Floats
) -> tuple[float, Ints]:
    """`constrained_path` within the demand's rules. `cost` is infinite on the arcs that it may not take."""
    trip = Trip(source, waypoints_of(rules, demand), target, rules.limits[demand])
    return constrained_path(arcs, rules.usage, cost, trip, QUICK_EFFORT)


@kernel
def open_costs(arcs: Arcs, rules: Rules, demand: int, cost: Floats, room: Floats, size: float) -> Floats:
    """`cost`, per arc, but infinite where the demand may not go, or the pool's `room` is below `size`."""
    allowed = rules.allowed[rules.rule[demand]]
    masked = np.empty(len(cost))
    for arc in range(len(cost)):
        masked[arc] = cost[arc] if allowed[arc] and room[arcs.pool[arc]] >= size else np.inf
    return masked


@in_place_kernel
def is_wide(path: Ints, pool_of: Ints, room: Floats, size: float) -> bool:
    """Whether this is a path, and each of its pools has `room` for `size`. `pool_of` is per arc."""
    wide = len(path) > 0
    for hop in range(len(path)):
        wide = wide and room[pool_of[path[hop]]] >= size
    return wide


@inlined_kernel
def path_at(paths: Paths, i: int) -> Ints:
    """`Paths.path`, for kernels."""
    return paths.arcs[paths.start[i] : paths.start[i + 1]]


@kernel
def packed(routes: list[Ints]) -> Paths:
    """`Paths.pack`, for kernels."""
    start = np.zeros(len(routes) + 1, np.int64)
    for i in range(len(routes)):
        start[i + 1] = start[i] + len(routes[i])
    arcs = np.empty(start[-1], np.int64)
    for i in range(len(routes)):
        for hop, arc in enumerate(routes[i]):
            arcs[start[i] + hop] = arc
    return Paths(start, arcs)


@in_place_kernel
def is_same(path: Ints, other: Ints) -> bool:
    """Whether two paths have the same arcs."""
    same = len(path) == len(other)
    for hop in range(len(path)):
        same = same and path[hop] == other[hop]
    return same


@in_place_kernel
def length_of(path: Ints, per_arc: Floats) -> float:
    """The sum of `per_arc` along a path."""
    total = 0.0
    for hop in range(len(path)):
        total += per_arc[path[hop]]
    return total
