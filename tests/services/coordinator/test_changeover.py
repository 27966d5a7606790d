"""Steps, hits and built links, each in the smallest case that shows it."""

import numpy as np
import pytest

from pathloom.coordinator.analysis.adding import add_analysis
from pathloom.coordinator.changeover import moves as scheduler
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver.deadline import Deadline
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import plan

DOWN = network_pb2.LINK_STATE_DOWN
SEGMENTS = {"forwarding_plane": pb.FORWARDING_PLANE_SEGMENT_ROUTING, "invent_sids": True}
WAVELENGTHS = {"catalogue": [{"design": {"id": "w", "capacity": 10, "cost": 1}, "cost_per_length": 1}]}


def installed(links, demands, **fields):
    """A request with its own plan as `previous`. Every link has 10 Mb/s."""
    request = pb.PlanRequest(network=sketch_network(links, capacity=10), demands=demands, **fields)
    request.previous.CopyFrom(plan(request))
    return request


def moves(response):
    def name(move):
        kind = pb.MoveKind.Name(move.kind).removeprefix("MOVE_KIND_")
        return f"{kind} {'hose' if move.hose else move.demand}".strip()

    return [[name(move) for move in step.moves] for step in response.changes.steps]


@pytest.mark.parametrize("options", [{"label_range": {"first": 1000}}, {"penultimate_hop_popping": True}])
def test_a_new_label_is_a_step(options):
    request = installed("A-B B-C C-D", sketch_demands("A-D:2 B-D:2"))
    request.table_options.CopyFrom(type(request.table_options)(**options))
    response = plan(request)
    assert moves(response) == [["RELABEL d0", "RELABEL d1"]]
    response.changes.steps[0].moves.pop()
    with pytest.raises(InvalidAnswerError, match="flow d1 from B to D changes, but is in no step"):
        verify_plan(request, response)


@pytest.mark.parametrize("change", ["colour", "router id"])
def test_a_policy_with_another_colour_or_endpoint_is_a_step(change):
    request = installed("A-B B-C", sketch_demands("A-C:2 A-B:2", color=100), **SEGMENTS)
    if change == "colour":
        request.demands[0].color = 200
    else:
        request.network.nodes[2].router_id = "192.0.2.3"
    response = plan(request)
    assert moves(response) == [["RELABEL d0"]]
    response.changes.Clear()
    with pytest.raises(InvalidAnswerError, match="flow d0 from A to C changes, but is in no step"):
        verify_plan(request, response)


@pytest.mark.parametrize("hose", [None, {"unprotect_bridges": True}])
def test_the_check_objects_when_the_scheduler_overlooks_new_labels(monkeypatch, hose):
    request = installed("A-B B-C", [] if hose else sketch_demands("A-C:2"), hose=hose)
    request.table_options.label_range.first = 1000
    monkeypatch.setattr(scheduler, "rewritten", lambda succession: np.zeros(succession.count, np.bool_))
    with pytest.raises(InvalidAnswerError, match="changes, but is in no step"):
        plan(request)


def test_the_check_objects_when_the_scheduler_overlooks_a_handover(monkeypatch):
    request = installed("A-B", sketch_demands("A-B:4", splittable=True, priority=1))
    request.demands[0].priority = 0
    monkeypatch.setattr(scheduler, "handovers", lambda _: np.zeros((2, 0), np.int64))
    with pytest.raises(InvalidAnswerError, match="is interrupted, but is not among the hits"):
        plan(request)


def test_labels_that_the_old_entries_hold_are_not_free():
    request = installed("A-B B-C B-C", sketch_demands("A-C:2"), table_options={"label_range": {"last": 16}})
    request.demands[0].constraints.exclude_links.append(request.previous.routes[0].path.links[1])
    with pytest.raises(InputError, match=r"Router 'B' needs 1 labels, but only 0 .* `previous`"):
        plan(request)


