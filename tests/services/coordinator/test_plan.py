import random
from collections import Counter

import pytest

from pathloom.coordinator.routes import admission, candidates
from pathloom.engine import batches
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.launch import in_process
from pathloom.launch.catalogue import load_service
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import (
    Routers,
    links_down,
    plan,
    plan_alone,
    plan_for,
    random_request,
)
from tests.services.coordinator.test_released import saved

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


def test_spare_capacity_is_not_handed_out():
    # The protected 6 holds both ways from A to C, which leaves 4 on each: the unprotected 5 fits neither.
    demands = sketch_demands("A-C:6 A-C:5")
    demands[0].protection = SHARED
    response = plan_for(triangle(), demands)
    assert [(item.demand, item.cause) for item in response.left_out] == [("d1", network_pb2.CAUSE_CONGESTION)]
    assert (response.outcome.status, response.totals.carried_bound) == (
        outcome_pb2.SOLVE_STATUS_INFEASIBLE,
        6,
    )


def test_a_search_over_some_of_the_paths_proves_no_shortage(monkeypatch):
    monkeypatch.setattr(candidates, "SMALL_NETWORK_ARCS", 0)
    demands = sketch_demands("A-C:6 A-C:5")
    demands[0].protection = SHARED
    response = plan_for(triangle(), demands)
    assert (response.outcome.status, response.totals.carried_bound) == (outcome_pb2.SOLVE_STATUS_UNKNOWN, 11)


def test_a_cut_bounds_protected_traffic_by_what_survives_its_widest_link(monkeypatch):
    monkeypatch.setattr(candidates, "SMALL_NETWORK_ARCS", 0)
    demands = sketch_demands("A-C:4 " * 4, protection=SHARED)
    response = plan_alone(pb.PlanRequest(network=triangle(), demands=demands))
    assert (response.totals.carried, response.totals.carried_bound) == (8, pytest.approx(10))
    assert "16 Mb/s of protected traffic must cross" in response.outcome.explanation


def test_a_protected_demand_leaves_room_for_a_later_kind():
    demands = sketch_demands("A-B:4 A-B:8")
    demands[0].protection, demands[1].constraints.max_hops = SHARED, 1
    assert not plan_for(sketch_network("A-B A-C C-B A-D D-B", capacity=10), demands).left_out


def test_a_plan_stands_when_the_services_that_would_improve_it_are_down():
    demands = sketch_demands("A-C:2 A-B:2 B-C:12")
    demands[0].protection, demands[2].splittable = SHARED, True
    response = plan_alone(pb.PlanRequest(network=triangle(), demands=demands))
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_FEASIBLE
    named = [warning.split()[1] for warning in response.outcome.warnings if "service" in warning]
    assert named == ["restoration", "placement", "labels"]


@pytest.mark.parametrize(
    "fault", [ZeroDivisionError("a secret"), InvalidAnswerError("too wide"), MemoryError()]
)
def test_a_plan_stands_when_a_service_that_would_improve_it_is_faulty(monkeypatch, fault):
    def fail(request, run):
        raise fault

    monkeypatch.setattr(load_service("placement").solvers["PlaceDemands"].replace(":", "."), fail)
    request = pb.PlanRequest(network=triangle(), demands=sketch_demands("A-C:8 A-C:5"))
    response = in_process.plan(request, Run())
    assert len(response.routes) == 2
    (warning,) = response.outcome.warnings
    assert warning.startswith("the placement service gave no placement") and "secret" not in warning


def test_what_rounding_leaves_of_a_full_link_is_not_offered_to_hoses():
    demands = sketch_demands("A-B:0.7 A-B:0.1")  # their sum is just below 0.8
    request = pb.PlanRequest(network=sketch_network("A-B", capacity=0.8), demands=demands)
    request.hose.unprotect_bridges = True
    request.hose.hoses.add(node="A", ingress=1)
    request.hose.hoses.add(node="B", egress=1)
    assert plan(request).hose.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE


def test_a_plan_without_time_is_valid_and_the_next_one_continues_it(monkeypatch):
    monkeypatch.setattr(batches, "TUNING", batches.Tuning(by_searches=12))
    request = pb.PlanRequest(
        network=triangle(), demands=sketch_demands("A-C:1 " * 5), options={"time_limit": 1e-9}
    )
    hurried = plan(request)
    assert len(hurried.routes) == 2
    assert {item.cause for item in hurried.left_out} == {network_pb2.CAUSE_TIME_LIMIT}
    assert "A longer time limit" in hurried.outcome.explanation
    request.previous.CopyFrom(hurried)
    request.ClearField("options")
    assert not plan(request).left_out


