"""All that an FRR router needs to be programmed by the PCE: IS-IS, TE, SR, PCEP, and routes into policies.

Commands hold only numbers, parsed addresses and checked names; other text appears in comments, escaped.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address, ip_interface

import numpy as np

from pathloom.errors import InputError
from pathloom.formats.wording import quoted
from pathloom.formats.writers.addressing import Address, Prefixes
from pathloom.formats.writers.routers import as_comment, check_interface
from pathloom.network.colors import policy_color
from pathloom.network.igp import NOT_FOR_SPF
from pathloom.network.read_network import read_network
from pathloom.v1 import network_pb2 as pb

_BYTES_PER_MEGABIT = 125_000
_DEFAULT_OCTETS = 176_258_176  # a second
_MOST_LABELS = 16  # zebra's limit
_MOST_MICROSECONDS = 2**24 - 1
_SYSTEM_ID = re.compile(r"[0-9a-f]{4}(\.[0-9a-f]{4}){2}")
_GROUP = re.compile(r"bit([12]?\d|3[01])")
# A silent PCE is given up after 20 s. The standby takes the delegations well before FRR's own timer would
# move them. With no PCE, lists are kept for as long as FRR allows. The router's keep-alive stays as it is:
# FRR 8.4 announces a shorter one without keeping to it.
_TIMERS = "max-peer-keep-alive 5 max-peer-dead-timer 20 session-timeout-interval 120 delegation-timeout 60"


@dataclass(frozen=True)
class Pces:
    """How the routers reach their PCEs."""

    addresses: Sequence[Address]  # the preferred one first
    key: str = field(default="", repr=False)  # for TCP-MD5


class RouterConfigurations:
    """Writes the configuration of any router of one network."""

    def __init__(
        self, network: pb.Network, demands: Sequence[pb.Demand], prefixes: Prefixes, pces: Pces
    ) -> None:
        if not re.fullmatch(r"[!-~]*", pces.key) or "?" in pces.key:
            raise InputError("--key-file", "FRR takes a key of printable ASCII, without a space or a ?")
        # A link that is down today is configured all the same.
        self._network = pb.Network(nodes=network.nodes, links=network.links)
        for element in (*self._network.nodes, *self._network.links):
            element.ClearField("state")
        self._graph = read_network(self._network, need_capacity=False)
        self._demands = demands
        self._prefixes = prefixes
        self._pces = pces

    def routers(self) -> list[str]:
        """The nodes that are not LANs."""
        return [
            name for name, is_lan in zip(self._graph.node_ids, self._graph.lan, strict=True) if not is_lan
        ]

    def of(self, name: str, source: Address | None = None) -> str:
        """For `vtysh -f` or frr.conf. `source` is the address for PCEP, if that is not the router id."""
        if name not in self.routers():
            raise InputError("--router", f"the network has no router {quoted(name)}")
        position = self._graph.node_index[name]
        node = self._network.nodes[position]
        router_id = self._router_id(name)
        lines = [f"! {as_comment(name)}: run zebra, staticd, isisd, and pathd with -M pathd_pcep."]
        lines += [
            f"ip router-id {router_id}",
            "! Without an IPv6 router id, pathd waits 18 s before it connects.",
            f"ipv6 router-id fd00::{router_id.packed[:2].hex()}:{router_id.packed[2:].hex()}",
            "interface lo",
            f" ip address {router_id}/32",
            " ip router isis 1",
            " isis passive",
            "exit",
        ]
        for arc in np.flatnonzero(self._graph.arcs.tail == position).tolist():
            lines += self._interface(name, arc)
        lines += _isis(node, router_id, f"network.nodes[{position}]")
        lines += self._pcep(node, source or router_id)
        lines += self._routes(name)
        return "\n".join([*lines, ""])

    def _router_id(self, name: str) -> IPv4Address:
        position = self._graph.node_index[name]
        try:
            return IPv4Address(self._network.nodes[position].router_id)
        except ValueError:
            problem = f"node {quoted(name)} needs an IPv4 router id"
            raise InputError(f"network.nodes[{position}].router_id", problem) from None

    def _interface(self, name: str, arc: int) -> Iterator[str]:
        graph = self._graph
        position = int(graph.arcs.link[arc])
        link = self._network.links[position]
        end = "source" if link.source == name else "target"
        place = f"network.links[{position}].{end}_interface"
        if not (interface := getattr(link, f"{end}_interface")):
            raise InputError(place, f"link {quoted(link.id)} has no interface name at {quoted(name)}")
        check_interface(interface, place)
        yield f"! Link {as_comment(link.id)}"
        yield f"interface {interface}"
        if "/" in (address := getattr(link, f"{end}_address")):
            yield f" ip address {ip_interface(address)}"
        yield from (" link-params", "  enable", f"  metric {min(round(graph.metric[arc]), 2**32 - 1)}")
        pool = graph.arcs.pool[arc]
        if graph.line_rate[pool] < np.inf:
            yield from _bandwidths(graph.line_rate[pool], graph.capacity[pool])
        if graph.has_delay[arc]:
            yield f"  delay {min(round(graph.delay[arc] * 1000), _MOST_MICROSECONDS)}"
        if bits := {int(found[1]) for found in map(_GROUP.fullmatch, link.affinities) if found}:
            yield f"  admin-grp {sum(1 << bit for bit in bits):#x}"
        yield from (" exit-link-params", " ip router isis 1")
        if not graph.lan[graph.arcs.head[arc]]:
            yield " isis network point-to-point"
        yield from (f" isis metric {min(max(round(graph.igp_metric[arc]), 1), NOT_FOR_SPF)}", "exit")

    def _pcep(self, node: pb.Node, source: Address) -> Iterator[str]:
        yield from ("segment-routing", " traffic-eng", "  pcep")
        for number, address in enumerate(self._pces.addresses, start=1):
            if address == source or address.version != source.version:
                raise InputError("--pce", f"router {quoted(node.id)} cannot call {address} from {source}")
            family = "ip" if address.version == 4 else "ipv6"
            yield f"   pce PATHLOOM{number}"
            yield f"    address {family} {address}"
            yield f"    source-address {family} {source}"
            if self._pces.key:
                yield f"    tcp-md5-auth {self._pces.key}"
            yield from ("    pce-initiated", f"    timer {_TIMERS}", "   exit")
        yield from ("   pcc", f"    msd {_depth(node)}")
        for number in range(1, len(self._pces.addresses) + 1):
            yield f"    peer PATHLOOM{number} precedence {10 * number}"
        yield from ("   exit", "  exit", " exit", "exit")

    def _routes(self, name: str) -> Iterator[str]:
        """A static route has one colour, so of several demands to one router the first gets its prefixes."""
        served = set()
        for demand in self._demands:
            if demand.source != name or demand.target == name:
                continue
            if demand.target not in self._graph.node_index:
                raise InputError("demands", f"{quoted(demand.id)} ends at an unknown node")
            color = policy_color(demand.id, demand.color if demand.HasField("color") else None, 0)
            endpoint = self._router_id(demand.target)
            prefixes = [] if demand.target in served else self._prefixes.get(demand.target, [])
            served.add(demand.target)
            yield f"! Demand {as_comment(demand.id)}"
            routes = [
                f"ip route {prefix} {endpoint} color {color}" for prefix in prefixes if prefix.version == 4
            ]
            yield from routes or [f"! ip route PREFIX {endpoint} color {color}"]


def _bandwidths(line_rate: float, reservable: float) -> list[str]:
    """FRR takes a `max-bw` only if it is above all the link's other rates, which start at its default."""
    octets = np.float32(max(line_rate * _BYTES_PER_MEGABIT, 1))
    below = min(np.float32(reservable * _BYTES_PER_MEGABIT), np.nextafter(octets, np.float32(0)))
    lines = [f"  max-bw {octets:.0f}", f"  max-rsv-bw {int(below)}"]
    if octets > _DEFAULT_OCTETS:
        return lines
    return [*(f"  unrsv-bw {priority} {int(below)}" for priority in range(8)), *reversed(lines)]


