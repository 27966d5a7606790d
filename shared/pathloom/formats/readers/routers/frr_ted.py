"""FRR's traffic-engineering database: `show isis mpls-te database json`, or `show ip ospf ...`.

Unreserved and utilised bandwidth are not read. The first is a meaningless default unless it is
configured, and the second would count the demands' own traffic twice.
"""

from collections import Counter
from collections.abc import Callable
from ipaddress import ip_address, ip_interface
from typing import Any, TypeVar

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import amount
from pathloom.formats.readers.records.link_fields import set_metrics, set_reservable
from pathloom.formats.readers.routers.frr_edges import Address, Edge, Subnet, add_links
from pathloom.formats.syntax.json_text import as_object, parse_json
from pathloom.formats.syntax.source import Source
from pathloom.formats.syntax.yang_json import Container
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

T = TypeVar("T")

# Bytes/s that zebra advertises where nothing is configured: 10 Gb/s, overflowed in 32 bits.
_UNSET_RATE = 176_258_176
# Flags of a prefix SID and of an adjacency SID, in IS-IS (RFC 8667) and in OSPF (RFC 8665).
_PREFIX_IS_LABEL = 0x08
_ISIS_NODE, _ISIS_READVERTISED = 0x40, 0x80
_ISIS_IPV6, _ISIS_BACKUP, _ISIS_IS_LABEL = 0x80, 0x40, 0x20
_OSPF_BACKUP, _OSPF_IS_LABEL = 0x80, 0x40


def network_from_ted(text: str, name: str = "the TE database") -> tuple[pb.Network, list[str]]:
    """The network, and notes on what was skipped. A cut-off or empty dump is an InputError."""
    if not text.strip():
        raise InputError(name, "is empty; is `mpls-te on` configured?")
    draft = Draft()
    read_frr_ted(as_object(parse_json(Source(name, text)), name), name, draft)
    return draft.network, draft.take_notes(name)


def read_frr_ted(data: dict[str, Any], file: str, draft: Draft) -> None:
    ted = Container(as_object(data.get("ted"), f"{file}: ted"), file, "ted")
    vertices, edges, subnets = (_entries(ted, kind) for kind in ("vertices", "edges", "subnets"))
    if not (vertices and edges):
        raise InputError(
            file, f"has no {'edges' if vertices else 'vertices'}; has the IGP converged, with TE on?"
        )
    nodes = _add_nodes(vertices, draft)
    networks: set[Subnet] = set()
    for entry in subnets:
        prefix = _parsed(entry, "subnet-id", ip_interface)
        networks.add(prefix.network)
        if prefix.network.num_addresses == 1 and entry.get("vertex-id") is not None:
            _read_node_sid(entry, str(prefix.ip), _node(entry, "vertex-id", nodes))
    add_links(draft, [_edge(entry, nodes, draft) for entry in edges], networks)


def _entries(ted: Container, kind: str) -> list[Container]:
    entries, stated = ted.entries(kind), _whole(ted, f"{kind}Count")
    if stated is not None and stated != len(entries):
        raise InputError(ted.place, f"is incomplete: it counts {stated:,} {kind}, and lists {len(entries):,}")
    return [entry for entry in entries if entry.get("status") != "Delete"]


def _add_nodes(vertices: list[Container], draft: Draft) -> dict[str, pb.Node]:
    """By vertex id. A node is called by its host name if that is unique, or else by its router id."""
    names = Counter(vertex.name("name") for vertex in vertices if vertex.get("name"))
    nodes = {}
    for vertex in vertices:
        key, router_id = vertex.name("vertex-id"), ""
        if key in nodes:
            raise InputError(vertex.place, f"vertex {key} is listed twice")
        address = _address(vertex, "router-id") or _address(vertex, "router-id-v6")
        if address and not address.is_unspecified and vertex.get("vertex-type") != "Pseudo":
            router_id = str(address)
        name = vertex.name("name") if vertex.get("name") else ""
        node = nodes[key] = draft.add_node(vertex.place, name if names[name] == 1 else router_id or key)
        node.router_id = router_id
        capabilities = vertex.child("segment-routing")
        if size := _whole(capabilities, "srgb-size"):
            node.srgb.add(first=_whole(capabilities, "srgb-lower"), size=size)
        if depth := _whole(capabilities, "msd"):
            node.max_sid_depth = depth
    return nodes


def _read_node_sid(subnet: Container, address: str, node: pb.Node) -> None:
    """Of the shortest-path SIDs that name this router alone, that of its router id counts first."""
    sid = subnet.child("segment-routing")
    index, flags = _whole(sid, "pref-sid"), _flags(sid)
    if index is None or _whole(sid, "algo") or flags & _PREFIX_IS_LABEL:
        return
    its_own = not _is_isis(subnet) or flags & (_ISIS_NODE | _ISIS_READVERTISED) == _ISIS_NODE
    if address == node.router_id or (its_own and not node.HasField("sid_index")):
        node.sid_index = index


def _edge(entry: Container, nodes: dict[str, pb.Node], draft: Draft) -> Edge:
    te = entry.child("edge-attributes")
    link = pb.Link(source=_node(entry, "local-vertex-id", nodes).id)
    if entry.get("remote-vertex-id") is not None:
        link.target = _node(entry, "remote-vertex-id", nodes).id
    local, remote = (_interface(te, end) for end in ("local", "remote"))
    if not isinstance(local, int | None):
        link.source_address = str(local)
    cost = _whole(entry, "metric")
    if not cost and not _is_isis(entry):
        cost = None
        draft.tally("took the TE metric for the unknown OSPF cost of {}", "interface", bool(link.target))
    set_metrics(link, _whole(te, "te-metric"), cost)
    if (line_rate := _rate(te, "max-link-bandwidth", draft)) is not None:
        link.capacity = line_rate
    if (reservable := _rate(te, "max-resv-link-bandwidth", draft)) is not None:
        set_reservable(link, reservable)
    if te.get("delay") is not None:
        link.delay = amount(te.get("delay"), te.place, "delay", 1e-3)
    groups = _whole(te, "admin-group") or 0
    link.affinities.extend(f"bit{bit}" for bit in range(groups.bit_length()) if groups >> bit & 1)
    link.srlgs.extend(group.name("srlg") for group in te.entries("srlgs"))
    _read_adjacency_sid(entry, link)
    return Edge(entry.place, link, local, remote)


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


def _node(entry: Container, key: str, nodes: dict[str, pb.Node]) -> pb.Node:
    if (name := entry.name(key)) not in nodes:
        raise InputError(entry.place, f"{key} {quoted(name)} is not among the vertices")
    return nodes[name]


def _interface(te: Container, end: str) -> Address | int | None:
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


def _whole(holder: Container, key: str) -> int | None:
    if holder.get(key) is None:
        return None
    value = amount(holder.get(key), holder.place, key)
    if value >= 2**32 or not value.is_integer():
        raise InputError(
            holder.place, f"{key} must be a whole number of 32 bits, not {quoted(holder.get(key))}"
        )
    return int(value)


def _rate(te: Container, key: str, draft: Draft) -> float | None:
    """Mb/s. The IGP carries bytes/s in single precision, which is good for seven digits."""
    if te.get(key) is None:
        return None
    if (octets := amount(te.get(key), te.place, key)) == _UNSET_RATE:
        draft.tally(f"skipped the {key} of {{}}, where it is FRR's default", "interface")
        return None
    return float(f"{octets * 8 / 1e6:.7g}")