def test_very_many_demands_take_their_shortest_paths_where_those_fit(monkeypatch):
    monkeypatch.setattr(admission, "TUNING", admission.Tuning(most_work_without_shortcut=0))
    response = plan_alone(pb.PlanRequest(network=triangle(), demands=sketch_demands("A-C:8 A-C:5 B-C:1")))
    assert [route.path.links for route in response.routes] == [["AC"], ["AB", "BC"], ["BC"]]


def test_the_kind_that_would_carry_less_makes_way():
    demands = sketch_demands("A-C:6 A-C:15")
    demands[0].protection, demands[1].splittable = SHARED, True
    response = plan_for(triangle(), demands)
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    assert [(item.demand, item.bandwidth) for item in response.left_out] == [("d0", 6)]


def test_a_shortage_on_trees_alone_is_proved():
    response = plan_for(triangle(), sketch_demands("A-C:25", splittable=True))
    assert response.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE


def test_a_bridge_proves_the_shortage_whatever_else_is_reserved():
    demands = sketch_demands("A-B:1 A-B:1")
    demands[1].protection, demands[1].priority = SHARED, 1
    outcome = plan_for(sketch_network("A-B", capacity=10), demands).outcome
    assert outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    assert "link AB" in outcome.explanation


def test_a_splittable_demand_with_constraints_is_split_within_them():
    network = sketch_network("A-B B-C A-C A-D D-E E-C", capacity=10)
    response = plan_for(network, sketch_demands("A-C:25", splittable=True, constraints={"max_hops": 2}))
    assert sorted((part.path.links[:], part.bandwidth) for part in response.routes[0].split) == [
        (["AB", "BC"], 10),
        (["AC"], 10),
    ]
    assert (response.left_out[0].bandwidth, response.outcome.status) == (
        5,
        outcome_pb2.SOLVE_STATUS_INFEASIBLE,
    )


@pytest.mark.parametrize(("slots", "carried"), [(2, 30), (4, 40)])
def test_a_split_is_rounded_to_the_routers_slots(slots, carried):
    network = sketch_network("A-B A-B", capacity=10)
    network.links[1].capacity = 30
    demands = sketch_demands("A-B:25 A-B:15", splittable=True)
    response = plan_for(network, demands, table_options={"split_table_size": slots})
    assert response.totals.carried == pytest.approx(carried)
    assert response.outcome.status != outcome_pb2.SOLVE_STATUS_INFEASIBLE


@pytest.mark.parametrize("splittable", [False, True])
def test_priority_holds_across_stages(splittable):
    demands = sketch_demands("A-C:6 A-C:9")
    demands[0].protection, demands[0].priority, demands[1].splittable = SHARED, 5, splittable
    assert [item.demand for item in plan_for(triangle(), demands).left_out] == ["d0"]


def test_backups_share_spare_across_priorities():
    # d0 and d2 both fall back on X-Y, which holds only one of them at a time.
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
        ({"table_options": {"protect_links": True}}, "table_options.protect_links"),
        ({"max_stretch": 0.5}, "max_stretch"),
        ({"max_utilisation": 0}, "max_utilisation"),
        ({"forwarding_plane": pb.FORWARDING_PLANE_SEGMENT_ROUTING}, "network.nodes[0].sid_index"),
        ({"disjoint_groups": [{"demands": ["d0", "ghost"]}]}, "disjoint_groups[0].demands[1]"),
        ({"disjoint_groups": [{"demands": ["d0", "d0"]}]}, "disjoint_groups[0].demands"),
        ({"co_routed_pairs": [{"forward": "d0", "reverse": "d0"}]}, "co_routed_pairs[0]"),
        (
            {"pinned": [{"demand": "d0", "path": {"nodes": ["A", "C"], "links": ["XY"]}}]},
            "pinned[0].path.links[0]",
        ),
        (
            {"pinned": [{"demand": "d0", "path": {"nodes": ["A", "B"], "links": ["AB"]}}]},
            "pinned[0].path.nodes",
        ),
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


def test_rounded_splits_are_refused_where_they_would_break_a_diversification():
    request = saved("multilayer")[0]
    request.demands[0].ClearField("protection")
    request.demands[0].diversification = 0.5
    request.table_options.split_table_size = 16
    with pytest.raises(InputError, match=r"demands\[0\].diversification.*split_table_size"):
        plan(request)


DAMAGE = {
    "does not survive": lambda response: response.routes[0].backup.CopyFrom(response.routes[0].path),
    "neither routed": lambda response: response.routes.pop(),
    "trees do not carry": lambda response: setattr(response.trees[0].ingress[0], "bandwidth", 0.5),
    "spare": lambda response: setattr(response.loads[0], "spare", 7),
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
