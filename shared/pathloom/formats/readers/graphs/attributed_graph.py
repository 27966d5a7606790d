"""What GML, GraphML and node-link JSON have in common: nodes and edges with free-form attributes."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.numbers import delay_unit, number, rate_unit
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records, doubt_circuits, lists_each_way
from pathloom.formats.readers.records.columns import LINK_COLUMNS, MATTERS, fold, unit_of
from pathloom.formats.readers.records.fields import address, state_named
from pathloom.formats.readers.records.layout import Layout
from pathloom.formats.readers.records.link_fields import NODE_STATE_LIKE, is_not_built, link_from, worse_state
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

# Ids that a program counted off, which say less than a label or the two ends do.
_SERIAL = re.compile(r"[ne]?\d+")
# In a graph file a colour is a drawing's.
_LINK_ATTRIBUTES = {
    name: meaning
    for name, meaning in LINK_COLUMNS.items()
    if not name.startswith("colo") and meaning[0] not in ("source", "target")
}
_DESCRIPTIVE = {"key"}
_COUNTED_OFF = re.compile(r"[ET](?:0|[5-9]|\d\d+)")
_NODE_STATES = (
    "state",
    "status",
    "nodestate",
    "nodestatus",
    "adminstatus",
    "operstatus",
    "enabled",
    "active",
)
_AXES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))


class Vertex(NamedTuple):
    place: str
    key: str
    attributes: Mapping[str, Any]


class Edge(NamedTuple):
    place: str
    source: str
    target: str
    attributes: Mapping[str, Any]
    directed: bool | None  # None if the file does not say


def add_graph(
    vertices: list[Vertex], edges: list[Edge], settings: Mapping[str, Any], draft: Draft, options: LoadOptions
) -> dict[str, str]:
    """`settings` are the graph's own attributes. Returns the node id that each vertex key was given."""
    units = {name: unit for name, unit in settings.items() if unit_of(name, _LINK_ATTRIBUTES) is not None}
    units = {name: unit for name, unit in units.items() if rate_unit(str(unit)) or delay_unit(str(unit))}
    for name in settings.keys() - units.keys():
        if MATTERS.search(fold(name)):
            draft.unread(f"graph {name}")
    # Labels that count off the edges, E1, E2, ... E5, are not carriers.
    counted = any(_COUNTED_OFF.fullmatch(str(edge.attributes.get("label"))) for edge in edges)
    names = _add_nodes(vertices, draft)
    link_ids = Names()
    records = []
    for edge in edges:
        for key in (edge.source, edge.target):
            if key not in names:
                raise InputError(edge.place, f"unknown node {quoted(key)}")
        values = _link_values(
            {**units, **edge.attributes, **({"label": ""} if counted else {})}, edge.place, draft
        )
        circuit = str(values.pop("id", "")) or None
        values |= {"source": names[edge.source], "target": names[edge.target]}
        if circuit and not _SERIAL.fullmatch(circuit):
            values["id"] = link_ids.fresh(circuit)
        link = link_from(values, edge.place, options.unit, draft)
        if not link.mode and (edge.directed if options.directed is None else options.directed):
            link.mode = pb.LINK_MODE_ONE_WAY
        records.append(Record(edge.place, link, circuit))
    unsaid = options.directed is None and any(edge.directed is None for edge in edges)
    if options.directed is None and not unsaid:
        doubt_circuits(draft, records)
    add_records(draft, records, directed=unsaid and lists_each_way(draft, records))
    return names


def _add_nodes(vertices: list[Vertex], draft: Draft) -> dict[str, str]:
    folded = [{fold(name): value for name, value in vertex.attributes.items()} for vertex in vertices]
    labels = [_label(vertex.key, attributes) for vertex, attributes in zip(vertices, folded, strict=True)]
    uses = Counter(labels)
    taken = Names()
    names: dict[str, str] = {}
    for (place, key, _), attributes, label in zip(vertices, folded, labels, strict=True):
        if key in names:
            raise InputError(place, f"node {quoted(key)} is listed twice")
        draft.tally("added the id to the label of {}, as the label repeats", "node", uses[label] > 1)
        names[key] = taken.fresh(label if uses[label] == 1 else f"{label}#{key}")
        node = draft.add_node(place, names[key], _position(attributes, place))
        node.state = _node_state(attributes, node.id, draft)
        if router := attributes.get("routerid") or attributes.get("loopback"):
            node.router_id = address(router, place, "the router id").partition("/")[0]
    return names


def _label(key: str, attributes: Mapping[str, Any]) -> str:
    label = str(attributes.get("label") or attributes.get("name") or "").strip()
    return label if label not in ("", "None") and _SERIAL.fullmatch(key) else key


def _position(attributes: Mapping[str, Any], place: str) -> tuple[float, float] | None:
    pair = attributes.get("pos")
    if not (isinstance(pair, list) and len(pair) == 2):
        pairs = ([attributes.get(axis) for axis in axes] for axes in _AXES)
        pair = next((pair for pair in pairs if None not in pair and "" not in pair), None)
    return None if pair is None else (number(pair[0], place, "x"), number(pair[1], place, "y"))


def _node_state(attributes: Mapping[str, Any], name: str, draft: Draft) -> pb.NodeState.ValueType:
    state = pb.LINK_STATE_UNSPECIFIED
    for key, value in attributes.items():
        if key in _NODE_STATES and (stated := state_named(str(value))) is not None:
            state = worse_state(state, stated)
        elif key in (*_NODE_STATES, "type") and is_not_built(str(value)):
            state = pb.LINK_STATE_DOWN
        elif MATTERS.search(key):
            draft.unread(f"node {key}")
    if state == pb.LINK_STATE_DOWN:
        draft.mention("took {} as out of service or not yet built", "node", name)
    return NODE_STATE_LIKE[state]


@lru_cache(maxsize=256)
def _layout(names: tuple[str, ...]) -> Layout:
    return Layout(names, _LINK_ATTRIBUTES)


def _link_values(attributes: Mapping[str, Any], place: str, draft: Draft) -> dict[str, object]:
    filled = {name: value for name, value in attributes.items() if value not in (None, "")}
    layout = _layout(tuple(filled))
    for at in layout.unread:
        if fold(layout.names[at]) not in _DESCRIPTIVE:
            draft.unread(layout.names[at])
    return layout.values(list(filled.values()), place, draft)
