"""Plans that bend before they break: drifting constraints, headroom, relaxed groups and lifted stretch."""

import itertools
import random
from collections import Counter

import pytest

from benchmarks.networks import mesh, random_demands
from pathloom.coordinator.routes.negotiation import Negotiation
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import outcome_pb2
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import plan, plan_alone, random_request
from tests.services.coordinator.test_replanning import DOWN, SHARED, installed, moves
from tests.services.coordinator.tight_requests import FEATURES, mixed_request
from tests.tools import seeds

TWO_WAYS = "A-B B-Z A-C C-E E-Z"
SHORT, LONG = ["AB", "BZ"], ["AC", "CE", "EZ"]


def request_on(links, demands, *, delays=None, demand=None, **fields):
    network = sketch_network(links, capacity=100)
    for link in network.links:
        link.delay = (delays or {}).get(link.id, 1)
        link.affinities.append("gold")
    return pb.PlanRequest(network=network, demands=sketch_demands(demands, **demand or {}), **fields)


def replan(request):
    request.previous.CopyFrom(plan(request))
    return request.previous


def carried(response):
    return {route.demand: route.bandwidth for route in response.routes}


DRIFTS = {
    "delay": lambda link: setattr(link, "delay", 20.1),
    "unknown delay": lambda link: link.ClearField("delay"),
    "colour": lambda link: link.ClearField("affinities"),
}
STRICT = {"constraints": {"max_delay": 20, "include_all": ["gold"]}}


@pytest.mark.parametrize("kind", [{}, {"splittable": True}, {"protection": SHARED}])
@pytest.mark.parametrize("drift", DRIFTS.values(), ids=DRIFTS)
def test_a_path_that_comes_to_break_a_constraint_stays_until_there_is_another(drift, kind):
    request = installed(request_on("A-Z", "A-Z:10", demand=STRICT | kind, best_diversity=True))
    drift(request.network.links[0])
    response = replan(request)
    assert (carried(response), moves(response), response.routes[0].off_policy) == ({"d0": 10}, [], True)
    request.demands[0].bandwidth = 15
    assert carried(replan(request)) == {"d0": 10}
    request.network.links.add(id="new", source="A", target="Z", capacity=100, delay=5, affinities=["gold"])
    (route,) = replan(request).routes
    (path,) = [part.path for part in route.split] or [route.path]
    assert (path.links, route.bandwidth, route.off_policy) == (["new"], 15, False)


def test_the_constraints_outrank_a_backup_but_a_backup_that_strays_is_better_than_none():
    request = installed(request_on(TWO_WAYS, "A-Z:10", demand=STRICT | {"protection": SHARED}))
    request.network.links[2].delay = 30
    (route,) = replan(request).routes
    assert (route.path.links, route.backup.links, route.off_policy) == (SHORT, LONG, True)
    request.network.links[2].delay = 1
    request.network.links[0].delay = 30
    (route,) = replan(request).routes
    assert (route.path.links, route.degraded, route.off_policy) == (LONG, True, False)


def test_a_changed_constraint_is_obeyed_and_the_check_knows_the_difference():
    request = installed(request_on("A-Z", "A-Z:10", demand=STRICT))
    request.network.links[0].delay = 30
    response = plan(request)
    request.previous.demands[0].constraints.max_delay = 40
    assert not plan(request).routes
    with pytest.raises(InvalidAnswerError, match="breaks its constraints"):
        verify_plan(request, response)


def test_a_pin_that_comes_to_break_a_constraint_is_set_aside_but_a_wrong_one_is_refused():
    request = request_on(TWO_WAYS, "A-Z:10", demand=STRICT)
    request.pinned.add(demand="d0", path={"nodes": list("ABZ"), "links": SHORT})
    installed(request).network.links[0].delay = 30
    for request.demands[0].bandwidth in (10, 11):
        response = replan(request)
        assert response.routes[0].path.links == LONG
        assert "breaks its constraints: the pin is set aside" in response.outcome.warnings[0]
    request.ClearField("previous")
    with pytest.raises(InputError, match="breaks the constraints"):
        plan(request)