def test_trees_take_their_labels_from_the_range():
    options = {"label_range": {"first": 500}, "avoid_labels": [{"first": 501, "last": 509}]}
    request = installed("A-B", sketch_demands("A-B:1 B-A:1", splittable=True), table_options=options)
    assert [tree.label for tree in request.previous.trees] == [500, 510]


@pytest.mark.parametrize(
    ("size", "steps"), [(4, [["SET_UP"], ["TEAR_DOWN"]]), (8, [["TEAR_DOWN"], ["SET_UP"]])]
)
def test_a_demand_changes_its_entry_make_before_break_or_as_a_hit(size, steps):
    request = installed("A-B", sketch_demands(f"A-B:{size}", splittable=True, priority=1))
    request.demands[0].priority = 0
    response = plan(request)
    assert moves(response) == steps
    assert [hit.traffic_class for hit in response.changes.hits] == [1] * (size == 8)
    if response.changes.hits:
        response.changes.ClearField("hits")
        with pytest.raises(InvalidAnswerError, match="is interrupted, but is not among the hits"):
            verify_plan(request, response)


def test_hose_traffic_on_the_detour_of_a_failed_link_counts():
    hose = {"hoses": [{"node": "A", "ingress": 1}, {"node": "B", "egress": 1}], "unprotect_bridges": True}
    request = pb.PlanRequest(
        network=sketch_network("A-B A-C C-B", capacity=10), demands=sketch_demands("A-B:4"), hose=hose
    )
    request.network.links[0].capacity = 20
    request.previous.CopyFrom(plan(request))
    request.network.links[0].state = DOWN
    response = plan(request)
    assert moves(response) == [["TEAR_DOWN hose"], ["SET_UP d0", "SET_UP hose"]]
    response.changes.steps[0].moves.append(response.changes.steps[1].moves.pop(0))
    with pytest.raises(InvalidAnswerError, match="step 1 overloads link AC from A"):
        verify_plan(request, response)


def test_a_split_table_is_filled_exactly_and_within_the_capacity():
    request = pb.PlanRequest(
        network=sketch_network("A-B A-B", capacity=10), demands=sketch_demands("A-B:16", splittable=True)
    )
    request.network.links[1].capacity = 6
    request.table_options.split_table_size = 3
    response = plan(request)
    assert sorted(branch.weight for branch in response.tables[0].ingress[0].branches) == [1, 2]
    assert response.left_out[0].bandwidth == pytest.approx(1)


def segments(response):
    return [segment.node or segment.link for segment in response.routes[0].segments.segments]


def test_a_list_that_the_igp_has_moved_is_a_reroute():
    request = pb.PlanRequest(
        network=sketch_network("A-B B-C A-C", capacity=10), demands=sketch_demands("A-C:1"), **SEGMENTS
    )
    request.pinned.add(demand="d0", path={"nodes": "ABC", "links": ["AB", "BC"]})
    request.network.links[2].igp_metric = 5
    request.previous.CopyFrom(plan(request))
    assert (segments(request.previous), len(request.previous.tables)) == (["C"], 0)
    request.network.links[2].igp_metric = 2
    tied = plan(request)
    assert (segments(tied), moves(tied)) == (["B", "C"], [["REROUTE d0"]])
    request.previous.CopyFrom(tied)
    request.network.links[2].igp_metric = 5
    assert (segments(plan(request)), moves(plan(request))) == (["B", "C"], [])
    request.network.nodes[1].srgb.add(first=20_000, size=100)
    assert moves(plan(request)) == [["RELABEL d0"]]


def built(response):
    return {link.id: list(link.physical_links) for link in response.multilayer.logical_links}


def test_built_links_keep_their_ids_through_a_cut_growth_and_a_repair():
    layers = {"sites": [{"node": node} for node in "ABC"], "generation": WAVELENGTHS}
    request = installed("A-B B-C A-C", sketch_demands("A-C:2"), multilayer=layers)
    assert built(request.previous) == {"A~C~1": ["AC"]}
    request.network.links[2].state = DOWN
    cut = plan(request)
    assert (built(cut), cut.network.links[0].state, moves(cut)) == (
        {"A~C~1": ["AC"]},
        DOWN,
        [["TEAR_DOWN d0"]],
    )
    request.previous.CopyFrom(cut)
    request.demands.add(id="more", source="A", target="C", bandwidth=9)
    grown = plan(request)
    assert built(grown) == {"A~C~1": ["AC"], "A~C~2": ["AB", "BC"]}
    request.previous.CopyFrom(grown)
    request.network.links[2].ClearField("state")
    mended = plan(request)
    assert (built(mended), len(mended.left_out)) == (built(grown), 0)


