"""A link-state database, from any source, and the network that it describes.

Each edge is one router's view of one interface. As in the IGP, a link counts only if both of its ends
report it. A link's id depends on nothing but its own ends.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.pairing import Record, add_records
from pathloom.formats.readers.records.link_fields import set_reservable
from pathloom.formats.wording import counted, listed
from pathloom.network.links import LAN_PREFIX, attachment
from pathloom.v1 import network_pb2 as pb

Address = IPv4Address | IPv6Address
Subnet = IPv4Network | IPv6Network
Interface = Address | int | None  # an unnumbered one has a number

# The least metric that costs a link out: RFC 5443, section 2, and RFC 6987.
_COSTED_OUT_ISIS = 2**24 - 2
_COSTED_OUT_OSPF = 2**16 - 1
# Bytes/s that FRR advertises unless configured: 10 Gb/s overflowed in 32 bits, and from 8.5 on 10 Mb/s.
_UNSET_RATES = (176_258_176, 1_250_000)
_MOST_NAMED = 8


@dataclass
class Edge:
    """`link` is one way, and its ends are system ids. Its target is empty if unknown, and on a LAN."""

    place: str
    link: pb.Link
    local: Interface = None
    remote: Interface = None
    lan: str = ""  # the same for all edges on one LAN
    lan_sids: dict[str, int] = field(default_factory=dict)  # adjacency SIDs, by neighbour
    backbone: bool = True  # in level 2, or in area 0
    ospf: bool = False
    has_te_metric: bool = False  # of its own; noted only where the IGP metric may be corrected


@dataclass
class Topology:
    """What a source says, before its edges are joined."""

    tolerant: bool = False  # whether a bad record is passed over, and not an error
    routers: dict[str, pb.Node] = field(default_factory=dict)  # by system id; an `id` is a host name
    edges: list[Edge] = field(default_factory=list)
    subnets: Counter[Subnet] = field(default_factory=Counter)  # with how often each is announced
    loopback_metrics: dict[str, int] = field(default_factory=dict)  # of each router's router id
    asked: str = ""  # the router that showed it, where the source tells
    unread: set[str] = field(default_factory=set)  # routers of which some records are missing or bad
    problems: list[str] = field(default_factory=list)  # ways in which it may not be the IGP's

    @contextmanager
    def record(self, router: str = "") -> Iterator[None]:
        """Around the reading of one record, of this router if that is known."""
        try:
            yield
        except InputError as error:
            if not self.tolerant:
                raise
            self.problems.append(f"passed over {error}")
            if router:
                self.unread.add(router)

    def report(self, template: str, noun: str, names: Iterable[str]) -> None:
        """Add a problem, if there are any names. `{}` stands for, say, "3 routers"."""
        if found := sorted(set(names)):
            self.problems.append(
                f"{template.format(counted(len(found), noun))}: {listed(found, _MOST_NAMED)}"
            )


@dataclass
class View:
    """How far the network that was read can be relied on."""

    problems: list[str]
    unread: list[pb.Risk]  # routers with missing or bad records, and links that only their far end gave
    disagreements: dict[str, str] = field(default_factory=dict)  # with a router's own routes, by node id

    def note_doubts(self, draft: Draft) -> None:
        """For a single look, which cannot wait to see whether the router's routes were only late."""
        for name in self.disagreements:
            draft.nodes[name].no_node_segments = True
        for text in (*self.problems, *self.disagreements.values()):
            draft.note(text)


class SubnetFinder:
    """Gives the smallest of some subnets that holds an address. A host route is no subnet."""

    def __init__(self, subnets: Iterable[Subnet]) -> None:
        self._subnets = {subnet for subnet in subnets if subnet.num_addresses > 1}
        self._lengths = sorted({subnet.prefixlen for subnet in self._subnets}, reverse=True)

    def __call__(self, address: Interface) -> Subnet | None:
        if isinstance(address, int | None):
            return None
        around = (ip_network((address, n), strict=False) for n in self._lengths if n <= address.max_prefixlen)
        return next((subnet for subnet in around if subnet in self._subnets), None)