def test_a_relaxed_group_shares_as_little_as_it_can_and_parts_when_it_can():
    request = request_on(
        "S-A A-B B-Z A-C C-E E-Z", "S-Z:10 S-Z:10", disjoint_groups=[{"demands": ["d0", "d1"]}]
    )
    assert [item.cause for item in plan(request).left_out] == [net.CAUSE_GROUP]
    request.disjoint_groups[0].relaxable = True
    response = replan(request)
    first, second = (set(route.path.links) for route in response.routes)
    assert (first & second, sum(route.off_policy for route in response.routes)) == ({"SA"}, 1)
    request.network.links.add(id="second", source="S", target="A", capacity=100, delay=1)
    assert [route.off_policy for route in replan(request).routes] == [False, False]


def test_a_failure_may_use_the_headroom_and_gives_it_back():
    request = installed(
        request_on("A-Z A-B B-Z", "A-Z:50 A-B:40", max_utilisation=0.8, max_failure_utilisation=1)
    )
    request.network.links[0].state = DOWN
    request.demands.add(id="new", source="A", target="B", bandwidth=5)
    response = replan(request)
    assert carried(response) == {"d0": 50, "d1": 40}
    request.network.links[0].ClearField("state")
    assert [route.path.links for route in replan(request).routes] == [["AZ"], ["AB"], ["AB"]]


def test_spare_may_use_the_headroom_and_working_load_may_not():
    request = request_on("A-Z A-Z", "A-Z:45 A-Z:45", demand={"protection": SHARED}, max_utilisation=0.5)
    assert len(plan(request).routes) == 1
    request.max_failure_utilisation = 0.9
    response = plan(request)
    assert [(load.working, load.spare) for load in response.loads if load.working] == [(45, 45)] * 2
    request.max_utilisation = 0.4
    assert {item.cause for item in plan(request).left_out} == {net.CAUSE_OVERSIZED}
    with pytest.raises(InvalidAnswerError, match="on working paths"):
        verify_plan(request, response)
    request.max_failure_utilisation = 0.3
    with pytest.raises(InputError, match="at least max_utilisation"):
        plan(request)


@pytest.mark.parametrize("solve", [plan, plan_alone])
@pytest.mark.parametrize("protection", [0, SHARED])
def test_a_lifted_limit_means_the_shortest_that_fits(solve, protection):
    """The way by N has the fewest hops, and the way by C and E the least delay."""
    request = request_on(
        "A-Z A-Z A-N N-Z A-C C-E E-Z",
        "A-Z:10",
        delays={"AN": 50, "NZ": 50},
        demand={"protection": protection},
    )
    for link in request.network.links[: 1 if protection else 2]:
        link.capacity = 5
    (route,) = solve(request).routes
    assert route.stretch == 3


def test_a_lan_is_one_hop():
    request = request_on("A-P P-Z A-B B-Z", "A-Z:10 A-Z:10", demand={"constraints": {"max_hops": 1}})
    request.network.links[0].reverse_igp_metric = request.network.links[1].igp_metric = 0
    request.network.links[1].reverse_igp_metric = 1
    request.demands[1].protection, request.best_diversity = SHARED, True
    assert [route.path.links for route in plan(request).routes] == [["AP", "PZ"]] * 2


def test_a_lost_backup_comes_back_ahead_of_demands_that_never_fitted():
    request = request_on(TWO_WAYS, "A-Z:80 A-B:30", demand={"protection": SHARED})
    request.demands[1].protection, request.demands[1].constraints.max_hops = 0, 1
    request.demands.add(id="other", source="A", target="C", bandwidth=30, constraints={"max_hops": 1})
    assert carried(replan(request)) == {"d0": 80}
    for link in (1, 4):
        request.network.links[link].state = DOWN
        response = replan(request)
        assert (carried(response), response.totals.degraded) == ({"d0": 80}, 1)
        request.network.links[link].ClearField("state")
        assert replan(request).totals.degraded == 0
    request.network.links[1].state = DOWN
    request.network.links[0].capacity = 110
    assert carried(replan(request)) == {"d0": 80, "d1": 30}


