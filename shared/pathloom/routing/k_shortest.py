"""Simple paths in order of cost: Yen's algorithm, with Lawler's partition."""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.graph import Arcs, Graph
from pathloom.network.rules import LENGTH, RESOURCES, PathRules, arc_usage
from pathloom.routing.search import Trip, constrained_path


def paths_by_cost(
    graph: Graph, rules: PathRules, cost: Floats, source: int, target: int, max_length: float = math.inf
) -> Iterator[Ints]:
    """Every simple path within the rules, waypoints aside, cheapest first. Each costs one search per hop."""
    usage = arc_usage(graph)
    cost = rules.masked(cost)
    trip = Trip(int(source), np.empty(0, np.int64), int(target), rules.limits.copy())
    trip.limits[LENGTH] = max_length
    total, path = constrained_path(graph.arcs, usage, cost, trip, 0)
    tie_break = itertools.count(1)
    # An entry is the best path that starts with its first `fixed` arcs and does not go on by `banned`.
    heap: list[tuple[float, int, Ints, int, list[int]]] = [(total, 0, path, 0, [])] if total < np.inf else []
    while heap:
        _, _, path, fixed, banned = heapq.heappop(heap)
        yield path
        spurs = _spurs(graph.arcs, usage, cost, trip.limits, path, fixed, np.array(banned, np.int64))
        for hop, spur in enumerate(spurs, fixed):
            if len(spur):
                other = np.concatenate((path[:hop], spur))
                avoided = [*banned, path[hop]] if hop == fixed else [path[hop]]
                heapq.heappush(heap, (cost[other].sum(), next(tie_break), other, hop, avoided))


@kernel
def _spurs(
    arcs: Arcs, usage: Floats, cost: Floats, limits: Floats, path: Ints, fixed: int, banned: Ints
) -> list[Ints]:
    """For each hop of `path` from `fixed` on, the cheapest other way on from there; no arcs if there is none.

    `usage` is arcs by resources, `cost` per arc and `limits` per resource. The `banned` arcs leave the node
    at which hop `fixed` starts.
    """
    cost = cost.copy()
    left = limits.copy()
    for arc in banned:
        cost[arc] = np.inf
    spurs = [path[:0]] * 0
    for hop, arc in enumerate(path):
        tail = arcs.tail[arc]
        cost[arc] = np.inf
        if hop >= fixed:
            trip = Trip(tail, path[:0], arcs.head[path[-1]], left)
            spurs.append(constrained_path(arcs, usage, cost, trip, 0)[1])
        for resource in range(RESOURCES):
            left[resource] -= usage[arc, resource]
        for leaving in range(arcs.out_start[tail], arcs.out_start[tail + 1]):
            cost[leaving] = np.inf
    return spurs
