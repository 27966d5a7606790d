"""Seeded SDH planning problems of the sizes in Orlowski and Wessäly, whose own data is not public."""

import itertools
from typing import NamedTuple

import networkx as nx
import numpy as np

from benchmarks.networks import mesh
from pathloom.v1 import multilayer_pb2 as pb


class Size(NamedTuple):
    nodes: int
    fibres: int
    logical_links: int
    demands: int
    median_bandwidth: int
    link_limit: int


SIZES = {
    "p1": Size(10, 14, 17, 10, 190, 2),
    "mid": Size(20, 30, 42, 40, 100, 2),
    # Every pair has a demand, large enough that links come in the rates of `p3`.
    "dense12": Size(12, 19, 25, 66, 70, 3),
    "dense16": Size(16, 24, 30, 120, 48, 3),
    "dense20": Size(20, 29, 35, 190, 34, 3),
    "p2": Size(48, 70, 92, 73, 90, 2),
    "p3": Size(44, 75, 129, 861, 11, 3),
    "large": Size(120, 205, 350, 6500, 3, 3),
}
_CHASSIS = [
    pb.NodeDesign(id="small", slots=4, cost=80),
    pb.NodeDesign(id="medium", slots=10, cost=170),
    pb.NodeDesign(id="large", slots=32, cost=400),
]
_CARDS = [
    pb.Card(id="4xstm1", slots=1, cost=14, ports={"stm1": 4}),
    pb.Card(id="2xstm4", slots=1, cost=24, ports={"stm4": 2}),
    pb.Card(id="1xstm16", slots=1, cost=35, ports={"stm16": 1}),
    pb.Card(id="1xstm64", slots=2, cost=90, ports={"stm64": 1}),
]


def instance(name: str, seed: int) -> pb.DesignMultilayerRequest:
    """A candidate on every fibre, and express ones over two or three; half of each demand must survive."""
    size = SIZES[name]
    random = np.random.default_rng(seed)
    request = pb.DesignMultilayerRequest(network=mesh(size.nodes, size.fibres, seed), cards=_CARDS)
    graph = nx.Graph()
    for fibre in request.network.links:
        fibre.ClearField("capacity")
        graph.add_edge(fibre.source, fibre.target, id=fibre.id, delay=fibre.delay)
        request.link_limits[fibre.id] = size.link_limit
    request.sites.extend(pb.Site(node=node.id, designs=_CHASSIS) for node in request.network.nodes)
    pairs = list(itertools.combinations([node.id for node in request.network.nodes], 2))
    shortest = dict(nx.all_pairs_dijkstra_path(graph, weight="delay"))
    express = [
        shortest[source][target] for source, target in pairs if len(shortest[source][target]) in (3, 4)
    ]
    chosen = random.permutation(len(express))[: size.logical_links - size.fibres]
    for position, route in enumerate([*graph.edges, *(express[index] for index in chosen)]):
        hops = [graph.edges[hop] for hop in itertools.pairwise(route)]
        request.logical_links.add(
            id=f"v{position}",
            source=route[0],
            target=route[-1],
            physical_links=[hop["id"] for hop in hops],
            designs=_designs(10 + 2.5 * sum(hop["delay"] for hop in hops)),
        )
    for position, index in enumerate(random.permutation(len(pairs))[: size.demands]):
        half = max(round(random.lognormal(np.log(size.median_bandwidth / 2), 0.85)), 1)
        source, target = pairs[index]
        request.demands.add(
            id=f"d{position}", source=source, target=target, bandwidth=2 * half, diversification=0.5
        )
    return request


def _designs(price: float) -> list[pb.LinkDesign]:
    """Four times the capacity costs two and a half times as much."""
    return [
        pb.LinkDesign(
            id=f"stm{4**step}",
            capacity=63 * 4**step,
            cost=round(price * 2.5**step),
            ports={f"stm{4**step}": 1},
        )
        for step in range(4)
    ]
