"""The solvers' search and the checker's, each against every simple path."""

import math
import random

import numpy as np
import pytest

from pathloom.engine.cheapest import cheapest_paths
from pathloom.network.demands import ALL_CONSTRAINTS, read_demands
from pathloom.network.read_network import read_network
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.routing.cheapest import try_path
from pathloom.v1 import network_pb2 as pb
from pathloom.verify.distances import least_costs, least_costs_within
from tests.support import path_total, random_constraints, random_network, simple_paths


@pytest.mark.parametrize("seed", range(4))
def test_least_costs_with_waypoints_and_limits(seed):
    rng, reached = random.Random(seed), 0
    for _ in range(40):
        network = random_network(rng, nodes=7, links=16)
        rng.choice(network.links).ClearField("delay")
        rng.choice(network.links).ClearField("delay")
        for link in network.links:
            if link.mode != pb.LINK_MODE_ONE_WAY and rng.random() < 0.3:
                link.reverse_delay = rng.randrange(4)
        names, messages = [node.id for node in network.nodes], []
        for i in range(6):
            rules = random_constraints(rng, network) if i % 2 else pb.PathConstraints()
            rules.include_nodes.extend(rng.sample(names, rng.randrange(4)))
            source, target = rng.sample(names, 2)
            messages.append(pb.Demand(id=f"d{i}", source=source, target=target, constraints=rules))
        graph = read_network(network)
        demands = read_demands(messages, graph, honours=ALL_CONSTRAINTS)
        wanted = [
            min(
                (
                    path_total(network, p, "metric")
                    for p in simple_paths(network, d.source, d.target, d.constraints)
                ),
                default=math.inf,
            )
            for d in messages
        ]
        totals, paths = cheapest_paths(graph, demands, graph.metric)
        assert totals.tolist() == wanted
        assert least_costs(graph, demands, graph.metric).tolist() == wanted
        for demand in np.flatnonzero(totals < math.inf):
            path = paths.path(demand)
            assert demands.rules_of(demand).permits(graph, path)
            assert len(set(graph.arcs.tail[path])) == len(path)
            reached += bool(demands.rules_of(demand).waypoints)
    assert reached > 20


def test_a_search_that_is_cut_short_proves_nothing():
    graph = read_network(sketch_network("A-B B-W B-Z", capacity=1))
    rules = pb.PathConstraints(include_nodes=["W"])
    demands = read_demands(sketch_demands("A-Z:1", constraints=rules), graph, honours=ALL_CONSTRAINTS)
    search = graph, demands.rules_of(0), graph.metric, demands.source[0], demands.target[0]
    assert try_path(*search)[0] == math.inf
    for steps, verdict in ((5, (4, False)), (100, (math.inf, True))):
        bounds, exact = least_costs_within(graph, demands, graph.metric, steps)
        assert (bounds[0], exact[0]) == verdict
