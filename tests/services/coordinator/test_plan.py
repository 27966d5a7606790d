import random
from collections import Counter

import pytest

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import Routers, links_down, plan, plan_for, random_request

SHARED = network_pb2.PROTECTION_SHARED


def triangle():
    return sketch_network("A-B B-C A-C", capacity=10)


def test_one_stage_hands_on_its_proof():
    # 8 goes direct and 5 round by B: (8 + 5 + 5) / 10 over six pools.
    outcome = plan_for(triangle(), sketch_demands("A-C:8 A-C:5")).outcome
    assert (outcome.status, outcome.objective) == (outcome_pb2.SOLVE_STATUS_OPTIMAL, pytest.approx(0.3))


def test_several_stages_claim_no_optimum():
    demands = sketch_demands("A-C:2 A-C:2")
    demands[0].protection = SHARED
    outcome = plan_for(triangle(), demands).outcome
    assert outcome.status == outcome_pb2.SOLVE_STATUS_FEASIBLE
    assert not outcome.HasField("bound")


def test_spare_capacity_is_not_handed_out_and_the_shortage_is_not_called_proved():
    # The protected 6 holds both ways from A to C, which leaves 4 on each: the unprotected 5 fits neither.
    # Without the protection both would fit, so no relaxation proves the shortage.
    demands = sketch_demands("A-C:6 A-C:5")
    demands[0].protection = SHARED
    response = plan_for(triangle(), demands)
    assert [item.demand for item in response.left_out] == ["d1"]
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN


def test_a_shortage_that_a_relaxation_shows_is_proved():
    demands = sketch_demands("A-C:6 A-C:15")
    demands[0].protection, demands[1].splittable = SHARED, True
    response = plan_for(triangle(), demands)
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    assert [(item.demand, item.bandwidth) for item in response.left_out] == [("d1", pytest.approx(7))]


def test_a_shortage_on_trees_alone_is_proved():
    response = plan_for(triangle(), sketch_demands("A-C:25", splittable=True))
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE


def test_a_bridge_proves_the_shortage_whatever_else_is_reserved():
    demands = sketch_demands("A-B:1 A-B:1")
    demands[1].protection, demands[1].priority = SHARED, 1
    outcome = plan_for(sketch_network("A-B", capacity=10), demands).outcome
    assert outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    assert "link AB" in outcome.explanation


def test_a_splittable_demand_kept_on_one_path_proves_nothing():
    demands = sketch_demands("A-C:15", splittable=True, constraints={"max_hops": 2})
    assert plan_for(triangle(), demands).outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN


@pytest.mark.parametrize("splittable", [False, True])
def test_priority_holds_across_stages(splittable):
    demands = sketch_demands("A-C:6 A-C:9")
    demands[0].protection, demands[0].priority, demands[1].splittable = SHARED, 5, splittable
    assert [item.demand for item in plan_for(triangle(), demands).left_out] == ["d0"]


def test_backups_share_spare_across_bands_of_priority():
    # d0 and d2 both fall back on X-Y, which holds only one of them at a time. d1 and d3 force bands.
    network = sketch_network(
        "A-B C-D A-X C-X X-Y Y-B Y-D P-Q", capacity=10, mode=network_pb2.LINK_MODE_ONE_WAY
    )
    demands = sketch_demands("A-B:10 P-Q:10 C-D:10 P-Q:10")
    demands[0].protection = demands[2].protection = SHARED
    demands[1].priority = demands[3].priority = 1
    demands[2].priority = 2
    assert [route.demand for route in plan_for(network, demands).routes if route.HasField("backup")] == [
        "d0",
        "d2",
    ]


def test_an_empty_request_is_an_empty_plan():
    assert plan(pb.PlanRequest()).outcome.status == outcome_pb2.SOLVE_STATUS_FEASIBLE


@pytest.mark.parametrize("seed", range(40))
def test_packets_meet_the_plan_and_its_analysis_under_every_failure(seed):
    request = random_request(random.Random(seed))
    response = plan(request)
    capacity = {(x.pool.link, x.pool.source): x.capacity for x in response.loads}
    delivered, intact = Routers(response).deliver()
    missing = Counter({item.demand: item.bandwidth for item in response.left_out})
    travelling = [demand for demand in request.demands if demand.source != demand.target]
    assert sum(
        delivered[key]
        for key in delivered
        if key not in {d.id for d in request.demands if d.source == d.target}
    ) == pytest.approx(sum(demand.bandwidth - missing[demand.id] for demand in travelling))
    worst = Counter(intact)
    for effect in response.analysis.failures:
        arrived, load = Routers(response, links_down(request.network, effect.failure)).deliver()
        assert effect.lost == pytest.approx(delivered.total() - arrived.total(), abs=1e-6)
        assert effect.peak_utilisation == pytest.approx(
            max((x / capacity[p] for p, x in load.items() if x), default=0)
        )
        worst |= load
        if effect.failure.kind != network_pb2.RISK_KIND_NODE:
            assert effect.peak_utilisation <= 1 + 1e-6
            for route in response.routes:
                if route.protection and effect.failure not in route.shared_risks:
                    assert arrived[route.demand] == delivered[route.demand]
    for load in response.analysis.worst_loads:
        assert load.worst == pytest.approx(worst[load.pool.link, load.pool.source])


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"table_options": {"split_table_size": 8}}, "table_options.split_table_size"),
        ({"table_options": {"label_range": {"first": 3}}}, "table_options.label_range"),
        ({"hose": {"hoses": [{"node": "Z"}]}}, "hose.hoses[0].node"),
        ({"hose": {"network": {"name": "other"}}}, "hose.network"),
        ({"failures": [17]}, "failures[0]"),
        ({"previous": {"network": triangle(), "routes": [{"demand": "ghost"}]}}, "previous"),
    ],
)
def test_bad_options_are_named(fields, place):
    with pytest.raises(InputError) as caught:
        plan_for(triangle(), sketch_demands("A-C:1"), **fields)
    assert caught.value.violations[0].place == place


DAMAGE = {
    "does not survive": lambda response: response.routes[0].backup.CopyFrom(response.routes[0].path),
    "neither routed": lambda response: response.routes.pop(),
    "trees do not carry": lambda response: setattr(response.trees[0].ingress[0], "bandwidth", 0.5),
    "wrong spare": lambda response: setattr(response.loads[0], "spare", 7),
    "status": lambda response: setattr(response.outcome, "status", outcome_pb2.SOLVE_STATUS_INFEASIBLE),
    "label": lambda response: [table.ClearField("transit") for table in response.tables],
}


@pytest.mark.parametrize("fault", DAMAGE)
def test_the_check_catches_a_damaged_plan(fault):
    demands = sketch_demands("A-C:2 A-B:2 B-C:2")
    demands[0].protection, demands[2].splittable = SHARED, True
    request = pb.PlanRequest(network=triangle(), demands=demands)
    response = plan(request)
    DAMAGE[fault](response)
    with pytest.raises(InvalidAnswerError, match=fault):
        verify_plan(request, response)
