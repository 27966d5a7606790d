"""GML, as the Topology Zoo and networkx write it."""

import re
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.graphs.attributed_graph import Edge, Vertex, add_graph
from pathloom.formats.size_limits import refuse_more, refuse_more_links
from pathloom.formats.syntax.gml_text import Block, parse_gml
from pathloom.formats.syntax.source import Source

_EDGE = re.compile(r"edge\s*\[")
_ONE_WAY = re.compile(r"directed\s+1|[mM]ode\s")


def read_gml(source: Source, draft: Draft, options: LoadOptions) -> None:
    if not (options.directed or _ONE_WAY.search(source.text)):
        refuse_more(source.name, len(_EDGE.findall(source.text)), "links")
    graphs = parse_gml(source).all("graph")
    if len(graphs) != 1:
        raise InputError(source.name, f"must hold one graph, not {len(graphs)}")
    settings = dict(graphs[0].values)
    draft.network.name = settings.get("label") or settings.get("name", "")
    blocks = graphs[0].all("edge")
    ends_of = (
        (named.get("source"), named.get("target")) for named in (dict(block.values) for block in blocks)
    )
    refuse_more_links(source.name, len(blocks), ends_of)
    vertices, edges = [], []
    for block in graphs[0].all("node"):
        attributes = _attributes(block)
        for graphics in block.all("graphics"):
            attributes = dict(graphics.values) | attributes
        vertices.append(Vertex(block.place, _take(attributes, "id", block), attributes))
    for block in blocks:
        attributes = _attributes(block)
        for name, _ in block.blocks:
            if not name.lower().endswith("graphics"):
                draft.unread(name)
        ends = _take(attributes, "source", block), _take(attributes, "target", block)
        edges.append(Edge(block.place, *ends, attributes, settings.get("directed") == "1"))
    for name, _ in graphs[0].blocks:
        if name.lower() not in ("node", "edge"):
            draft.unread(name)
    add_graph(vertices, edges, settings, draft, options)


def _attributes(block: Block) -> dict[str, Any]:
    """GML writes a list by repeating its key; networkx starts a list of one with a marker."""
    lists: dict[str, list[str]] = {}
    for key, value in block.values:
        lists.setdefault(key, []).extend([] if value in ("_networkx_list_start", "[]") else [value])
    return {key: values[0] if len(values) == 1 else values for key, values in lists.items() if values}


def _take(attributes: dict[str, Any], key: str, block: Block) -> str:
    value = attributes.pop(key, None)
    if not isinstance(value, str) or not value:
        raise InputError(block.place, f"the block needs exactly one {key}")
    return value
