"""Paths as arrays of arcs, and their messages."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.ragged import Ragged
from pathloom.network.graph import Graph
from pathloom.network.validation import quoted
from pathloom.v1 import network_pb2 as pb


class Paths(NamedTuple):
    """Many paths in two arrays, as kernels take them: path i is `arcs[start[i]:start[i + 1]]`."""

    start: Ints
    arcs: Ints

    @staticmethod
    def pack(paths: Sequence[Ints | Sequence[int]]) -> "Paths":
        return Paths(*Ragged.pack(paths))

    @staticmethod
    def empty(count: int) -> "Paths":
        """That many paths without arcs."""
        return Paths(np.zeros(count + 1, np.int64), np.empty(0, np.int64))

    @staticmethod
    def concatenate(parts: Sequence["Paths"]) -> "Paths":
        """The paths of all the parts, in order."""
        hops = np.concatenate([np.zeros(1, np.int64), *(part.hops for part in parts)])
        return Paths(np.cumsum(hops), np.concatenate([np.empty(0, np.int64), *(part.arcs for part in parts)]))

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @property
    def hops(self) -> Ints:
        return np.diff(self.start)

    def path(self, i: int) -> Ints:
        return self.arcs[self.start[i] : self.start[i + 1]]

    def each(self) -> Iterator[Ints]:
        return (self.path(i) for i in range(self.size))

    def take(self, chosen: Ints) -> "Paths":
        return Paths(*Ragged(*self).take(chosen))

    def spread(self, owners: Ints, count: int) -> "Paths":
        """`count` paths: path i of these at `owners[i]`, and empty ones elsewhere."""
        chosen = np.full(count, self.size)
        chosen[owners] = np.arange(self.size)
        return Paths(np.append(self.start, self.start[-1]), self.arcs).take(chosen)

    def joined(self, others: "Paths") -> "Paths":
        start = np.concatenate([self.start, others.start[1:] + len(self.arcs)])
        return Paths(start, np.concatenate([self.arcs, others.arcs]))

    def replaced(self, positions: Ints, others: "Paths") -> "Paths":
        """These paths, with `others` at those positions."""
        chosen = np.arange(self.size)
        chosen[positions] = self.size + np.arange(len(positions))
        return self.joined(others).take(chosen)

    def differ(self, others: "Paths") -> Bools:
        """Per position, whether the two paths do."""
        different: Bools = self.hops != others.hops
        as_long = np.flatnonzero(~different)
        other_arc = self.take(as_long).arcs != others.take(as_long).arcs
        different[np.repeat(as_long, self.hops[as_long])[other_arc]] = True
        return different

    def totals(self, per_arc: Floats) -> Floats:
        """The sum of `per_arc` along each path."""
        owner = np.repeat(np.arange(self.size), self.hops)
        return np.bincount(owner, per_arc[self.arcs], self.size).astype(np.float64)

    def pool_loads(self, graph: Graph, bandwidth: Floats) -> Floats:
        """What the paths add to each pool when path i carries `bandwidth[i]`."""
        pools = graph.arcs.pool[self.arcs]
        return np.bincount(pools, np.repeat(bandwidth, self.hops), graph.pool_count).astype(np.float64)


class PathCodec:
    """Converts between Path messages and arcs. Make one for all the paths of a request."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._link_id = [graph.link_ids[link] for link in graph.arcs.link.tolist()]
        self._head_id = [graph.node_ids[head] for head in graph.arcs.head.tolist()]

    def write(self, message: pb.Path, source: int, path: Ints | list[int]) -> None:
        """Fill an empty message in place, which spares a copy."""
        arcs = path if isinstance(path, list) else path.tolist()
        message.nodes.extend([self._graph.node_ids[source], *[self._head_id[arc] for arc in arcs]])
        message.links.extend([self._link_id[arc] for arc in arcs])

    def read(self, message: pb.Path, place: str, ends: tuple[int, int] | None = None) -> list[int]:
        """The arcs of a simple path, which joins `ends` if they are given; otherwise InputError."""
        graph, nodes, links = self._graph, message.nodes[:], message.links[:]
        if len(nodes) != len(links) + 1:
            raise InputError(place, f"has {len(nodes)} nodes and {len(links)} links; it needs one more node")
        if nodes[0] not in graph.node_index:
            raise InputError(f"{place}.nodes[0]", f"unknown node {quoted(nodes[0])}")
        if len(set(nodes)) != len(nodes):
            raise InputError(f"{place}.nodes", "visits a node twice")
        if ends and (nodes[0], nodes[-1]) != (wanted := (graph.node_ids[ends[0]], graph.node_ids[ends[1]])):
            raise InputError(f"{place}.nodes", f"must lead from {quoted(wanted[0])} to {quoted(wanted[1])}")
        arcs = [graph.arc_index.get(step, -1) for step in zip(links, nodes, strict=False)]
        for hop, arc in enumerate(arcs):
            if arc < 0 or self._head_id[arc] != nodes[hop + 1]:
                step = f"from {quoted(nodes[hop])} to {quoted(nodes[hop + 1])}"
                raise InputError(f"{place}.links[{hop}]", f"no link {quoted(links[hop])} is up {step}")
        return arcs
