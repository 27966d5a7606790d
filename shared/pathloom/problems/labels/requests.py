"""The validated forms of the two requests that ask for trees."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.network import limits
from pathloom.network.columns import read_request_demands
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.label_space import LabelSpace, read_label_space
from pathloom.network.named_failures import read_failures, without_links
from pathloom.network.paths import PathCodec, Paths
from pathloom.network.read_network import read_network
from pathloom.network.validation import Faults
from pathloom.v1 import labels_pb2 as pb

TreeSet = pb.BuildTreesResponse | pb.AlternativeTrees
# With large weights a bound is a small difference of large sums. This share of them covers their rounding.
CANCELLATION = 1e-14


@dataclass(frozen=True, eq=False)
class TreeRequest:
    message: pb.BuildTreesRequest
    graph: Graph
    demands: Demands  # without those from a node to itself, which cross no link and count for nothing
    objective: int
    failures: list[frozenset[int]]  # the links that each takes down
    labels: LabelSpace

    def graph_during(self, failure: int) -> Graph:
        return read_network(without_links(self.message.network, self.failures[failure]))


@dataclass(frozen=True, eq=False)
class CompressRequest:
    """Per flow, without those from a node to itself."""

    graph: Graph
    paths: Paths
    source: Ints
    target: Ints
    bandwidth: Floats
    traffic_class: Ints
    labels: LabelSpace

    @property
    def tree_limit(self) -> int:
        return self.destinations + len(np.unique(self.traffic_class)) * self.graph.pool_count

    @property
    def destinations(self) -> int:
        """Counted for each class."""
        return len(np.unique(self.traffic_class * self.graph.node_count + self.target))


def read_tree_request(request: pb.BuildTreesRequest) -> TreeRequest:
    graph = read_network(request.network)
    faults = Faults()
    demands = read_request_demands(request, graph, honours=())
    faults.known_enum("objective", request.objective, pb.TreeObjective.values())
    faults.raise_any()
    crossing = demands.source != demands.target
    return TreeRequest(
        request,
        graph,
        demands if crossing.all() else demands.take(np.flatnonzero(crossing)),
        request.objective or pb.TREE_OBJECTIVE_MOST_VALUE,
        read_failures(graph, request.failures, "failures[{}]"),
        read_label_space(request.label_range, request.avoid_labels),
    )


def read_compress_request(request: pb.CompressRoutingRequest) -> CompressRequest:
    graph = read_network(request.network, need_capacity=False)
    faults = Faults()
    faults.at_most("routing", len(request.routing), limits.MAX_DEMANDS)
    codec = PathCodec(graph)
    paths = []
    bandwidth = []
    classes = []
    for position, flow in enumerate(request.routing):
        amount = faults.amount(f"routing[{position}].bandwidth", flow.bandwidth)
        if path := codec.read(flow.path, f"routing[{position}].path"):
            paths.append(path)
            bandwidth.append(amount)
            classes.append(flow.traffic_class)
    faults.raise_any()
    packed = Paths(np.cumsum([0, *map(len, paths)]), np.fromiter(chain.from_iterable(paths), np.int64))
    ends = graph.arcs.tail[packed.arcs[packed.start[:-1]]], graph.arcs.head[packed.arcs[packed.start[1:] - 1]]
    labels = read_label_space(request.label_range, request.avoid_labels)
    return CompressRequest(graph, packed, *ends, np.array(bandwidth), np.array(classes, np.int64), labels)
