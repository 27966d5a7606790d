"""Shortest paths by scipy, so that the PCE needs no compiled kernel."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph
from pathloom.network.igp import igp_of


def cheapest_path(graph: Graph, cost: Floats, source: int, target: int) -> list[int]:
    """Its arcs; none if every path has an arc of infinite cost."""
    matrix, between = _matrix(graph, cost)
    _, before = dijkstra(matrix, indices=source, return_predecessors=True)
    path = []
    node = target
    while before[node] >= 0:
        path.append(between[before[node], node])
        node = before[node]
    return path[::-1]


def next_routers(graph: Graph, source: int, target: int) -> list[int]:
    """The neighbours, over a LAN too, that lie on a shortest path of the IGP."""
    arcs = graph.arcs
    weight = igp_of(graph).weight
    left = dijkstra(_matrix(graph, weight)[0].T, indices=target)
    is_shortest = (weight < np.inf) & (weight + left[arcs.head] == left[arcs.tail])
    beside = arcs.head[is_shortest & (arcs.tail == source)]
    behind_lans = arcs.head[is_shortest & np.isin(arcs.tail, beside[graph.lan[beside]])]
    return sorted({*beside[~graph.lan[beside]].tolist(), *behind_lans.tolist()} - {source})


def _matrix(graph: Graph, cost: Floats) -> tuple[csr_array, dict[tuple[int, int], int]]:
    """The costs between nodes, and the arc that has each."""
    arcs = graph.arcs
    usable = np.flatnonzero(cost < np.inf)
    # Of parallel arcs the cheapest is written last.
    ordered = usable[np.argsort(-cost[usable])]
    ends = zip(arcs.tail[ordered].tolist(), arcs.head[ordered].tolist(), strict=True)
    between = dict(zip(ends, ordered.tolist(), strict=True))
    kept = np.fromiter(between.values(), np.int64)
    return csr_array((cost[kept], (arcs.tail[kept], arcs.head[kept])), shape=(graph.node_count,) * 2), between
