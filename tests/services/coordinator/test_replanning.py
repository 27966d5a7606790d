import itertools
import random

import numpy as np
import pytest

from pathloom.coordinator.routes import candidates
from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.negotiation import Negotiation
from pathloom.errors import InvalidAnswerError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import plan, plan_alone, random_request
from tests.services.coordinator.tight_requests import FEATURES, mixed_request
from tests.tools import seeds

DOWN, SHARED = network_pb2.LINK_STATE_DOWN, network_pb2.PROTECTION_SHARED


def moves(response):
    return [
        [(pb.MoveKind.Name(move.kind)[10:], move.demand) for move in step.moves]
        for step in response.changes.steps
    ]


def installed(request):
    """The same request, with its own plan as `previous`."""
    request.previous.CopyFrom(plan(request))
    return request


@pytest.mark.parametrize("seed", range(8))
def test_unchanged_input_changes_nothing(seed):
    request = installed(random_request(random.Random(seed)))
    again, before = plan(request), request.previous
    assert (again.routes, again.trees, again.tables) == (before.routes, before.trees, before.tables)
    assert again.HasField("changes")
    assert not again.changes.steps


def test_a_failed_link_moves_only_what_crossed_it():
    network = sketch_network("A-B B-C A-C C-D B-D", capacity=10)
    request = installed(pb.PlanRequest(network=network, demands=sketch_demands("A-C:4 B-D:4")))
    request.network.links[2].state = DOWN
    assert moves(plan(request)) == [[("SET_UP", "d0")]]


def test_a_backup_in_use_becomes_the_working_path():
    demands = sketch_demands("A-B:4", protection=network_pb2.PROTECTION_SHARED)
    request = installed(pb.PlanRequest(network=sketch_network("A-B A-B A-B", capacity=10), demands=demands))
    before = request.previous.routes[0]
    next(link for link in request.network.links if link.id == before.path.links[0]).state = DOWN
    response = plan(request)
    assert response.routes[0].path == before.backup
    assert response.routes[0].HasField("backup")
    assert moves(response) == [[("REPROTECT", "d0")]]


def test_a_route_makes_way_before_the_newcomer_starts():
    network = sketch_network("A-B B-C A-C", capacity=10)
    request = installed(pb.PlanRequest(network=network, demands=sketch_demands("A-C:6 A-B:1")))
    request.demands.add(id="new", source="A", target="C", bandwidth=8, constraints={"max_hops": 1})
    response = plan(request)
    assert moves(response) == [[("REROUTE", "d0")], [("SET_UP", "new")]]
    response.changes.steps.reverse()
    with pytest.raises(InvalidAnswerError, match="step 1 overloads link AC"):
        verify_plan(request, response)


def test_a_swap_of_two_full_links_takes_a_hit_on_the_less_important():
    demands = sketch_demands("A-B:10 A-B:10")
    demands[0].priority = 3
    request = installed(pb.PlanRequest(network=sketch_network("A-B A-B", capacity=10), demands=demands))
    for demand, route in zip(request.demands, request.previous.routes, strict=True):
        demand.constraints.exclude_links.extend(route.path.links)
    response = plan(request)
    assert moves(response) == [[("TEAR_DOWN", "d0")], [("REROUTE", "d1")], [("SET_UP", "d0")]]
    assert [move.demand for move in response.changes.hits] == ["d0"]
    assert response.changes.hits_unavoidable


def pin(request, demand, link):
    request.pinned.add(demand=demand, path={"nodes": ["A", "B"], "links": [link]})


def two_that_could_swap(priority=2):
    """d0 and d1 would leave 5 Mb/s free on each other's links, but neither can go first."""
    demands = sketch_demands("A-B:7 A-B:5", priority=priority)
    request = pb.PlanRequest(network=sketch_network("A-B A-B", capacity=10), demands=demands)
    request.network.links[1].capacity = 7
    pin(request, "d0", "AB")
    pin(request, "d1", "AB2")
    installed(request).ClearField("pinned")
    return request


