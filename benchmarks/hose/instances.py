"""Networks and hoses after section 4 of Chu and Lea: links of 100, hoses in proportion to degree."""

import numpy as np

from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1 import network_pb2

CAPACITY = 100.0


def random_graph(nodes: int, links: int, seed: int) -> network_pb2.Network:
    """A ring with chords between any nodes. It has no narrow cuts, so most links limit theta at once."""
    random = np.random.default_rng(seed)
    pairs = {tuple(sorted((node, (node + 1) % nodes))) for node in range(nodes)}
    while len(pairs) < links:
        pairs.add(tuple(sorted(random.choice(nodes, 2, replace=False).tolist())))
    network = network_pb2.Network(nodes=[network_pb2.Node(id=f"n{node}") for node in range(nodes)])
    for link, (source, target) in enumerate(sorted(pairs)):
        network.links.add(id=f"l{link}", source=f"n{source}", target=f"n{target}", capacity=CAPACITY)
    return network


def edge_request(network: network_pb2.Network, edges: int, seed: int) -> pb.DesignHoseRequest:
    request = pb.DesignHoseRequest(network=network)
    for position in sorted(np.random.default_rng(seed).choice(len(network.nodes), edges, replace=False)):
        node = network.nodes[position].id
        degree = sum(node in (link.source, link.target) for link in network.links)
        request.hoses.add(node=node, ingress=degree, egress=degree)
    return request
