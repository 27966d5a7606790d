import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.placement.instances import all_pairs
from pathloom.engine.columns import Columns
from pathloom.network.paths import PathCodec
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.placement import hubs
from pathloom.placement.baselines.node_arc import capacity_rows, flow_rows
from pathloom.placement.columns import usage_of
from pathloom.placement.default import branch_and_price
from pathloom.placement.default.local_search.annealing import Users, anneal
from pathloom.placement.default.local_search.detours import find_detours
from pathloom.placement.default.multipliers.least_cost import LeastCostRelaxation
from pathloom.placement.default.peak.levels import Levels
from pathloom.placement.default.peak.relaxation import MinMaxRelaxation
from pathloom.placement.default.tree import explore
from pathloom.placement.default.tree.knapsack_cuts import rounded_row
from pathloom.placement.paper.propagation import propagate
from pathloom.placement.posed import Posed
from pathloom.placement.pricing import DemandPrices, least_payment, price_demands
from pathloom.problems.placement.request import read_placement_request
from pathloom.solver.deadline import Deadline
from pathloom.v1 import outcome_pb2 as outcome
from pathloom.v1 import placement_pb2 as pb
from tests.services.placement.brute_force import optimum, place, random_request
from tests.support import simple_paths


def pose(request):
    return Posed(read_placement_request(request))


def every_path(request, posed, k):
    """As arcs, for the problem's demand k."""
    demand, codec = request.demands[posed.free[k]], PathCodec(posed.request.graph)
    paths = simple_paths(request.network, demand.source, demand.target, demand.constraints)
    return [codec.read(path, "path") for path in paths]


def test_pricing_finds_each_demands_cheapest_choice():
    for seed in range(80):
        request, rng = random_request(seed), np.random.default_rng(seed)
        posed = pose(request)
        problem, pool = posed.problem, posed.problem.arcs.pool
        prices = rng.random(len(problem.room))
        extra = DemandPrices(rng.integers(0, len(problem.room) - 1, 2), 5 * rng.random((problem.size, 2)))
        priced = price_demands(problem, prices, extra)
        for k, size in enumerate(problem.bandwidth):
            totals = [
                size * (problem.cost[path] + prices[pool[path]]).sum()
                + extra.charge[k] @ np.isin(extra.resource, pool[path])
                + (problem.routed[k] and path != problem.current.path(k).tolist())
                * (problem.move_cost + prices[-1])
                for path in every_path(request, posed, k)
                if (problem.room[pool[path]] >= size).all()
            ]
            assert (priced.least[k], priced.charged[k]) == pytest.approx(
                (min(totals, default=np.inf),) * 2
            ), seed


def test_detours_are_permitted_and_with_every_pool_contested_none_is_missed():
    request = all_pairs(6, 0.1, seed=0)
    posed = pose(request)
    problem = posed.problem
    pools = np.arange(len(problem.room) - 1)
    owners, paths = find_detours(problem, problem.everyone, np.zeros(len(problem.room)), pools, np.inf, 999)
    for k in problem.everyone:
        found = [path.tolist() for path in paths.take(np.flatnonzero(owners == k)).each()]
        assert sorted(found) == sorted(every_path(request, posed, k))


def test_paths_by_way_of_hubs_are_simple_and_their_bounds_are_true(monkeypatch):
    monkeypatch.setattr(hubs, "TUNING", hubs.Tuning(most_arc_scans=0))
    monkeypatch.setattr("pathloom.engine.hubs._HUBS", 2)
    for seed in range(60):
        request = random_request(seed)
        posed = pose(request)
        least, charged, paths = hubs.estimate_by_hubs(posed.problem, seed)
        exact = price_demands(posed.problem, np.zeros(len(posed.problem.room))).least
        assert (least <= exact).all(), seed
        assert (charged >= exact * (1 - 1e-12)).all(), seed
        for k in np.flatnonzero(paths.hops):
            assert paths.path(k).tolist() in every_path(request, posed, k), seed


def test_annealing_packs_two_bins_as_well_as_brute_force():
    for seed in range(10):
        size = np.sort(np.random.default_rng(seed).integers(3, 20, 9)) * 1.0
        room, demands = np.array([0.45, 0.6]) * size.sum(), np.arange(9)
        cost = np.outer(size, [1, 2]).ravel()
        options = Columns(
            2 * np.arange(10), cost, np.arange(18), np.arange(1, 19), np.tile([0, 1], 9), np.repeat(size, 2)
        )
        users = Users(np.array([0, 9, 18]), np.tile(demands, 2), np.tile(size, 2))
        choice, free = 2 * demands, room - [size.sum(), 0]
        best = anneal(
            options, users, choice, free, np.array([1.0, 0]), np.ones(2), np.geomspace(3, 0.1, 200), seed
        )
        sums = np.array(list(itertools.product((0, 1), repeat=9))) @ size
        assert size[best % 2 == 0].sum() == sums[sums <= room[0]].max()
        assert free == pytest.approx(room - np.bincount(choice % 2, size, 2))


