"""networkx node-link JSON, with demands where topohub puts them."""

import json
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import bandwidth
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.graphs.attributed_graph import Edge, Vertex, add_graph
from pathloom.formats.size_limits import refuse_more_links
from pathloom.formats.syntax.json_text import as_list, as_name, as_object
from pathloom.formats.wording import quoted

_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"))
# Members in which graph libraries and inventories keep an edge's or a node's own attributes.
_CONTAINERS = ("data", "attributes", "attrs", "properties")


def read_node_link(data: dict[str, Any], file: str, draft: Draft, options: LoadOptions) -> None:
    settings = as_object(data.get("graph") or {}, f"{file}: graph")
    draft.network.name = str(settings.get("name") or "")
    directed = data.get("directed")
    if not isinstance(directed, bool | None):
        raise InputError(f"{file}: directed", "must be true or false")
    if not directed and not data.get("multigraph"):
        directed = None  # A simple graph has no second circuit for an opposite record to be.
    vertices, edges = [], []
    for position, node in enumerate(as_list(data.get("nodes"), f"{file}: nodes")):
        place = f"{file}: nodes[{position}]"
        attributes = _flattened(as_object(node, place))
        key = attributes.get("id", attributes.get("name"))
        vertices.append(Vertex(place, _key(key, f"{place}.id"), attributes))
    member = "links" if "links" in data else "edges"
    listed = as_list(data.get(member), f"{file}: {member}")
    first = listed[0] if listed and isinstance(listed[0], dict) else {}
    ends = next((pair for pair in _ENDS if pair[0] in first and pair[1] in first), _ENDS[0])
    pairs = ((str(edge.get(ends[0])), str(edge.get(ends[1]))) for edge in listed if isinstance(edge, dict))
    refuse_more_links(file, len(listed), pairs)
    for position, edge in enumerate(listed):
        place = f"{file}: {member}[{position}]"
        attributes = _flattened(as_object(edge, place))
        source, target = (_key(attributes.pop(end, None), f"{place}.{end}") for end in ends)
        edges.append(Edge(place, source, target, attributes, directed))
    for name in data:
        if name not in ("graph", "directed", "multigraph", "nodes", member):
            draft.unread(name)
    names = add_graph(vertices, edges, settings, draft, options)
    _add_demands(settings.get("demands") or {}, f"{file}: graph.demands", names, draft, options)


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """Nested attributes beside the others, which win, and `{"value": 10, "unit": "Gbps"}` as text."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if name in _CONTAINERS and isinstance(value, dict):
            flat = _flattened(value) | flat
        elif isinstance(value, dict) and value.keys() in ({"value", "unit"}, {"value", "units"}):
            flat[name] = f"{value['value']} {value.get('unit', value.get('units'))}"
        else:
            flat[name] = value
    return flat


def _key(value: Any, place: str) -> str:
    """networkx writes a tuple, such as a node of a grid, as a list."""
    return json.dumps(value) if isinstance(value, list) else as_name(value, place)


def _add_demands(matrix: Any, at: str, names: dict[str, str], draft: Draft, options: LoadOptions) -> None:
    for source, row in as_object(matrix, at).items():
        for target, volume in as_object(row, f"{at}[{quoted(source)}]").items():
            place = f"{at}[{quoted(source)}][{quoted(target)}]"
            ends = names.get(source, source), names.get(target, target)
            draft.add_demand(place, "", *ends, bandwidth=bandwidth(volume, place, "a demand", options.unit))
