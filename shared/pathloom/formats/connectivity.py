"""Components and bridges of a network, over the links that are up and whichever way they lead."""

from typing import NamedTuple

import networkx as nx

from pathloom.v1 import network_pb2 as pb


class Connectivity(NamedTuple):
    components: list[list[str]]  # node ids; the largest first
    bridges: list[str]  # ids of the links whose loss splits a component
    cut_nodes: list[str]  # ids of the nodes whose loss does


def connectivity(network: pb.Network) -> Connectivity:
    graph = nx.MultiGraph()
    graph.add_nodes_from(node.id for node in network.nodes)
    for link in network.links:
        if link.state != pb.LINK_STATE_DOWN and link.source != link.target:
            graph.add_edge(link.source, link.target, key=link.id)
    components = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    bridges = [next(iter(graph[source][target])) for source, target in nx.bridges(graph)]
    return Connectivity(components, sorted(bridges), sorted(nx.articulation_points(graph)))
