"""What operators meet: drains, odd inputs, refusals, and the commands from end to end."""

import csv
import json

import pytest

from pathloom.cli.summaries.segments import summarise
from pathloom.errors import InputError, InvalidAnswerError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.rpc.census import check_counts
from pathloom.segments.encode import encode_plan
from pathloom.segments.solve import steer_traffic
from pathloom.segments.tuning import Tuning
from pathloom.segments.warm_up import warm_up
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2, network_pb2, outcome_pb2
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.segments.steering import verify_steering
from tests.segment_routing import named, with_sids
from tests.tools import ROOT, run_pathloom


def request_for(links, demands, **fields):
    network = sketch_network(links, capacity=10)
    return pb.SteerTrafficRequest(network=network, demands=sketch_demands(demands), **fields)


def solve(request):
    response = steer_traffic(request, Run(request.options))
    assert not verify_steering(request, response).claims
    return response


def test_traffic_leaves_a_draining_link_unless_it_has_no_other_way():
    request = request_for("A-B B-C A-C C-D", "A-C:1 A-D:1")
    for link in request.network.links[2:]:
        link.state = network_pb2.LINK_STATE_DRAINING
    response = solve(request)
    assert named(response.policies[0].segments) == (("node", "B"), ("node", "C"))
    assert not response.unmet
    request.max_policies = 0
    refused = solve(request)
    assert refused.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    assert [entry.demand for entry in refused.unmet] == ["d0"]


def test_a_link_without_capacity_is_no_place_to_hide_traffic():
    request = request_for("A-B A-C C-B", "A-B:8 A-B:8")
    request.network.links[1].capacity = 0
    assert solve(request).outcome.objective == pytest.approx(1.6)


@pytest.mark.parametrize(
    ("links", "demands", "peak"),
    [
        ("", "", 0),
        ("A-B", "", 0),
        ("A-B", "A-B:0 A-A:5", 0),
        ("A-B C-D", "A-C:5 A-B:30", 3),
        ("A-A", "A-A:1", 0),
    ],
)
def test_there_is_always_an_answer(links, demands, peak):
    response = solve(request_for(links, demands))
    assert (response.outcome.status, response.outcome.objective) == (outcome_pb2.SOLVE_STATUS_OPTIMAL, peak)


def test_existing_load_is_the_peak_of_a_network_without_demands():
    request = request_for("A-B", "")
    request.network.links[0].load = 4
    assert solve(request).outcome.objective == pytest.approx(0.4)


def test_a_demand_that_an_overloaded_router_would_drop_stops_there():
    request = request_for("A-B B-C C-D", "A-D:1")
    request.network.nodes[1].overloaded = True
    assert named(solve(request).policies[0].segments) == (("node", "B"), ("node", "D"))


@pytest.mark.parametrize(
    ("rate", "margin", "kept"), [(4.2, None, 1), (3.9, None, 1), (3.7, None, 0), (3.9, 0, 0), (0, 1, 1)]
)
def test_a_policy_goes_once_there_is_a_margin_without_it(rate, margin, kept):
    installed = solve(request_for("A-B B-C A-C", "A-C:5 A-C:5", target_utilisation=0.8))
    request = request_for(
        "A-B B-C A-C",
        f"A-C:{rate} A-C:{rate}",
        target_utilisation=0.8,
        previous=installed,
        release_margin=margin,
    )
    response = solve(request)
    assert (len(response.policies), len(response.changes)) == (kept, 1 - kept)


def test_a_new_colour_is_a_change():
    request = request_for("A-B B-C A-C", "A-C:5 A-C:5")
    request.previous.CopyFrom(solve(request))
    for color, demand in enumerate(request.demands, 1):
        demand.color = color
    assert [change.kind for change in solve(request).changes] == [pb.POLICY_CHANGE_KIND_REPLACE]