@pytest.mark.parametrize("seed", range(3))
def test_the_min_max_relaxation_meets_the_linear_program_from_both_sides(seed):
    request = all_pairs(10, 0.3, seed)
    for link in request.network.links[::3]:
        link.load, link.reservable = 0.05 * link.capacity, 0.2
    posed = pose(request)
    problem, load = posed.problem, posed.request.graph.load
    conservation, supply = flow_rows(problem)
    on_pools = capacity_rows(problem)
    least = linprog(
        np.append(np.zeros(on_pools.shape[1]), 1),
        A_ub=sparse.block_array([[on_pools, -posed.line_rate[:, None]], [on_pools, None]]),
        b_ub=np.append(-load, problem.room[:-1]),
        A_eq=sparse.hstack([conservation, np.zeros((len(supply), 1))]),
        b_eq=supply,
    ).fun
    levels = Levels(problem, posed.line_rate, load)
    relaxation = MinMaxRelaxation(levels, price_demands(problem, np.zeros(len(problem.room))).paths)
    for _ in range(60):
        relaxation.improve(1.0)
    bound = levels.highest_refuted(relaxation.prices, least_payment(problem, relaxation.prices), 0.05)
    assert least * 0.998 <= bound <= least * (1 + 1e-9)
    assert relaxation.peak == pytest.approx(least, rel=2e-3)
    rounded = relaxation.rounded(Deadline(60))
    assert levels.peak(usage_of(problem, rounded).load(len(problem.room))) <= 1.2 * least


@pytest.mark.parametrize("seed", [0, 2])
def test_the_least_cost_relaxation_meets_the_linear_program_from_both_sides(seed):
    problem = pose(all_pairs(10, 1.2, seed)).problem
    conservation, supply = flow_rows(problem)
    cost = np.outer(problem.bandwidth, problem.cost).ravel()
    least = linprog(cost, capacity_rows(problem), problem.room[:-1], conservation, supply).fun
    relaxation = LeastCostRelaxation(problem, price_demands(problem, np.zeros(len(problem.room))).paths)
    bound = max(relaxation.improve()[1] for _ in range(40))
    assert least * 0.999 <= bound <= least * (1 + 1e-9)
    assert relaxation.cost == pytest.approx(least, rel=1e-3)
    assert relaxation.overload <= 1e-3


def test_a_rounded_row_holds_for_every_set_that_fits():
    rng, subsets = np.random.default_rng(0), np.array(list(itertools.product((0, 1), repeat=8)))
    for _ in range(300):
        size, room = rng.integers(0, 12, 8).astype(float), rng.integers(11, 40) + 1e-9
        inside, divisor = (
            np.flatnonzero(rng.random(8) < 0.4),
            rng.integers(1, 12) / rng.integers(1, 5),
        )
        weights, limit = rounded_row(size, inside, room, divisor)
        assert (subsets[subsets @ size <= room] @ weights).max() <= limit + 1e-7


def parallel_links(seed):
    """Bin packing with costs, which splitting makes much easier."""
    rng = np.random.default_rng(seed)
    network = sketch_network("A-B A-B A-B", capacity=20)
    for metric, link in enumerate(network.links, 1):
        link.metric = metric**2
    demands = sketch_demands(" ".join(f"A-B:{size}" for size in rng.integers(6, 15, 6)))
    return pb.PlaceDemandsRequest(
        network=network, demands=demands, objective=pb.PLACEMENT_OBJECTIVE_TOTAL_METRIC
    )


def test_the_prices_prove_the_splittable_optimum():
    request = parallel_links(1)
    total = sum(demand.bandwidth for demand in request.demands)
    split = linprog([1, 4, 9], A_eq=[[1, 1, 1]], b_eq=[total], bounds=(0, 20))
    request.method = pb.PLACEMENT_METHOD_LPF_RR
    assert place(request).certificate.price_bound == pytest.approx(split.fun)


def test_branching_alone_is_exact(monkeypatch):
    """Cuts and annealing settle most small cases before the tree is reached, so they are taken away."""
    for module in (branch_and_price, explore):
        monkeypatch.setattr(module, "tighten", lambda search, master, relaxed, rounds: relaxed)
        monkeypatch.setattr(module, "repair", lambda *_: None)
    monkeypatch.setattr(branch_and_price, "search_locally", lambda *_: None)
    for request in [*map(parallel_links, range(6)), *map(random_request, range(100, 160))]:
        best, found = optimum(request), place(request).outcome
        if best is None:
            assert found.status == outcome.SOLVE_STATUS_INFEASIBLE
        else:
            assert found.status == outcome.SOLVE_STATUS_OPTIMAL
            assert found.objective == pytest.approx(best, rel=1e-4)


def test_propagation_imposes_a_bridge_and_passes_its_load_on():
    # d0 may not use the detour, so it takes AB, which leaves d1 only the detour.
    request = pb.PlaceDemandsRequest(
        network=sketch_network("A-B A-C C-B", capacity=10), demands=sketch_demands("A-B:6 A-B:7")
    )
    request.demands[0].constraints.exclude_nodes.append("C")
    posed = pose(request)
    problem = posed.problem
    state = np.where(problem.rules.allowed[problem.rules.rule], 0, -1)
    assert propagate(problem, state, 1)
    imposed = {
        k: [posed.request.graph.link_ids[x] for x in problem.arcs.link[row > 0]]
        for k, row in zip(posed.free, state, strict=True)
    }
    assert imposed == {0: ["AB"], 1: ["AC", "CB"]}
