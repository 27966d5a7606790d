"""A hose design in service, and the VPNs that ride it."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog

from pathloom.errors import InputError, InvalidAnswerError, UnavailableError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import Routers, call_directly, plan, plan_alone
from tests.support import random_network
from tests.tools import seeds

RING = "A-B B-C C-D D-A"


def installed(links, sites, demands="", **hose):
    hoses = [{"node": node, "ingress": 1, "egress": 1} for node in sites]
    request = pb.PlanRequest(
        network=sketch_network(links, capacity=100),
        demands=sketch_demands(demands),
        hose={"hoses": hoses, **hose},
        skip_analysis=True,
    )
    return advanced(request)


def advanced(request, planner=plan):
    request.previous.CopyFrom(planner(request))
    return request


def admit(request, name, sites, size):
    request.vpns.vpns.add(id=name, endpoints=[{"node": x, "ingress": size, "egress": size} for x in sites])


def link(request, name):
    return next(each for each in request.network.links if each.id == name)


def hits(response):
    return {hit.vpn: hit.stopped for hit in response.hose_state.hit_vpns}


def hose_links(response):
    return {name for route in response.hose.routes for part in route.paths for name in part.path.links}


def assert_delivered(request, response, down=()):
    """By the tables alone: the VPNs that are not stopped arrive, and at their worst overload nothing."""
    routers = Routers(response, down)
    _, load = routers.deliver()
    shares = {}
    for node, table in routers.tables.items():
        for entry in (entry for entry in table.ingress if entry.flow.startswith("hose:")):
            arrived, shares[node, entry.destination] = routers.send(node, entry)
            assert arrived == pytest.approx(1)
    for vpn in (vpn for vpn in request.vpns.vpns if not hits(response).get(vpn.id)):
        pairs = list(itertools.permutations(vpn.endpoints, 2))
        assert vpn.id in hits(response) or all((a.node, b.node) in shares for a, b in pairs)
        rows = [[pair[end] is site for pair in pairs] for end in (0, 1) for site in vpn.endpoints]
        limits = [site.ingress for site in vpn.endpoints] + [site.egress for site in vpn.endpoints]
        own = [shares.get((a.node, b.node), Counter()) for a, b in pairs]
        for pool in set().union(*own):
            load[pool] -= linprog([-share[pool] for share in own], np.array(rows, float), limits).fun
    capacity = {each.id: each.capacity for each in response.network.links}
    assert all(amount <= capacity[name] * (1 + 1e-6) + 1e-9 for (name, _), amount in load.items())


@pytest.mark.parametrize("sites", ["AC", "ACD"])
def test_a_site_goes_and_returns_with_its_router(sites):
    request = installed("A-B B-C C-D D-A A-D B-D", sites, "A-B:5")
    request.network.nodes[2].state = network_pb2.NODE_STATE_DOWN
    during = advanced(request).previous
    assert during.hose_state.sites_out == ["C"] and not during.left_out and not during.provisional
    assert {route.source for route in during.hose.routes} == ({"A", "D"} if "D" in sites else set())
    request.network.nodes[2].ClearField("state")
    after = plan(request)
    assert {route.source for route in after.hose.routes} == set(sites) and not after.HasField("hose_state")


def test_without_the_hose_service_the_design_takes_its_detours_and_is_made_again_later():
    request = installed("A-B B-C C-D D-A A-C B-D", "ABCD")
    link(request, "AC").state = network_pb2.LINK_STATE_DOWN
    bent = advanced(request, plan_alone).previous
    assert "the hose service" in bent.provisional and "AC" not in hose_links(bent)
    assert len(bent.hose.routes) == 12
    whole = advanced(request).previous
    assert not whole.provisional and whole.hose.outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL
    assert whole.hose.outcome.objective >= bent.hose.outcome.objective * (1 - 1e-4)
    request.ClearField("previous")
    with pytest.raises(UnavailableError):
        plan_alone(request)


def test_a_demand_takes_all_but_the_room_of_the_vpns():
    request = installed("A-B A-B C-A C-A", "ABC")
    admit(request, "bank", "AB", 85)
    request.demands.extend(sketch_demands("A-B:16 A-B:15 C-A:95"))
    response = plan(request)
    assert [item.demand for item in response.left_out] == ["d0"]
    assert not hits(response) and not response.hose_state.degraded_links and not response.changes.hits
    for down in ([], ["AB"], ["AB2"]):
        assert_delivered(request, response, down)


@pytest.mark.parametrize("planner", [plan, plan_alone])
def test_a_full_vpn_rides_out_a_failure_and_is_protected_again(planner):
    request = installed(RING, "AC")
    admit(request, "bank", "AC", 100)
    for state, degraded in ((network_pb2.LINK_STATE_DOWN, ["CD", "DA"]), (network_pb2.LINK_STATE_UP, [])):
        link(request, "AB").state = state
        response = advanced(request, planner).previous
        assert (hits(response), list(response.changes.hits)) == ({}, [])
        assert response.hose_state.degraded_links == degraded or planner is plan_alone
        assert_delivered(request, response)


def test_a_drain_moves_the_vpns_without_a_hit():
    request = installed(RING, "AC")
    admit(request, "bank", "AC", 100)
    link(request, min(hose_links(request.previous))).state = network_pb2.LINK_STATE_DRAINING
    response = plan(request)
    assert response.maintenance[0].safe and not hits(response) and not response.changes.hits


def test_the_later_vpn_is_stopped_by_a_cut_in_capacity_and_comes_back():
    request = installed("A-B A-B", "AB")
    admit(request, "early", "AB", 50)
    admit(request, "late", "AB", 50)
    for capacity, stopped in ((30, {"late": True}), (200, {})):
        for each in request.network.links:
            each.capacity = capacity
        response = plan(request)
        assert hits(response) == stopped
        assert (response.outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN) == bool(stopped)
        assert_delivered(request, response)
        if stopped:
            spoiled = pb.PlanResponse.FromString(response.SerializeToString())
            spoiled.hose_state.hit_vpns[0].stopped = False
            with pytest.raises(InvalidAnswerError):
                verify_plan(request, spoiled)
        request.previous.CopyFrom(response)
    assert response.hose.outcome.objective == pytest.approx(200)


def test_a_request_cannot_take_away_the_hose_of_a_vpn():
    request = installed(RING, "ABC")
    admit(request, "bank", "AC", 1)
    for take_away in (request.hose.hoses.pop, lambda: request.ClearField("hose")):
        take_away()
        with pytest.raises(InputError, match="VPN 'bank' needs a hose at"):
            plan(request)


@pytest.mark.parametrize("seed", seeds(3, 60))
def test_vpns_are_delivered_through_any_events(seed):
    rng = random.Random(seed)
    network = random_network(rng, nodes=5, links=16, capacities=(10, 10, 20))
    hoses = [{"node": f"n{i}", "ingress": 1, "egress": 1} for i in range(rng.randint(2, 4))]
    options = rng.choice([{}, {}, {"split_table_size": 4}, {"max_paths_per_pair": 1}, {"max_detour_hops": 2}])
    hose = {"hoses": hoses * (rng.random() < 0.8), "unprotect_bridges": rng.random() < 0.5, **options}
    request = advanced(pb.PlanRequest(network=network, hose=hose, skip_analysis=True))
    request.vpns.SetInParent()
    for number in range(3):
        sites = rng.sample(list(request.previous.hose.hoses), 2)
        size = request.previous.hose.outcome.objective * min(min(x.ingress, x.egress) for x in sites) / 3
        if size and seed % 5:
            admit(request, f"v{number}", [site.node for site in sites], size)
    for step in range(6):
        event = rng.choice(["link", "link", "node", "capacity", "demand", "demand"])
        if event == "link":
            rng.choice(request.network.links).state = rng.randint(1, 3)
        elif event == "node":
            rng.choice(request.network.nodes).state = rng.randint(1, 3)
        elif event == "capacity":
            rng.choice(request.network.links).capacity = rng.choice([0, 3, 40])
        else:
            source, target = rng.sample([node.id for node in network.nodes], 2)
            size = rng.choice([2, 5, 10])
            request.demands.add(
                id=f"d{step}", source=source, target=target, bandwidth=size, protection=step % 2
            )
        before = hits(request.previous)
        response = plan(request, call_directly) if rng.random() < 0.6 else plan_alone(request)
        if event == "demand":
            assert hits(response).keys() <= before.keys()
        assert_delivered(request, response)
        for name in sorted(hose_links(response) - set(response.hose.unprotected_links))[:1]:
            assert_delivered(request, response, [name])
        request.previous.CopyFrom(response)
