"""Simple paths in order of cost: Yen's algorithm, with Lawler's partition."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.graph import Graph
from pathloom.network.rules import PathRules, arc_usage
from pathloom.routing.search import Trip, constrained_path


def paths_by_cost(graph: Graph, rules: PathRules, cost: Floats, source: int, target: int) -> Iterator[Ints]:
    """Every simple path within the rules, waypoints aside, cheapest first. Each costs one search per hop."""
    arcs = graph.arcs
    usage = arc_usage(graph)
    cost = rules.masked(cost)
    tie_break = itertools.count()
    # An entry is the best path that starts with its first `fixed` arcs and does not go on by `banned`.
    heap: list[tuple[float, int, Ints, int, list[int]]] = []

    def add_best(prefix: Ints, banned: list[int], open_cost: Floats) -> None:
        spur = int(arcs.head[prefix[-1]]) if len(prefix) else int(source)
        open_cost[banned] = np.inf
        trip = Trip(spur, np.empty(0, np.int64), int(target), rules.limits - usage[prefix].sum(axis=0))
        total, rest = constrained_path(arcs, usage, open_cost, trip, 0)
        if total < np.inf:
            path = np.concatenate((prefix, rest))
            heapq.heappush(heap, (cost[path].sum(), next(tie_break), path, len(prefix), banned))

    add_best(np.empty(0, np.int64), [], cost.copy())
    while heap:
        _, _, path, fixed, banned = heapq.heappop(heap)
        yield path
        open_cost = cost.copy()
        for hop, arc in enumerate(path.tolist()):
            if hop >= fixed:
                add_best(path[:hop], [*banned, arc] if hop == fixed else [arc], open_cost)
            tail = arcs.tail[arc]
            open_cost[arcs.out_start[tail] : arcs.out_start[tail + 1]] = np.inf
