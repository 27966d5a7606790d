"""BGP-LS (RFC 9552, with the SIDs of RFC 9085), from the JSON messages of ExaBGP 4 and 5.

ExaBGP writes a repeated TLV as a repeated key, and one that it does not know as hexadecimal.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import ip_address, ip_network
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import amount
from pathloom.formats.readers.records.link_fields import set_metrics
from pathloom.formats.readers.routers.topology import (
    Edge,
    Interface,
    Subnet,
    Topology,
    View,
    add_topology,
    colours,
    fitting,
    set_bandwidths,
    system_id,
)
from pathloom.formats.syntax.source import Source
from pathloom.v1 import network_pb2 as pb

Json = dict[Any, Any]

SIGN = re.compile(r'\s*\[?\s*\{.{0,5000}?"exabgp"\s*:\s*"\d', re.DOTALL)
_ISIS_LEVEL_1, _ISIS_LEVEL_2, _OSPF_2, _OSPF_3 = 1, 2, 3, 6  # protocol ids
_NODE_MSD, _LINK_MSD, _DELAY, _EXTENDED_GROUPS = 266, 267, 1114, 1173  # TLV types
_MPLS_IMPOSITION = 1  # the type of MSD (RFC 8491)
_IN_ORDER = None  # the key of all of an object's members, where some repeat


@dataclass
class _Router:
    key: str
    node: pb.Node


@dataclass
class _Prefix:
    router: str
    subnet: Subnet
    sid_index: int | None
    names_its_router: bool


@dataclass
class _Link:
    edge: Edge
    depth: int | None
    from_lan: bool  # the pseudonode's word that `edge` is on it


@dataclass
class _Bad:
    router: str
    error: InputError


Record = _Router | _Prefix | _Link | _Bad


def _members(pairs: list[tuple[Any, Any]]) -> Json:
    members = dict(pairs)
    if len(members) < len(pairs):
        members[_IN_ORDER] = pairs
    return members


DECODER = json.JSONDecoder(object_pairs_hook=_members)


class Table:
    """The routes of all peers. One lasts while any peer has it, and has the attributes that came last.

    A session that is lost withdraws nothing. Its routes are stale, and go when another peer withdraws
    them, or when it is back and has sent its whole table without them.
    """

    def __init__(self) -> None:
        self._records: dict[str, Record] = {}  # by NLRI
        self._holders: defaultdict[str, set[str]] = defaultdict(set)  # the peers whose sessions have it

    def update(self, peer: str, update: Json, place: str) -> list[str]:
        """Apply the body of an UPDATE, and return the routes that it announces. A bad one is kept as such."""
        announced = []
        with fitting(place):
            for nlri in _of_family(update, "withdraw") or ():
                key = _key(nlri)
                self._holders[key].discard(peer)
                if not self._holders[key]:
                    del self._holders[key]
                    self._records.pop(key, None)
            attributes = update.get("attribute", {}).get("bgp-ls", {})
            for routes in (_of_family(update, "announce") or {}).values():
                for nlri in routes:
                    if record := _record(nlri, attributes, place):
                        key = _key(nlri)
                        self._records[key] = record
                        self._holders[key].add(peer)
                        announced.append(key)
        return announced

    def lose(self, peer: str) -> set[str]:
        """The session has ended. Returns its routes, for `sweep`."""
        held = {key for key, holders in self._holders.items() if peer in holders}
        for key in held:
            self._holders[key].discard(peer)
        return held

    def sweep(self, stale: set[str]) -> None:
        """Remove those of these routes that no session has."""
        for key in stale:
            if key in self._holders and not self._holders[key]:
                del self._holders[key], self._records[key]

    def add_to(self, draft: Draft, place: str, *, tolerant: bool = False) -> View:
        """Add the network that the routes describe."""
        topology = Topology(tolerant)
        records = [self._records[key] for key in sorted(self._records)]
        routers = topology.routers
        for record in records:
            if isinstance(record, _Router):  # one for each level or area
                node = routers.setdefault(record.key, pb.Node())
                if record.node.srgb:
                    del node.srgb[:]
                node.MergeFrom(record.node)
            elif isinstance(record, _Bad):
                with topology.record(record.router):
                    raise record.error.with_traceback(None)
        links = [record for record in records if isinstance(record, _Link)]
        on_lan = {(link.edge.lan, link.edge.link.source) for link in links if link.from_lan}
        for link in links:
            edge = link.edge
            if not link.from_lan and (not edge.lan or (edge.lan, edge.link.source) in on_lan):
                topology.edges.append(edge)
            if link.depth and (router := routers.get(edge.link.source)):
                router.max_sid_depth = min(link.depth, router.max_sid_depth or link.depth)
        for record in records:
            if isinstance(record, _Prefix):
                topology.subnets[record.subnet] += 1
                if record.sid_index is not None and (router := routers.get(record.router)):
                    is_router_id = str(record.subnet.network_address) == router.router_id
                    if is_router_id or (record.names_its_router and not router.HasField("sid_index")):
                        router.sid_index = record.sid_index
        topology.routers = dict(sorted(routers.items()))
        return add_topology(draft, topology, place)


def read_capture(source: Source, draft: Draft) -> View:
    """Add the network as it is after ExaBGP's last message. They are a JSON list, or follow one another."""
    table = Table()
    for place, message in _messages(source):
        with fitting(place):
            if update := message.get("neighbor", {}).get("message", {}).get("update"):
                table.update(message["neighbor"]["address"]["peer"], update, place)
    return table.add_to(draft, source.name)


