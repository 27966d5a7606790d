import json
import subprocess
import sys
import timeit
from functools import partial

import numpy as np
import pytest

from benchmarks.placement.instances import all_pairs, instance
from pathloom.errors import ExhaustedError, InputError
from pathloom.network.paths import PathCodec
from pathloom.placement import hubs
from pathloom.placement.pricing import Priced, price_demands
from pathloom.solver.run import Listener
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import outcome_pb2 as outcome
from pathloom.v1 import placement_pb2 as pb
from pathloom.verify.placement import verify_place
from tests.services.placement.brute_force import OBJECTIVES, TRIANGLE, place, request_for, route
from tests.tools import ROOT, run_pathloom

METHODS = pb.PlacementMethod.values()[1:]
EXACT = [pb.PLACEMENT_METHOD_BRANCH_AND_PRICE, pb.PLACEMENT_METHOD_HLR, pb.PLACEMENT_METHOD_MIP]


def nodes_of(response):
    return ["".join(found.path.nodes) for found in response.routes]


def test_the_smaller_demand_takes_the_detour():
    response = place(request_for(TRIANGLE, "A-C:8 A-C:5"))
    assert nodes_of(response) == ["AC", "ABC"]
    # (0.8 + 0.5 + 0.5) over six pools. Split, 3 Mb/s would go round: (1 + 0.3 + 0.3) / 6.
    assert response.outcome.objective == pytest.approx(1.8 / 6)
    assert response.certificate.price_bound == pytest.approx(1.6 / 6)
    assert response.certificate.proof == pb.PLACEMENT_PROOF_SEARCH
    assert sorted(load.working for load in response.loads) == [0, 0, 0, 5, 5, 8]


@pytest.mark.parametrize("method", EXACT)
def test_what_fits_only_when_split_is_infeasible_by_search(method):
    response = place(request_for("A-B A-B", "A-B:6 A-B:6 A-B:6", method=method))
    assert response.outcome.status == outcome.SOLVE_STATUS_INFEASIBLE
    assert response.certificate.proof == pb.PLACEMENT_PROOF_SEARCH
    assert "search" in response.outcome.explanation


@pytest.mark.parametrize("method", sorted(set(METHODS) - set(EXACT)))
def test_a_heuristic_that_fails_proves_nothing(method):
    response = place(request_for("A-B A-B", "A-B:6 A-B:6 A-B:6", method=method))
    assert response.outcome.status == outcome.SOLVE_STATUS_UNKNOWN
    assert response.outcome.limit == outcome.LIMIT_METHOD
    assert (len(response.routes), len(response.nearest.routes), len(response.nearest.left_out)) == (0, 2, 1)


@pytest.mark.parametrize("method", [pb.PLACEMENT_METHOD_BRANCH_AND_PRICE, pb.PLACEMENT_METHOD_HLR])
def test_a_cut_in_the_middle_is_told_in_an_operators_words(method):
    request = request_for(
        "A-B A-B B-C B-C A-C C-D D-E D-E E-F E-F D-F", "A-E:4 B-F:4 C-D:4 F-A:9", method=method
    )
    response = place(request)
    assert (
        response.outcome.explanation
        == "this link offers 10 Mb/s, these 3 demands need 12 Mb/s: link CD from C"
    )
    assert response.certificate.cut.demands == ["d0", "d1", "d2"]


def test_each_greedy_method_has_its_own_choice():
    capacities = {"ST": 5, "SBT": 800, "SET": 19, "SCDT": 30, "SFGHT": 35}
    request = request_for("S-T S-B B-T S-E E-T S-C C-D D-T S-F F-G G-H H-T", "S-T:6")
    for link in request.network.links:
        link.capacity = next(capacity for path, capacity in capacities.items() if link.id in path)
    request.network.links[1].load = 793
    expected = {
        pb.PLACEMENT_METHOD_CSPF: "SBT",  # the largest capacities, though only 7 is free
        pb.PLACEMENT_METHOD_SHORTEST_DISTANCE: "SCDT",  # 3/30 is less than 2/19 and than 4/35
        pb.PLACEMENT_METHOD_WIDEST_SHORTEST: "SET",  # ST is too narrow; of two hops, 19 beats 7
        pb.PLACEMENT_METHOD_SHORTEST_WIDEST: "SFGHT",
    }
    for request.method, path in expected.items():
        assert nodes_of(place(request)) == [path]


@pytest.mark.parametrize("method", METHODS)
def test_a_pin_holds_against_a_better_answer(method):
    response = place(request_for(TRIANGLE, "A-C:8 A-C:5", method=method, pinned=[route("d1", "AC")]))
    assert nodes_of(response) == ["ABC", "AC"]