@pytest.mark.parametrize(("priority", "admitted"), [(1, True), (2, False), (3, False)])
def test_flowing_traffic_is_interrupted_only_for_a_more_important_newcomer(priority, admitted):
    request = two_that_could_swap()
    request.demands.add(id="new", source="A", target="B", bandwidth=5, priority=priority)
    response = plan(request)
    assert (len(response.changes.hits), len(response.left_out)) == ((1, 0) if admitted else (0, 1))
    if not admitted:
        assert not response.changes.steps
        assert "making room would interrupt d1" in response.left_out[0].explanation
        assert response.outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN  # a plan for all three exists


@pytest.mark.parametrize("wish", ["increase", "pin", "backup"])
def test_no_wish_of_an_equal_interrupts_flowing_traffic(wish):
    request = two_that_could_swap()
    if wish == "increase":
        request.demands[1].bandwidth = 9
    elif wish == "pin":
        pin(request, "d0", "AB2")
    else:
        request.network.links.add(id="narrow", source="A", target="B", capacity=4.5)
        request.demands.add(id="new", source="A", target="B", bandwidth=4, priority=2, protection=SHARED)
    assert not plan(request).changes.steps


def test_room_is_made_without_a_hit_where_that_is_possible():
    request = two_that_could_swap()
    request.network.nodes.add(id="C")
    for ends in ("AC", "CB"):
        request.network.links.add(id=ends, source=ends[0], target=ends[1], capacity=5)
    request.demands.add(
        id="new", source="A", target="B", bandwidth=5, priority=2, constraints={"max_hops": 1}
    )
    assert moves(plan(request)) == [[("REROUTE", "d1")], [("SET_UP", "new")]]


@pytest.mark.parametrize("changed", [0, 1])
def test_of_two_equals_the_one_whose_constraints_changed_takes_the_hit(changed):
    demands = sketch_demands("A-B:8 A-B:8")
    request = installed(pb.PlanRequest(network=sketch_network("A-B A-B", capacity=10), demands=demands))
    request.demands[changed].constraints.exclude_links.extend(request.previous.routes[changed].path.links)
    assert [move.demand for move in plan(request).changes.hits] == [f"d{changed}"]


def test_a_path_that_has_become_too_deep_is_not_taken_for_an_eviction():
    network = sketch_network("A-B B-C A-C", capacity=10)
    segments = {"forwarding_plane": pb.FORWARDING_PLANE_SEGMENT_ROUTING, "invent_sids": True}
    request = pb.PlanRequest(network=network, demands=sketch_demands("A-C:8 A-C:8"), **segments)
    request.demands[0].constraints.max_hops = 1
    installed(request).network.nodes[0].max_sid_depth = 1
    assert [(x.demand, x.cause) for x in plan(request).left_out] == [("d1", network_pb2.CAUSE_CONGESTION)]


@pytest.mark.parametrize("swapped", [False, True])
def test_an_important_newcomer_takes_a_backup_rather_than_traffic(swapped):
    demands = sketch_demands("A-B:10", priority=4, protection=network_pb2.PROTECTION_SHARED)
    request = installed(pb.PlanRequest(network=sketch_network("A-B A-B", capacity=10), demands=demands))
    request.network.links.sort(key=lambda link: link.id, reverse=swapped)
    request.demands.add(id="new", source="A", target="B", bandwidth=10)
    assert list(itertools.chain(*moves(plan(request)))) == [("REPROTECT", "d0"), ("SET_UP", "new")]


def test_a_hose_design_stays_while_it_is_valid():
    hoses = [{"node": node, "ingress": 1, "egress": 1} for node in "AC"]
    network = sketch_network("A-B B-C A-C C-D", capacity=10)
    request = installed(
        pb.PlanRequest(network=network, demands=sketch_demands("C-D:1"), hose={"hoses": hoses})
    )
    request.demands[0].bandwidth = 2
    assert moves(plan(request)) == [[("RESIZE", "d0")]]