def _messages(source: Source) -> Iterator[tuple[str, Json]]:
    between = re.compile(r"[\s,\[\]]*")
    text, at, line = source.text, 0, 1
    while (start := between.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", at, start)
        try:
            message, at = DECODER.raw_decode(text, start)
        except (ValueError, RecursionError):
            raise InputError(source.at(line), "the message that starts here is not valid JSON") from None
        yield source.at(line), message
        line += text.count("\n", start, at)


def _of_family(update: Json, action: str) -> Any:
    """Some programs save the family's name without its space."""
    families = update.get(action, {})
    return families.get("bgp-ls bgp-ls") or families.get("bgp-lsbgp-ls")


def _key(nlri: Json) -> str:
    return repr([value for name, value in nlri.items() if name != "nexthop"])


def _record(nlri: Json, attributes: Json, place: str) -> Record | None:
    """None for a route that says nothing of the IGP's standard topology."""
    kind = nlri.get("ls-nlri-type", "")
    if nlri.get("protocol-id") not in (_ISIS_LEVEL_1, _ISIS_LEVEL_2, _OSPF_2, _OSPF_3):
        return None
    if any(nlri.get("multi-topology-ids", ())):
        return None
    router = ""
    try:
        with fitting(place):
            router, lan, area = _node(nlri.get("local-node-descriptors") or nlri["node-descriptors"])
            if kind == "bgpls-link":
                return _link(nlri, attributes, router, lan, area, f"{place}: a link of {router}")
            if kind == "bgpls-node" and not lan:
                return _Router(router, _router(attributes))
            if kind.startswith("bgpls-prefix"):
                return _prefix(nlri, attributes, "" if lan else router)
    except InputError as error:
        return _Bad(router, error)
    return None


def _flat(value: Any) -> Json:
    """ExaBGP 5 has a list of objects where 4 has one object."""
    return {k: v for part in value for k, v in part.items()} if isinstance(value, list) else dict(value)


def _node(descriptors: Any) -> tuple[str, str, str]:
    """The system id, the name of the LAN if it is a pseudonode, and any OSPF area."""
    given = _flat(descriptors)
    key = given["router-id"]
    key = key if "." in key else system_id(int(key, 16))
    circuit = given.get("psn") or given.get("designated-router-id")
    return key, f"{key}.{circuit}" if circuit else "", given.get("ospf-area-id", "0.0.0.0")


def _unknown_tlv(attributes: Json, kind: int) -> bytes:
    return bytes.fromhex(attributes.get(f"generic-lsid-{kind}", [""])[0].removeprefix("0x"))


def _depth(attributes: Json, kind: int) -> int | None:
    pairs = _unknown_tlv(attributes, kind)
    return dict(zip(pairs[::2], pairs[1::2], strict=True)).get(_MPLS_IMPOSITION)


def _repeats(attributes: Json, first: str) -> list[Json]:
    """Each TLV of one kind, as the members from its `first` key up to the next."""
    if _IN_ORDER not in attributes:
        return [attributes] if first in attributes else []
    found: list[Json] = []
    for name, value in attributes[_IN_ORDER]:
        if name == first:
            found.append({})
        if found:
            found[-1].setdefault(name, value)
    return found


def _router(attributes: Json) -> pb.Node:
    addresses = sorted(map(ip_address, attributes.get("local-te-router-ids", ())), key=lambda a: a.version)
    return pb.Node(
        id=attributes.get("node-name", ""),
        router_id=str(addresses[0]) if addresses else "",
        srgb=[
            pb.LabelBlock(first=first, size=size)
            for capability in _repeats(attributes, "sr-capability-flags")[:1]
            for size, first in capability["sids"]
        ],
        max_sid_depth=_depth(attributes, _NODE_MSD) or None,
        overloaded=bool(attributes.get("node-flags", {}).get("O")),
    )


def _prefix(nlri: Json, attributes: Json, router: str) -> _Prefix:
    """ExaBGP names the flags of a prefix SID as IS-IS does; OSPF's V flag is in the same place."""
    prefix = _Prefix(router, ip_network(nlri["ip-reach-prefix"], strict=False), None, False)
    for sid in _repeats(attributes, "sr-prefix-flags"):
        flags = sid["sr-prefix-flags"]
        if prefix.subnet.num_addresses == 1 and sid["sids"] and not (sid["sr-algorithm"] or flags["V"]):
            prefix.sid_index = pb.Node(sid_index=sid["sids"][0]).sid_index  # which checks its range
            prefix.names_its_router = nlri["protocol-id"] <= _ISIS_LEVEL_2 and flags["N"] and not flags["R"]
    return prefix


def _link(nlri: Json, attributes: Json, router: str, lan: str, area: str, place: str) -> _Link:
    target, target_lan, _ = _node(nlri["remote-node-descriptors"])
    if lan:
        return _Link(Edge(place, pb.Link(source=target), lan=lan), None, from_lan=True)
    ospf = nlri["protocol-id"] >= _OSPF_2

    def figure(name: str) -> float | None:
        return amount(attributes[name], place, name) if name in attributes else None

    link = pb.Link(source=router, target="" if target_lan else target)
    set_metrics(link, figure("te-metric"), amount(attributes["igp-metric"], place, "igp-metric"))
    # A router that runs no RSVP may say that nothing can be reserved.
    set_bandwidths(
        link, figure("maximum-link-bandwidth"), figure("maximum-reservable-link-bandwidth") or None
    )
    if delay := _unknown_tlv(attributes, _DELAY):
        link.delay = int.from_bytes(delay[1:4]) / 1000
    link.affinities.extend(colours(_groups(attributes)))
    link.srlgs.extend(map(str, attributes.get("shared-risk-link-groups", ())))
    if not target_lan and (label := _adjacency_sid(attributes, ospf)):
        link.adjacency_sid = label
    edge = Edge(place, link, _interface(nlri, "interface", "local"), _interface(nlri, "neighbor", "remote"))
    edge.lan = target_lan
    edge.ospf = ospf
    edge.backbone = area == "0.0.0.0" and nlri["protocol-id"] != _ISIS_LEVEL_1
    on_lan = attributes.get("sr-adj-lan-sids", ()) if not ospf else ()
    for sid in sorted(on_lan, key=lambda sid: (sid["flags"]["F"], sid["flags"]["B"]), reverse=True):
        if sid["flags"]["V"] and sid["sids"]:
            edge.lan_sids[system_id(int(sid["system-id"], 16))] = int(sid["sids"][0])
    return _Link(edge, _depth(attributes, _LINK_MSD), from_lan=False)


def _groups(attributes: Json) -> int:
    """The administrative groups, extended ones (RFC 7308) too, as a mask."""
    mask = attributes.get("admin-group-mask", 0)
    mask = int(mask[0] if isinstance(mask, list) else mask)
    words = _unknown_tlv(attributes, _EXTENDED_GROUPS)
    for at in range(0, len(words), 4):
        mask |= int.from_bytes(words[at : at + 4]) << 8 * at
    return mask


def _adjacency_sid(attributes: Json, ospf: bool) -> int | None:
    """An unprotected one counts first. OSPF's flags B and V are where ExaBGP has those of IS-IS, F and B."""
    sids = [(tlv["sr-adj"]["flags"], tlv["sr-adj"]) for tlv in _repeats(attributes, "sr-adj")]
    sids += [(tlv["sr-adj-flags"], tlv) for tlv in _repeats(attributes, "sr-adj-flags")]
    for flags, sid in sorted(sids, key=lambda sid: (sid[0]["F"], sid[0]["B"])):
        if not flags["B" if ospf else "V"]:
            continue
        if sid["sids"] and not ospf:
            return int(sid["sids"][0][0] if isinstance(sid["sids"][0], list) else sid["sids"][0])
        if sid["undecoded-sids"]:
            return int(sid["undecoded-sids"][0], 16)
    return None


def _interface(nlri: Json, end: str, number: str) -> Interface:
    addresses = nlri.get(f"{end}-addresses") or nlri.get(f"{end}-address", {}).values()
    if addresses:
        return min(map(ip_address, addresses), key=lambda address: address.version)
    return _flat(nlri.get("link-identifiers", ())).get(f"link-{number}-id") or None