def test_pins_that_overload_a_link_are_named_and_yield_by_priority():
    request = request_for(
        TRIANGLE, "A-C:8 A-C:5", pinned=[route("d0", "AC"), route("d1", "AC")], allow_partial=True
    )
    request.demands[0].priority = 1
    response = place(request)
    assert "these 2 pinned demands need 13" in response.outcome.explanation
    assert [entry.demand for entry in response.left_out] == ["d0"]


def test_each_demand_left_out_has_its_cause():
    request = request_for("A-B B-C X-Y", "A-X:1 A-C:1 A-B:11 A-B:9 A-B:2", allow_partial=True)
    request.demands[1].constraints.max_hops = 1
    request.demands[3].priority = 1
    response = place(request)
    assert nodes_of(response) == ["AB"]
    causes = [net.CAUSE_DISCONNECTED, net.CAUSE_CONSTRAINTS, net.CAUSE_OVERSIZED, net.CAUSE_CONGESTION]
    assert [(entry.demand, entry.cause) for entry in response.left_out] == [
        (f"d{i}", c) for i, c in enumerate(causes)
    ]
    assert not response.outcome.HasField("objective")


def test_a_partial_answer_packs_better_than_largest_first():
    response = place(request_for("A-B", "A-B:6 A-B:5 A-B:5", allow_partial=True))
    assert [entry.demand for entry in response.left_out] == ["d0"]
    assert [(x.placed, x.bound) for x in response.partial_bounds] == [(10, pytest.approx(10, rel=1e-3))]


@pytest.mark.parametrize("method", METHODS)
def test_waypoints_are_passed_in_order_on_a_simple_path(method):
    # The shortest legs from A to C and from C to D both cross B.
    request = request_for("A-B B-C B-D C-E E-F F-D", "A-D:1", method=method)
    request.demands[0].constraints.include_nodes.append("C")
    assert nodes_of(place(request)) == ["ABCEFD"]
    request.demands[0].constraints.include_nodes.append("B")
    assert place(request).outcome.explanation.endswith("no path from A to D meets its constraints")


@pytest.mark.parametrize("method", [pb.PLACEMENT_METHOD_BRANCH_AND_PRICE, pb.PLACEMENT_METHOD_HLR])
def test_a_search_through_waypoints_that_gives_up_proves_nothing(method, monkeypatch):
    request = request_for("A-B B-C B-D C-E E-F F-D", "A-D:1", method=method, allow_partial=True)
    request.demands[0].constraints.include_nodes.append("C")

    def giving_up(problem, *prices):
        least, charged, _ = price_demands(problem, *prices)
        return Priced(least / 2, np.full_like(charged, np.inf), problem.nothing_placed)

    monkeypatch.setattr("pathloom.placement.search.price_demands", giving_up)
    response = place(request)
    assert (response.outcome.status, nodes_of(response)) == (outcome.SOLVE_STATUS_FEASIBLE, ["ABCEFD"])


def test_utilisation_is_of_the_line_rate_and_room_is_the_reservable_share():
    request = request_for("A-B", "A-B:15", objective=pb.PLACEMENT_OBJECTIVE_PEAK_UTILISATION)
    request.network.links[0].reservable = 2
    assert place(request).outcome.objective == 1.5
    request.demands[0].bandwidth, request.network.links[0].reservable = 6, 0.5
    assert place(request).outcome.status == outcome.SOLVE_STATUS_INFEASIBLE


def test_an_overbooked_link_takes_nothing_more_and_gets_a_warning():
    request = request_for(TRIANGLE, "A-C:1e-12")
    request.network.links[2].load = 11
    response = place(request)
    assert nodes_of(response) == ["ABC"]
    assert "link AC from A already carries 11 Mb/s" in response.outcome.warnings[0]


@pytest.mark.parametrize("max_moves", [None, 150])
def test_the_peak_of_many_small_demands_is_proved_to_half_a_per_cent(max_moves):
    request = all_pairs(30, 0.7, seed=1)
    request.previous_routes.extend(place(request).routes)
    request.MergeFrom(
        pb.PlaceDemandsRequest(objective=pb.PLACEMENT_OBJECTIVE_PEAK_UTILISATION, max_moves=max_moves)
    )
    request.options.gap = 0.005
    response = place(request)
    assert response.outcome.gap <= 0.005
    assert not verify_place(request, response).claims


