"""The shortest segment list that follows exactly a given path.

Number a path's nodes 0 to h. One segment leads from node i to node j if

- j = i + 1 and the arc has an adjacency SID, or
- the stretch is the sole shortest path between them, j has a node SID, every router on the stretch has
  that index in its SRGB, and none between i and j is overloaded.

An ingress looks the top label up in its own table, and FRR then pushes it unswapped. So a node segment
from 0 also needs the same label at the next router, unless it ends there and the ingress pops it. Where
the labels differ, that stands in for an adjacency SID only if there is none, as across a LAN.

The fewest segments from i onwards are f(i) = 1 + min f(j), with f(h) = 0. Taking the longest segment
each time would do only if every SID existed.

A backup needs nothing more. Before the IGP reconverges, routers forward as in the intact network, so
the list must be exact there. A failure that spares the backup removes rival paths and shortens none,
so each stretch is still the sole shortest path afterwards, and at every moment in between.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.graph import Arcs
from pathloom.network.paths import Paths
from pathloom.network.sids import NO_DEPTH_LIMIT, NO_SID, Sids
from pathloom.routing.segments.messages import ListCodec
from pathloom.routing.segments.sole_paths import grow_sole_tree
from pathloom.v1 import network_pb2 as pb

# The depth of a path that no list follows, for want of SIDs. It is beyond every limit.
NO_LIST = NO_DEPTH_LIMIT + 1


class SidArrays(NamedTuple):
    """What kernels need of `Sids`."""

    sid_index: Ints
    srgb_size: Ints
    adjacency: Ints
    lan: Bools
    overloaded: Bools
    srgb: Ragged  # `Sids.srgb_ranges`

    @staticmethod
    def of(sids: Sids) -> "SidArrays":
        graph = sids.graph
        return SidArrays(
            sids.index, sids.srgb_size, sids.adjacency, graph.lan, graph.node_overloaded, sids.srgb_ranges
        )


@in_place_kernel
def _label(sids: SidArrays, reader: int, node: int) -> int:
    """As `Sids.label`, for a node that has a SID."""
    offset = sids.sid_index[node]
    for at in range(sids.srgb.start[reader], sids.srgb.start[reader + 1], 2):
        if offset < sids.srgb.items[at + 1]:
            return int(sids.srgb.items[at] + offset)
        offset -= sids.srgb.items[at + 1]
    return NO_SID


@in_place_kernel
def may_lead(arcs: Arcs, sids: SidArrays, first_arc: int, next_router: int, node: int) -> bool:
    """Whether the segment to `node` may be the top of a list whose path starts with `first_arc`."""
    if sids.lan[arcs.tail[first_arc]] or (node == next_router and sids.adjacency[first_arc] == NO_SID):
        return True
    return _label(sids, arcs.tail[first_arc], node) == _label(sids, next_router, node)


class Encoding:
    """The shortest lists of many paths. An empty path has an empty list."""

    def __init__(self, sids: Sids, paths: Paths) -> None:
        arcs = sids.graph.arcs
        self._sids = sids
        self._paths = paths
        by_tail = Ragged(*group_by(arcs.tail[paths.arcs], sids.graph.node_count))
        path_end = np.repeat(paths.start[1:], paths.hops)
        self._reach = _sole_reach(arcs, sids.igp.weight, paths.arcs, path_end, by_tail)
        self.depth: Ints = np.zeros(paths.size, np.int64)  # per path: its labels, or NO_LIST
        segments = _shortest_lists(arcs, SidArrays.of(sids), paths, self._reach, self.depth)
        lengths = np.where(self.depth == NO_LIST, 0, self.depth)
        self.lists = Ragged(np.concatenate([[0], np.cumsum(lengths)]), segments)
        self.limit: Ints = np.zeros(paths.size, np.int64)  # per path: what its ingress can push
        travelling = paths.hops > 0
        self.limit[travelling] = sids.max_depth[arcs.tail[paths.arcs[paths.start[:-1][travelling]]]]

    @property
    def fits(self) -> Bools:
        """Per path, whether it has a list that its ingress can push."""
        return self.depth <= self.limit

    def explain(self, i: int) -> str:
        """Why path i does not fit, as a predicate: "needs 4 labels, and ..."."""
        if self.depth[i] == NO_LIST:
            return "cannot be followed exactly with the SIDs that the network has"
        ingress = self._sids.graph.node_ids[self._ingress[i]]
        labels = "1 label" if self.depth[i] == 1 else f"{self.depth[i]} labels"
        return f"needs {labels}, and router {ingress} can push {self.limit[i]}"

    def write(self, message: pb.SegmentList, i: int) -> None:
        """Fill an empty message in place with the list of path i, which must have one."""
        segments = self.lists.row(i).tolist()
        message.SetInParent()
        if segments:
            message.segments.extend(self._codec.messages(segments))
            message.labels.extend(self._codec.labels(self._ingress[i], segments))
            message.invented = self._codec.invented(segments)

    def holds(self, i: int, message: pb.SegmentList) -> bool:
        """Whether a list from an earlier topology still follows exactly path i, with the same labels,
        and within the ingress's depth. It need not be the shortest any more."""
        sids, arcs = self._sids, self._sids.graph.arcs
        path, first = self._paths.path(i), self._paths.start[i]
        if not len(path):
            return not message.segments
        nodes = [int(arcs.tail[path[0]]), *arcs.head[path].tolist()]
        segments = self._codec.read(nodes[0], message.segments)
        if segments is None or len(segments) > self.limit[i]:
            return False
        at = 0
        for segment in segments:
            if self._codec.end(segment) not in nodes[at + 1 :]:
                return False
            end = nodes.index(self._codec.end(segment), at + 1)
            if segment < 0:
                exact = ~segment == path[at]
            else:
                known = sids.srgb_size[nodes[at : end + 1]].min() > sids.index[segment]
                passable = not sids.graph.node_overloaded[nodes[at + 1 : end]].any()
                exact = known and passable and first + end <= self._reach[first + at]
            if not exact:
                return False
            at = end
        if at < len(path) or message.labels != self._codec.labels(self._ingress[i], segments):
            return False
        top = segments[0]
        next_router = nodes[2] if sids.igp.lan[nodes[1]] else nodes[1]
        if top >= 0 and top != next_router and sids.label(next_router, top) != message.labels[0]:
            return False
        return message.invented == self._codec.invented(segments)

    @cached_property
    def _codec(self) -> ListCodec:
        return ListCodec(self._sids)

    @cached_property
    def _ingress(self) -> list[int]:
        """Per path that has arcs, its first router, which is its second node if it starts at a LAN."""
        graph = self._sids.graph
        tails = graph.arcs.tail[self._paths.arcs]
        routers = np.where(graph.lan[tails], graph.arcs.head[self._paths.arcs], tails)
        return list(np.append(routers, 0)[self._paths.start[:-1]].tolist())