@contextmanager
def fitting(place: str) -> Iterator[None]:
    """Around the reading of a record that a program wrote, whose faults need no more than their place."""
    try:
        yield
    except KeyError as error:
        raise InputError(place, f"lacks {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(place, f"cannot be read: {str(error)[:200]}") from None


def system_id(number: int) -> str:
    """Of an IS-IS router, as routers print it."""
    digits = f"{number:012x}"
    return f"{digits[:4]}.{digits[4:8]}.{digits[8:]}"


def set_bandwidths(link: pb.Link, line_rate: float | None, reservable: float | None) -> int:
    """From bytes/s in single precision, good for seven digits. Returns how many were FRR's defaults."""
    rates = [None if rate in _UNSET_RATES else rate for rate in (line_rate, reservable)]
    line, most = (None if rate is None else float(f"{rate * 8 / 1e6:.7g}") for rate in rates)
    if line is not None:
        link.capacity = line
    if most is not None:
        set_reservable(link, most)
    return sum(rate in _UNSET_RATES for rate in (line_rate, reservable))


def colours(groups: int) -> list[str]:
    """The names of the administrative groups in a mask."""
    return [f"bit{bit}" for bit in range(groups.bit_length()) if groups >> bit & 1]


def add_topology(draft: Draft, topology: Topology, place: str) -> View:
    """Add its routers and links to the draft. One without links is an InputError."""
    edges = _one_for_each_interface(draft, topology.edges)
    nodes = _add_nodes(draft, topology, edges, place)
    _doubt_other_areas(topology, edges, nodes)
    _drain(edges, nodes)
    find_subnet = SubnetFinder(topology.subnets)
    lans = defaultdict(list)
    for edge in edges:
        lans[edge.lan].append(edge)
    pairs, alone = _pairs(lans.pop("", []), find_subnet)
    attachments = []
    for name, members in lans.items():
        if len(members) == 2:
            pairs.append(_last_two(*members))
        elif len(members) > 2:
            subnet = next(filter(None, (find_subnet(edge.local) for edge in members)), name)
            attachments += _lan(draft, f"{LAN_PREFIX}{subnet}", members, nodes)
    records = [record for pair in pairs for record in _records(*pair, nodes)]
    unread = [
        pb.Risk(kind=pb.RISK_KIND_NODE, id=node.id) for key, node in nodes.items() if key in topology.unread
    ]
    for edge in alone:
        if edge.link.target in topology.unread:
            mirrored = _records(edge, _mirrored(edge), nodes)
            unread.append(pb.Risk(kind=pb.RISK_KIND_LINK, id=mirrored[0].link.id))
            records += mirrored
        else:
            advice = "that the far end does not report" if edge.link.target else "with no known far end"
            draft.mention(f"skipped {{}} {advice}", "interface", f"{nodes[edge.link.source].id}@{edge.local}")
    add_records(draft, sorted(records + attachments, key=lambda record: record.link.id), directed=False)
    if not draft.network.links:
        raise InputError(place, "; ".join(["has no link that both ends report", *topology.problems[:2]]))
    return View(topology.problems, unread)


def _add_nodes(draft: Draft, topology: Topology, edges: list[Edge], place: str) -> dict[str, pb.Node]:
    """A node is called by its host name if that is unique, or else by its router id."""
    ends = {end for edge in edges for end in (edge.link.source, edge.link.target) if end}
    routers = topology.routers | {key: pb.Node() for key in sorted(ends - topology.routers.keys())}
    uses = Counter(name for router in routers.values() for name in {router.id, router.router_id})
    nodes = {}
    for key, router in routers.items():
        name = next((name for name in (router.id, router.router_id) if name and uses[name] == 1), key)
        nodes[key] = draft.add_node(place, name)
        nodes[key].MergeFrom(router)
        nodes[key].id = name
        nodes[key].system_id = key
    return nodes


def _one_for_each_interface(draft: Draft, edges: list[Edge]) -> list[Edge]:
    """Copies. An interface has an edge for each address family and for each level, and must count once."""
    with_ipv4 = {edge.link.source for edge in edges if isinstance(edge.local, IPv4Address)}
    kept = [e for e in edges if not (isinstance(e.local, IPv6Address) and e.link.source in with_ipv4)]
    draft.tally("skipped {} of routers that have IPv4 edges", "IPv6 edge", len(edges) - len(kept))
    if not all(edge.backbone for edge in kept):

        def interface(edge: Edge) -> object:
            return edge.link.source, edge.link.target, edge.local or edge.remote

        in_backbone = {interface(edge) for edge in kept if edge.backbone}
        kept = [edge for edge in kept if edge.backbone or interface(edge) not in in_backbone]
    return [replace(edge, link=deepcopy(edge.link)) for edge in kept]


def _doubt_other_areas(topology: Topology, edges: list[Edge], nodes: dict[str, pb.Node]) -> None:
    """Between areas, routers do not take the shortest path of the whole network."""
    border = {edge.link.source for edge in edges if edge.backbone}
    outside = [edge.link for edge in edges if not edge.backbone] if border else []
    doubted = {link.source for link in outside if link.source not in border or link.target in border}
    for key in doubted:
        nodes[key].no_node_segments = True
    advice = "no node segment is used at {} with links outside level 2 or area 0"
    topology.report(advice, "router", (nodes[key].id for key in doubted))


def _is_costed_out(edge: Edge) -> bool:
    metric = edge.link.igp_metric if edge.link.HasField("igp_metric") else edge.link.metric
    return metric >= (_COSTED_OUT_OSPF if edge.ospf else _COSTED_OUT_ISIS)


def _drain(edges: list[Edge], nodes: dict[str, pb.Node]) -> None:
    """A router that has costed out all of its links is draining itself, and they are not."""
    costed_out = [edge for edge in edges if _is_costed_out(edge)]
    counts = Counter(edge.link.source for edge in edges)
    for key, count in Counter(edge.link.source for edge in costed_out).items():
        if count == counts[key]:
            nodes[key].state = pb.NODE_STATE_DRAINING
    for edge in costed_out:
        if nodes[edge.link.source].state != pb.NODE_STATE_DRAINING:
            edge.link.state = pb.LINK_STATE_DRAINING
    for node in nodes.values():
        if node.overloaded:
            node.state = pb.NODE_STATE_DRAINING


def _pairs(edges: list[Edge], find_subnet: SubnetFinder) -> tuple[list[tuple[Edge, Edge]], list[Edge]]:
    """The edges that name each other, and the rest. Some name only one of the two interfaces."""
    pairs = []
    waiting: defaultdict[object, list[Edge]] = defaultdict(list)
    for edge in edges:
        if opposite := waiting.get((edge.link.target, edge.remote, edge.link.source, edge.local)):
            pairs.append((opposite.pop(0), edge))
        else:
            waiting[edge.link.source, edge.local, edge.link.target, edge.remote].append(edge)
    rest = [edge for group in waiting.values() for edge in group]
    waiting.clear()
    for edge in rest:
        subnet = find_subnet(edge.local or edge.remote)
        opposite = waiting[edge.link.target, edge.link.source, subnet]
        if partner := next((other for other in opposite if _may_face(edge, other)), None):
            opposite.remove(partner)
            edge.local = edge.local or partner.remote
            partner.local = partner.local or edge.remote
            pairs.append((partner, edge))
        else:
            waiting[edge.link.source, edge.link.target, subnet].append(edge)
    return pairs, [edge for group in waiting.values() for edge in group]


def _may_face(one: Edge, other: Edge) -> bool:
    ends = ((one.local, other.remote), (one.remote, other.local))
    return all(not near or not far or near == far for near, far in ends)


def _last_two(one: Edge, other: Edge) -> tuple[Edge, Edge]:
    """A LAN of two routers is a plain link."""
    for near, far in ((one, other), (other, one)):
        if far.link.source in near.lan_sids:
            near.link.adjacency_sid = near.lan_sids[far.link.source]
    return one, other


def _mirrored(edge: Edge) -> Edge:
    link = deepcopy(edge.link)
    link.source = edge.link.target
    link.ClearField("adjacency_sid")
    return Edge(edge.place, link, edge.remote, edge.local)


def _named(edge: Edge, nodes: dict[str, pb.Node]) -> pb.Link:
    edge.link.source = nodes[edge.link.source].id
    if not isinstance(edge.local, int | None):
        edge.link.source_address = str(edge.local)
    return edge.link


def _records(one: Edge, other: Edge, nodes: dict[str, pb.Node]) -> list[Record]:
    near, far = sorted((one, other), key=lambda edge: nodes[edge.link.source].id)
    there, back = _named(near, nodes), _named(far, nodes)
    there.target = back.source
    back.target = there.source
    there.mode = back.mode = pb.LINK_MODE_ONE_WAY
    there.id = back.id = f"{there.source}-{back.source}" + (
        f"@{near.local}" if near.local is not None else ""
    )
    return [Record(near.place, there, there.id), Record(far.place, back, there.id)]


def _lan(draft: Draft, name: str, members: list[Edge], nodes: dict[str, pb.Node]) -> list[Record]:
    """A router's metrics and delay are all on its way in."""
    if name not in draft.nodes:
        draft.add_node(members[0].place, name)
        draft.mention("made a node of {}", "LAN", name)
    return [Record(edge.place, attachment(_named(edge, nodes), name)) for edge in members]
