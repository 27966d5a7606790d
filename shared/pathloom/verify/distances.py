"""Least path costs for rechecking bounds, by scipy and plain search: no solver's kernel is trusted."""

import heapq
import math
import sys
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.rules import PathRules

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
        if not rules.has_limits:
            found[group] = pair_distances(graph, rules.masked(cost), sources, targets)
            continue
        search = LimitedSearch(graph, rules, cost, most_steps)
        found[group], exact[group] = zip(*map(search.bound, sources.tolist(), targets.tolist()), strict=True)
    return found, exact


class LimitedSearch:
    """A* over partial paths, for hop and delay limits and waypoints.

    It searches walks, in which only the *critical* nodes may not repeat. Those that the best walk
    repeats become critical, until it is a path (decremental state-space relaxation; Boland, Dethridge
    and Dumitrescu 2006). So every round gives a lower bound.
    """

    def __init__(self, graph: Graph, rules: PathRules, cost: Floats, most_steps: int = MOST_STEPS) -> None:
        self._most_steps = most_steps if rules.waypoints else sys.maxsize
        self._rules = rules
        per_arc = np.stack([rules.masked(cost), np.ones(graph.arc_count), graph.delay])
        usable = per_arc[0] < np.inf
        self._backwards = [cost_matrix(graph, np.where(usable, row, np.inf)).T.tocsr() for row in per_arc]
        self._leaving: list[list[tuple[int, float, float]]] = [[] for _ in range(graph.node_count)]
        columns = graph.arcs.tail, graph.arcs.head, per_arc[0], graph.delay
        for tail, head, price, delay in zip(*(column[usable].tolist() for column in columns), strict=True):
            self._leaving[tail].append((head, price, delay))
        self._to_stop: dict[int, Floats] = {}

    def least_cost(self, source: int, target: int) -> float:
        return self.bound(source, target)[0]

    def bound(self, source: int, target: int) -> tuple[float, bool]:
        """A lower bound on the least cost, and whether it is exact."""
        stops = [stop for i, stop in enumerate(self._rules.waypoints) if i or stop != source]
        stops += [] if stops[-1:] == [target] else [target]
        if source in stops:
            return (0.0 if stops == [source] else math.inf), True
        ahead, steps = self._least_ahead(stops), iter(range(self._most_steps))
        critical, bound = 1 << source, 0.0
        while True:
            cost, repeated = self._best_walk(source, stops, ahead, critical, steps)
            bound = max(bound, cost)
            if not repeated:
                return bound, repeated == 0
            critical |= repeated

    def _best_walk(
        self,
        source: int,
        stops: list[int],
        ahead: list[list[list[float]]],
        critical: int,
        steps: Iterator[int],
    ) -> tuple[float, int | None]:
        """Its cost and the nodes that it repeats; or, once `steps` run out, a lower bound and None.

        Sets of nodes are the bits of an integer.
        """
        rules = self._rules
        settled: dict[tuple[int, int], list[tuple[int, float, int]]] = {}
        newest_first = count(0, -1)
        # A partial walk: estimate, tie-break, cost, node, leg, hops, delay, nodes passed, nodes repeated.
        heap = [(0.0, 0, 0.0, source, 0, 0, 0.0, 1 << source, 0)]
        for _ in steps:
            if not heap:
                break
            _, _, spent, node, leg, hops, delay, passed, repeated = heapq.heappop(heap)
            if leg == len(stops):
                return spent, repeated
            blocked = passed & critical
            # A walk that came here earlier was no dearer.
            rivals = settled.setdefault((node, leg), [])
            if any(h <= hops and d <= delay and not b & ~blocked for h, d, b in rivals):
                continue
            rivals.append((hops, delay, blocked))
            for head, price, wait in self._leaving[node]:
                if blocked >> head & 1 or (head in stops and head != stops[leg]):
                    continue
                cost_ahead, hops_ahead, delay_ahead = ahead[leg][head]
                if hops + 1 + hops_ahead <= rules.max_hops and delay + wait + delay_ahead <= rules.max_delay:
                    rank = spent + price + cost_ahead, next(newest_first)
                    reached = spent + price, head, leg + (head == stops[leg]), hops + 1, delay + wait
                    heapq.heappush(heap, (*rank, *reached, passed | 1 << head, repeated | passed & 1 << head))
        return (heap[0][0], None) if heap else (math.inf, 0)

    def _least_ahead(self, stops: list[int]) -> list[list[list[float]]]:
        """By leg and node, the least cost, hops and delay by way of the stops that remain."""
        ahead, beyond = [], np.zeros(3)
        for leg in reversed(range(len(stops))):
            if stops[leg] not in self._to_stop:
                self._to_stop[stops[leg]] = np.column_stack(
                    [dijkstra(m, indices=stops[leg]) for m in self._backwards]
                )
            table = self._to_stop[stops[leg]] + beyond
            ahead.append(table.tolist())
            beyond = table[stops[leg - 1]]
        return ahead[::-1]
