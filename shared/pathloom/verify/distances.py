"""Least path costs for rechecking bounds, by scipy and plain search: no solver's kernel is trusted."""

import heapq
import math
import sys
from collections.abc import Iterator
from itertools import count
from operator import add, le

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.rules import LENGTH, PathRules, arc_usage

# Bounds the memory of one table of distances, at 8 bytes each.
_MOST_ENTRIES = 4_000_000
# Partial paths for one demand with waypoints: a few seconds.
MOST_STEPS = 200_000


def cost_matrix(graph: Graph, cost: Floats) -> sparse.csr_array:
    """Node by node: the cheapest of the parallel arcs. An infinite cost forbids an arc; zero is kept."""
    usable = np.flatnonzero(cost < np.inf)
    usable = usable[np.argsort(cost[usable], kind="stable")]
    pairs, first = np.unique(
        graph.arcs.tail[usable] * graph.node_count + graph.arcs.head[usable], return_index=True
    )
    return sparse.csr_array(
        (cost[usable[first]], np.divmod(pairs, graph.node_count)), (graph.node_count,) * 2
    )


def distances_from(graph: Graph, cost: Floats, sources: Ints | int) -> Floats:
    """A row for each source, with a column for each node."""
    return np.asarray(dijkstra(cost_matrix(graph, cost), indices=sources))


def distances_to(graph: Graph, cost: Floats, targets: Ints | int) -> Floats:
    """A row for each target, with a column for each node."""
    return np.asarray(dijkstra(cost_matrix(graph, cost).T, indices=targets))


def pair_distances(graph: Graph, cost: Floats, sources: Ints, targets: Ints) -> Floats:
    """From `sources[i]` to `targets[i]`."""
    matrix, found = cost_matrix(graph, cost), np.empty(len(sources))
    distinct, row = np.unique(sources, return_inverse=True)
    rows_at_once = max(_MOST_ENTRIES // max(graph.node_count, 1), 1)
    for first in range(0, len(distinct), rows_at_once):
        table = dijkstra(matrix, indices=distinct[first : first + rows_at_once])
        inside = (row >= first) & (row < first + rows_at_once)
        found[inside] = table[row[inside] - first, targets[inside]]
    return found


def least_costs(graph: Graph, demands: Demands, cost: Floats) -> Floats:
    """Per demand, the least cost of a path that obeys its constraints; infinite if there is none.

    Where waypoints make the search too large, it is a lower bound: `least_costs_within` tells.
    """
    return least_costs_within(graph, demands, cost)[0]


def least_costs_within(
    graph: Graph, demands: Demands, cost: Floats, most_steps: int = MOST_STEPS
) -> tuple[Floats, Bools]:
    """Per demand, a lower bound on `least_costs`, and whether it is exact."""
    found, exact = np.empty(len(demands)), np.ones(len(demands), np.bool_)
    order = np.argsort(demands.rule, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(demands.rule[order])) + 1) if len(order) else ():
        rules, sources, targets = demands.rules_of(group[0]), demands.source[group], demands.target[group]
        if not rules.has_limits and np.isinf(demands.max_length[group]).all():
            found[group] = pair_distances(graph, rules.masked(cost), sources, targets)
            continue
        search = LimitedSearch(graph, rules, cost, most_steps)
        limits = np.tile(rules.limits, (len(group), 1))
        limits[:, LENGTH] = demands.max_length[group]
        bounds = map(search.bound, sources.tolist(), targets.tolist(), limits)
        found[group], exact[group] = zip(*bounds, strict=True)
    return found, exact


