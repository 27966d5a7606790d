"""Reroutes ECMP traffic after a failure. For each target, only the nodes upstream of it are looked at."""

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.kernels.heap import heap_pop, heap_push
from pathloom.network.graph import Arcs
from pathloom.network.igp import Igp
from pathloom.routing.segments.ecmp import forward


@kernel
def reroute(
    arcs: Arcs,
    before: Igp,
    after: Igp,
    dead: Ints,
    supply: Floats,
    distance: Floats,
    load: Floats,
    cut: Ints,
    mark: int,
) -> float:
    """Turn the intact `load`, per arc, into that after reconvergence. Returns the traffic that is cut off.

    after: as `before`, with an infinite weight on the `dead` arcs.
    supply, distance: per target and node, the traffic that starts there and its intact distance.
    cut: per target and node, set to `mark` where traffic has lost its last path.
    """
    node_count = supply.shape[1]
    waiting = np.zeros(node_count)
    listed = np.zeros(node_count, np.bool_)
    nodes = np.empty(node_count, np.int64)
    lost = 0.0
    for row in range(len(supply)):
        upstream = nodes[: find_upstream(arcs, before.weight, distance[row], dead, listed, nodes)]
        carrying = False
        for node in upstream:
            listed[node] = False
            waiting[node] = -supply[row, node]
            carrying |= supply[row, node] > 0
        if not carrying:
            continue
        forward(arcs, before, distance[row], upstream, waiting, load)
        repaired = distance[row].copy()
        repair_distances(arcs, after.weight, repaired, upstream)
        for node in upstream:
            waiting[node] = supply[row, node]
            if repaired[node] == np.inf:
                lost += supply[row, node]
                cut[row, node] = mark
        forward(arcs, after, repaired, upstream, waiting, load)
    return lost


@in_place_kernel
def find_upstream(
    arcs: Arcs, weight: Floats, distance: Floats, dead: Ints, listed: Bools, nodes: Ints
) -> int:
    """Put into `nodes`, and mark as `listed`, those with a shortest path over a dead arc; count them."""
    count = 0
    done = 0
    frontier = dead
    while True:
        for arc in frontier:
            tail = arcs.tail[arc]
            if not listed[tail] and weight[arc] + distance[arcs.head[arc]] == distance[tail] < np.inf:
                listed[tail] = True
                nodes[count] = tail
                count += 1
        if done == count:
            return count
        frontier = arcs.in_arcs[arcs.in_start[nodes[done]] : arcs.in_start[nodes[done] + 1]]
        done += 1


@kernel
def repair_distances(arcs: Arcs, weight: Floats, distance: Floats, nodes: Ints) -> None:
    """Find the distances of `nodes` afresh, by Dijkstra's algorithm; all others are still right."""
    room = len(nodes) + len(arcs.head)
    keys = np.empty(room)
    items = np.empty(room, np.int64)
    size = 0
    for node in nodes:
        distance[node] = np.inf
    for node in nodes:
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            distance[node] = min(distance[node], weight[arc] + distance[arcs.head[arc]])
        if distance[node] < np.inf:
            size = heap_push(keys, items, size, distance[node], node)
    while size:
        reached = keys[0]
        node = items[0]
        size = heap_pop(keys, items, size)
        if reached > distance[node]:
            continue
        for slot in range(arcs.in_start[node], arcs.in_start[node + 1]):
            arc = arcs.in_arcs[slot]
            tail = arcs.tail[arc]
            if reached + weight[arc] < distance[tail]:
                distance[tail] = reached + weight[arc]
                size = heap_push(keys, items, size, distance[tail], tail)