@pytest.mark.parametrize("gap", [0.5, 1e-4])
def test_a_huge_network_starts_from_hubs_and_ends_exact_if_asked(gap, monkeypatch):
    request = all_pairs(30, 0.1, seed=2)
    request.demands[0].constraints.max_hops = 20
    best = place(request).outcome.objective
    if gap == 0.5:
        request.demands[0].ClearField("constraints")
    monkeypatch.setattr(hubs, "TUNING", hubs.Tuning(most_arc_scans=0))
    monkeypatch.setattr("pathloom.engine.hubs._HUBS", 8)
    request.options.gap = gap
    response = place(request)
    assert not verify_place(request, response).claims
    assert response.outcome.bound <= best * (1 + 1e-9)
    assert (response.outcome.objective == pytest.approx(best)) == (gap < 0.5)


def test_a_demand_that_the_hubs_left_unpriced_gets_its_true_cause(monkeypatch):
    monkeypatch.setattr(hubs, "TUNING", hubs.Tuning(most_arc_scans=0))
    monkeypatch.setattr("pathloom.placement.solve.replace_estimate", lambda search: None)
    response = place(request_for("A-B X-Y", "A-B:11 A-X:1 A-B:1", allow_partial=True))
    assert [entry.cause for entry in response.left_out] == [net.CAUSE_OVERSIZED, net.CAUSE_DISCONNECTED]


def test_without_time_a_partial_answer_still_has_the_shortest_paths_that_fit():
    request = all_pairs(30, 8.0, seed=3)
    request.allow_partial, request.options.time_limit = True, 1e-9
    for number, demand in enumerate(request.demands):
        demand.priority = number % 3
    response = place(request)
    assert {request.demands[int(found.demand[1:])].priority for found in response.routes} == {0, 1, 2}
    assert response.outcome.limit == outcome.LIMIT_TIME
    assert "a longer time limit" in response.outcome.explanation


@pytest.mark.parametrize(("max_moves", "moved"), [(0, []), (1, ["d1"]), (2, ["d0", "d1"])])
def test_the_moves_go_to_those_that_gain_most(max_moves, moved):
    current = [route("d0", "ABC"), route("d1", "ABC")]
    assert (
        place(request_for(TRIANGLE, "A-C:3 A-C:4", previous_routes=current, max_moves=max_moves)).moved
        == moved
    )


def test_no_route_changes_for_a_tie():
    request = request_for("A-B B-D A-C C-D A-X X-Y A-Y", "A-D:1 A-D:1 A-Y:1")
    request.previous_routes.extend([route("d0", "ABD"), route("d1", "ACD"), route("d2", "AXY")])
    assert place(request).moved == ["d2"]


def test_a_route_over_a_link_that_is_down_has_to_move():
    current = [route("d0", "AC"), route("d1", "ABC")]
    request = request_for(
        TRIANGLE, "A-C:3 A-C:4", previous_routes=current, objective=pb.PLACEMENT_OBJECTIVE_FEWEST_MOVES
    )
    request.network.links[2].state = net.LINK_STATE_DOWN
    response = place(request)
    assert (response.moved, response.outcome.objective, response.outcome.bound) == (["d0"], 1, 1)
    request.max_moves = 0
    assert place(request).outcome.explanation == "more than 0 demands would have to move"


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("method", METHODS)
def test_nothing_to_place_is_optimal(method, objective):
    for request in (pb.PlaceDemandsRequest(), request_for("A-A", "A-A:50"), request_for("A-B", "A-B:0")):
        request.method, request.objective = method, objective
        response = place(request)
        assert (response.outcome.status, response.outcome.objective) == (outcome.SOLVE_STATUS_OPTIMAL, 0)
        assert len(response.routes) == len(request.demands)


@pytest.mark.parametrize(("second", "status"), [(0.2, "OPTIMAL"), (0.2 + 1e-8, "INFEASIBLE")])
def test_rounding_is_forgiven_but_an_excess_is_not(second, status):
    request = request_for("A-B A-B", "A-B:0.1 A-B:0 A-B:0.25")
    request.demands[1].bandwidth = second
    for link in request.network.links:
        link.capacity = 0.3
    assert outcome.SolveStatus.Name(place(request).outcome.status).endswith(status)


@pytest.mark.parametrize(
    ("fields", "place_of_fault"),
    [
        ({"pinned": [route("d0", "AB")]}, "pinned[0].path.nodes"),
        ({"pinned": [route("nobody", "AC")]}, "pinned[0].demand"),
        ({"previous_routes": [route("d0", "AC"), route("d0", "ABC")]}, "previous_routes[1].demand"),
        ({"method": 99}, "method"),
        ({"objective": 99}, "objective"),
    ],
)
def test_bad_input_names_its_place(fields, place_of_fault):
    with pytest.raises(InputError) as caught:
        place(request_for(TRIANGLE, "A-C:1", **fields))
    assert caught.value.violations[0].place == place_of_fault


