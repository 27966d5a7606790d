import itertools
import math
from functools import cache

import pytest

from pathloom.placement.default.multipliers import least_cost
from pathloom.v1 import outcome_pb2 as outcome
from pathloom.v1 import placement_pb2 as pb
from tests.services.placement.brute_force import optimum, place, random_request, value

EXACT = [pb.PLACEMENT_METHOD_BRANCH_AND_PRICE, pb.PLACEMENT_METHOD_HLR, pb.PLACEMENT_METHOD_MIP]
HEURISTIC = [method for method in pb.PlacementMethod.values()[1:] if method not in EXACT]
SEEDS = range(100)
MORE_SEEDS = pytest.param(range(100, 500), marks=pytest.mark.sweep, id="more")


@cache
def _solved(seed):
    request = random_request(seed)
    return request, optimum(request)


def case(seed, **fields):
    request, best = _solved(seed)
    copy = pb.PlaceDemandsRequest(**fields)
    copy.MergeFrom(request)
    return copy, best


def chosen(response):
    return {route.demand: route.path for route in response.routes}


@pytest.mark.parametrize("seeds", [SEEDS, MORE_SEEDS])
@pytest.mark.parametrize("method", EXACT, ids=pb.PlacementMethod.Name)
def test_exact_methods_find_the_optimum_or_prove_that_there_is_none(method, seeds):
    """The requests mix constraints, waypoints, pins, moves, reservable shares and overbooked links."""
    proofs = set()
    for seed in seeds:
        request, best = case(seed, method=method)
        response = place(request)
        proofs.add(response.certificate.proof)
        if best is None:
            assert response.outcome.status == outcome.SOLVE_STATUS_INFEASIBLE, seed
        else:
            assert response.outcome.status == outcome.SOLVE_STATUS_OPTIMAL, seed
            assert value(request, chosen(response)) == pytest.approx(best, rel=1e-4), seed
            assert response.outcome.bound <= best + 1e-9, seed
    assert proofs == set(pb.PlacementProof.values()[1:])


@pytest.mark.parametrize("method", HEURISTIC, ids=pb.PlacementMethod.Name)
def test_heuristics_claim_only_what_is_true(method):
    for seed in SEEDS:
        request, best = case(seed, method=method)
        response = place(request)
        if best is None:
            assert not response.routes, seed
        else:
            assert response.outcome.status != outcome.SOLVE_STATUS_INFEASIBLE, seed
            assert response.outcome.bound <= best + 1e-9, seed
        if response.routes:
            assert value(request, chosen(response)) == pytest.approx(response.outcome.objective), seed


def test_the_method_for_large_requests_is_as_true_on_small_ones(monkeypatch):
    monkeypatch.setattr(
        least_cost, "TUNING", least_cost.Tuning(fewest_demands=0, fewest_overloads=1, most_rounds=10)
    )
    for seed in SEEDS:
        request, best = case(seed, allow_partial=True)
        found = place(request).outcome
        assert found.status == (
            outcome.SOLVE_STATUS_INFEASIBLE if best is None else outcome.SOLVE_STATUS_OPTIMAL
        ), seed
        assert found.objective == pytest.approx(best or 0, rel=1e-4), seed


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("method", EXACT, ids=pb.PlacementMethod.Name)
@pytest.mark.sweep
def test_units_change_no_status(method, factor):
    for seed in SEEDS[:30]:
        request, best = case(seed, method=method)
        for link in request.network.links:
            link.capacity, link.load = factor * link.capacity, factor * link.load
        for demand in request.demands:
            demand.bandwidth *= factor
        expected = outcome.SOLVE_STATUS_INFEASIBLE if best is None else outcome.SOLVE_STATUS_OPTIMAL
        assert place(request).outcome.status == expected, seed


@pytest.mark.parametrize("seeds", [SEEDS, MORE_SEEDS])
def test_a_partial_answer_carries_the_most_that_each_priority_can_beside_those_before_it(seeds):
    short = [case(seed, allow_partial=True)[0] for seed in seeds if _solved(seed)[1] is None]
    assert len(short) > 20
    for request in short:
        response = place(request)
        assert response.outcome.status == outcome.SOLVE_STATUS_INFEASIBLE
        routes = chosen(response)
        assert value(request, routes) is not None
        pinned = {route.demand for route in request.pinned}
        free = [d for d in request.demands if d.id not in pinned and d.source != d.target]
        ahead = [d for d in request.demands if d.id in routes and d not in free]
        for priority in range(3):
            peers = [d for d in free if d.priority == priority]
            subsets = (s for n in range(len(peers) + 1) for s in itertools.combinations(peers, n))
            most = max(_bandwidth(s) for s in subsets if optimum(request, [*ahead, *s]) is not None)
            placed = [d for d in peers if d.id in routes]
            assert _bandwidth(placed) == most
            for entry in response.partial_bounds:
                assert entry.priority != priority or entry.placed == most <= entry.bound
            ahead += placed


def _bandwidth(demands):
    return math.fsum(demand.bandwidth for demand in demands)
