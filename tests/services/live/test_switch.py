"""The switch by itself: against the checker, the packets' ways, and as the plan that a repair starts from."""

import random
from copy import deepcopy

import pytest

from pathloom.client.watched_plan import WatchedPlan
from pathloom.errors import InvalidAnswerError
from pathloom.launch import in_process
from pathloom.live.switching.outage import Crossings, with_down
from pathloom.live.switching.switch import Switch
from pathloom.network.samples import sketch_network
from pathloom.solver.run import Run
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import FORWARDING_PLANE_SEGMENT_ROUTING, PlanRequest
from pathloom.v1.network_pb2 import PROTECTION_DEDICATED, PROTECTION_SHARED, RISK_KIND_LINK, RISK_KIND_NODE
from pathloom.verify.plan.whole import verify_plan
from tests.services.live.support import demand, paths, three_ways

MESH = "A-B A-B B-C C-D D-E E-F F-A A-D B-E C-F"


def planned(request):
    request.skip_analysis = True
    request.options.time_limit = 20
    request.options.gap = 0.5
    return pb.Revision(definition=request, plan=in_process.plan(request, Run(request.options)))


def switched(revision, *failed):
    """The next revision, and the request that its plan answers."""
    switch = Switch(revision, Crossings(revision.plan), set(failed))
    after = pb.Revision(definition=revision.definition, plan=switch.plan())
    after.definition.network.CopyFrom(with_down(revision.definition.network, failed))
    request = deepcopy(after.definition)
    request.previous.CopyFrom(revision.plan)
    for tables in (False, True):
        watched, whole = WatchedPlan(), WatchedPlan()
        for plan, message in ((watched, revision.plan), (whole, after.plan)):
            message = deepcopy(message)
            if not tables:
                message.ClearField("tables")
            plan.apply(pb.WatchNetworkResponse(plan=message))
        watched.apply(pb.WatchNetworkResponse(delta=switch.delta(tables=tables)))
        assert contents(watched.plan()) == contents(whole.plan())
    return after, request


def contents(plan):
    for field in ("left_out", "trees", "tables"):
        getattr(plan, field).sort(key=lambda item: item.SerializeToString())
    return plan


def mixture(chance):
    network = sketch_network(MESH, capacity=100)
    for link in network.links:
        link.metric = chance.randint(1, 4)
        link.mode = chance.choice([0, 0, 0, network_pb2.LINK_MODE_SHARED])
        link.srlgs.extend(["duct"] * (chance.random() < 0.2))
    kinds = [
        {},
        {"protection": PROTECTION_SHARED},
        {"protection": PROTECTION_SHARED},
        {"protection": PROTECTION_DEDICATED},
        {"splittable": True},
        {"splittable": True, "constraints": {"max_hops": 4}},
    ]
    demands = []
    for number in range(14):
        kind = chance.choice(kinds)
        size = chance.choice([0, 5, 20, 110 if "splittable" in kind else 30])
        ends = chance.choices("ABCDEF", k=2)
        demands.append(demand(f"d{number}", size, ends, priority=chance.randint(0, 1), **kind))
    request = PlanRequest(network=network, demands=demands, best_diversity=chance.random() < 0.5)
    if chance.random() < 0.4:
        request.forwarding_plane = FORWARDING_PLANE_SEGMENT_ROUTING
        for index, node in enumerate(request.network.nodes):
            node.sid_index = index
            node.srgb.add(first=16000 + 1000 * (index % 2), size=1000)
        for index, link in enumerate(request.network.links):
            link.adjacency_sid = link.reverse_adjacency_sid = 15000 + index
    else:
        request.table_options.penultimate_hop_popping = chance.random() < 0.5
    return request


@pytest.mark.parametrize("seed", range(12))
def test_failure_after_failure_is_switched_truly_and_then_repaired(seed):
    chance = random.Random(seed)
    revision = planned(mixture(chance))
    network = revision.definition.network
    elements = [(RISK_KIND_LINK, link.id) for link in network.links] + [(RISK_KIND_NODE, n) for n in "BE"]
    for element in chance.sample(elements, 3):
        revision, request = switched(revision, element)
        verify_plan(request, revision.plan)
    request.previous.CopyFrom(revision.plan)
    repaired = in_process.plan(request, Run(request.options))
    assert not repaired.switched
    verify_plan(request, repaired)


def test_a_second_failure_drops_the_lesser_demand_rather_than_overload_their_shared_spare():
    network = sketch_network("A-B C-D A-X C-X X-Y Y-B Y-D", capacity=100)
    protected = {"bandwidth": 80, "protection": PROTECTION_SHARED}
    demands = [demand("less", ends="AB", priority=1, **protected), demand("more", ends="CD", **protected)]
    revision = planned(PlanRequest(network=network, demands=demands, max_stretch=0))
    after, request = switched(revision, (RISK_KIND_LINK, "AB"), (RISK_KIND_LINK, "CD"))
    verify_plan(request, after.plan)
    assert paths(after.plan) == {"more": "CXYD"}
    (left_out,) = after.plan.left_out
    assert (left_out.bandwidth, left_out.explanation) == (80, "link AB is down, and its backup is full")


def test_hose_traffic_takes_its_detour_and_a_failed_site_is_cut_off():
    request = three_ways(hose={"hoses": [{"node": node} for node in "ABD"]})
    revision = planned(request)
    after, asked = switched(revision, (RISK_KIND_LINK, "AD"))
    verify_plan(asked, after.plan)
    assert len(after.plan.hose.routes) == 6
    assert all(sum(way.share for way in pair.paths) == pytest.approx(1) for pair in after.plan.hose.routes)
    after, asked = switched(revision, (RISK_KIND_NODE, "B"))
    verify_plan(asked, after.plan)
    assert [pair.source + pair.target for pair in after.plan.hose.routes] == ["AD", "DA"]
    flows = {entry.flow for table in after.plan.tables for entry in table.ingress}
    assert flows == {"x", "hose:0", "hose:1"}
    assert after.plan.outcome.warnings == ["4 pairs of hose sites have no path"]


@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda plan, before: plan.routes[0].CopyFrom(before.routes[0]), "AD"),
        (lambda plan, _: plan.routes[0].ClearField("degraded"), "not called degraded"),
        (lambda plan, _: setattr(plan.loads[0], "working", 0), "is said to carry 0"),
        (lambda plan, _: plan.tables[0].ClearField("ingress"), "has no ingress entry"),
        (lambda plan, _: setattr(plan.totals, "carried", 1), "totals"),
    ],
)
def test_the_checker_rejects_a_spoiled_switch(spoil, told):
    revision = planned(three_ways(demand("x", protection=PROTECTION_SHARED)))
    after, request = switched(revision, (RISK_KIND_LINK, "AD"))
    spoil(after.plan, revision.plan)
    with pytest.raises(InvalidAnswerError, match=told):
        verify_plan(request, after.plan)
