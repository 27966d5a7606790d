"""The search, hubs and diverse paths against lists of every simple path, and the sweep against scipy."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.optimize import minimize

from pathloom.engine import hubs
from pathloom.engine.columns import Columns
from pathloom.engine.pairs import Wanted, diverse_paths
from pathloom.engine.sweep import Penalty, level_of, sweep
from pathloom.network.failures import ALL_KINDS, single_failures
from pathloom.network.paths import PathCodec
from pathloom.network.read_network import read_network
from pathloom.network.rules import RESOURCES, arc_usage
from pathloom.routing.search import Trip, constrained_path, find_path, new_labels
from pathloom.solver.deadline import Deadline
from pathloom.v1 import network_pb2
from tests.support import random_network, simple_paths


def random_trip(seed):
    """From node 0 to node 1, with any mixture of limits and waypoints, and all the paths that make it."""
    rng = random.Random(seed)
    network = random_network(rng, nodes=7, links=16)
    graph, waypoints = read_network(network), rng.sample(range(7), rng.randint(0, 2))
    limits = np.array([rng.choice([most, math.inf]) for most in (4.0, 12.0, 14.0)])
    through = network_pb2.PathConstraints(include_nodes=[f"n{x}" for x in waypoints])
    paths = [PathCodec(graph).read(path, "path") for path in simple_paths(network, "n0", "n1", through)]
    within = [path for path in paths if (arc_usage(graph)[path].sum(axis=0) <= limits).all()]
    return graph, Trip(0, np.array(waypoints, np.int64), 1, limits), within


def test_the_search_finds_the_cheapest_path_and_one_that_gives_up_still_bounds_it():
    found = gave_up = 0
    for seed in range(300):
        graph, trip, paths = random_trip(seed)
        best = min((graph.metric[path].sum() for path in paths), default=math.inf)
        total, path = constrained_path(graph.arcs, arc_usage(graph), graph.metric, trip, 10_000)
        assert total == best, seed
        assert not paths or (path.tolist() in paths and graph.metric[path].sum() == best), seed
        found += bool(paths)
        nothing, few = np.zeros((RESOURCES, 7)), new_labels(7, graph.arc_count + 6)
        bound, hops = find_path(
            graph.arcs,
            arc_usage(graph),
            graph.metric,
            trip,
            nothing,
            0.0,
            nothing,
            math.inf,
            few,
            np.empty(7, np.int64),
        )
        assert bound == best if hops else bound <= best, seed
        gave_up += bound < best
    assert found > 100
    assert gave_up > 20


def test_the_program_finds_the_pair_that_shares_the_fewest_failures():
    sharing = 0
    for seed in range(40):
        graph, trip, paths = random_trip(seed)
        failures = single_failures(graph, ALL_KINDS)
        risks = [failures.hitting(path) for path in paths]
        fewest = min((len(a & b) for a, b in itertools.product(risks, risks)), default=math.inf)
        wanted = [Wanted(np.ones(graph.arc_count, np.bool_), trip.limits)] * 2
        found = diverse_paths(failures, [0, *trip.waypoints.tolist(), 1], wanted, Deadline(math.inf))
        assert (found.shared, found.proved) == (fewest, True), seed
        assert all(path.tolist() in paths for path in found.paths), seed
        sharing += 0 < fewest < math.inf
    assert sharing > 3


@pytest.mark.parametrize("count", [2, 6])
@pytest.mark.parametrize("seed", range(8))
def test_paths_by_hubs_are_simple_and_with_every_node_a_hub_the_shortest(seed, count, monkeypatch):
    monkeypatch.setattr(hubs, "_HUBS", count)
    network = random_network(random.Random(seed), nodes=6, links=12)
    graph = read_network(network)
    source, target = (ends.copy() for ends in np.nonzero(~np.eye(6, dtype=bool)))
    metric, codec = {link.id: link.metric for link in network.links}, PathCodec(graph)
    found = hubs.paths_by_hubs(graph.arcs, graph.metric, source, target)[1]
    for a, b, path in zip(source, target, found.each(), strict=True):
        every, message = list(simple_paths(network, f"n{a}", f"n{b}")), network_pb2.Path()
        codec.write(message, a, path)
        assert message in every if len(path) else count < 6 or not every
        if count == 6 and every:
            assert graph.metric[path].sum() == min(sum(metric[x] for x in way.links) for way in every)


@pytest.mark.parametrize("seed", range(5))
def test_sweeps_reach_the_least_penalty(seed):
    rng = np.random.default_rng(seed)
    takes = rng.random((12, 5)) * (rng.random((12, 5)) < 0.6)  # three columns for each of four demands
    cost, weight, room = 0.1 * rng.random(12), 1 + rng.random(5), rng.random(5)
    column, resource = np.nonzero(takes)
    start = column.searchsorted(np.arange(13))
    columns = Columns(3 * np.arange(5), cost, start[:-1], start[1:], resource.copy(), takes[column, resource])

    def value(share):
        return weight @ np.maximum(share @ takes - room, 0) ** 2 / 2 + cost @ share

    share = np.tile([1.0, 0, 0], 4)
    sums = {"type": "eq", "fun": lambda x: x.reshape(4, 3).sum(axis=1) - 1}
    least = minimize(value, share, bounds=[(0, 1)] * 12, constraints=sums, tol=1e-12).fun
    penalty = Penalty(share @ takes - room, weight)
    sweep(columns, penalty, share, np.tile(np.arange(4), 500), np.zeros(4, bool), np.zeros(12, bool), 0)
    assert value(share) == pytest.approx(least, abs=1e-6)
    assert penalty.excess == pytest.approx(share @ takes - room)
    assert weight @ np.maximum(room - level_of(room, 5 * weight), 0) == pytest.approx(1 / 5)
