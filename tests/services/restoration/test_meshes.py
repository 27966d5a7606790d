"""Requests too large for brute force, against HiGHS on the whole model and against each other."""

import pytest

from benchmarks.networks import mesh
from benchmarks.restoration.instances import demand_sets
from benchmarks.restoration.whole_model import solve_whole_model
from pathloom.errors import InputError
from pathloom.restoration.comparison import compare_design_methods
from pathloom.restoration.growth import admit_growth
from pathloom.restoration.solve import design_restoration
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import outcome_pb2 as outcome
from pathloom.v1 import restoration_pb2 as pb
from tests.services.restoration.brute_force import Oracle


def instance(seed, demands=25):
    return demand_sets(mesh(14, 24, seed), 1, demands, seed)[0]


def solve(request):
    response = design_restoration(request, Run(request.options))
    assert Oracle(request).replay(request.demands, response.routes).fits
    return response


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sweep
def test_given_sets_match_the_whole_model_and_all_path_bounds_hold_for_them(seed):
    request = instance(seed, 18)
    expected, given = solve_whole_model(request, 0.0, 60), solve(request)
    assert given.outcome.status == outcome.SOLVE_STATUS_OPTIMAL
    assert [entry.outcome.objective for entry in given.objectives] == pytest.approx(
        [expected.least_residual, expected.total_residual]
    )
    request.generate_paths = True
    generated = solve(request)
    assert generated.outcome.bound >= generated.outcome.objective >= given.outcome.objective


def test_generated_pairs_save_capacity_and_come_close_to_their_bound():
    request = instance(1)
    request.method = pb.DESIGN_METHOD_JOINT_MIN_CAPACITY
    given = solve(request).outcome
    request.generate_paths = True
    generated = solve(request).outcome
    assert generated.objective < given.bound
    assert generated.gap < 0.05


def test_the_same_request_gives_the_same_routes():
    request = instance(2)
    request.generate_paths = True
    assert solve(request).routes == solve(request).routes


def test_overload_is_proved_over_all_paths_or_carried_in_part():
    request = instance(3, 40)
    request.ClearField("path_sets")
    request.failures.append(net.RISK_KIND_NODE)
    for position, demand in enumerate(request.demands):
        demand.bandwidth *= 2.5
        demand.priority = position % 4
    refusal = design_restoration(request, Run()).outcome
    assert (refusal.status, refusal.scope) == (outcome.SOLVE_STATUS_INFEASIBLE, outcome.SCOPE_ALL_PATHS)
    request.allow_partial = True
    priorities = {demand.id: demand.priority for demand in request.demands}
    assert min(priorities[entry.demand] for entry in solve(request).left_out) > 0


def test_comparison_is_seeded_and_offers_every_method_the_same_growth():
    design = instance(4, 12)
    request = pb.CompareDesignMethodsRequest(
        network=design.network, demands=design.demands, path_sets=design.path_sets, trials=3, trial_size=8
    )

    def admitted():
        response = compare_design_methods(request, Run(request.options))
        assert response.outcome.objective == max(result.mean_admitted for result in response.methods)
        return {result.method: list(result.admitted) for result in response.methods}

    first = admitted()
    assert list(first) == [1, 2, 3, 4]
    assert all(len(counts) == 3 and 0 < sum(counts) < 24 for counts in first.values())
    request.methods[:] = [4, 1]
    assert admitted() == {4: first[4], 1: first[1]}
    request.options.seed = 1
    assert admitted() != {4: first[4], 1: first[1]}


@pytest.mark.parametrize(
    ("fields", "place"),
    [({"trials": 0}, "trials"), ({"methods": [3, 3]}, "methods[1]"), ({"demands": []}, "demands")],
)
def test_a_bad_comparison_names_its_place(fields, place):
    design = instance(4, 2)
    request = pb.CompareDesignMethodsRequest(
        **{"network": design.network, "demands": design.demands, **fields}
    )
    with pytest.raises(InputError) as raised:
        compare_design_methods(request, Run())
    assert raised.value.violations[0].place == place


def test_growth_needs_a_route_per_demand_and_new_ids():
    design = instance(4, 2)
    request = pb.AdmitGrowthRequest(
        network=design.network, demands=design.demands, routes=solve(design).routes[:1]
    )
    with pytest.raises(InputError, match=r"demands\[1\]: 'd1' has no entry"):
        admit_growth(request, Run())
    request.extra_demands.append(design.demands[0])
    with pytest.raises(InputError, match=r"extra_demands\[0\].id"):
        admit_growth(request, Run())
