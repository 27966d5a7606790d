"""What a verified design has for sale, and where."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.graph import Graph
from pathloom.network.hoses import read_hoses
from pathloom.network.read_network import read_network
from pathloom.problems.hose.amounts import offered_bits
from pathloom.v1 import hose_pb2 as pb
from pathloom.v1.hose_design_pb2 import DesignHoseRequest, DesignHoseResponse

# An AccountEntry whose limit is still in Mb/s.
_Limit = tuple[pb.AccountKind.ValueType, str, str, float]


class AccountEntry(NamedTuple):
    kind: pb.AccountKind.ValueType
    node: str  # the edge node, or the one that a link's traffic leaves; empty for a whole shared link
    link: str
    limit: int  # bits per second


def list_accounts(
    request: DesignHoseRequest, design: DesignHoseResponse, rule: pb.AdmissionRule.ValueType
) -> list[AccountEntry]:
    """Two accounts for each edge node, then under link accounting those of the links."""
    graph = read_network(request.network)
    hoses = read_hoses(graph, request.hoses)
    limits_mbps: list[_Limit] = [
        (kind, graph.node_ids[node], "", design.outcome.objective * amounts[position])
        for position, node in enumerate(hoses.node)
        for kind, amounts in (
            (pb.ACCOUNT_KIND_INGRESS, hoses.ingress),
            (pb.ACCOUNT_KIND_EGRESS, hoses.egress),
        )
    ]
    if rule == pb.ADMISSION_RULE_LINK_ACCOUNTING:
        limits_mbps += _link_limits(graph, design)
    limits = offered_bits(np.array([each[3] for each in limits_mbps])).tolist()
    return [AccountEntry(*each[:3], limit) for each, limit in zip(limits_mbps, limits, strict=True)]


def _link_limits(graph: Graph, design: DesignHoseResponse) -> list[_Limit]:
    """The paper's A(e): what a direction's detours can take, and leaves room for other links' detours.

    A shared link has an account for its pool, and one for the detours of each direction.
    """
    room = (graph.available - _spare(graph, design)).tolist()
    protected: defaultdict[tuple[str, str], float] = defaultdict(float)
    for detour in design.detours:
        protected[detour.link, detour.source] += sum(flow.bandwidth for flow in detour.paths)
    unprotected = set(design.unprotected_links)
    limits: dict[tuple[str, str], float] = {}
    for link, node in sorted(_working_steps(design), key=graph.arc_index.__getitem__):
        pool = graph.arcs.pool[graph.arc_index[link, node]]
        limits[link, node] = room[pool] if link in unprotected else min(room[pool], protected[link, node])
        if graph.pool_tail[pool] < 0:
            limits[link, ""] = room[pool]
    return [(pb.ACCOUNT_KIND_LINK, node, link, limit) for (link, node), limit in limits.items()]


def _working_steps(design: DesignHoseResponse) -> set[tuple[str, str]]:
    paths = (split.path for route in design.routes for split in route.paths if split.share > 0)
    return {step for path in paths for step in zip(path.links, path.nodes, strict=False)}


def _spare(graph: Graph, design: DesignHoseResponse) -> Floats:
    """Per pool, the most that one failure's detours put on it. A link fails both ways at once."""
    moved: defaultdict[tuple[str, int], float] = defaultdict(float)
    for detour in design.detours:
        for flow in detour.paths:
            for step in zip(flow.path.links, flow.path.nodes, strict=False):
                moved[detour.link, graph.arcs.pool[graph.arc_index[step]]] += flow.bandwidth
    spare = np.zeros(graph.pool_count)
    for (_, pool), bandwidth in moved.items():
        spare[pool] = max(spare[pool], bandwidth)
    return spare
