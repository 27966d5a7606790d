"""Short paths for very many demands at the cost of a few trees, where there is no time for one per source.

A few random nodes are *hubs*, each with one tree into it and one out of it. A demand goes by way of
the hub that makes its path shortest, and skips the loop where the two halves meet. The same trees
bound its cost from below, by the triangle inequality (the landmarks of Goldberg and Harrelson, 2005):

    distance(s, t)  >=  distance(s, h) - distance(t, h)   and   distance(h, t) - distance(h, s)
"""

import numpy as np

from pathloom.engine.search import packed
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.graph import Arcs
from pathloom.network.paths import Paths
from pathloom.routing.shortest import tree_from, tree_to

# On 10,000 nodes their trees take under half a second. More would shorten the paths by a few per cent.
_HUBS = 80


def paths_by_hubs(
    arcs: Arcs, cost: Floats, source: Ints, target: Ints, seed: int = 0
) -> tuple[Floats, Paths]:
    """Per pair of ends, a cost that no path is below, and a path; it has no arcs if no hub joins them."""
    node_count = len(arcs.out_start) - 1
    hubs = np.random.default_rng(seed).permutation(node_count)[:_HUBS].tolist()
    leaving, entering = np.empty((2, len(hubs), node_count), np.int64)
    to_hub, from_hub = np.empty((2, node_count, len(hubs)))
    for row, hub in enumerate(hubs):
        to_hub[:, row], leaving[row] = tree_to(arcs, cost, hub)
        from_hub[:, row], entering[row] = tree_from(arcs, cost, hub, -1)
    least, nearest = _survey(to_hub, from_hub, source, target)
    return least, _join_trees(arcs, leaving, entering, nearest, source, target)


@kernel
def _survey(to_hub: Floats, from_hub: Floats, sources: Ints, targets: Ints) -> tuple[Floats, Ints]:
    """Per pair of ends, the bound on its cost, and its best hub or -1. The distances are nodes by hubs."""
    least = np.zeros(len(sources))
    nearest = np.full(len(sources), -1)
    for i in range(len(sources)):
        shortest = np.inf
        for hub in range(to_hub.shape[1]):
            inwards = to_hub[sources[i], hub]
            outwards = from_hub[targets[i], hub]
            if inwards + outwards < shortest:
                shortest = inwards + outwards
                nearest[i] = hub
            for far, near in ((inwards, to_hub[targets[i], hub]), (outwards, from_hub[sources[i], hub])):
                if far < np.inf:  # less a margin, since this is a difference of sums that may be far larger
                    least[i] = max(least[i], far * (1 - 1e-12) - near)
    return least, nearest


@kernel
def _join_trees(arcs: Arcs, leaving: Ints, entering: Ints, hubs: Ints, sources: Ints, targets: Ints) -> Paths:
    """Each pair's path: towards its hub, as far as the first node on the way from the hub to its target.

    `leaving` and `entering` are the two trees of each hub, hubs by nodes.
    """
    node_count = leaving.shape[1]
    marked_by = np.full(node_count, -1)
    hops_to_target = np.empty(node_count, np.int64)
    scratch = np.empty(node_count, np.int64)
    routes = [scratch[:0]] * len(sources)
    for i, hub in enumerate(hubs):
        if hub < 0:
            continue
        node = targets[i]
        marked_by[node] = i
        hops_to_target[node] = 0
        while entering[hub, node] >= 0:
            before = arcs.tail[entering[hub, node]]
            marked_by[before] = i
            hops_to_target[before] = hops_to_target[node] + 1
            node = before
        node = sources[i]
        hops = 0
        while marked_by[node] != i:
            scratch[hops] = leaving[hub, node]
            node = arcs.head[scratch[hops]]
            hops += 1
        total = hops + hops_to_target[node]
        node = targets[i]
        for hop in range(total - 1, hops - 1, -1):
            scratch[hop] = entering[hub, node]
            node = arcs.tail[scratch[hop]]
        routes[i] = scratch[:total].copy()
    return packed(routes)
