"""Checks that segment lists follow exactly their paths, router by router, with the right labels.

A list that is exact in the intact network stays so during any failure that spares its path, since such
a failure only removes rival paths. So this is the whole check of a backup's list too.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pathloom.errors import InvalidAnswerError
from pathloom.kernels.arrays import Ints
from pathloom.network.sids import NO_SID, Sids
from pathloom.v1 import network_pb2 as pb
from pathloom.verify.distances import distances_to

_TARGETS_AT_ONCE = 256


class ListedPath(NamedTuple):
    name: str  # for errors, such as "the backup of demand d7"
    arcs: Ints | Sequence[int]
    message: pb.SegmentList


def check_lists(
    sids: Sids, listed: Iterable[ListedPath], *, within_depth: bool = True, saved: bool = False
) -> None:
    """Raise InvalidAnswerError unless each list is exact, rightly labelled and within its ingress's depth.

    A `saved` list may be of an earlier release, which gave the top label as the next router reads it.
    """
    reader = _Reader(sids, saved)
    for item in listed:
        if fault := reader.read(item, within_depth):
            raise InvalidAnswerError(f"the segment list of {item.name} {fault}")
    targets = list(reader.stretches)
    for first in range(0, len(targets), _TARGETS_AT_ONCE):
        some = targets[first : first + _TARGETS_AT_ONCE]
        for target, distance in zip(
            some, distances_to(sids.graph, sids.igp.weight, np.array(some)), strict=True
        ):
            arcs = sids.graph.arcs
            ahead = sids.igp.weight + distance[arcs.head]
            tight = (ahead == distance[arcs.tail]) & (ahead < np.inf)
            sole = tight & (np.bincount(arcs.tail[tight], minlength=len(distance))[arcs.tail] == 1)
            known = np.minimum(sids.srgb_size[arcs.tail], sids.srgb_size[arcs.head]) > sids.index[target]
            stretches = reader.stretches[target]
            for arc in np.array(list(stretches))[~(sole & known)[list(stretches)]][:1].tolist():
                link, node = sids.graph.link_ids[arcs.link[arc]], sids.graph.node_ids[target]
                fault = "does not send everything" if known[arc] else "has no label"
                raise InvalidAnswerError(
                    f"the segment to {node} of {stretches[arc]} {fault} over link {link}"
                )


class _Reader:
    """Lays lists along their paths, and notes the arcs that node segments must follow."""

    def __init__(self, sids: Sids, saved: bool) -> None:
        self._sids = sids
        self._saved = saved
        self._overloaded = set(np.flatnonzero(sids.graph.node_overloaded).tolist())
        self._tail = sids.graph.arcs.tail.tolist()
        self._head = sids.graph.arcs.head.tolist()
        # Per node and arc: one of the lists whose segment to that node must cross the arc.
        self.stretches: dict[int, dict[int, str]] = defaultdict(dict)

    def read(self, item: ListedPath, within_depth: bool) -> str | None:
        """What is wrong with the list, if anything shows without the IGP's distances."""
        sids, graph, message = self._sids, self._sids.graph, item.message
        path = item.arcs.tolist() if isinstance(item.arcs, np.ndarray) else list(item.arcs)
        heads = [self._head[arc] for arc in path]
        at, labels, invented = 0, [], False
        for segment in message.segments:
            if at == len(path):
                return "goes on beyond the end of its path"
            here = self._tail[path[at]]
            if segment.link:
                if segment.link != graph.link_ids[graph.arcs.link[path[at]]]:
                    return f"leaves its path by link {segment.link}"
                labels.append(int(sids.adjacency[path[at]]))
                invented |= bool(sids.invented_adjacency[path[at]])
                at += 1
                continue
            node = graph.node_index.get(segment.node, -1)
            if node not in heads[at:]:
                return f"goes to node {segment.node!r}, which is not ahead on its path"
            end = heads.index(node, at) + 1
            if not self._overloaded.isdisjoint(heads[at : end - 1]):
                return f"passes an overloaded router on its way to node {segment.node!r}"
            labels.append(sids.label(heads[at] if sids.igp.lan[here] else here, node))
            if not at:
                next_router = next((head for head in heads if not sids.igp.lan[head]), node)
                expected = sids.label(next_router, node)
                if self._saved and message.labels[:1] == [expected]:
                    labels[0] = expected
                elif next_router != node and labels[0] != expected:
                    return f"starts with a label that router {graph.node_ids[next_router]} reads otherwise"
            invented |= bool(sids.invented_index[node]) or sids.invented_srgb
            self.stretches[node].update(dict.fromkeys(path[at:end], item.name))
            at = end
        if at < len(path):
            return "stops short of the end of its path"
        if within_depth and path and len(labels) > (limit := sids.max_depth[self._tail[path[0]]]):
            return f"has {len(labels)} labels, and its ingress can push {limit}"
        return label_fault(labels, invented, message.labels, message.invented)


def label_fault(
    labels: list[int], invented: bool, stated: Sequence[int], stated_invented: bool
) -> str | None:
    if NO_SID in labels:
        return "needs a SID that the network does not have"
    if labels != list(stated):
        return f"has the labels {list(stated)}, not {labels}"
    if invented != stated_invented:
        return "has made-up labels and does not say so" if invented else "calls real labels made up"
    return None
