"""Failures that a request names."""

from collections.abc import Iterable

import numpy as np

from pathloom.errors import InputError
from pathloom.network.graph import Graph
from pathloom.network.validation import Faults
from pathloom.v1 import network_pb2 as pb


def risk_key(risk: pb.Risk) -> tuple[int, str]:
    """Equal for two messages that name the same thing."""
    return risk.kind or pb.RISK_KIND_LINK, risk.id


def failed_links(graph: Graph, risk: pb.Risk, place: str = "failure") -> frozenset[int]:
    faults = Faults()
    faults.known_enum(f"{place}.kind", risk.kind, pb.RiskKind.values())
    if risk.kind == pb.RISK_KIND_NODE:
        node = faults.look_up(f"{place}.id", risk.id, graph.node_index, "node")
        links = np.flatnonzero((graph.link_source == node) | (graph.link_target == node)).tolist()
    elif risk.kind == pb.RISK_KIND_SRLG:
        faults.look_up(f"{place}.id", risk.id, dict.fromkeys(graph.srlg_links, 0), "SRLG")
        links = graph.srlg_links.get(risk.id, np.zeros(0, np.int64)).tolist()
    else:
        links = [faults.look_up(f"{place}.id", risk.id, graph.link_index, "link")]
    faults.raise_any()
    return frozenset(links)


def read_failures(graph: Graph, risks: Iterable[pb.Risk], place: str) -> list[frozenset[int]]:
    """The links that each takes down; none may repeat. `place` has {} where the position goes."""
    found: dict[tuple[int, str], frozenset[int]] = {}
    for position, risk in enumerate(risks):
        if risk_key(risk) in found:
            raise InputError(place.format(position), "is named twice")
        found[risk_key(risk)] = failed_links(graph, risk, place.format(position))
    return list(found.values())


def without_links(network: pb.Network, links: Iterable[int]) -> pb.Network:
    """A copy in which these links are down."""
    damaged = pb.Network()
    damaged.CopyFrom(network)
    for link in links:
        damaged.links[link].state = pb.LINK_STATE_DOWN
    return damaged
