import itertools
import random

import numpy as np
import pytest

from pathloom.coordinator.replanning.ordering import order_moves
from pathloom.errors import InvalidAnswerError
from pathloom.network.read_network import read_network
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.deadline import Deadline
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.plan.steps import check_steps
from pathloom.verify.plan.transition import Change, Entry, Transition
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import plan, random_request

DOWN = network_pb2.LINK_STATE_DOWN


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


def test_an_important_newcomer_displaces_a_kept_route():
    demands = sketch_demands("A-B:10", priority=4, protection=network_pb2.PROTECTION_SHARED)
    request = installed(pb.PlanRequest(network=sketch_network("A-B A-B", capacity=10), demands=demands))
    request.demands.add(id="new", source="A", target="B", bandwidth=10)
    assert list(itertools.chain(*moves(plan(request)))) == [("TEAR_DOWN", "d0"), ("SET_UP", "new")]


def test_a_hose_design_stays_while_it_is_valid():
    hoses = [{"node": node, "ingress": 1, "egress": 1} for node in "AC"]
    network = sketch_network("A-B B-C A-C C-D", capacity=10)
    request = installed(
        pb.PlanRequest(network=network, demands=sketch_demands("C-D:1"), hose={"hoses": hoses})
    )
    request.demands[0].bandwidth = 2
    assert moves(plan(request)) == [[("RESIZE", "d0")]]


@pytest.mark.parametrize("seed", range(40))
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


@pytest.mark.parametrize("seed", range(60))
def test_hits_are_taken_only_when_no_order_avoids_them(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, 6)
    before, after = (np.array([size * (rng.permutation(5) < 2) for size in sizes], float) for _ in range(2))
    capacity = np.maximum(before.sum(0), after.sum(0)) + rng.integers(0, 3, 5)
    network = sketch_network("A-B " * 5, mode=network_pb2.LINK_MODE_ONE_WAY)
    for link, amount in zip(network.links, capacity, strict=True):
        link.capacity = amount
    graph = read_network(network)
    changes = [
        Change(Entry(f"d{i}"), pb.MOVE_KIND_REROUTE, 0, np.arange(5), before[i], after[i]) for i in range(6)
    ]
    transition = Transition(before.sum(0), changes)

    def is_safe(order):
        load = before.sum(0)
        for i in order:
            if (load - before[i] + np.maximum(before[i], after[i]) > capacity).any():
                return False
            load = load - before[i] + after[i]
        return True

    ordered = order_moves(graph, transition, Deadline(600))
    check_steps(graph, transition, ordered)
    assert (
        bool(ordered.hits)
        == ordered.hits_unavoidable
        == (not any(map(is_safe, itertools.permutations(range(6)))))
    )
