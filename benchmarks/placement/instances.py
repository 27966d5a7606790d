"""Instances of the size of Ouaja and Richards' test sets: 88 nodes and 336 arcs."""

import networkx as nx
import numpy as np

from benchmarks.networks import mesh, random_demands
from pathloom.v1 import placement_pb2 as pb

DEMAND_COUNTS = {"A": (100, 200), "B": (300, 600)}
_CAPACITIES = (2500.0, 2500.0, 10_000.0, 10_000.0, 10_000.0)
_LARGEST_DEMAND = 2000
# The mean utilisation that shortest paths would give: the first is loose, the last overloaded.
_LOADS = (0.14, 0.32)


def instance(test_set: str, position: int, count: int) -> pb.PlaceDemandsRequest:
    """One of `count` instances, which grow tighter with `position`. Bandwidths are log-normal."""
    seed = 1000 * ord(test_set) + position
    random, network = np.random.default_rng(seed), mesh(88, 168, seed, _CAPACITIES)
    sizes = random.lognormal(sigma=0.8, size=random.integers(*DEMAND_COUNTS[test_set], endpoint=True))
    demands = random_demands(network, sizes.tolist(), seed)
    graph = nx.Graph((link.source, link.target, {"weight": 1 / link.capacity}) for link in network.links)
    distance = dict(nx.all_pairs_dijkstra_path_length(graph))
    load = sum(d.bandwidth * distance[d.source][d.target] for d in demands) / (2 * len(network.links))
    scale = np.linspace(*_LOADS, count)[position] / load
    for demand in demands:
        demand.bandwidth = min(np.ceil(scale * demand.bandwidth), _LARGEST_DEMAND)
    return pb.PlaceDemandsRequest(network=network, demands=demands)