@kernel
def _sole_reach(arcs: Arcs, weight: Floats, steps: Ints, path_end: Ints, by_tail: Ragged) -> Ints:
    """Per position k of `steps`, the greatest r for which steps[k:r] is a sole shortest path.

    steps: the arcs of all paths, end to end. path_end: per position, where its path ends.
    by_tail: per node, the positions that leave it. One tree serves them all.
    """
    node_count = len(by_tail.start) - 1
    reach = np.empty(len(steps), np.int64)
    entering = np.empty(node_count, np.int64)
    order = np.empty(node_count, np.int64)
    for node in range(node_count):
        if by_tail.start[node] < by_tail.start[node + 1]:
            grow_sole_tree(arcs, weight, node, entering, order)
        for slot in range(by_tail.start[node], by_tail.start[node + 1]):
            position = by_tail.items[slot]
            end = position
            while end < path_end[position] and entering[arcs.head[steps[end]]] == steps[end]:
                end += 1
            reach[position] = end
    return reach


@kernel
def _shortest_lists(arcs: Arcs, sids: SidArrays, paths: Paths, reach: Ints, depth: Ints) -> Ints:
    """Set `depth` per path, and return the segments of all lists, end to end.

    Among the shortest lists it takes long segments first, and node SIDs before adjacency SIDs, which
    a router may change when it restarts.
    """
    fewest = np.empty(len(reach) + 1, np.int64)  # per position: f, for the path in hand
    segment = np.empty(len(reach), np.int64)  # per position: the first segment from there
    after = np.empty(len(reach), np.int64)  # per position: where that segment ends
    found = np.empty(len(reach), np.int64)
    count = 0
    for path in range(len(depth)):
        first = paths.start[path]
        last = paths.start[path + 1]
        fewest[last] = 0
        for position in range(last - 1, first - 1, -1):
            arc = paths.arcs[position]
            rest = fewest[position + 1] if sids.adjacency[arc] != NO_SID else NO_LIST
            segment[position] = ~arc
            after[position] = position + 1
            smallest_srgb = sids.srgb_size[arcs.tail[arc]]
            next_router = arcs.head[arc]
            for end in range(position + 1, reach[position] + 1):
                node = arcs.head[paths.arcs[end - 1]]
                smallest_srgb = min(smallest_srgb, sids.srgb_size[node])
                if sids.lan[next_router]:
                    next_router = node
                usable = 0 <= sids.sid_index[node] < smallest_srgb and fewest[end] <= rest
                if usable and (position > first or may_lead(arcs, sids, arc, next_router, node)):
                    rest = fewest[end]
                    segment[position] = node
                    after[position] = end
                if sids.overloaded[node]:
                    break
            fewest[position] = min(rest + 1, NO_LIST)
        depth[path] = fewest[first]
        position = first if depth[path] < NO_LIST else last
        while position < last:
            found[count] = segment[position]
            count += 1
            position = after[position]
    return found[:count]
