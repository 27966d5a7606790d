"""The cheapest path that its ingress can encode, for routing again a path that needs too many labels.

With c(u, v) the cost of the path that one segment follows exactly from u to v, the least cost with k
segments is g_k(v) = min(g_{k-1}(v), min over u of g_{k-1}(u) + c(u, v)): Bellman and Ford's recursion.
"""

from functools import cached_property

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.graph import Arcs
from pathloom.network.paths import Paths
from pathloom.network.sids import NO_SID, Sids
from pathloom.routing.segments.encoder import Encoding, SidArrays, may_lead
from pathloom.routing.segments.sole_paths import grow_sole_tree

# Two tables of nodes by nodes, at 8 bytes each.
_MOST_NODES = 4_000


class ShallowPaths:
    """Make one for all the searches on a network: it keeps each router's tree of sole shortest paths."""

    def __init__(self, sids: Sids) -> None:
        self._sids = sids

    def cheapest(self, source: int, target: int, cost: Floats) -> Ints | None:
        """The arcs of a simple path, or None. `cost` is per arc; an infinite one forbids the arc.

        Where every SID exists, on up to 4,000 nodes, the path is the cheapest and None is a proof.
        """
        sids, nodes = self._sids, self._sids.graph.node_count
        if nodes > _MOST_NODES:
            return None
        depth = min(int(sids.max_depth[source]), nodes)
        found, walk = _cheapest_walk(
            sids.graph.arcs, SidArrays.of(sids), *self._trees, cost, source, target, depth
        )
        if not found:
            return None
        path = self._without_loops(source, walk[::-1].tolist())
        # Cutting a loop ends a segment where the loop was, at a node that may have no SID.
        return path if len(path) == len(walk) or Encoding(sids, Paths.pack([path])).fits[0] else None

    def _without_loops(self, source: int, walk: list[int]) -> Ints:
        nodes, path = [source], list[int]()
        for arc in walk:
            head = int(self._sids.graph.arcs.head[arc])
            if head in nodes:
                del path[nodes.index(head) :], nodes[nodes.index(head) + 1 :]
            else:
                nodes.append(head)
                path.append(arc)
        return np.array(path, np.int64)

    @cached_property
    def _trees(self) -> tuple[Ints, Ints]:
        graph = self._sids.graph
        entering = np.empty((graph.node_count, graph.node_count), np.int64)
        order = np.full_like(entering, -1)
        for root in range(graph.node_count):
            grow_sole_tree(graph.arcs, self._sids.igp.weight, root, entering[root], order[root])
        return entering, order


@kernel
def _cheapest_walk(
    arcs: Arcs,
    sids: SidArrays,
    entering: Ints,
    order: Ints,
    cost: Floats,
    source: int,
    target: int,
    depth: int,
) -> tuple[bool, Ints]:
    """Whether there is a walk of at most `depth` segments, and the arcs of the cheapest, last first.

    entering, order: per root, as `grow_sole_tree` leaves them; `order` is padded with -1.
    """
    nodes = len(entering)
    least = np.full(nodes, np.inf)
    least[source] = 0.0
    # Per round and node: -1 if the round found no cheaper way there; otherwise the node where its
    # last segment starts, or `nodes + arc` for an adjacency segment.
    came = [np.full(nodes, -1)]
    came[0][source] = source
    along = np.empty(nodes)
    # Per node, of the path to it from the root in hand.
    smallest_srgb = np.empty(nodes, np.int64)
    first_arc = np.empty(nodes, np.int64)
    next_router = np.empty(nodes, np.int64)
    for _ in range(depth):
        before = least.copy()
        step = np.full(nodes, -1)
        improved = False
        for root in range(nodes):
            if came[-1][root] < 0 or before[root] >= least[target]:
                continue
            along[root] = before[root]
            smallest_srgb[root] = sids.srgb_size[root]
            for rank in range(1, nodes):
                node = order[root, rank]
                if node < 0:
                    break
                arc = entering[root, node]
                parent = arcs.tail[arc]
                along[node] = (
                    np.inf if parent != root and sids.overloaded[parent] else along[parent] + cost[arc]
                )
                smallest_srgb[node] = min(smallest_srgb[parent], sids.srgb_size[node])
                first_arc[node] = arc if parent == root else first_arc[parent]
                is_next = parent == root or sids.lan[next_router[parent]]
                next_router[node] = node if is_next else next_router[parent]
                if along[node] >= least[node] or not 0 <= sids.sid_index[node] < smallest_srgb[node]:
                    continue
                if root != source or may_lead(arcs, sids, first_arc[node], next_router[node], node):
                    least[node] = along[node]
                    step[node] = root
                    improved = True
            for arc in range(arcs.out_start[root], arcs.out_start[root + 1]):
                if sids.adjacency[arc] != NO_SID and before[root] + cost[arc] < least[arcs.head[arc]]:
                    least[arcs.head[arc]] = before[root] + cost[arc]
                    step[arcs.head[arc]] = nodes + arc
                    improved = True
        if not improved:
            break
        came.append(step)
    walk = np.empty(nodes * len(came), np.int64)
    hops = 0
    node = target
    for round_ in range(len(came) - 1, 0, -1):
        root = came[round_][node]
        if root >= nodes:
            walk[hops] = root - nodes
            node = arcs.tail[root - nodes]
            hops += 1
        while 0 <= root < nodes and node != root:
            walk[hops] = entering[root, node]
            node = arcs.tail[walk[hops]]
            hops += 1
    return least[target] < np.inf, walk[:hops]