@pytest.mark.parametrize("seed", seeds(16, 40))
def test_any_change_gives_a_valid_plan_and_safe_steps(seed):
    rng = random.Random(seed)
    request = installed(random_request(rng))
    for _ in range(2):
        rng.choice(request.network.links).state = DOWN
        rng.choice(request.network.links).capacity = rng.choice([3, 30])
        rng.choice(request.network.links).srlgs.append("duct")
        rng.choice(request.demands).bandwidth = rng.choice([0, 2, 6])
        rng.choice(request.demands).splittable ^= True
        rng.choice(request.demands).protection = rng.randrange(3)
        rng.choice(request.demands).target = rng.choice(request.network.nodes).id
        response = plan(request)  # which verifies it, steps and all
        assert response.HasField("changes")
        request.previous.CopyFrom(response)


def carried(response):
    missing = {item.demand: item.bandwidth for item in response.left_out}
    return [demand.bandwidth - missing.get(demand.id, 0) for demand in response.demands]


def on_one_link(demands, **fields):
    return installed(
        pb.PlanRequest(network=sketch_network("A-B", capacity=100), demands=sketch_demands(demands, **fields))
    )


@pytest.fixture(params=["exactly", "as if large"])
def _either_method(request, monkeypatch):
    """The promises may not depend on the request's being small enough to solve whole."""
    if request.param == "as if large":
        monkeypatch.setattr(candidates, "SMALL_NETWORK_ARCS", 0)


@pytest.mark.usefixtures("_either_method")
class TestPromises:
    @pytest.mark.parametrize("splittable", [False, True])
    def test_a_newcomer_evicts_no_equal(self, splittable):
        request = on_one_link("A-B:50 A-B:40", splittable=splittable)
        request.demands.add(id="new", source="A", target="B", bandwidth=95)
        assert carried(plan(request)) == [50, 40, 0]

    def test_a_newcomer_preempts_as_little_as_it_can(self):
        request = on_one_link("A-B:40 A-B:30 A-B:30", priority=5)
        request.demands.add(id="new", source="A", target="B", bandwidth=35)
        assert carried(plan(request)) == [0, 30, 30, 35]

    def test_a_refused_increase_keeps_the_old_size(self):
        request = on_one_link("A-B:50 A-B:40")
        request.demands[0].bandwidth = 70
        response = plan(request)
        assert (carried(response), moves(response)) == ([50, 40], [])
        assert "the increase is refused" in response.left_out[0].explanation

    def test_a_refused_increase_from_nothing_keeps_the_route(self):
        request = on_one_link("A-B:0 A-B:100")
        request.demands[0].bandwidth = 70
        response = plan(request)
        assert ([route.bandwidth for route in response.routes], moves(response)) == ([0, 100], [])
        assert "the increase is refused" in response.left_out[0].explanation

    def test_a_survivor_is_degraded_until_the_repair(self):
        demands = sketch_demands("A-C:5", protection=SHARED)
        request = installed(
            pb.PlanRequest(network=sketch_network("A-B B-C A-C", capacity=10), demands=demands)
        )
        request.network.links[2].state = DOWN
        degraded = installed(request).previous
        assert (degraded.totals.degraded, degraded.routes[0].path.links, carried(degraded)) == (
            1,
            ["AB", "BC"],
            [5],
        )
        request.network.links[2].ClearField("state")
        repaired = plan(request)
        assert (repaired.totals.degraded, repaired.routes[0].backup.links) == (0, ["AC"])

    def test_regaining_a_backup_tears_nothing_down(self):
        demands = sketch_demands("A-B:6 A-B:6")
        demands[0].protection, demands[1].priority = SHARED, 7
        request = installed(
            pb.PlanRequest(network=sketch_network("A-B A-B A-B", capacity=10), demands=demands)
        )
        (backup,) = request.previous.routes[0].backup.links
        next(link for link in request.network.links if link.id == backup).state = DOWN
        response = plan(request)
        assert (carried(response), response.routes[0].degraded) == ([6, 6], True)

    def test_what_was_left_out_comes_back_by_priority(self):
        demands = sketch_demands("A-C:8 A-B:8")
        demands[1].priority = 7
        request = installed(pb.PlanRequest(network=sketch_network("A-B B-C", capacity=10), demands=demands))
        request.network.links[1].state = DOWN
        assert carried(installed(request).previous) == [0, 8]
        request.network.links[1].ClearField("state")
        assert carried(plan(request)) == [8, 0]

    def test_what_was_left_out_comes_back_ahead_of_the_hoses(self):
        hoses = {
            "hoses": [{"node": "A", "ingress": 1}, {"node": "B", "egress": 1}],
            "unprotect_bridges": True,
        }
        network = sketch_network("A-B B-C", capacity=10)
        network.links[1].state = DOWN
        request = installed(pb.PlanRequest(network=network, demands=sketch_demands("A-C:8"), hose=hoses))
        assert request.previous.hose.outcome.objective == pytest.approx(10)
        request.network.links[1].ClearField("state")
        response = plan(request)
        assert (carried(response), response.hose.outcome.objective) == ([8], pytest.approx(2))

    def test_a_survivor_outlives_its_pin_and_returns_to_it(self):
        pin = {"demand": "d0", "path": {"nodes": ["A", "B"], "links": ["AB"]}}
        network = sketch_network("A-B A-B", capacity=10)
        demands = sketch_demands("A-B:6", protection=SHARED)
        request = installed(pb.PlanRequest(network=network, demands=demands, pinned=[pin]))
        request.network.links[0].state = DOWN
        assert "the pin is set aside" in installed(request).previous.outcome.warnings[0]
        request.network.links[0].ClearField("state")
        request.network.links[0].capacity = 5
        (route,) = installed(request).previous.routes
        assert (route.path.links, route.off_policy) == (["AB2"], True)
        request.network.links[0].capacity = 10
        (route,) = plan(request).routes
        assert (route.path.links, route.off_policy, route.degraded) == (["AB"], False, False)

    def test_a_detour_beyond_the_stretch_limit_is_left_after_the_repair(self):
        network = sketch_network("A-B A-C C-D D-B", capacity=10)
        network.links[0].state = DOWN
        request = installed(pb.PlanRequest(network=network, demands=sketch_demands("A-B:1")))
        request.network.links[0].ClearField("state")
        assert moves(plan(request)) == [[("REROUTE", "d0")]]


