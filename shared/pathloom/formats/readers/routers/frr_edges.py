"""The edges of FRR's TE database, each one router's view of one interface, joined into links and LANs.

FRR has no vertex for a LAN. With IS-IS, each router on one has a single edge that names any neighbour,
so LANs are found by their subnets. With OSPF, an edge on a LAN has neither neighbour, subnet nor cost,
and cannot be used.
"""

from collections import defaultdict
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network

from pathloom.formats.draft import Draft
from pathloom.formats.pairing import Record, add_records
from pathloom.v1 import network_pb2 as pb

Address = IPv4Address | IPv6Address
Subnet = IPv4Network | IPv6Network


@dataclass
class Edge:
    place: str
    link: pb.Link  # one way; `target` is empty if it is unknown
    local: Address | int | None  # an unnumbered interface has a number
    remote: Address | int | None

    @property
    def name(self) -> str:
        return f"{self.link.source}@{self.local}"


def add_links(draft: Draft, edges: list[Edge], subnets: set[Subnet]) -> None:
    """A link's id depends on nothing but its own ends."""
    edges = _one_family(draft, edges)
    lengths = sorted({subnet.prefixlen for subnet in subnets}, reverse=True)
    members = defaultdict(list)
    for edge in edges:
        members[_subnet(edge.local, subnets, lengths)].append(edge)

    records, direct = [], []
    for subnet, group in members.items():
        if subnet is None or subnet.num_addresses == 1 or _point_to_point(group):
            direct += group
        elif len(group) == 2:
            records += _pair(*group)
        else:
            records += _lan(draft, subnet, group)
    records += _pairs(draft, direct)
    add_records(draft, sorted(records, key=lambda record: record.link.id), directed=True)


def _one_family(draft: Draft, edges: list[Edge]) -> list[Edge]:
    """A dual-stack interface has an edge for each family, and must not count twice."""
    with_ipv4 = {edge.link.source for edge in edges if isinstance(edge.local, IPv4Address)}
    kept = [e for e in edges if not (isinstance(e.local, IPv6Address) and e.link.source in with_ipv4)]
    draft.tally("skipped {} of routers that have IPv4 edges", "IPv6 edge", len(edges) - len(kept))
    return kept


def _subnet(address: Address | int | None, subnets: set[Subnet], lengths: list[int]) -> Subnet | None:
    if isinstance(address, int | None):
        return None
    around = (ip_network((address, n), strict=False) for n in lengths if n <= address.max_prefixlen)
    return next((subnet for subnet in around if subnet in subnets), None)


def _point_to_point(group: list[Edge]) -> bool:
    """Whether a subnet has too few edges for a LAN, or they name each other in pairs."""
    ends = {(edge.local, edge.remote) for edge in group}
    return len(group) == 1 or all((far, near) in ends for near, far in ends)


def _pairs(draft: Draft, edges: list[Edge]) -> list[Record]:
    """As in the IGP, a link counts only if both of its ends report it."""
    records = []
    waiting: dict[tuple[object, ...], Edge] = {}
    for edge in edges:
        if partner := waiting.pop((edge.link.target, edge.remote, edge.link.source, edge.local), None):
            records += _pair(partner, edge)
        elif edge.link.target:
            waiting[edge.link.source, edge.local, edge.link.target, edge.remote] = edge
        else:
            advice = "skipped {} with no known far end; with OSPF, only point-to-point links can be read"
            draft.mention(advice, "interface", edge.name)
    for edge in waiting.values():
        draft.mention("skipped {} that the far end does not report", "interface", edge.name)
    return records


def _pair(one: Edge, other: Edge) -> list[Record]:
    near, far = sorted((one, other), key=lambda edge: edge.link.source)
    near.link.target, far.link.target = far.link.source, near.link.source
    name = f"{near.link.source}-{far.link.source}" + (f"@{near.local}" if near.local is not None else "")
    near.link.id = far.link.id = name
    return [Record(edge.place, edge.link, name) for edge in (near, far)]


def _lan(draft: Draft, subnet: Subnet, group: list[Edge]) -> list[Record]:
    """A router's metrics and delay are all on its way in; leaving the LAN costs nothing."""
    lan = draft.add_node(group[0].place, f"lan:{subnet}").id
    draft.mention("made a node of {}", "LAN", lan)
    records = []
    for edge in group:
        inwards = edge.link
        inwards.id = f"{inwards.source}-lan@{edge.local}"
        inwards.target = lan
        inwards.ClearField("adjacency_sid")
        outwards = pb.Link()
        outwards.CopyFrom(inwards)
        outwards.source, outwards.target = lan, inwards.source
        outwards.ClearField("source_address")
        outwards.metric = outwards.igp_metric = 0
        if outwards.HasField("delay"):
            outwards.delay = 0
        records += [Record(edge.place, link, inwards.id) for link in (inwards, outwards)]
    return records
