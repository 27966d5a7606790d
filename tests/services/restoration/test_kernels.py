"""The path, pricing and relaxation kernels, each against brute force or HiGHS."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.networks import mesh
from benchmarks.restoration.instances import demand_sets
from pathloom.network.paths import PathCodec
from pathloom.problems.restoration.request import read_design
from pathloom.restoration.default.column_generation import ColumnGeneration
from pathloom.restoration.goal import PEAK, SUM, Goal, Rates
from pathloom.restoration.lagrangian import Lagrangian
from pathloom.restoration.pairs.candidates import find_candidates
from pathloom.restoration.pairs.instance import build_instance
from pathloom.restoration.pairs.path_search import priced_path
from pathloom.restoration.pairs.pricing import PriceTable, cheapest_pair
from pathloom.restoration.pairs.workspace import Tree, Workspace
from pathloom.restoration.state import State
from pathloom.solver.deadline import Deadline
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import restoration_pb2 as pb
from tests.support import random_constraints, random_network, simple_paths


def random_case(seed):
    """One demand with any mixture of limits, and all its paths as arcs."""
    rng = random.Random(seed)
    network = random_network(rng, nodes=6, links=14)
    source, target = (node.id for node in rng.sample(list(network.nodes), 2))
    rules = random_constraints(rng, network) if rng.random() < 0.5 else net.PathConstraints()
    rules.include_nodes.extend(node.id for node in rng.sample(list(network.nodes), rng.choice([0, 0, 1, 2])))
    request = pb.DesignRestorationRequest(
        network=network,
        demands=[net.Demand(id="d", source=source, target=target, bandwidth=1, constraints=rules)],
        failures=rng.sample([net.RISK_KIND_NODE, net.RISK_KIND_SRLG], rng.choice([0, 0, 1, 2])),
        default_protection=rng.choice([0, 0, net.PROTECTION_DEDICATED]),
        max_stretch=1,
    )
    problem = read_design(request)
    longest = rng.choice([7, 10, math.inf])
    instance, codec = build_instance(problem, np.array([float(longest)])), PathCodec(problem.graph)
    paths = [codec.read(path, "path") for path in simple_paths(network, source, target, rules)]
    return problem, instance, [path for path in paths if instance.arcs["length"][path].sum() <= longest]


def test_the_path_search_finds_the_cheapest_simple_path():
    found = 0
    for seed in range(200):
        problem, instance, paths = random_case(seed)
        space, demand = Workspace.build(instance, problem.graph.pool_count), instance.demands[0]
        space.price[:] = np.random.default_rng(seed).integers(1, 5, len(space.price))
        per_arc = space.price[instance.arcs["pool"]] + 0.5 * instance.arcs["cost"]
        price, hops = priced_path(
            instance, space, demand, space.met[:0], demand["max_length"], 0.5, 1.0, math.inf, space.working
        )
        assert price == pytest.approx(min((per_arc[path].sum() for path in paths), default=math.inf)), seed
        if paths:
            assert space.working[:hops].tolist() in paths
            assert per_arc[space.working[:hops]].sum() == pytest.approx(price)
            found += 1
    assert 60 < found < 190


def test_pricing_finds_the_cheapest_pair_and_a_search_cut_short_still_bounds_it():
    found = 0
    for seed in range(200):
        problem, instance, paths = random_case(seed)
        pools, demand, rng = instance.arcs["pool"], instance.demands[0], np.random.default_rng(seed)
        shape = len(problem.failures), problem.graph.pool_count
        prices = PriceTable(rng.random(shape[1]), rng.random(shape) * (rng.random(shape) < 0.3), Rates())
        best = math.inf
        for working, backup in itertools.permutations(paths, 2):
            failures = problem.failures.hitting(working)
            if not failures & problem.failures.hitting(backup):
                on_backup = prices.held if problem.dedicated[0] else prices.moved[list(failures)].sum(axis=0)
                best = min(best, prices.held[pools[working]].sum() + on_backup[pools[backup]].sum())
        space, tree = Workspace.build(instance, shape[1]), Tree.build(instance)
        excused = np.flatnonzero(np.isin(problem.failures.node, [demand["source"], demand["target"]]))
        bounds = []
        for effort in (2, 10_000):
            tree.guide[:] = 0
            anchor = np.empty(0, np.int64)
            bounds.append(
                cheapest_pair(instance, space, tree, prices, demand, anchor, excused, math.inf, effort)[0]
            )
        assert bounds[0] <= bounds[1] + 1e-8, seed
        assert bounds[1] == pytest.approx(best, abs=1e-8), seed
        found += best < math.inf
    assert found > 30


def relaxation_by_highs(state, goal):
    """Columns: the slots, a spare per pool, and the peak."""
    columns, pools = state.columns, len(goal.room)
    slots, owners = columns.filled(goal.movable)
    owners, slots = owners[slots != columns.first[owners]], slots[slots != columns.first[owners]]
    held = np.zeros((pools, len(slots)))
    moved = np.zeros((len(state.problem.failures), pools, len(slots)))
    lists = [columns.lists(slots, name) for name in ("held", "switching", "switched")]
    for column, size in enumerate(state.bandwidth[owners]):
        held[lists[0].row(column), column] = size
        moved[lists[1].row(column)[:, None], lists[2].row(column), column] = size
    spare = np.tile(np.eye(pools), (len(moved), 1))
    rows = np.block(
        [
            [held, np.eye(pools), -goal.slope[:, None]],
            [moved.reshape(len(spare), -1), -spare, np.zeros((len(spare), 1))],
        ]
    )
    one_each = np.hstack((goal.movable[:, None] == owners, np.zeros((len(goal.movable), pools + 1))))
    cost = np.append(goal.rates.capacity * np.append(held.sum(axis=0), np.ones(pools)), goal.kind == PEAK)
    limits, ranges = (
        np.append(goal.room, np.zeros(len(spare))),
        [(0, None)] * (len(cost) - 1) + [(None, None)],
    )
    return linprog(cost, rows, limits, one_each, np.ones(len(one_each)), ranges).fun


@pytest.mark.parametrize("kind", [PEAK, SUM])
@pytest.mark.parametrize("seed", range(2))
def test_the_relaxation_converges_from_below_to_that_of_highs(kind, seed):
    problem = read_design(demand_sets(mesh(10, 17, seed), 1, 20, seed)[0])
    state = State.start(problem, find_candidates(problem, np.ones(20), Deadline(60)))
    room, demands = problem.graph.available, len(problem.demands)
    slope, fee = np.full(len(room), float(kind == PEAK)), np.full(demands, math.inf)
    goal = Goal(
        kind, Rates(capacity=float(kind == SUM)), room, state.slack, slope, fee, np.arange(demands), 0.0
    )
    state.adopt(goal)
    start = state.value(goal, state.columns.best)
    generation = ColumnGeneration(state, goal, Lagrangian(state, goal), start, np.random.default_rng(seed))
    optimum, bounds = relaxation_by_highs(state, goal), []
    for _ in range(40):
        generation.improve(25, Deadline(60))
        bounds.append(generation.price(0, Deadline(60)).over_all)
    assert optimum - 0.02 <= max(bounds) <= optimum + 1e-6
