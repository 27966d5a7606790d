"""RFC 8345 topologies in JSON, with the TE attributes of RFC 8795 and OpenROADM's counterparts."""

import ipaddress
import re
from collections.abc import Hashable
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.numbers import amount, number
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records
from pathloom.formats.syntax.json_text import as_name
from pathloom.formats.syntax.yang_json import Container
from pathloom.formats.wording import listed, quoted
from pathloom.v1 import network_pb2 as pb

_MEGABITS_PER_BYTE = 8e-6
_IN_SERVICE = (None, "up", "inService", "degraded", "unknown")
Addresses = dict[tuple[str, str], str]  # by node and termination point


def read_rfc8345(data: dict[str, Any], file: str, draft: Draft, options: LoadOptions) -> None:
    network = _chosen_network(Container(data, file), options.network_id, draft)
    draft.network.name = network.name("network-id")
    addresses: Addresses = {}
    for node in network.entries("node"):
        _add_node(node, draft, addresses)
    link_ids = Names()
    records = []
    for entry in network.entries("link"):
        records.append(_record(entry, addresses, draft))
        if (name := records[-1].link.id) != link_ids.fresh(name):
            raise InputError(entry.place, f"the id {quoted(name)} is used twice")
    add_records(draft, records, options.directed is not False)


def _chosen_network(root: Container, wanted: str | None, draft: Draft) -> Container:
    if root.get("data") is not None:
        root = root.child("data")
    if root.get("network-id") is not None:
        return root
    holder = root if root.get("networks") is None else root.child("networks")
    networks = {network.name("network-id"): network for network in holder.entries("network")}
    linked = [name for name, network in networks.items() if network.entries("link")] or list(networks)
    if wanted is None and len(linked) == 1:
        wanted = linked[0]
    if wanted not in networks:
        problem = f"choose a network with --network-id: {listed(linked)}" if networks else "has no network"
        raise InputError(root.file, problem)
    if len(networks) > 1:
        draft.note(f"read only {quoted(wanted)} of its {len(networks)} networks")
    return networks[wanted]


def _add_node(entry: Container, draft: Draft, addresses: Addresses) -> None:
    location = entry.child("te", "geolocation")
    x, y = location.get("longitude"), location.get("latitude")
    at = location.place
    position = None if None in (x, y) else (number(x, at, "longitude"), number(y, at, "latitude"))
    node = draft.add_node(entry.place, entry.name("node-id"), position)
    routers = entry.child("l3-node-attributes").values("router-id")
    node.router_id = _first_address([*routers, entry.get("te-node-id")])
    for point in entry.entries("termination-point"):
        numbered = point.child("l3-termination-point-attributes").values("ip-address")
        addresses[node.id, point.name("tp-id")] = _first_address([*numbered, point.get("te-tp-id")])


def _first_address(identifiers: list[Any]) -> str:
    """An identifier need not be an address: an unnumbered interface has a plain number."""
    for identifier in identifiers:
        try:
            if isinstance(identifier, str):
                return str(ipaddress.ip_address(identifier.partition("%")[0]))
        except ValueError:
            continue
    return ""


def _record(entry: Container, addresses: Addresses, draft: Draft) -> Record:
    source, target = entry.child("source"), entry.child("destination")
    near = source.name("source-node"), str(source.get("source-tp"))
    far = target.name("dest-node"), str(target.get("dest-tp"))
    link = pb.Link(id=entry.name("link-id"), source=near[0], target=far[0])
    link.source_address, link.target_address = addresses.get(near, ""), addresses.get(far, "")
    te = entry.child("te", "te-link-attributes")
    _read_openroadm(entry, link)
    _read_bandwidth(te, link, draft)
    _read_te(te, link)
    states = [te.get("admin-status"), entry.child("te").get("oper-status")]
    states += [entry.get("administrative-state"), entry.get("operational-state")]
    if any(state not in _IN_SERVICE for state in states):
        link.state = pb.LINK_STATE_DOWN
    circuit: Hashable = None
    if entry.get("opposite-link") is not None:
        circuit = frozenset((link.id, entry.name("opposite-link")))
    elif source.get("source-tp") is not None:
        circuit = frozenset((near, far))
    for name in (*entry.unread(), *te.unread()):
        draft.unread(name)
    return Record(entry.place, link, circuit)


def _read_te(te: Container, link: pb.Link) -> None:
    for name in ("te-igp-metric", "te-default-metric"):
        if te.get(name) is not None:
            link.metric = amount(te.get(name), te.place, name)
    if te.get("te-delay-metric") is not None:
        link.delay = amount(te.get("te-delay-metric"), te.place, "te-delay-metric", 1e-3)
    link.srlgs.extend(as_name(srlg, f"{te.place}.te-srlgs") for srlg in te.child("te-srlgs").values("value"))
    if (groups := te.get("administrative-group")) not in (None, ""):
        if not re.fullmatch(r"[0-9a-fA-F]{2}(:[0-9a-fA-F]{2}){0,255}", str(groups)):
            raise InputError(te.place, f"administrative-group must be like 00:00:00:05, not {quoted(groups)}")
        mask = int(str(groups).replace(":", ""), 16)
        link.affinities.extend(f"bit{bit}" for bit in range(mask.bit_length()) if mask >> bit & 1)


def _read_bandwidth(te: Container, link: pb.Link, draft: Draft) -> None:
    for name in ("max-link-bandwidth", "max-resv-link-bandwidth"):
        if (rate := _rate(te.child(name))) is not None:
            link.capacity = rate
    free = [rate for entry in te.entries("unreserved-bandwidth") if (rate := _rate(entry)) is not None]
    if free and link.capacity > min(free):
        link.load = link.capacity - min(free)
        draft.tally("took what is reserved already as the load of {}", "direction")


def _rate(holder: Container) -> float | None:
    """Mb/s in a te-bandwidth, which is bytes a second in decimal, hexadecimal or hexadecimal float."""
    value = holder.child("te-bandwidth").get("generic")
    if value is None:
        return None
    try:
        value = float.fromhex(value) if str(value).lower().startswith("0x") else value
    except (ValueError, OverflowError):
        raise InputError(holder.place, f"te-bandwidth must be a number, not {quoted(value)}") from None
    return amount(value, holder.place, "te-bandwidth", _MEGABITS_PER_BYTE)


def _read_openroadm(entry: Container, link: pb.Link) -> None:
    if entry.get("TE-metric") is not None:
        link.metric = amount(entry.get("TE-metric"), entry.place, "TE-metric")
    if entry.get("available-bandwidth") is not None:
        link.load = amount(entry.get("used-bandwidth") or 0, entry.place, "used-bandwidth")
        link.capacity = link.load + amount(
            entry.get("available-bandwidth"), entry.place, "available-bandwidth"
        )
    spans = entry.child("OMS-attributes", "span").entries("link-concatenation")
    link.srlgs.extend(span.name("SRLG-Id") for span in spans if span.get("SRLG-Id") is not None)