def test_promises_that_cannot_be_kept_are_refused():
    request = request_for(TRIANGLE, "A-C:1", objective=pb.PLACEMENT_OBJECTIVE_TOTAL_DELAY)
    request.network.links[1].ClearField("delay")
    with pytest.raises(InputError, match=r"links\[1\].delay"):
        place(request)
    request.demands[0].protection = net.PROTECTION_SHARED
    with pytest.raises(InputError, match=r"demands\[0\].protection"):
        place(request)


def test_the_whole_model_is_refused_before_it_fills_the_memory():
    request = instance("A", 0, 1)
    request.method = pb.PLACEMENT_METHOD_MIP
    for i in range(10_000):
        request.demands.add(id=f"extra{i}", source="n0", target="n1")
    with pytest.raises(ExhaustedError, match="use the default"):
        place(request)


def test_a_backbone_is_proved_optimal_repeatably_and_with_checkpoints():
    class Keeper(Listener):
        keeps_answers = True
        answer = (answers := []).append

    request = instance("A", 16, 30)
    response = place(request, Keeper())
    assert response.outcome.status == outcome.SOLVE_STATUS_OPTIMAL
    assert response.routes == place(request).routes
    assert Keeper.answers[0].outcome.objective > response.outcome.objective
    assert verify_place(request, Keeper.answers[0])


def test_a_huge_metric_on_one_link_does_not_blur_the_others():
    request = instance("A", 8, 30)
    request.objective = pb.PLACEMENT_OBJECTIVE_TOTAL_METRIC
    plain = place(request).outcome
    request.network.links.add(id="drained", source="n0", target="n1", capacity=10_000, metric=2**32 - 1)
    drained = place(request).outcome
    assert drained.status == outcome.SOLVE_STATUS_OPTIMAL
    assert drained.objective == pytest.approx(plain.objective, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_running_out_of_time_proves_nothing(method):
    request = instance("A", 16, 30)
    request.method, request.allow_partial, request.options.time_limit = method, True, 1e-9
    response = place(request)
    assert response.outcome.status in (outcome.SOLVE_STATUS_FEASIBLE, outcome.SOLVE_STATUS_UNKNOWN)
    assert len(response.routes) + len(response.left_out) == len(request.demands)


def test_warming_up_leaves_no_kernel_for_the_default_method_to_compile():
    script = """
import sys, numba
from pathloom.placement.warm_up import warm_up
from tests.services.placement.brute_force import place, random_request
def signatures():
    modules = [m for name, m in list(sys.modules.items()) if name.startswith("pathloom")]
    return {f: len(f.signatures) for m in modules for f in vars(m).values() if numba.extending.is_jitted(f)}
warm_up()
before = signatures()
for seed in range(64):
    request = random_request(seed)
    request.allow_partial = True
    place(request)
print([f.__name__ for f, count in signatures().items() if count > before[f]])
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).strip() == "[]"


def test_the_command_replans_from_its_own_output(as_file, tmp_path):
    first = run_pathloom("place", as_file(request_for(TRIANGLE, "A-C:8 A-C:1 A-B:1")), "--json")
    assert json.loads(first.stdout)["outcome"]["status"] == "SOLVE_STATUS_OPTIMAL"
    (tmp_path / "today.json").write_text(first.stdout)
    grown = as_file(request_for(TRIANGLE, "A-C:8 A-C:5"))
    second = run_pathloom(
        "place", grown, "--previous", tmp_path / "today.json", "--pin", "d1", "--max-moves", 1
    )
    assert second.returncode == 0, second.stderr
    assert second.stdout.startswith(
        "Every demand is placed, and links are 35.00% full on average; no placement does"
    )
    assert "1 moved" in second.stdout
    assert ["d0", "A", ">", "B", ">", "C"] in map(str.split, second.stdout.splitlines())
    assert "skipped 1 route" in second.stderr


def test_one_pause_is_not_taken_for_the_time_that_writing_needs(monkeypatch):
    write, clock = PathCodec.write, [0.0]

    def write_after_a_pause(*arguments):
        clock[0] = 1000.0
        return write(*arguments)

    monkeypatch.setattr(PathCodec, "write", write_after_a_pause)
    monkeypatch.setattr(timeit, "repeat", partial(timeit.repeat, timer=lambda: clock[0]))
    assert nodes_of(place(request_for(TRIANGLE, "A-C:8 A-C:5"))) == ["AC", "ABC"]
    assert clock[0]
