"""What GML, GraphML and node-link JSON have in common: nodes and edges with free-form attributes."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.numbers import number
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records
from pathloom.formats.readers.columns import LINK_COLUMNS, fold, recognise
from pathloom.formats.readers.fields import address, link_from
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

# Ids that a program counted off, which say less than a label or the two ends do.
_SERIAL = re.compile(r"[ne]?\d+")
# In a graph file a colour is a drawing's.
_LINK_ATTRIBUTES = {name: meaning for name, meaning in LINK_COLUMNS.items() if not name.startswith("colo")}
_DESCRIPTIVE = {"key", "label", "linklabel", "linknote", "linktype", "linkspeed", "linkspeedunits"}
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
    directed: bool


def add_graph(
    vertices: list[Vertex], edges: list[Edge], draft: Draft, options: LoadOptions
) -> dict[str, str]:
    """Returns the node id that each vertex key was given."""
    names = _add_nodes(vertices, draft)
    link_ids = Names()
    records = []
    for edge in edges:
        for key in (edge.source, edge.target):
            if key not in names:
                raise InputError(edge.place, f"unknown node {quoted(key)}")
        link = link_from(_link_values(edge.attributes, draft), edge.place, options.unit)
        link.source, link.target = names[edge.source], names[edge.target]
        circuit = link.id or None
        link.id = link_ids.fresh(link.id) if link.id and not _SERIAL.fullmatch(link.id) else ""
        if not link.mode and (edge.directed if options.directed is None else options.directed):
            link.mode = pb.LINK_MODE_ONE_WAY
        records.append(Record(edge.place, link, circuit))
    add_records(draft, records, directed=False)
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


def _link_values(attributes: Mapping[str, Any], draft: Draft) -> dict[str, object]:
    columns = {name: recognise(name, _LINK_ATTRIBUTES) for name in attributes}
    values: dict[str, object] = {}
    for name, column in sorted(columns.items(), key=lambda item: item[1].rank if item[1] else 0):
        if attributes[name] in (None, ""):
            continue
        if column and column.field not in (*values, "source", "target"):
            values[column.field] = column.with_unit(attributes[name])
        elif fold(name) not in _DESCRIPTIVE:
            draft.unread(name)
    return values