def test_flowing_traffic_gets_its_path_back_even_with_no_search(monkeypatch):
    # As after a pre-emption that turned out needless, a newcomer of d0's own priority has taken its room.
    monkeypatch.setattr(Negotiation, "_search", lambda *_: False)
    request = on_one_link("A-B:60 A-B:30", priority=5)
    request.demands.add(id="peer", source="A", target="B", bandwidth=70, priority=5)
    evict = Admission.admit_all

    def evict_needlessly(admission, deadline):
        routing = admission.router.routing
        routing.release(routing.active(np.array([0])))
        admission.router.route(np.array([2]), np.array([70.0]))
        evict(admission, deadline)

    monkeypatch.setattr(Admission, "admit_all", evict_needlessly)
    assert carried(plan(request)) == [60, 30, 0]


@pytest.mark.usefixtures("_either_method")
@pytest.mark.parametrize("seed", seeds(4, 30))
def test_chains_of_events_keep_every_policy_and_promise(seed):
    rng = random.Random(seed)
    request = mixed_request(rng, demands=7, priorities=(0, 1, 1))
    request.best_diversity = rng.random() < 0.3
    for feature in FEATURES:
        if rng.random() < 0.4:
            feature(rng, request)
    for _ in range(4):
        before = plan_alone(request)  # which checks policies, promises and steps
        request.previous.CopyFrom(before)
        rng.choice(request.network.links).state = rng.choice([0, DOWN, DOWN, network_pb2.LINK_STATE_DRAINING])
        rng.choice([link for link in request.network.links if link.state] or request.network.links).state = 0
        rng.choice(request.network.links).capacity = rng.choice([4, 20])
        rng.choice(request.demands).bandwidth = rng.choice([0, 2, 6])
        rng.choice(request.demands).priority = rng.randrange(3)
    assert plan_alone(request).HasField("changes")
