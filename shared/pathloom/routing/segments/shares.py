"""The share of each demand on each pool, before and after a failure, so that the loads of a whole series
are one product. Lists break as in `reconvergence`, whose repair of distances this uses."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.graph import Arcs, Graph
from pathloom.network.igp import Igp
from pathloom.routing.segments.ecmp import forward
from pathloom.routing.segments.repair import find_upstream, repair_distances
from pathloom.routing.shortest import tree_to


class Routed(NamedTuple):
    """`demands[i]` puts `share[k]` of itself on `pool[k]`, for k from `start[i]` up to `start[i + 1]`."""

    demands: Ints
    start: Ints
    pool: Ints  # one may repeat within a demand
    share: Floats
    arrives: Bools

    def matrix(self, pool_count: int) -> sparse.csr_array:
        """A row for each pool, and a column for each of `demands`."""
        shape = pool_count, len(self.demands)
        return sparse.csc_array((self.share, self.pool, self.start), shape).tocsr()

    def on(self, pool: int) -> Floats:
        """The share of each of `demands` on one pool."""
        entries = np.flatnonzero(self.pool == pool)
        owner = np.searchsorted(self.start, entries, "right") - 1
        return np.bincount(owner, self.share[entries], len(self.demands)).astype(np.float64)


class Shares:
    """`lists` has a row of segments per demand; an empty one follows the IGP, and one that stops short of
    its target loses its traffic there. The links that are `down` are so from the start."""

    def __init__(
        self,
        graph: Graph,
        igp: Igp,
        source: Ints,
        target: Ints,
        lists: Ragged | None = None,
        down: Bools | None = None,
    ) -> None:
        self.graph = graph
        self._down = np.zeros(graph.link_count, np.bool_) if down is None else down
        self._igp = igp._replace(weight=np.where(self._down[graph.arcs.link], np.inf, igp.weight))
        if lists is None:
            lists = Ragged(np.zeros(len(source) + 1, np.int64), np.empty(0, np.int64))
        stops = np.union1d(target, lists.items[lists.items >= 0])
        row = np.zeros(graph.node_count, np.int64)
        row[stops] = np.arange(len(stops))
        distance = np.empty((len(stops), graph.node_count))
        for stop in stops.tolist():
            distance[row[stop]] = tree_to(graph.arcs, self._igp.weight, stop)[0]
        self._trips = _Trips(source, target, lists.start, lists.items, row, distance, distance.copy())
        self.intact = self._follow(np.arange(len(source)), self._down)
        first, order = group_by(graph.pool_link[self.intact.pool], graph.link_count)
        self._users = Ragged(first, np.repeat(self.intact.demands, np.diff(self.intact.start))[order])

    def rerouted(self, links: Ints) -> Routed:
        """The demands that crossed these links, once the IGP has done without them. No other moves."""
        down = self._down.copy()
        down[links] = True
        crossed = np.zeros(len(self.intact.demands), np.bool_)
        for link in links.tolist():
            crossed[self._users.row(link)] = True
        return self._follow(np.flatnonzero(crossed), down)

    def loads(self, traffic: Floats) -> Floats:
        """Mb/s by pool and sample with nothing failed, for `traffic` by demand and sample."""
        loads = np.zeros((self.graph.pool_count, traffic.shape[1]))
        _carry(self.intact, self.intact.demands, traffic, 1.0, loads)
        return loads

    def loads_after(self, moved: Routed, traffic: Floats, intact: Floats) -> Floats:
        """The same after a failure, from its `rerouted` demands and the `intact` loads."""
        loads = intact.copy()
        _carry(self.intact, moved.demands, traffic, -1.0, loads)
        _carry(moved, np.arange(len(moved.demands)), traffic, 1.0, loads)
        return loads

    def _follow(self, demands: Ints, down: Bools) -> Routed:
        arcs = self.graph.arcs
        return Routed(demands, *_follow_lists(arcs, self._igp, down[arcs.link], self._trips, demands))


class _Trips(NamedTuple):
    source: Ints  # per demand
    target: Ints
    first: Ints  # demand d has segments[first[d]:first[d + 1]]
    segments: Ints
    row: Ints  # per node that a segment leads to, in the two tables
    distance: Floats  # by row and node, with nothing failed
    repaired: Floats  # room for the same after a failure


@kernel
def _follow_lists(
    arcs: Arcs, igp: Igp, dead: Bools, trips: _Trips, demands: Ints
) -> tuple[Ints, Ints, Floats, Bools]:
    """The arrays of a Routed, while the `dead` arcs are down. A row of distances is repaired on first use."""
    node_count = len(igp.lan)
    after = Igp(np.where(dead, np.inf, igp.weight), igp.lan)
    failed = np.flatnonzero(dead & (igp.weight < np.inf))
    is_repaired = np.zeros(len(trips.distance), np.bool_)
    listed = np.zeros(node_count, np.bool_)
    nodes = np.empty(node_count + len(dead), np.int64)
    waiting = np.zeros(node_count)
    on_arc = np.zeros(len(dead))
    start = np.zeros(len(demands) + 1, np.int64)
    arrives = np.zeros(len(demands), np.bool_)
    pool = np.empty(0, np.int64)
    share = np.empty(0)
    size = 0
    for position, demand in enumerate(demands):
        at = trips.source[demand]
        first = trips.first[demand]
        length = trips.first[demand + 1] - first
        arrives[position] = True
        for step in range(max(length, 1)):
            segment = trips.segments[first + step] if length else trips.target[demand]
            if size + len(dead) > len(pool):
                pool = np.concatenate((pool, np.empty(size + len(dead), np.int64)))
                share = np.concatenate((share, np.empty(size + len(dead))))
            if segment < 0:
                if dead[~segment]:
                    arrives[position] = False
                    break
                on_arc[~segment] = 1.0
            else:
                row = trips.row[segment]
                distance = trips.repaired[row]
                if not is_repaired[row]:
                    is_repaired[row] = True
                    for node in range(node_count):
                        distance[node] = trips.distance[row, node]
                    upstream = nodes[: find_upstream(arcs, igp.weight, distance, failed, listed, nodes)]
                    for node in upstream:
                        listed[node] = False
                    repair_distances(arcs, after.weight, distance, upstream)
                if distance[at] == np.inf:
                    arrives[position] = False
                    break
                waiting[at] = 1.0
                nodes[0] = at
                forward(arcs, after, distance, nodes[:1], waiting, on_arc)
            size = _collect(arcs, at, on_arc, nodes, pool, share, size)
            at = segment if segment >= 0 else arcs.head[~segment]
        arrives[position] &= at == trips.target[demand]
        start[position + 1] = size
    return start, pool[:size].copy(), share[:size].copy(), arrives


@in_place_kernel
def _collect(
    arcs: Arcs, source: int, on_arc: Floats, stack: Ints, pool: Ints, share: Floats, size: int
) -> int:
    """Move a flow from `source` out of `on_arc`, to `pool` and `share` from `size` on; return their size."""
    stack[0] = source
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            if on_arc[arc] != 0:
                pool[size] = arcs.pool[arc]
                share[size] = on_arc[arc]
                on_arc[arc] = 0.0
                size += 1
                stack[depth] = arcs.head[arc]
                depth += 1
    return size


@in_place_kernel
def _carry(routed: Routed, chosen: Ints, traffic: Floats, sign: float, loads: Floats) -> None:
    """Add the chosen rows of `routed`, times `sign`, to `loads`. `traffic` is by demand and sample."""
    for row in chosen:
        samples = traffic[routed.demands[row]]
        for entry in range(routed.start[row], routed.start[row + 1]):
            load = loads[routed.pool[entry]]
            share = sign * routed.share[entry]
            for sample in range(len(samples)):
                load[sample] += share * samples[sample]