def test_of_two_demands_that_would_do_the_one_with_the_shorter_detour_is_steered():
    request = request_for("A-B C-A A-X X-B C-Y Y-B", "A-B:6 C-B:5", target_utilisation=0.8, max_segments=2)
    for link, delay in zip(request.network.links, (1, 1, 30, 30, 2, 2), strict=True):
        link.delay = link.metric = delay
    request.network.links[1].mode = network_pb2.LINK_MODE_ONE_WAY
    (policy,) = steer_traffic(request, Run(), Tuning(most_lists=1)).policies
    assert (policy.demand, policy.worst_delay, policy.igp_delay) == ("d1", 4, 2)
    assert policy.segments[0].node == "Y"


def test_a_window_gets_its_policy_and_gives_it_up_afterwards():
    request = request_for("A-B A-B A-C C-B", "A-B:6 A-B:6", target_utilisation=0.8)
    request.periods.extend([pb.Period(), pb.Period(down=[{"id": request.network.links[0].id}]), pb.Period()])
    request.periods[1].max_changes = 1
    response = solve(request)
    assert response.outcome.objective == pytest.approx(0.6)
    assert len(response.later_periods[0].policies) == 1
    assert not response.later_periods[1].policies


def test_a_limit_on_changes_that_constraints_overrule_is_not_called_met():
    request = request_for(
        "A-B A-C C-B A-D D-B", "A-B:1", periods=[{}, {"down": [{"id": "AB"}], "max_changes": 0}]
    )
    request.demands[0].constraints.exclude_nodes.append("C")
    assert [len(x.policies) for x in solve(request).later_periods] == [1]
    request.periods[0].down.add(kind=network_pb2.RISK_KIND_NODE, id="D")
    outcome = solve(request).outcome
    assert outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN
    assert "period 2" in outcome.explanation


def test_the_summary_says_what_its_bound_speaks_of(capsys):
    for limit, words in (
        (0, "--max-policies allows none"),
        (1, "no steering with at most 1 policy does better"),
    ):
        request = request_for("A-B B-C A-C", "A-C:5 A-C:5", max_policies=limit)
        summarise(request, solve(request))
        said = capsys.readouterr().out
        assert words in said
        assert ("of 6 single failures worse than on the IGP: 1 by traffic lost" in said) == bool(limit)


def test_without_time_the_answer_is_the_igp():
    request = request_for("A-B B-C A-C", "A-C:8 A-C:8", options={"time_limit": 1e-6})
    assert solve(request).outcome.objective == pytest.approx(1.6)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_units_do_not_matter(scale):
    request = request_for("A-B B-C A-C", f"A-C:{8 * scale:f} A-C:{6 * scale:f} A-C:{3 * scale:f}")
    for link in request.network.links:
        link.capacity *= scale
    assert solve(request).outcome.objective == pytest.approx(0.9)


def test_next_hops_with_unequal_srgbs_each_get_their_label():
    request = request_for("A-B A-C B-D C-D D-E A-E", "A-E:8", max_segments=2)
    with_sids(request.network).nodes[2].srgb[0].first = 30000
    for link, capacity in zip(request.network.links, (5, 5, 5, 5, 10, 1), strict=True):
        link.capacity = capacity
    request.network.links[5].igp_metric = 2.5
    (policy,) = solve(request).policies
    assert list(policy.labels) == [16003, 16004]
    assert [(top.node, top.label) for top in policy.first_labels] == [("B", 16003), ("C", 30003)]


