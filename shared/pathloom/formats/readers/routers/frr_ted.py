"""FRR's traffic-engineering database: `show isis mpls-te database json`, or `show ip ospf ...`.

Unreserved and utilised bandwidth are not read. The first is a meaningless default unless it is
configured, and the second would count the demands' own traffic twice.

It has no vertex for a LAN. With IS-IS, each router on one has a single edge that names any neighbour,
so LANs are found by their subnets. With OSPF, a LAN or an unnumbered link cannot be read at all.
"""

from collections import defaultdict
from collections.abc import Callable
from ipaddress import IPv4Address, ip_address, ip_interface
from typing import Any, TypeVar

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import amount
from pathloom.formats.readers.records.link_fields import set_metrics
from pathloom.formats.readers.routers.topology import (
    Address,
    Edge,
    Interface,
    SubnetFinder,
    Topology,
    colours,
    set_bandwidths,
    system_id,
)
from pathloom.formats.syntax.json_text import as_object
from pathloom.formats.syntax.yang_json import Container
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

T = TypeVar("T")

# Flags of a prefix SID and of an adjacency SID, in IS-IS (RFC 8667) and in OSPF (RFC 8665).
_PREFIX_IS_LABEL = 0x08
_ISIS_NODE, _ISIS_READVERTISED = 0x40, 0x80
_ISIS_IPV6, _ISIS_BACKUP, _ISIS_IS_LABEL = 0x80, 0x40, 0x20
_OSPF_BACKUP, _OSPF_IS_LABEL = 0x80, 0x40
_OSPF_COST_BITS = 0xFF  # all that FRR keeps of it


def read_ted(data: dict[str, Any], file: str, draft: Draft, topology: Topology) -> None:
    """Fill an empty topology. A dump that is cut off or has no edges is an InputError."""
    ted = Container(as_object(data.get("ted"), f"{file}: ted"), file, "ted")
    vertices, edges, subnets = (_entries(ted, kind) for kind in ("vertices", "edges", "subnets"))
    if not (vertices and edges):
        raise InputError(
            file, f"has no {'edges' if vertices else 'vertices'}; has the IGP converged, with TE on?"
        )
    is_isis = any(map(_is_isis, edges))
    keys: dict[str, str] = {}  # system ids, by vertex id
    for vertex in vertices:
        with topology.record():
            _read_vertex(vertex, is_isis, keys, topology)
    for entry in subnets:
        with topology.record(keys.get(str(entry.get("vertex-id")), "")):
            prefix = _parsed(entry, "subnet-id", ip_interface)
            topology.subnets[prefix.network] += 1
            if prefix.network.num_addresses == 1 and entry.get("vertex-id") is not None:
                _read_loopback(entry, str(prefix.ip), _router(entry, "vertex-id", keys), topology)
    for entry in edges:
        with topology.record(keys.get(str(entry.get("local-vertex-id")), "")):
            topology.edges.append(_edge(entry, keys, draft))


def infer_igp(topology: Topology) -> None:
    """For a TE database alone: find its LANs, and say where it is seen to fall short of the IGP."""
    routers = topology.routers
    owners = {edge.local: edge.link.source for edge in topology.edges}
    find_subnet = SubnetFinder(topology.subnets)
    members = defaultdict(list)
    for edge in topology.edges:
        members[find_subnet(edge.local)].append(edge)
        if not edge.link.target and not isinstance(edge.remote, int | None):
            edge.link.target = owners.get(edge.remote, "")  # OSPF, without link-params
    for subnet, group in members.items():
        if subnet and not _point_to_point(group):
            for edge in group:
                _put_on_lan(edge, str(subnet))

    def names(keys: set[str]) -> list[str]:
        return [routers[key].id or routers[key].router_id or key for key in keys]

    advice = "without the IGP's own database,"
    speakers = {edge.link.source for edge in topology.edges}
    silent = {key for key, router in routers.items() if router == pb.Node() and key not in speakers}
    topology.unread |= silent
    topology.report(f"{advice} nothing is known of {{}} whose records are missing", "router", names(silent))
    bare = (
        str(subnet)
        for subnet, announced in topology.subnets.items()
        if subnet.num_addresses > 1 and len(members[subnet]) < announced
    )
    topology.report(f"{advice} an IGP link may hide in {{}} where a router has no TE edge", "subnet", bare)
    lost = {edge.link.source for edge in topology.edges if not (edge.link.target or edge.lan)}
    for key in lost:
        routers[key].no_node_segments = True
    topology.report(f"{advice} {{}} cannot be joined to OSPF LANs or unnumbered links", "router", names(lost))


def _point_to_point(group: list[Edge]) -> bool:
    """Whether a subnet has too few edges for a LAN, or they name each other in pairs."""
    ends = {(edge.local, edge.remote) for edge in group}
    return len(group) == 1 or all((far, near) in ends for near, far in ends)


def _put_on_lan(edge: Edge, lan: str) -> None:
    edge.lan = lan
    if edge.link.HasField("adjacency_sid"):
        edge.lan_sids[edge.link.target] = edge.link.adjacency_sid
    edge.link.ClearField("adjacency_sid")
    edge.link.ClearField("target")


def _entries(ted: Container, kind: str) -> list[Container]:
    entries, stated = ted.entries(kind), _whole(ted, f"{kind}Count")
    if stated is not None and stated != len(entries):
        raise InputError(ted.place, f"is incomplete: it counts {stated:,} {kind}, and lists {len(entries):,}")
    return [entry for entry in entries if entry.get("status") != "Delete"]


