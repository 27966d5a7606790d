import random

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from pathloom.cli.report.layout import node_positions
from pathloom.network.read_network import read_network
from pathloom.v1 import network_pb2 as pb
from tests.support import random_network


def positions(network):
    return node_positions(network, read_network(network, need_capacity=False))


def joined(count, pairs):
    links = [pb.Link(id=f"{a}-{b}", source=str(a), target=str(b)) for a, b in pairs]
    return pb.Network(nodes=[pb.Node(id=str(node)) for node in range(count)], links=links)


@pytest.mark.parametrize("side", [5, 26])
def test_a_grid_without_coordinates_is_drawn_with_short_links(side):
    count = side * side
    pairs = [(n, n + 1) for n in range(count) if (n + 1) % side] + [
        (n, n + side) for n in range(count - side)
    ]
    points = positions(joined(count, pairs))
    assert max(np.linalg.norm(points[a] - points[b]) for a, b in pairs) < 2.5 / side


def test_coordinates_are_kept_north_up_and_a_node_without_goes_between_its_neighbours():
    network = joined(3, [(0, 1), (1, 2)])
    network.nodes[0].coordinates.CopyFrom(pb.Coordinates(x=0, y=55))
    network.nodes[2].coordinates.CopyFrom(pb.Coordinates(x=10, y=65))
    # At 60 degrees north, a degree of longitude is half as long.
    assert positions(network) == pytest.approx(np.array([[0, 1], [0.25, 0.5], [0.5, 0]]))


@pytest.mark.parametrize("seed", range(30))
def test_every_node_has_a_spot_of_its_own(seed):
    rng = random.Random(seed)
    network = random_network(rng, nodes=rng.randint(2, 12), links=rng.randint(0, 12))
    for node in rng.sample(list(network.nodes), rng.randint(0, len(network.nodes))):
        node.coordinates.x = rng.choice([0, 1, -1e308, 1e308])
    points = positions(network)
    assert ((points >= 0) & (points <= 1)).all()
    assert pdist(points).min() > 1e-4
