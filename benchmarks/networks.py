"""Seeded networks that several benchmarks share."""

import numpy as np

from pathloom.v1 import network_pb2 as pb


def mesh(nodes: int, links: int, seed: int, capacities: tuple[float, ...] = (10_000.0,)) -> pb.Network:
    """A two-connected backbone in the unit square: a ring, then chords that favour near neighbours."""
    random = np.random.default_rng(seed)
    points = random.random((nodes, 2))
    ring = np.argsort(np.arctan2(*(points - 0.5).T)).tolist()
    pairs = {(min(pair), max(pair)) for pair in zip(ring, [*ring[1:], ring[0]], strict=True)}
    distance = np.linalg.norm(points[:, None] - points[None], axis=2)
    sources, targets = np.triu_indices(nodes, 1)
    for chord in np.argsort(distance[sources, targets] * random.exponential(size=len(sources)) ** 0.5):
        if len(pairs) >= links:
            break
        pairs.add((int(sources[chord]), int(targets[chord])))
    network = pb.Network(name=f"mesh-{nodes}-{links}-{seed}")
    for node, (x, y) in enumerate(points):
        network.nodes.add(id=f"n{node}", coordinates=pb.Coordinates(x=x, y=y))
    for link, (source, target) in enumerate(sorted(pairs)):
        network.links.add(
            id=f"l{link}",
            source=f"n{source}",
            target=f"n{target}",
            capacity=random.choice(capacities),
            delay=20 * distance[source, target],
        )
    return network


def random_demands(network: pb.Network, bandwidths: list[float], seed: int) -> list[pb.Demand]:
    """One demand per bandwidth, each between two different random nodes."""
    random = np.random.default_rng(seed)
    demands = []
    for position, bandwidth in enumerate(bandwidths):
        source, target = (
            network.nodes[int(n)].id for n in random.choice(len(network.nodes), 2, replace=False)
        )
        demands.append(pb.Demand(id=f"d{position}", source=source, target=target, bandwidth=bandwidth))
    return demands