def _isis(node: pb.Node, router_id: IPv4Address, place: str) -> Iterator[str]:
    if not node.HasField("sid_index"):
        raise InputError(f"{place}.sid_index", f"node {quoted(node.id)} has no node SID")
    if len(node.srgb) > 1:
        raise InputError(f"{place}.srgb", "FRR's SRGB is one range")
    digits = "".join(f"{octet:03}" for octet in router_id.packed)
    system_id = (
        node.system_id if _SYSTEM_ID.fullmatch(node.system_id) else ".".join(re.findall("....", digits))
    )
    # The NET starts the timer for the next LSP, which by default holds the links and SIDs back for 30 s.
    yield from ("router isis 1", " is-type level-2-only", " lsp-gen-interval 1")
    yield from (
        f" net 49.0001.{system_id}.00",
        " spf-interval 1",
        " mpls-te on",
        f" mpls-te router-address {router_id}",
    )
    for block in node.srgb:
        yield f" segment-routing global-block {block.first} {block.first + block.size - 1}"
    yield from (" segment-routing on", f" segment-routing node-msd {_depth(node)}")
    yield from (f" segment-routing prefix {router_id}/32 index {node.sid_index}", "exit")


def _depth(node: pb.Node) -> int:
    """The IGP and PCEP must announce the same, since plans keep to the one and the PCE to both."""
    return min(node.max_sid_depth or _MOST_LABELS, _MOST_LABELS)
