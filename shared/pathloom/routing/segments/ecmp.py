"""Equal-cost multipath: each router splits its traffic evenly over its next hops.

With d(u) the IGP distance from u to the target, arc (u, v) is *tight* if w(u, v) + d(v) = d(u). A tight
arc to a router is one next hop. A tight arc to a LAN is as many next hops as tight arcs leave the LAN.
"""

from collections.abc import Sequence

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.kernels.heap import heap_pop, heap_push
from pathloom.network.graph import Arcs
from pathloom.network.igp import Igp
from pathloom.routing.shortest import tree_to


@in_place_kernel
def next_hops(arcs: Arcs, igp: Igp, distance: Floats, arc: int) -> int:
    """How many next hops of its tail an arc stands for. The tail's `distance` must be finite."""
    head = arcs.head[arc]
    if igp.weight[arc] + distance[head] != distance[arcs.tail[arc]]:
        return 0
    if not igp.lan[head] or distance[head] == 0:
        return 1
    behind = 0
    for onward in range(arcs.out_start[head], arcs.out_start[head + 1]):
        behind += igp.weight[onward] + distance[arcs.head[onward]] == distance[head]
    return behind


@kernel
def forward(arcs: Arcs, igp: Igp, distance: Floats, starts: Ints, waiting: Floats, load: Floats) -> None:
    """Send traffic to the target of `distance`, farthest node first.

    waiting: per node, the traffic that starts there; zero outside `starts`, and everywhere on return.
        It may be negative, which takes traffic off. Traffic that has no path is dropped.
    load: per arc, added to.
    """
    room = len(starts) + len(arcs.head)
    keys = np.empty(room)
    items = np.empty(room, np.int64)
    size = 0
    for node in starts:
        if waiting[node] != 0:
            size = heap_push(keys, items, size, -distance[node], node)
    while size:
        node = items[0]
        size = heap_pop(keys, items, size)
        amount = waiting[node]
        waiting[node] = 0.0
        if amount == 0 or distance[node] == np.inf:
            continue
        ways = 0
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            ways += next_hops(arcs, igp, distance, arc)
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            hops = next_hops(arcs, igp, distance, arc)
            if hops:
                head = arcs.head[arc]
                if waiting[head] == 0:
                    size = heap_push(keys, items, size, -distance[head], head)
                waiting[head] += amount * hops / ways
                load[arc] += amount * hops / ways


def expand(arcs: Arcs, igp: Igp, source: int, segments: Sequence[int]) -> Floats | None:
    """Per arc, the share of a list's traffic that crosses it; None if a segment cannot be followed."""
    share = np.zeros(len(arcs.head))
    waiting = np.zeros(len(igp.lan))
    at = source
    for segment in segments:
        if segment < 0:
            if arcs.tail[~segment] != at:
                return None
            share[~segment] += 1
            at = int(arcs.head[~segment])
            continue
        distance = tree_to(arcs, igp.weight, segment)[0]
        if distance[at] == np.inf:
            return None
        waiting[at] = 1.0
        forward(arcs, igp, distance, np.array([at]), waiting, share)
        at = segment
    return share
