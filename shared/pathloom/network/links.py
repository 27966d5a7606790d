"""Nodes and links as messages: each by its kind and id, and a link from its other end or as part of a LAN."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from pathloom.v1 import network_pb2 as pb

Element = tuple[pb.RiskKind.ValueType, str]  # a node or a link, with its id
# The state that each kind of element has when it is down.
DOWN = {pb.RISK_KIND_NODE: pb.NODE_STATE_DOWN, pb.RISK_KIND_LINK: pb.LINK_STATE_DOWN}

LAN_PREFIX = "lan:"  # of the id of a node that a feed has made of a LAN

_SWAPPED = {
    "source": "target",
    "source_address": "target_address",
    "source_interface": "target_interface",
    "adjacency_sid": "reverse_adjacency_sid",
    "load": "reverse_load",
}
_SWAPPED |= {second: first for first, second in _SWAPPED.items()}
_NOT_ON_A_LAN = (
    "target_address",
    "target_interface",
    "adjacency_sid",
    "reverse_adjacency_sid",
    "reverse_capacity",
    "reverse_reservable",
    "reverse_igp_metric",
    "reverse_delay",
)


def elements(network: pb.Network) -> Iterator[tuple[Element, Any]]:
    """Every node, and then every link."""
    for node in network.nodes:
        yield (pb.RISK_KIND_NODE, node.id), node
    for link in network.links:
        yield (pb.RISK_KIND_LINK, link.id), link


def is_lan(node_id: str) -> bool:
    return node_id.startswith(LAN_PREFIX)


def igp_metrics(link: pb.Link) -> tuple[float, float]:
    """From source to target, and back, with the defaults filled in."""
    given = {field.name: value for field, value in link.ListFields()}.get
    metric = given("metric", 1.0)
    back = given("reverse_igp_metric", given("igp_metric", given("reverse_metric", metric)))
    return given("igp_metric", metric), back


def reversed_link(link: pb.Link) -> pb.Link:
    """The same two-way link, with source and target exchanged."""
    fields = {_SWAPPED.get(field.name, field.name): value for field, value in link.ListFields()}
    if "igp_metric" in fields or "reverse_igp_metric" in fields:
        fields["igp_metric"], fields["reverse_igp_metric"] = igp_metrics(link)
    for name in ("metric", "reservable"):
        if f"reverse_{name}" in fields:
            fields.setdefault(name, 1.0)
    for name in ("capacity", "reservable", "metric", "igp_metric", "delay"):
        back = f"reverse_{name}"
        if back in fields:
            fields[name], fields[back] = fields[back], fields.get(name)
    return pb.Link(**fields)


def attachment(link: pb.Link, lan: str) -> pb.Link:
    """The source's end of a link, as a two-way link to a LAN. Leaving the LAN costs nothing."""
    half = deepcopy(link)
    half.id = f"{link.source}-lan@{link.source_address.partition('/')[0] or lan.removeprefix(LAN_PREFIX)}"
    half.target = lan
    half.ClearField("mode")
    for name in _NOT_ON_A_LAN:
        half.ClearField(name)  # type: ignore[arg-type]
    half.reverse_metric = 0
    if half.HasField("igp_metric"):
        half.reverse_igp_metric = 0
    if half.delay:
        half.reverse_delay = 0
    return half
