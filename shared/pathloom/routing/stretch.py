"""The reference length against which the stretch of a protected route is measured.

Of the pairs of paths from s to t that share only the links (and nodes) that every path needs, take the
one of least total length. The reference is the length of its longer path. restoration.proto has the rest
of the definition; two ties are settled here:

- Among pairs of equal total length, a perturbation of the links that follows from their ids picks one.
- Where the two paths meet at nodes they could change sides. The sections between are then dealt out
  greedily, the greatest difference first, so that the two come out about equally long.

The pair is found by Suurballe's method ("Disjoint paths in a network", 1974).
"""

import itertools

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.kernels.heap import heap_pop, heap_push
from pathloom.network.demands import Demands
from pathloom.network.graph import Arcs, Graph
from pathloom.network.ties import link_noise
from pathloom.routing.shortest import tree_to

# Far above rounding errors, and far below any difference that an operator would notice.
_PERTURBATION = 1e-5


def reference_lengths(graph: Graph, demands: Demands, *, node_disjoint: bool) -> Floats:
    """Per demand; infinite if its exclusions leave it no path."""
    length = graph.length
    noise = _PERTURBATION * link_noise(graph)[graph.arcs.link]
    weight = length + noise * (length + length[length > 0].min(initial=1.0))
    owner, source, target = _legs(demands)
    key = demands.rule[owner] * graph.node_count + target
    order, found = np.argsort(key, kind="stable"), np.zeros(len(owner))
    for group in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(order) else ():
        permitted = demands.rules_of(owner[group[0]]).masked(weight)
        distance, leaving = tree_to(graph.arcs, permitted, int(target[group[0]]))
        starts, which = np.unique(source[group], return_inverse=True)
        longer = _longer_paths(graph.arcs, permitted, length, distance, leaving, starts, int(node_disjoint))
        found[group] = longer[which]
    return np.bincount(owner, found, len(demands)).astype(np.float64)


def stretch_of(longer: Floats, reference: Floats) -> Floats:
    """Of routes whose longer paths have these lengths."""
    return np.divide(longer, reference, out=np.ones(len(longer)), where=reference > 0)


def _legs(demands: Demands) -> tuple[Ints, Ints, Ints]:
    """The demand, start and end of every leg from one stop to the next."""
    routed = np.array([bool(rules.waypoints) for rules in demands.rules])[demands.rule]
    legs = [
        (demand, start, end)
        for demand in np.flatnonzero(routed).tolist()
        for start, end in itertools.pairwise(
            (demands.source[demand], *demands.rules_of(demand).waypoints, demands.target[demand])
        )
    ]
    direct = np.column_stack((np.arange(len(demands)), demands.source, demands.target))[~routed]
    owner, source, target = np.concatenate((direct, np.array(legs, np.int64).reshape(-1, 3))).T
    return owner, source, target


@kernel
def _longer_paths(
    arcs: Arcs, weight: Floats, length: Floats, distance: Floats, leaving: Ints, sources: Ints, split: int
) -> Floats:
    """Per source, the reference length to the root of the tree `distance`, `leaving`.

    `split` is 1 if the paths may not share nodes, and 0 if they may. Suurballe's second path leaves the
    shortest one by a chain of detours, each starting no further on than the last one ended. Going back
    along the shortest path is free at reduced costs, so a detour that ends at position j *opens* all the
    positions up to j - split, and Dijkstra's search goes on from those. Only when the search has no other
    way on is position j itself opened, or the next link shared.
    """
    nodes = len(distance)
    longer = np.empty(len(sources))
    position = np.empty(nodes, np.int64)  # per node, on the shortest path; else -1
    stop = np.empty(nodes, np.int64)  # per position, its node
    along = np.empty(nodes)  # per position, the length from the source
    opener = np.empty(nodes, np.int64)  # per position, where the detour that opened it ended
    reached = np.empty(nodes)  # per node, the least reduced cost so far
    origin = np.empty(nodes, np.int64)  # per node, the position at which its detour starts
    walked = np.empty(nodes)  # per node, the length from the source by way of that detour
    differences = np.empty(nodes)  # per section, between the two paths' lengths; the greatest first
    keys = np.empty(len(weight) + 1)
    items = np.empty(len(weight) + 1, np.int64)
    for i in range(len(sources)):
        for node in range(nodes):
            position[node] = -1
            reached[node] = np.inf
        node = sources[i]
        last = 0
        along[0] = 0.0
        while True:
            position[node] = last
            stop[last] = node
            if leaving[node] < 0:
                break
            along[last + 1] = along[last] + length[leaving[node]]
            node = arcs.head[leaving[node]]
            last += 1

        opened = 0  # the positions before this one are open
        furthest = 0  # where the last detour ended
        size = 0
        cost = 0.0
        while furthest < last:
            if opened <= furthest - split or (size == 0 and opened == furthest):
                node = stop[opened]
                start = opened
                behind = along[opened]
                opener[opened] = furthest
                opened += 1
            elif size == 0:  # every path needs the next link, so it is its own detour
                origin[stop[furthest + 1]] = furthest
                furthest += 1
                walked[stop[furthest]] = along[furthest]
                continue
            else:
                node = items[0]
                cost = keys[0]
                size = heap_pop(keys, items, size)
                furthest = max(furthest, position[node])
                if position[node] >= 0 or cost > reached[node]:
                    continue
                start = origin[node]
                behind = walked[node]
            for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
                head = arcs.head[arc]
                if 0 <= position[head] <= furthest or (position[node] >= 0 and arc == leaving[node]):
                    continue
                through = cost + max(weight[arc] + distance[head] - distance[node], 0.0)
                if through < reached[head]:
                    reached[head] = through
                    origin[head] = start
                    walked[head] = behind + length[arc]
                    size = heap_push(keys, items, size, through, head)

        # The detours go to the two paths in turn. Where one starts just as another ends, the paths meet.
        total = 2 * along[last]
        sections = 0
        difference = 0.0
        while furthest > 0:
            excess = walked[stop[furthest]] - along[furthest]
            total += excess
            difference = excess - difference
            start = origin[stop[furthest]]
            furthest = opener[start]
            if furthest == start:
                at = sections
                while at > 0 and differences[at - 1] < abs(difference):
                    differences[at] = differences[at - 1]
                    at -= 1
                differences[at] = abs(difference)
                sections += 1
                difference = 0.0
        for section in range(sections):
            difference = abs(difference - differences[section])
        longer[i] = (total + difference) / 2 if distance[sources[i]] < np.inf else np.inf
    return longer
