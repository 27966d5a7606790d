"""GraphML, as the Topology Zoo and networkx write it."""

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.graphs.attributed_graph import Edge, Vertex, add_graph
from pathloom.formats.syntax.xml_text import Element
from pathloom.formats.wording import quoted


def read_graphml(root: Element, draft: Draft, options: LoadOptions) -> None:
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise InputError(root.place, f"must hold one graph, not {len(graphs)}")
    graph = graphs[0]
    for element in (*graph.all("hyperedge"), *graph.all("node", "graph")):
        raise InputError(element.place, "a hyperedge or a graph inside a node has no meaning as a network")
    keys = _Keys(root)
    settings = keys.attributes(graph)
    draft.network.name = settings.get("label") or settings.get("name", "")
    vertices = [Vertex(node.place, node.required("id"), keys.attributes(node)) for node in graph.all("node")]
    usually = "true" if graph.attributes.get("edgedefault") == "directed" else "false"
    edges = [
        Edge(
            edge.place,
            edge.required("source"),
            edge.required("target"),
            {"id": edge.attributes.get("id")} | keys.attributes(edge),
            edge.attributes.get("directed", usually) in ("true", "1"),
        )
        for edge in graph.all("edge")
    ]
    add_graph(vertices, edges, settings, draft, options)


class _Keys:
    """Attributes go by key ids that differ from file to file."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        for key in root.all("key"):
            name = self._names[key.required("id")] = key.attributes.get("attr.name", key.required("id"))
            for tag, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (tag, "all") and key.text_of("default"):
                    defaults[name] = key.text_of("default")

    def attributes(self, element: Element) -> dict[str, str]:
        values = dict(self._defaults[element.tag])
        for data in element.all("data"):
            if (key := data.required("key")) not in self._names:
                raise InputError(data.place, f"no <key> declares {quoted(key)}")
            values[self._names[key]] = data.text
        return values
