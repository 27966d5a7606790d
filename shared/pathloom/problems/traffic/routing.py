"""What decides where traffic goes: the network, its IGP, the installed policies, and planned changes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pathloom.kernels.arrays import Bools
from pathloom.kernels.ragged import Ragged
from pathloom.network.demands import ALL_CONSTRAINTS, Demands, read_demands
from pathloom.network.graph import Graph
from pathloom.network.igp import Igp, costed_out, igp_of
from pathloom.network.named_failures import failed_links
from pathloom.network.read_network import read_network
from pathloom.network.validation import Faults, quoted
from pathloom.problems.segments.steering import MAX_NODES
from pathloom.v1 import network_pb2, segments_pb2
from pathloom.v1 import traffic_pb2 as pb

# The IGP knows of no promise, so none is a reason to refuse.
_PROMISES = {*ALL_CONSTRAINTS, "protection", "diversification", "draining", "samples"}


@dataclass(frozen=True, eq=False)
class Routing:
    graph: Graph
    demands: Demands
    lists: Ragged  # per demand, its segments: a node, or `~arc`; none to follow the IGP
    down: Bools  # per link: it is in the graph, but carries nothing

    @cached_property
    def igp(self) -> Igp:
        return costed_out(igp_of(self.graph), self.graph)


def read_graph(network: network_pb2.Network, *, need_capacity: bool = True) -> Graph:
    Faults().at_most("network.nodes", len(network.nodes), MAX_NODES)
    return read_network(network, need_capacity=need_capacity)


def read_routing(
    graph: Graph, messages: Sequence[network_pb2.Demand], policies: Sequence[segments_pb2.Policy] = ()
) -> Routing:
    demands = read_demands(messages, graph, honours=_PROMISES)
    return Routing(graph, demands, read_lists(graph, demands, policies), np.zeros(graph.link_count, np.bool_))


def read_lists(graph: Graph, demands: Demands, policies: Sequence[segments_pb2.Policy]) -> Ragged:
    faults = Faults()
    faults.index_ids("policies", (policy.demand for policy in policies), "demand")
    lists = {}
    for position, policy in enumerate(policies):
        at = f"policies[{position}]"
        if (demand := faults.look_up(f"{at}.demand", policy.demand, demands.index, "demand")) >= 0:
            ends = int(demands.source[demand]), int(demands.target[demand])
            lists[demand] = _segments(graph, *ends, policy.segments, f"{at}.segments", faults)
    faults.raise_any()
    lengths = np.zeros(len(demands) + 1, np.int64)
    lengths[[demand + 1 for demand in lists]] = [len(segments) for segments in lists.values()]
    return Ragged(np.cumsum(lengths), Ragged.pack([lists[demand] for demand in sorted(lists)]).items)


def _segments(
    graph: Graph, at: int, target: int, messages: Iterable[network_pb2.Segment], place: str, faults: Faults
) -> list[int]:
    """A list that names a link which is down stops before it."""
    segments = []
    for position, message in enumerate(messages):
        here = f"{place}[{position}]"
        if not message.link:
            at = faults.look_up(f"{here}.node", message.node, graph.node_index, "node")
            if at < 0:
                return []
            segments.append(at)
        elif (arc := graph.arc_index.get((message.link, graph.node_ids[at]))) is not None:
            at = int(graph.arcs.head[arc])
            segments.append(~arc)
        else:
            if faults.look_up(f"{here}.link", message.link, graph.link_index, "link") in graph.pool_link:
                faults.add(here, f"link {quoted(message.link)} does not leave {quoted(graph.node_ids[at])}")
            return [*segments, at]
    if at != target:
        faults.add(place, f"must end at {quoted(graph.node_ids[target])}")
    return segments


def with_changes(routing: Routing, request: pb.SimulateRequest) -> Routing:
    """After the request's `down`, `draining` and `metrics`. Arcs and pools keep their numbers."""
    graph = routing.graph
    down = routing.down.copy()
    for position, risk in enumerate(request.down):
        down[list(failed_links(graph, risk, f"down[{position}]"))] = True
    link_draining = graph.link_draining.copy()
    node_draining = graph.node_draining.copy()
    for position, risk in enumerate(request.draining):
        links = failed_links(graph, risk, f"draining[{position}]")
        if risk.kind == network_pb2.RISK_KIND_NODE:
            node_draining[graph.node_index[risk.id]] = True
        else:
            link_draining[list(links)] = True
    faults = Faults()
    metric = graph.igp_metric.copy()
    for position, change in enumerate(request.metrics):
        at = f"metrics[{position}]"
        link = faults.look_up(f"{at}.link", change.link, graph.link_index, "link")
        changed = graph.arcs.link == link
        if change.source and changed.any():
            changed &= graph.arcs.tail == graph.node_index.get(change.source, -1)
            if not changed.any():
                faults.add(
                    f"{at}.source", f"link {quoted(change.link)} does not leave {quoted(change.source)}"
                )
        metric[changed] = faults.amount(f"{at}.metric", change.metric)
    faults.raise_any()
    graph = replace(graph, igp_metric=metric, link_draining=link_draining, node_draining=node_draining)
    return replace(routing, graph=graph, down=down)