def _read_vertex(vertex: Container, is_isis: bool, keys: dict[str, str], topology: Topology) -> None:
    """Its id is the system id or the router id, as a number."""
    if (number := vertex.name("vertex-id")) in keys:
        raise InputError(vertex.place, f"vertex {number} is listed twice")
    key = keys[number] = _parsed(
        vertex, "vertex-id", lambda text: system_id(int(text)) if is_isis else str(IPv4Address(int(text)))
    )
    router = topology.routers[key] = pb.Node()
    with topology.record(key):
        router.id = vertex.name("name") if vertex.get("name") else ""
        address = _address(vertex, "router-id") or _address(vertex, "router-id-v6")
        if address and not address.is_unspecified and vertex.get("vertex-type") != "Pseudo":
            router.router_id = str(address)
        capabilities = vertex.child("segment-routing")
        if size := _whole(capabilities, "srgb-size"):
            router.srgb.add(first=_whole(capabilities, "srgb-lower"), size=size)
        if depth := _whole(capabilities, "msd"):
            router.max_sid_depth = depth


def _read_loopback(subnet: Container, address: str, key: str, topology: Topology) -> None:
    """Of the shortest-path SIDs that name this router alone, that of its router id counts first."""
    router = topology.routers[key]
    sid = subnet.child("segment-routing")
    index, flags = _whole(sid, "pref-sid"), _flags(sid)
    if index is None or _whole(sid, "algo") or flags & _PREFIX_IS_LABEL:
        return
    its_own = not _is_isis(subnet) or flags & (_ISIS_NODE | _ISIS_READVERTISED) == _ISIS_NODE
    if address == router.router_id or (its_own and not router.HasField("sid_index")):
        router.sid_index = index


def _edge(entry: Container, keys: dict[str, str], draft: Draft) -> Edge:
    te = entry.child("edge-attributes")
    link = pb.Link(source=_router(entry, "local-vertex-id", keys))
    if entry.get("remote-vertex-id") is not None:
        link.target = _router(entry, "remote-vertex-id", keys)
    metric, cost = _whole(te, "te-metric"), _whole(entry, "metric")
    if not _is_isis(entry) and metric and cost != metric and cost in (None, 0, metric & _OSPF_COST_BITS):
        cost = metric
        draft.tally(
            "took the TE metric for the unknown or cut OSPF cost of {}", "interface", bool(link.target)
        )
    set_metrics(link, metric, cost if _is_isis(entry) else cost or None)
    rates = (_amount(te, key) for key in ("max-link-bandwidth", "max-resv-link-bandwidth"))
    draft.tally("skipped {}, where it is FRR's default", "bandwidth", set_bandwidths(link, *rates))
    if (delay := _amount(te, "delay", 1e-3)) is not None:
        link.delay = delay
    link.affinities.extend(colours(_groups(te)))
    link.srlgs.extend(group.name("srlg") for group in te.entries("srlgs"))
    _read_adjacency_sid(entry, link)
    local, remote = (_interface(te, end) for end in ("local", "remote"))
    return Edge(
        entry.place,
        link,
        local,
        remote,
        backbone=entry.get("origin") != "ISIS_L1",
        ospf=not _is_isis(entry),
        has_te_metric=metric is not None,
    )


def _groups(te: Container) -> int:
    """The administrative groups, extended ones (RFC 7308) too, as a mask."""
    mask = _whole(te, "admin-group") or 0
    extended = te.child("extAdminGroup")
    for bit in extended.values("bitPositions"):
        if type(bit) is not int or not 0 <= bit < 2**11:
            raise InputError(extended.place, f"bitPositions cannot have {quoted(bit)}")
        mask |= 1 << bit
    return mask


def _read_adjacency_sid(edge: Container, link: pb.Link) -> None:
    """An unprotected SID counts first, since fast reroute never takes it off its link."""
    is_label, second = (
        (_ISIS_IS_LABEL, _ISIS_IPV6 | _ISIS_BACKUP) if _is_isis(edge) else (_OSPF_IS_LABEL, _OSPF_BACKUP)
    )
    sids = [
        sid for sid in edge.entries("segment-routing") if _flags(sid) & is_label and _whole(sid, "adj-sid")
    ]
    if sids:
        link.adjacency_sid = _whole(min(sids, key=lambda sid: _flags(sid) & second), "adj-sid") or 0


def _is_isis(entry: Container) -> bool:
    return str(entry.get("origin")).startswith("ISIS")


def _router(entry: Container, key: str, keys: dict[str, str]) -> str:
    if (number := entry.name(key)) not in keys:
        raise InputError(entry.place, f"{key} {quoted(number)} is not among the vertices")
    return keys[number]


def _interface(te: Container, end: str) -> Interface:
    return (
        _address(te, f"{end}-address") or _address(te, f"{end}-address-v6") or _whole(te, f"{end}-identifier")
    )


def _address(holder: Container, key: str) -> Address | None:
    return None if holder.get(key) is None else _parsed(holder, key, ip_address)


def _flags(sid: Container) -> int:
    return 0 if sid.get("flags") is None else _parsed(sid, "flags", lambda text: int(text, 0))


def _parsed(holder: Container, key: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(holder.name(key))
    except ValueError:
        raise InputError(holder.place, f"{key} cannot be {quoted(holder.get(key))}") from None


def _amount(holder: Container, key: str, scale: float = 1.0) -> float | None:
    return None if holder.get(key) is None else amount(holder.get(key), holder.place, key, scale)


def _whole(holder: Container, key: str) -> int | None:
    if (value := _amount(holder, key)) is None:
        return None
    if value >= 2**32 or not value.is_integer():
        raise InputError(
            holder.place, f"{key} must be a whole number of 32 bits, not {quoted(holder.get(key))}"
        )
    return int(value)
