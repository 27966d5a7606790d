"""Every method against brute force. The service verifies each answer and certificate before it replies."""

import numpy as np
import pytest

from benchmarks.hose.instances import edge_request, random_graph
from pathloom.hose.design import solve as solve_module
from pathloom.hose.design.default import generation
from pathloom.hose.design.model import state
from pathloom.hose.design.model.prices import Prices
from pathloom.hose.design.solve import design_hose
from pathloom.solver.run import Run
from pathloom.v1 import hose_design_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.outcome_pb2 import SOLVE_STATUS_INFEASIBLE, SOLVE_STATUS_OPTIMAL
from tests.services.hose.design.oracle import best_theta, random_request


def solve(request, **fields):
    request.MergeFrom(pb.DesignHoseRequest(**fields))
    return design_hose(request, Run(request.options))


@pytest.mark.parametrize("seed", range(40))
def test_exact_methods_find_the_optimum(seed):
    request = random_request(seed)
    optimum = best_theta(request)
    for method in pb.HOSE_METHOD_GENERATION, pb.HOSE_METHOD_WHOLE_LP:
        outcome = solve(request, method=method).outcome
        assert outcome.status == (SOLVE_STATUS_OPTIMAL if optimum > 1e-9 else SOLVE_STATUS_INFEASIBLE)
        assert optimum * (1 - 1e-4) - 1e-9 <= outcome.objective <= optimum + 1e-7
        assert outcome.bound >= optimum - 1e-7


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "method",
    [pb.HOSE_METHOD_DECOMPOSITION, pb.HOSE_METHOD_NI1, pb.HOSE_METHOD_NI2, pb.HOSE_METHOD_SHORTEST_PATH],
)
def test_a_scheme_is_bounded_by_the_true_optimum(method, seed):
    request = random_request(seed)
    optimum, outcome = best_theta(request), solve(request, method=method).outcome
    assert 0 < outcome.objective <= optimum + 1e-7 <= outcome.bound + 2e-7 <= 1.011 * optimum


@pytest.mark.parametrize("seed", range(5))
def test_no_protection_is_the_optimum_with_every_link_unprotected(seed):
    request = random_request(seed)
    response = solve(request, method=pb.HOSE_METHOD_UNPROTECTED)
    request.unprotected_links[:] = [link.id for link in request.network.links]
    assert response.outcome.objective == pytest.approx(best_theta(request), rel=1e-4)
    assert not response.detours


@pytest.mark.parametrize("hops", [None, 4])
@pytest.mark.parametrize("symmetric", [True, False], ids=["hubs", "pairs"])
@pytest.mark.parametrize("most_columns", [10**6, 0], ids=["arcs", "paths"])
def test_each_kind_of_column_reaches_an_optimum_that_no_cut_proves(
    monkeypatch, most_columns, symmetric, hops
):
    request = edge_request(random_graph(9, 18, seed=2), 6, seed=2)
    request.hoses[0].egress += not symmetric
    request.options.gap = 1e-4
    whole = solve(request, method=pb.HOSE_METHOD_WHOLE_LP, max_detour_hops=hops).outcome
    monkeypatch.setattr(generation, "_PATH_ROUNDS", 0)
    monkeypatch.setattr(generation, "MOST_ARC_COLUMNS", most_columns)
    response = solve(request, method=pb.HOSE_METHOD_GENERATION)
    assert response.outcome.status == whole.status == SOLVE_STATUS_OPTIMAL
    assert response.outcome.objective == pytest.approx(whole.objective, rel=1e-4)
    assert len({price.failed_link for price in response.certificate.prices}) > 3


@pytest.mark.parametrize("seed", range(20))
def test_hubs_lose_nothing_on_a_symmetric_problem(monkeypatch, seed):
    request = random_request(seed, amounts=(1, 1, 2, 30))
    for link in request.network.links:
        link.mode, link.load = network_pb2.LINK_MODE_DUPLEX, 0
    for hose in request.hoses:
        hose.egress = hose.ingress
    request.unprotect_bridges = True
    monkeypatch.setattr(generation, "_PATH_ROUNDS", 0)
    monkeypatch.setattr(
        state, "cut_prices", lambda problem: Prices(problem, *[np.empty(0, int), np.empty(0)] * 2)
    )
    response = solve(request)
    request.unprotected_links[:] = response.unprotected_links
    assert response.outcome.objective == pytest.approx(best_theta(request), rel=1e-4)
    assert response.outcome.status == SOLVE_STATUS_OPTIMAL


