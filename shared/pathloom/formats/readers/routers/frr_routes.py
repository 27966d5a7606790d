"""Checks a network against one router's own routes: `show ip route isis json`, or `... ospf json`."""

from typing import Any

from pathloom.formats.readers.routers.topology import Topology, fitting
from pathloom.network.links import igp_metrics
from pathloom.v1 import network_pb2 as pb

_FIRST_LABEL = 16  # those below say only that the next hop is the last


def disagreements(
    routes: dict[str, Any], file: str, topology: Topology, network: pb.Network
) -> dict[str, str]:
    """By node id, how the route to its router id differs from the network in distance or in SID."""
    nodes = {node.system_id: node for node in network.nodes}
    asked = nodes[topology.asked]
    distances = _distances(network, asked.id)
    by_id = {node.id: node for node in network.nodes}
    owners = {link.source_address: by_id[link.source] for link in network.links}
    owners |= {link.target_address: by_id[link.target] for link in network.links}
    found = {}
    for key, metric in topology.loopback_metrics.items():
        node, prefix = nodes[key], f"{nodes[key].router_id}/32"
        if node.id == asked.id:
            continue
        with fitting(f"{file}: {prefix}"):
            route = next((r for r in routes.get(prefix, ()) if r["protocol"] in ("isis", "ospf")), None)
            own = route["metric"] - metric if route else None
            if own != distances.get(node.id):
                mine = _distance_text(distances.get(node.id))
                found[node.id] = f"{asked.id} has {_distance_text(own)} to {node.id}, and the model {mine}"
            for hop in route["nexthops"] if route else ():
                label = hop.get("labels", [0])[0]
                reader = owners.get(hop.get("ip"))
                if label >= _FIRST_LABEL and reader and label != (wanted := _label(reader, node)):
                    found[node.id] = (
                        f"{asked.id} sends label {label} for {node.id} to {reader.id},"
                        f" and the model {wanted or 'none'}"
                    )
    return found


def _distance_text(distance: float | None) -> str:
    return "no route" if distance is None else f"an IGP distance of {distance:.0f}"


def _label(reader: pb.Node, node: pb.Node) -> int | None:
    """FRR has one block."""
    return reader.srgb[0].first + node.sid_index if reader.srgb and node.HasField("sid_index") else None


def _distances(network: pb.Network, source: str) -> dict[str, float]:
    # These are slow to load.
    import networkx as nx

    from pathloom.network.igp import NOT_FOR_SPF

    no_transit = {node.id for node in network.nodes if node.overloaded} - {source}
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    graph.add_node(source)
    for link in network.links:
        ways = (link.source, link.target), (link.target, link.source)
        for (tail, head), metric in zip(ways, igp_metrics(link), strict=True):
            if tail not in no_transit and metric != NOT_FOR_SPF:
                graph.add_edge(tail, head, weight=metric)
    return dict(nx.single_source_dijkstra_path_length(graph, source))
