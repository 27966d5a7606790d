"""FRR's OSPF database, from `show ip ospf database router json` and `... network json`."""

from collections.abc import Iterator
from ipaddress import IPv4Address, ip_network
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.readers.routers.topology import Edge, Topology, fitting
from pathloom.v1 import network_pb2 as pb

_MAX_AGE = 3600  # seconds: the LSA is being flushed
_BACKBONE = "0.0.0.0"
_INTERFACE_NUMBERS = 2**24  # an unnumbered interface gives its number as an address in 0.0.0.0/8


def read_ospf_database(shown: dict[str, Any], file: str, topology: Topology) -> None:
    """Fill an empty topology, from the members of both commands' JSON."""
    if "networkLinkStates" not in shown:
        raise InputError(file, "lacks the LANs; add `show ip ospf database network json`")
    topology.asked = str(shown.get("routerId", ""))
    members = {}
    for _, place, lsa in _lsas(shown, "networkLinkStates", file):
        with topology.record(), fitting(place):
            members[lsa["linkStateId"]] = set(lsa.get("attachedRouters") or lsa["attchedRouters"])  # sic
            topology.subnets[ip_network((lsa["linkStateId"], lsa["networkMask"]), strict=False)] += 1
    for area, place, lsa in _lsas(shown, "routerLinkStates", file):
        key = str(lsa.get("advertisingRouter"))
        with topology.record(), fitting(place):
            topology.routers[key] = pb.Node(router_id=str(IPv4Address(key)))
            for record in lsa.get("routerLinks", {}).values():
                with topology.record(key), fitting(place):
                    edge = _edge(record, key, place, topology)
                    if edge and (not edge.lan or key in members.get(edge.lan, [key])):
                        edge.backbone = area == _BACKBONE
                        topology.edges.append(edge)


def _lsas(shown: dict[str, Any], kind: str, file: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each with its area and its place."""
    with fitting(f"{file}: {kind}"):
        for area, lsas in shown[kind].get("areas", {}).items():
            for lsa in lsas:
                if lsa.get("lsaAge", 0) < _MAX_AGE:
                    yield area, f"{file}: {lsa.get('lsaType')} {lsa.get('linkStateId')}", lsa


def _edge(record: dict[str, Any], key: str, place: str, topology: Topology) -> Edge | None:
    """None for a stub network, which is only noted, and for a virtual link."""
    cost = int(record["tos0Metric"])
    if "networkAddress" in record:
        topology.subnets[ip_network((record["networkAddress"], record["networkMask"]), strict=False)] += 1
        if record["networkAddress"] == key:
            topology.loopback_metrics[key] = cost
        return None
    if "Virtual" in record["linkType"]:
        return None
    local = IPv4Address(record["routerInterfaceAddress"])
    lan = record.get("designatedRouterAddress", "")
    link = pb.Link(source=key, target="" if lan else record["neighborRouterId"], metric=cost)
    return Edge(place, link, int(local) if int(local) < _INTERFACE_NUMBERS else local, lan=lan, ospf=True)