def test_a_bound_that_is_too_high_is_found_out():
    request = request_for("A-B B-C A-C", "A-C:8 A-C:6", max_policies=0)
    response = solve(request)
    request.ClearField("max_policies")
    with pytest.raises(InvalidAnswerError, match="below the bound"):
        verify_steering(request, response)


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"max_segments": 0}, "max_segments"),
        ({"max_stretch": 0.5}, "max_stretch"),
        ({"fullest_links": 0}, "fullest_links"),
        ({"release_margin": 2}, "release_margin"),
        ({"periods": [{"max_changes": 1}]}, r"periods\[0\]"),
        ({"periods": [{}, {"samples": [1]}]}, r"periods\[1\].samples"),
        ({"periods": [{"down": [{"id": "BA"}]}]}, r"periods\[0\].down\[0\]: there is no link BA"),
        ({"target_utilisation": float("nan")}, "target_utilisation"),
        ({"previous": {"policies": [{"demand": "d0"}, {"demand": "d0"}]}}, r"previous.policies\[1\]"),
    ],
)
def test_bad_requests_name_the_place(fields, place):
    with pytest.raises(InputError, match=f"^{place}"):
        steer_traffic(request_for("A-B", "A-B:1", **fields), Run())


def test_a_request_can_be_counted_before_it_is_parsed():
    request = request_for("A-B", "A-B:1", previous={"later_periods": [{}]})
    pending = [(pb.SteerTrafficRequest.DESCRIPTOR, ())]
    for message, around in pending:
        assert message not in around
        pending += [(x.message_type, (*around, message)) for x in message.fields if x.message_type]
    check_counts(request.DESCRIPTOR, request.SerializeToString())


def test_warming_up_compiles_every_kernel():
    from pathloom.engine.sweep import sweep
    from pathloom.segments.limited import cheapest_within_limits
    from pathloom.segments.local.moves import meet_ceilings, move_each

    warm_up()
    assert len(meet_ceilings.signatures) == len(move_each.signatures) == 1
    assert len(sweep.signatures) == len(cheapest_within_limits.signatures) == 1


def test_a_plan_is_encoded_and_a_changed_network_is_noticed():
    network = with_sids(sketch_network("A-B B-C C-D A-D", capacity=10))
    network.nodes[0].max_sid_depth = 2
    plan = coordinator_pb2.PlanResponse(network=network, demands=sketch_demands("A-D:1"))
    backup = {"nodes": "ABCD", "links": ["AB", "BC", "CD"]}
    route = plan.routes.add(demand="d0", path={"nodes": "AD", "links": ["AD"]}, backup=backup)
    plan.trees.add(
        destination="A", next_hops=[{"node": "B", "link": "AB"}], ingress=[{"node": "B", "bandwidth": 1}]
    )
    first = encode_plan(pb.EncodePlanRequest(plan=plan), Run())
    assert [list(path.list.labels) for path in first.paths] == [[16003], [16001, 16002, 16003], [16000]]
    assert first.paths[1].fault == "needs 3 labels, and router A can push 2"
    assert first.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
    route.segments.CopyFrom(first.paths[0].list)
    network.links[3].igp_metric = 9
    later = encode_plan(pb.EncodePlanRequest(plan=plan, network=network), Run())
    assert [(path.altered, list(path.list.labels)) for path in later.paths[:2]] == [
        (True, [15003]),
        (False, [16003]),
    ]
    assert later.outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL


def test_steer_verify_and_export_from_the_command_line(tmp_path):
    example, saved = ROOT / "examples/steer.json", tmp_path / "steering.json"
    saved.write_text(run_pathloom("steer", example, "--json").stdout)
    assert run_pathloom("verify", "steer", example, saved, "--strict").returncode == 0
    again = run_pathloom("steer", example, "--previous", saved, "--target-utilisation", "90%")
    assert "Changes: 0 added, 0 replaced, 1 removed." in again.stdout
    assert run_pathloom("export-policies", "frr", saved, "-o", tmp_path / "frr").returncode == 0
    with (tmp_path / "frr/policies.csv").open(encoding="utf-8-sig") as sheet:
        labels = [row["labels"] for row in csv.DictReader(sheet)]
    assert (
        labels == [" ".join(map(str, x["labels"])) for x in json.loads(saved.read_text())["policies"]] != []
    )
