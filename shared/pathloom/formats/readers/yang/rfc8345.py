"""RFC 8345 topologies in JSON: the networks, nodes and termination points, and the ends of each link."""

import ipaddress
import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.numbers import amount, number
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records
from pathloom.formats.readers.records.columns import MATTERS, fold
from pathloom.formats.readers.records.link_fields import NODE_STATE_LIKE, worse_state
from pathloom.formats.readers.yang.te_attributes import read_link_attributes, service_state
from pathloom.formats.size_limits import refuse_more_links
from pathloom.formats.syntax.json_text import as_name
from pathloom.formats.syntax.yang_json import Container
from pathloom.formats.wording import listed, quoted
from pathloom.v1 import network_pb2 as pb


class _Point(NamedTuple):
    address: str = ""
    state: pb.LinkState.ValueType = pb.LINK_STATE_UNSPECIFIED


_Points = dict[tuple[str, str], _Point]  # by node and termination point


def read_rfc8345(data: dict[str, Any], file: str, draft: Draft, options: LoadOptions) -> None:
    holder = Container(data, file)
    for wrapper in ("data", "networks"):
        holder = holder if holder.get(wrapper) is None else holder.child(wrapper)
    network = _chosen_network(holder, options.network_id, draft)
    draft.network.name = network.name("network-id")
    templates = _Templates([holder, network], draft)
    points: _Points = {}
    for node in network.entries("node"):
        templates.apply(node, "node")
        _add_node(node, draft, points)
    entries = network.entries("link")
    refuse_more_links(
        file, len(entries), ((str(source), str(target)) for source, target in map(_ends, entries))
    )
    link_ids = Names()
    records = []
    for entry in entries:
        if (name := entry.name("link-id")) != link_ids.fresh(name):
            raise InputError(entry.place, f"the id {quoted(name)} is used twice")
        if None in _ends(entry):
            draft.mention("skipped {} with only one end in this network", "link", name)
        else:
            templates.apply(entry, "link")
            records.append(_record(entry, points, draft))
    add_records(draft, records, options.directed is not False)


def _chosen_network(holder: Container, wanted: str | None, draft: Draft) -> Container:
    if holder.get("network-id") is not None:
        return holder
    networks = {network.name("network-id"): network for network in holder.entries("network")}
    linked = [name for name, network in networks.items() if network.entries("link")] or list(networks)
    if wanted is None and len(linked) == 1:
        wanted = linked[0]
    if wanted not in networks:
        problem = f"choose a network with --network-id: {listed(linked)}" if networks else "has no network"
        raise InputError(holder.file, problem)
    if len(networks) > 1:
        draft.note(f"read only {quoted(wanted)} of its {len(networks)} networks")
    return networks[wanted]


class _Templates:
    """An object's own value counts first, then the template of least `priority`."""

    def __init__(self, holders: list[Container], draft: Draft) -> None:
        self._draft = draft
        self._known = {
            (kind, template.name("name")): template
            for holder in holders
            for kind in ("node", "link")
            for template in holder.child("te", "templates").entries(f"{kind}-template")
        }

    def apply(self, entry: Container, kind: str) -> None:
        te = entry.child("te")
        names = [as_name(name, te.place) for name in te.values(f"te-{kind}-template")]
        for name in names:
            if (kind, name) not in self._known:
                self._draft.unread(f"the template {name}, which is not in the file")
        for template in sorted(
            (self._known[kind, name] for name in names if (kind, name) in self._known), key=_priority
        ):
            te.inherit(template, f"te-{kind}-attributes")


def _priority(template: Container) -> float:
    priority = template.get("priority")
    return math.inf if priority is None else amount(priority, template.place, "priority")


def _add_node(entry: Container, draft: Draft, points: _Points) -> None:
    te = entry.child("te")
    location = te.child("geolocation")
    x, y = location.get("longitude"), location.get("latitude")
    at = location.place
    position = None if None in (x, y) else (number(x, at, "longitude"), number(y, at, "latitude"))
    node = draft.add_node(entry.place, entry.name("node-id"), position)
    routers = entry.child("l3-node-attributes").values("router-id")
    node.router_id = _first_address([*routers, entry.get("te-node-id")])
    node.state = NODE_STATE_LIKE[service_state(entry, te, te.child("te-node-attributes"))]
    if node.state == pb.NODE_STATE_DOWN:
        draft.mention("took {} as out of service", "node", node.id)
    for point in entry.entries("termination-point"):
        numbered = point.child("l3-termination-point-attributes").values("ip-address")
        address = _first_address([*numbered, point.get("te-tp-id")])
        points[node.id, point.name("tp-id")] = _Point(address, service_state(point, point.child("te")))
    for name in entry.unread(deep=True):
        if MATTERS.search(fold(name)):
            draft.unread(f"node {name}")


def _first_address(identifiers: list[Any]) -> str:
    """An identifier need not be an address: an unnumbered interface has a plain number."""
    for identifier in identifiers:
        try:
            if isinstance(identifier, str):
                return str(ipaddress.ip_address(identifier.partition("%")[0]))
        except ValueError:
            continue
    return ""


def _ends(entry: Container) -> tuple[Any, Any]:
    return entry.child("source").get("source-node"), entry.child("destination").get("dest-node")


def _record(entry: Container, points: _Points, draft: Draft) -> Record:
    source, target = entry.child("source"), entry.child("destination")
    near = source.name("source-node"), str(source.get("source-tp"))
    far = target.name("dest-node"), str(target.get("dest-tp"))
    link = pb.Link(id=entry.name("link-id"), source=near[0], target=far[0])
    read_link_attributes(entry, link, draft)
    near_point, far_point = points.get(near, _Point()), points.get(far, _Point())
    link.source_address, link.target_address = near_point.address, far_point.address
    link.state = worse_state(link.state, worse_state(near_point.state, far_point.state))
    circuit: Hashable = None
    if entry.get("opposite-link") is not None:
        circuit = frozenset((link.id, entry.name("opposite-link")))
    elif source.get("source-tp") is not None:
        circuit = frozenset((near, far))
    for name in entry.unread():
        draft.unread(name)
    return Record(entry.place, link, circuit)
