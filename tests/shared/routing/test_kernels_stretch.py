"""Reference lengths: the solvers' and the checker's, against brute force and against each other."""

import itertools
import math
import random

import numpy as np
import pytest

from benchmarks.networks import mesh, random_demands
from pathloom.network.demands import ALL_CONSTRAINTS, read_demands
from pathloom.network.read_network import read_network
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.routing.stretch import reference_lengths
from pathloom.v1 import network_pb2 as pb
from pathloom.verify.stretch import references
from tests.support import path_total, random_network, simple_paths


def both(network, messages, node_disjoint=False):
    graph = read_network(network, need_capacity=False)
    demands = read_demands(messages, graph, honours=ALL_CONSTRAINTS)
    found = reference_lengths(graph, demands, node_disjoint=node_disjoint)
    assert found == pytest.approx(references(graph, demands, node_disjoint=node_disjoint))
    return found


def by_brute_force(network, demand, node_disjoint):
    def rank(pair):
        shared = len(set(pair[0].links) & set(pair[1].links))
        shared += node_disjoint * len(set(pair[0].nodes) & set(pair[1].nodes))
        lengths = [path_total(network, path, "delay") for path in pair]
        return shared, round(sum(lengths), 9), max(lengths)

    paths = simple_paths(network, demand.source, demand.target, demand.constraints)
    return min(map(rank, itertools.product(paths, repeat=2)), default=(0, 0, math.inf))[2]


@pytest.mark.parametrize("node_disjoint", [False, True])
def test_it_is_the_longer_path_of_the_shortest_pair(node_disjoint):
    for seed in range(60):
        rng = random.Random(seed)
        network = random_network(rng, nodes=6, links=rng.randint(6, 10))
        for link in network.links:
            link.delay = rng.uniform(1, 9)
        ends = itertools.product([node.id for node in network.nodes], repeat=2)
        demands = [pb.Demand(id=f"{a}{b}", source=a, target=b) for a, b in ends]
        for demand in demands[::5]:
            demand.constraints.exclude_links.append("l0")
        expected = [by_brute_force(network, demand, node_disjoint) for demand in demands]
        assert both(network, demands, node_disjoint) == pytest.approx(expected), seed


@pytest.mark.parametrize("node_disjoint", [False, True])
def test_ties_are_settled_alike(node_disjoint):
    for seed in range(6):
        network = mesh(40, 60, seed)
        del network.links[::7]
        for position, link in enumerate(network.links):
            link.ClearField("delay")
            link.metric = 1 if seed % 2 else position % 3
        assert np.isfinite(both(network, random_demands(network, [1] * 300, seed), node_disjoint)).any()


def test_one_unknown_delay_makes_it_go_by_metric():
    network = sketch_network("A-B A-C C-B", metric=7, delay=1)
    assert both(network, sketch_demands("A-B:1")) == [2]
    network.links[1].ClearField("delay")
    assert both(network, sketch_demands("A-B:1")) == [14]


def test_waypoints_add_their_legs():
    demands = sketch_demands("A-B:1", constraints=pb.PathConstraints(include_nodes=["C"]))
    assert both(sketch_network("A-B A-C C-B", delay=1), demands) == [4]


def test_the_order_of_the_links_does_not_matter():
    network = mesh(30, 60, 0)
    for link in network.links:
        link.ClearField("delay")
        link.metric = 1
    demands = random_demands(network, [1] * 300, 0)
    expected = both(network, demands)
    network.links.reverse()
    assert both(network, demands) == pytest.approx(expected)
