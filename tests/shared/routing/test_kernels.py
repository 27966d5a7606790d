import math
import random
from dataclasses import replace

import numpy as np
import pytest

from pathloom.engine.cheapest import cheapest_paths
from pathloom.network.demands import read_demands
from pathloom.network.paths import PathCodec
from pathloom.network.read_network import read_network
from pathloom.routing.k_shortest import paths_by_cost
from pathloom.v1 import network_pb2 as pb
from tests.support import path_total, random_constraints, random_network, simple_paths


def instance(seed):
    rng = random.Random(seed)
    network = random_network(rng, nodes=6, links=15)
    rules = [random_constraints(rng, network) for _ in range(3)]
    ends = [(rng.choice(network.nodes).id, rng.choice(network.nodes).id) for _ in range(12)]
    messages = [
        pb.Demand(id=f"d{i}", source=s, target=t, constraints=rng.choice(rules))
        for i, (s, t) in enumerate(ends)
    ]
    graph = read_network(network)
    return network, messages, graph, read_demands(messages, graph)


def as_message(graph, source, arcs):
    message = pb.Path()
    PathCodec(graph).write(message, source, arcs)
    return message


@pytest.mark.parametrize("seed", range(40))
def test_cheapest_paths_match_enumeration(seed):
    network, messages, graph, demands = instance(seed)
    totals, paths = cheapest_paths(graph, demands, graph.metric)
    for k, demand in enumerate(messages):
        allowed = simple_paths(network, demand.source, demand.target, demand.constraints)
        assert totals[k] == min((path_total(network, p, "metric") for p in allowed), default=math.inf)
        if allowed:
            found = as_message(graph, demands.source[k], paths.path(k))
            assert found in allowed
            assert path_total(network, found, "metric") == totals[k]


def test_cheapest_paths_keep_to_the_pools_that_have_room_for_each_demand():
    narrowed = 0
    for seed in range(40):
        network, messages, graph, demands = instance(seed)
        rng, codec = np.random.default_rng(seed), PathCodec(graph)
        room, sizes = rng.integers(1, 5, graph.pool_count) * 1.0, rng.integers(0, 4, len(messages)) * 1.0
        totals, paths = cheapest_paths(graph, replace(demands, bandwidth=sizes), graph.metric, room)
        for k, demand in enumerate(messages):
            allowed = simple_paths(network, demand.source, demand.target, demand.constraints)
            every = [codec.read(path, "path") for path in allowed]
            wide = [path for path in every if (room[graph.arcs.pool[path]] >= sizes[k]).all()]
            assert totals[k] == min((graph.metric[path].sum() for path in wide), default=math.inf), seed
            assert not wide or paths.path(k).tolist() in wide, seed
            narrowed += totals[k] > min((graph.metric[path].sum() for path in every), default=math.inf)
    assert narrowed > 20


@pytest.mark.parametrize("seed", range(40))
def test_paths_by_cost_lists_every_permitted_path_once_and_in_order(seed):
    network, messages, graph, demands = instance(seed)
    for k, demand in enumerate(messages):
        source, target = demands.source[k], demands.target[k]
        listed = paths_by_cost(graph, demands.rules_of(k), graph.metric, source, target)
        found = [as_message(graph, source, path) for path in listed]
        allowed = simple_paths(network, demand.source, demand.target, demand.constraints)
        assert sorted(list(p.links) for p in found) == sorted(list(p.links) for p in allowed)
        costs = [path_total(network, path, "metric") for path in found]
        assert costs == sorted(costs)