def test_a_design_that_cannot_grow_stays_in_service():
    layers = {"sites": [{"node": node} for node in "AB"], "generation": WAVELENGTHS}
    request = installed("A-B", sketch_demands("A-B:2"), multilayer=layers)
    request.demands.add(id="huge", source="A", target="B", bandwidth=50)
    response = plan(request)
    assert ([route.demand for route in response.routes], moves(response)) == (["d0"], [])
    assert "could not be extended" in response.outcome.warnings[0]


def test_an_eviction_by_an_equal_is_invalid():
    request = installed("A-B", sketch_demands("A-B:6", priority=1))
    request.demands.add(id="new", source="A", target="B", bandwidth=8)
    response = plan(request)
    assert [route.demand for route in response.routes] == ["new"]
    request.demands[1].priority = response.demands[1].priority = 1
    with pytest.raises(InvalidAnswerError, match="d0 was flowing, and is torn down"):
        verify_plan(request, response)


@pytest.mark.parametrize(
    ("policy", "problem"),
    [
        ({"disjoint_groups": [{"demands": ["d0", "d1"]}]}, "shares link AB with d1"),
        ({"co_routed_pairs": [{"forward": "d0", "reverse": "d2"}]}, "does not take the same links as d2"),
        (
            {"pinned": [{"demand": "d0", "path": {"nodes": "ACB", "links": ["AC", "BC"]}}]},
            "is not on its pinned path",
        ),
        ({"max_utilisation": 0.15}, "carries 2 of 1.5 Mb/s"),
    ],
)
def test_a_broken_policy_is_invalid(policy, problem):
    request = pb.PlanRequest(
        network=sketch_network("A-B B-C A-C", capacity=10), demands=sketch_demands("A-B:1 A-B:1 B-A:1")
    )
    request.demands[2].constraints.include_nodes.append("C")
    response = plan(request)
    request.MergeFrom(pb.PlanRequest(**policy))
    with pytest.raises(InvalidAnswerError, match=problem):
        verify_plan(request, response)


def test_a_missed_waypoint_is_invalid():
    request = pb.PlanRequest(
        network=sketch_network("A-B B-C A-C", capacity=10), demands=sketch_demands("A-B:1")
    )
    response = plan(request)
    for message in (request, response):
        message.demands[0].constraints.include_nodes.append("C")
    with pytest.raises(InvalidAnswerError, match="breaks its constraints"):
        verify_plan(request, response)


def test_the_baseline_goes_by_igp_metric_and_line_rate_across_a_lan():
    request = pb.PlanRequest(
        network=sketch_network("A-P B-P A-B", capacity=100), demands=sketch_demands("A-B:160")
    )
    for link in request.network.links:
        link.igp_metric, link.reservable, link.metric = 10, 0.5, 1
        link.reverse_igp_metric = 0 if link.target == "P" else 10
    assert plan(request).igp_baseline.intact.peak_utilisation == pytest.approx(0.8)


@pytest.mark.parametrize("seconds", [0, 600])
def test_the_analysis_can_be_added_later_as_far_as_there_is_time(seconds):
    request = pb.PlanRequest(
        network=sketch_network("A-B B-C", capacity=10), demands=sketch_demands("A-C:3"), skip_analysis=True
    )
    response = plan(request)
    add_analysis(request, response, Deadline(seconds))
    verify_plan(request, response)
    assert [effect.lost for effect in response.analysis.failures] == [3] * (5 if seconds else 0)
    assert response.igp_baseline.not_analysed == (0 if seconds else 5)