def test_hubs_alone_come_close_on_a_problem_that_is_not_symmetric(monkeypatch):
    request = edge_request(random_graph(9, 18, seed=2), 8, seed=2)
    request.hoses[0].egress += 1
    request.hoses[1].ingress += 1
    request.network.links[0].load = 30
    optimum = solve(request, method=pb.HOSE_METHOD_WHOLE_LP).outcome.objective
    monkeypatch.setattr(generation._Search, "over_pairs", lambda *_, **__: None)
    outcome = solve(request, method=pb.HOSE_METHOD_GENERATION).outcome
    assert 0.97 * optimum < outcome.objective <= optimum + 1e-7 <= outcome.bound + 2e-7


@pytest.mark.parametrize("hops", [None, 4])
@pytest.mark.parametrize(
    "mode", [network_pb2.LINK_MODE_DUPLEX, network_pb2.LINK_MODE_SHARED], ids=["duplex", "shared"]
)
def test_dense_pairs_reach_the_optimum_where_egress_is_thrice_the_ingress(monkeypatch, mode, hops):
    request = edge_request(random_graph(9, 18, seed=2), 9, seed=2)
    random = np.random.default_rng(2)
    for hose in request.hoses:
        hose.egress *= random.uniform(1.5, 4.5)
    request.hoses[0].ingress = request.hoses[1].egress = 0
    for link in request.network.links:
        link.mode, link.load = mode, random.uniform(0, 50)
    optimum = solve(request, method=pb.HOSE_METHOD_WHOLE_LP, max_detour_hops=hops).outcome.objective
    monkeypatch.setattr(generation, "_MANY_FLOWS", 0)
    monkeypatch.setattr(generation, "MOST_ARC_COLUMNS", 0 if hops else 10**6)
    monkeypatch.setattr(generation._Search, "over_pairs", lambda *_, **__: None)
    outcome = solve(request, method=pb.HOSE_METHOD_GENERATION, options={"gap": 0.005}).outcome
    assert 0.995 * optimum < outcome.objective <= optimum + 1e-7 <= outcome.bound + 2e-7 < 1.006 * optimum


@pytest.mark.parametrize("seed", range(12))
def test_limits_on_splits_hold_and_their_cost_is_reported(seed):
    request = random_request(seed)
    optimum = best_theta(request)
    cap, slots = [(1, None), (2, None), (None, 3), (2, 8)][seed % 4]
    method = pb.HOSE_METHOD_SHORTEST_PATH if seed > 7 else pb.HOSE_METHOD_GENERATION
    response = solve(request, max_paths_per_pair=cap, split_table_size=slots, method=method)
    if optimum > 1e-9:
        assert max(len(route.paths) for route in response.routes) <= (cap or slots)
        assert 0 < response.outcome.objective <= response.unrestricted_theta <= optimum + 1e-7
        assert response.outcome.bound >= optimum - 1e-7
        assert seed > 7 or response.unrestricted_theta == pytest.approx(optimum, rel=1e-4)


def test_a_cap_costs_less_than_cutting_off_the_narrow_paths(monkeypatch):
    request = edge_request(random_graph(9, 18, seed=2), 6, seed=2)
    capped = solve(request, max_paths_per_pair=3)
    monkeypatch.setattr(solve_module, "cap_paths", lambda *_: None)
    assert solve(request).outcome.objective < 0.97 * capped.outcome.objective < capped.unrestricted_theta


@pytest.mark.parametrize("link_unit, hose_unit", [(1e9, 1), (1e-6, 1e6), (1e12, 1e12)])
def test_units_do_not_matter(link_unit, hose_unit):
    request = edge_request(random_graph(8, 16, seed=1), 5, seed=1)
    theta = solve(request).outcome.objective
    for link in request.network.links:
        link.capacity *= link_unit
    for hose in request.hoses:
        hose.ingress = hose.egress = hose.ingress * hose_unit
    outcome = solve(request).outcome
    assert outcome.status == SOLVE_STATUS_OPTIMAL
    assert outcome.objective == pytest.approx(theta * link_unit / hose_unit, rel=2e-4)


@pytest.mark.parametrize("seed", range(10))
def test_links_and_hoses_of_very_different_sizes(seed):
    request = random_request(seed, capacities=(2, 155, 1e4, 4e5), amounts=(0, 1, 30, 1e4))
    assert solve(request).outcome.objective == pytest.approx(best_theta(request), rel=1e-4, abs=1e-9)


def test_iterating_beats_one_partition_which_beats_shortest_paths():
    request = edge_request(random_graph(9, 18, seed=2), 6, seed=2)
    request.options.gap = 0.01
    methods = pb.HOSE_METHOD_SHORTEST_PATH, pb.HOSE_METHOD_NI2, pb.HOSE_METHOD_DECOMPOSITION
    outcomes = [solve(request, method=method).outcome for method in methods]
    assert all(np.diff([outcome.objective for outcome in outcomes]) > 0)
    assert outcomes[-1].gap < 0.05