@pytest.mark.parametrize("knows_homes", [True, False])
def test_traffic_leaves_its_detours_so_that_lost_backups_fit_again(knows_homes, monkeypatch):
    for step in ("rebuild", "improve"):  # they are slow, and only pack the first plan tighter
        monkeypatch.setattr(Negotiation, step, lambda *_: False)
    network = mesh(25, 50, 1, (100,))
    demands = random_demands(network, [4] * 600, 1)
    for demand in demands:
        demand.protection = SHARED
    request = pb.PlanRequest(network=network, demands=demands, skip_analysis=True)
    first = plan_alone(request)
    ((busiest, _),) = Counter(link for route in first.routes for link in route.path.links).most_common(1)
    (link,) = (link for link in request.network.links if link.id == busiest)
    request.previous.CopyFrom(first)
    link.state = DOWN
    lost = replan(request).totals.degraded
    link.ClearField("state")
    if not knows_homes:
        request.previous.ClearField("homes")
    response = plan(request)
    assert first.left_out
    assert lost > 10
    assert response.totals.degraded < lost / 2
    assert not knows_homes or not (response.totals.degraded or response.homes or response.changes.hits)
    assert carried(response).keys() >= carried(first).keys()


def test_what_a_switch_cut_off_is_restored_first_and_may_go_without_a_backup():
    request = request_on(TWO_WAYS, "A-Z:80", demand={"protection": SHARED})
    request.previous.CopyFrom(plan(request_on("A-Z", "A-Z:80", demand={"protection": SHARED})))
    request.previous.switched, request.previous.left_out[0].cause = True, net.CAUSE_FAILURE
    request.network.links[0].state = DOWN
    request.demands.add(id="new", source="A", target="Z", bandwidth=90)
    response = plan(request)
    assert (carried(response), response.totals.degraded) == ({"d0": 80}, 1)


@pytest.mark.parametrize("size", [0, 1e-9])
@pytest.mark.parametrize("seed", seeds(8, 150))
def test_a_demand_of_next_to_nothing_is_never_crowded_out(seed, size):
    rng = random.Random(seed)
    request = random_request(rng)
    for demand in rng.sample(list(request.demands), min(3, len(request.demands))):
        demand.bandwidth = size
    response = plan(request)
    tiny = {demand.id for demand in request.demands if demand.bandwidth <= size}
    assert not [
        item for item in response.left_out if item.demand in tiny and item.cause == net.CAUSE_CONGESTION
    ]
    assert response.left_out or response.outcome.status != outcome_pb2.SOLVE_STATUS_INFEASIBLE


@pytest.mark.parametrize("seed", seeds(8, 150))
def test_every_plan_is_valid_through_drifts_and_failures_with_headroom_and_relaxed_groups(seed):
    rng = random.Random(seed)
    request = mixed_request(rng)
    for feature in sorted(rng.sample(FEATURES, 3), key=FEATURES.index):
        feature(rng, request)
    request.max_utilisation, request.max_failure_utilisation = rng.choice([(0.7, 1), (1, 1)])
    for group in request.disjoint_groups:
        group.relaxable = rng.random() < 0.7
    for link in request.network.links:
        link.delay = rng.randint(1, 3)
    for demand in request.demands:
        if demand.id not in {pin.demand for pin in request.pinned} and rng.random() < 0.5:
            demand.constraints.max_delay = rng.randint(3, 8)
    for link in itertools.islice(itertools.cycle(rng.sample(list(request.network.links), 2)), 5):
        before = carried(replan(request))
        if rng.random() < 0.5 or link.state == DOWN:
            link.state = 0 if link.state == DOWN else DOWN
        else:
            link.delay += 5
            if request.max_utilisation == 1 and len({demand.priority for demand in request.demands}) == 1:
                assert carried(plan(request)).keys() >= before.keys()