class LimitedSearch:
    """A* over partial paths, for limits on resources and waypoints.

    It searches walks, in which only the *critical* nodes may not repeat. Those that the best walk
    repeats become critical, until it is a path (decremental state-space relaxation; Boland, Dethridge
    and Dumitrescu 2006). So every round gives a lower bound.
    """

    def __init__(self, graph: Graph, rules: PathRules, cost: Floats, most_steps: int = MOST_STEPS) -> None:
        self._most_steps = most_steps if rules.waypoints else sys.maxsize
        self._rules = rules
        self._graph = graph
        self._per_arc = np.column_stack(
            (rules.masked(cost), arc_usage(graph))
        )  # the cost, then each resource
        usable = self._per_arc[:, 0] < np.inf
        self._per_arc[~usable] = np.inf
        self._backwards: dict[int, sparse.csr_array] = {}  # by column
        self._leaving: list[list[tuple[int, float, list[float]]]] = [[] for _ in range(graph.node_count)]
        columns = graph.arcs.tail, graph.arcs.head, self._per_arc[:, 0], self._per_arc[:, 1:]
        for tail, head, price, usage in zip(*(column[usable].tolist() for column in columns), strict=True):
            self._leaving[tail].append((head, price, usage))
        self._to_stop: dict[tuple[int, int], Floats] = {}  # by stop and column

    def least_cost(self, source: int, target: int, limits: Floats | None = None) -> float:
        """`bound` without its verdict, for rules without waypoints."""
        return self.bound(source, target, limits)[0]

    def bound(self, source: int, target: int, limits: Floats | None = None) -> tuple[float, bool]:
        """A lower bound on the least cost, and whether it is exact. `limits` replace those of the rules."""
        limits = self._rules.limits if limits is None else limits
        stops = [stop for i, stop in enumerate(self._rules.waypoints) if i or stop != source]
        stops += [] if stops[-1:] == [target] else [target]
        if source in stops:
            return (0.0 if stops == [source] else math.inf), True
        limited = np.flatnonzero(limits < math.inf).tolist()
        ahead = self._least_ahead(stops, 0).tolist()
        most = [(limits[resource] - self._least_ahead(stops, resource + 1)).tolist() for resource in limited]
        steps = iter(range(self._most_steps))
        critical, bound = 1 << source, 0.0
        while True:
            cost, repeated = self._best_walk(
                source, stops, ahead, dict(zip(limited, most, strict=True)), critical, steps
            )
            bound = max(bound, cost)
            if not repeated:
                return bound, repeated == 0
            critical |= repeated

    def _best_walk(
        self,
        source: int,
        stops: list[int],
        ahead: list[list[float]],
        most: dict[int, list[list[float]]],
        critical: int,
        steps: Iterator[int],
    ) -> tuple[float, int | None]:
        """Its cost and the nodes that it repeats; or, once `steps` run out, a lower bound and None.

        `ahead` is the least cost that remains, by leg and node. `most` is what a walk may have used by then,
        for each resource that has a limit. Sets of nodes are the bits of an integer.
        """
        settled: dict[tuple[int, int], list[tuple[list[float], int]]] = {}
        newest_first = count(0, -1)
        # A partial walk: estimate, tie-break, cost, node, leg, resources used, nodes passed, nodes repeated.
        heap = [(0.0, 0, 0.0, source, 0, [0.0] * len(most), 1 << source, 0)]
        for _ in steps:
            if not heap:
                break
            _, _, spent, node, leg, used, passed, repeated = heapq.heappop(heap)
            if leg == len(stops):
                return spent, repeated
            blocked = passed & critical
            # A walk that came here earlier was no dearer.
            rivals = settled.setdefault((node, leg), [])
            if any(not theirs & ~blocked and all(map(le, less, used)) for less, theirs in rivals):
                continue
            rivals.append((used, blocked))
            for head, price, usage in self._leaving[node]:
                if (
                    blocked >> head & 1
                    or (head in stops and head != stops[leg])
                    or ahead[leg][head] == math.inf
                ):
                    continue
                later = list(map(add, used, map(usage.__getitem__, most)))
                if all(
                    amount <= table[leg][head] for amount, table in zip(later, most.values(), strict=True)
                ):
                    rank = spent + price + ahead[leg][head], next(newest_first)
                    reached = spent + price, head, leg + (head == stops[leg]), later
                    heapq.heappush(heap, (*rank, *reached, passed | 1 << head, repeated | passed & 1 << head))
        return (heap[0][0], None) if heap else (math.inf, 0)

    def _least_ahead(self, stops: list[int], column: int) -> Floats:
        """By leg and node, the least sum of that column of `_per_arc` by way of the stops that remain."""
        if column not in self._backwards:
            self._backwards[column] = cost_matrix(self._graph, self._per_arc[:, column]).T.tocsr()
        ahead = np.empty((len(stops), self._graph.node_count))
        beyond = 0.0
        for leg in reversed(range(len(stops))):
            if (key := (stops[leg], column)) not in self._to_stop:
                self._to_stop[key] = dijkstra(self._backwards[column], indices=stops[leg])
            ahead[leg] = self._to_stop[key] + beyond
            beyond = ahead[leg, stops[leg - 1]]
        return ahead
