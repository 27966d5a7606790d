import random

import pytest

from benchmarks.labels.two_level import two_level_request
from pathloom.errors import ExhaustedError, InputError
from pathloom.labels import commodities
from pathloom.labels.build_trees import build_trees
from pathloom.labels.default import lagrangian, optimise
from pathloom.labels.default.simplex import solver
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.solver import incumbent
from pathloom.solver.run import OPTIMAL_GAP, Listener, Run
from pathloom.v1 import labels_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.verify.labels import verify_trees
from tests.services.labels.oracle import PathProgram, loads_of, random_request, tree_paths
from tests.support import random_network

OPTIMAL, INFEASIBLE = outcome_pb2.SOLVE_STATUS_OPTIMAL, outcome_pb2.SOLVE_STATUS_INFEASIBLE


@pytest.fixture(params=["approximated", "cold"])
def start(request, monkeypatch):
    """After a single sweep, the pivots have all the work to do."""
    if request.param == "cold":
        monkeypatch.setattr(lagrangian, "_MOST_SWEEPS", 1)


def solve(request):
    """A gap is always named, so that a busy machine cannot end the search for lack of progress."""
    options = outcome_pb2.SolveOptions(gap=OPTIMAL_GAP)
    options.MergeFrom(request.options)
    return build_trees(request, Run(options))


def triangle(demands, **fields):
    network = sketch_network("A-B B-C A-C", capacity=10)
    return pb.BuildTreesRequest(network=network, demands=sketch_demands(demands), **fields)


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.usefixtures("start")
def test_each_priority_in_turn_gets_the_most_value_then_the_routing_is_shortest():
    for seed in range(80):
        request = random_request(seed)
        response, program = solve(request), PathProgram(request)
        lost = {entry.demand: entry.bandwidth for entry in response.left_out}
        for priority in sorted({demand.priority for demand in request.demands}):
            own = [demand for demand in request.demands if demand.priority == priority]
            value = sum(demand.value * (demand.bandwidth - lost.get(demand.id, 0)) for demand in own)
            assert value == near(-program.minimise(-program.value * (program.priority == priority))), seed
        carried = sum(amount for *_, amount in tree_paths(request.network, response.trees))
        assert carried == near(-program.minimise(-program.carried)), seed
        assert response.total_metric == near(program.minimise(program.metric)), seed
        assert response.outcome.status == OPTIMAL, seed


@pytest.mark.usefixtures("start")
@pytest.mark.parametrize("objective", [pb.TREE_OBJECTIVE_PEAK_UTILISATION, pb.TREE_OBJECTIVE_TOTAL_METRIC])
@pytest.mark.sweep
def test_carrying_everything_is_optimal_or_proved_impossible(objective):
    statuses = set()
    for seed in range(80):
        request = random_request(seed, objective, scale=0.5)
        response, program = solve(request), PathProgram(request)
        fits = -program.minimise(-program.carried) == near(sum(d.bandwidth for d in request.demands))
        statuses.add(response.outcome.status)
        assert response.outcome.status == (OPTIMAL if fits else INFEASIBLE), seed
        if fits and objective == pb.TREE_OBJECTIVE_PEAK_UTILISATION:
            assert response.outcome.objective == near(program.minimise(program.peak)), seed
        if fits:
            assert response.total_metric == near(program.minimise(program.metric)), seed
    assert statuses == {OPTIMAL, INFEASIBLE}


@pytest.mark.parametrize("objective", pb.TreeObjective.values()[1:])
def test_capacities_cut_to_fit_demands_of_nine_orders_of_magnitude(objective):
    for seed in (*range(25), 43, 92, 101):  # in those three, a large flow's rounding meets a small one
        rng = random.Random(seed)
        network = random_network(rng, nodes=9, links=30, capacities=(1e12,))
        request = pb.BuildTreesRequest(network=network, objective=pb.TREE_OBJECTIVE_TOTAL_METRIC)
        for number in range(30):
            source, target = (node.id for node in rng.sample(list(network.nodes), 2))
            request.demands.add(
                id=f"d{number}", source=source, target=target, bandwidth=10 ** rng.uniform(-3, 6)
            )
        first = solve(request)
        if first.left_out:
            continue
        # That routing fits these capacities exactly, but new metrics lead elsewhere.
        loads = loads_of(network, (x[1:] for x in tree_paths(network, first.trees)))
        for link in request.network.links:
            link.capacity, link.metric = loads[link.id, link.source] + loads[link.id, ""], rng.random()
            if link.mode == network_pb2.LINK_MODE_DUPLEX:
                link.reverse_capacity = loads[link.id, link.target]
        request.objective = objective
        response = solve(request)
        assert (response.outcome.status, list(response.left_out)) == (OPTIMAL, []), seed


@pytest.mark.filterwarnings("error")
def test_any_mix_of_magnitudes_is_solved_and_proved():
    for seed in range(60):
        rng = random.Random(seed)
        capacities = [10 ** rng.uniform(0, rng.choice([2, 9])) for _ in range(9)]
        network = random_network(rng, nodes=12, links=45, capacities=capacities)
        request = pb.BuildTreesRequest(network=network, objective=1 + seed % 3)
        scale = rng.choice([1e-9, 1e-6, 1])
        for number in range(40):
            source, target = (node.id for node in rng.sample(list(network.nodes), 2))
            bandwidth, priority = scale * 10 ** rng.uniform(0, 9), rng.randrange(2)
            request.demands.add(
                id=f"d{number}", source=source, target=target, bandwidth=bandwidth, priority=priority
            )
        assert solve(request).outcome.status in (OPTIMAL, INFEASIBLE), seed


def test_the_largest_demand_fills_small_links_exactly():
    outcome = solve(triangle("A-C:1e18")).outcome
    assert (outcome.status, outcome.objective) == (OPTIMAL, near(20))


def test_a_priority_yields_nothing_to_any_amount_of_later_value():
    request = pb.BuildTreesRequest(network=sketch_network("A-B B-C", capacity=10))
    request.demands.extend(sketch_demands("A-C:8 A-B:10 B-C:10", priority=3, value=1e9))
    request.demands[0].priority, request.demands[0].value = 2, 1e-3
    assert {x.demand: x.bandwidth for x in solve(request).left_out} == {"d1": near(8), "d2": near(8)}


def test_each_drop_has_its_cause():
    request = pb.BuildTreesRequest(network=sketch_network("A-B B-C D-E", capacity=10))
    request.demands.extend(sketch_demands("A-B:7 A-C:5 E-D:12 A-D:1 A-E:0 C-C:4 C-B:0"))
    request.demands[1].value = 0.5
    response = solve(request)
    assert [(x.demand, x.bandwidth, x.cause) for x in response.left_out] == [
        ("d1", near(2), network_pb2.CAUSE_CONGESTION),
        ("d2", near(2), network_pb2.CAUSE_OVERSIZED),
        ("d3", 1, network_pb2.CAUSE_DISCONNECTED),
        ("d4", 0, network_pb2.CAUSE_DISCONNECTED),
    ]
    assert (["C", "B"], 0) in [(list(p.nodes), x) for _, p, x in tree_paths(request.network, response.trees)]


def test_the_peak_is_of_the_line_rate_while_each_link_keeps_to_its_reservable_share():
    request = triangle("A-C:14", objective=pb.TREE_OBJECTIVE_PEAK_UTILISATION)
    request.network.links[2].reservable = 0.2
    for link in request.network.links[:2]:
        link.reservable = 2
    outcome = solve(request).outcome
    assert (outcome.status, outcome.objective) == (OPTIMAL, near(1.2))


def test_an_overbooked_link_takes_nothing_more_and_gets_a_warning():
    request = triangle("A-C:4")
    request.network.links[2].load = 11
    response = solve(request)
    assert [list(path.nodes) for _, path, _ in tree_paths(request.network, response.trees)] == [
        ["A", "B", "C"]
    ]
    assert "link AC from A already carries 11 Mb/s" in response.outcome.warnings[0]


def test_a_search_that_has_stalled_stops_and_says_so(monkeypatch):
    monkeypatch.setattr(incumbent, "_PATIENCE", -1)
    monkeypatch.setattr(incumbent, "_LEAST_PATIENCE_SECONDS", -1)
    monkeypatch.setattr("pathloom.labels.build_trees._JUDGING_SHARE", float("inf"))
    monkeypatch.setattr("pathloom.labels.build_trees._FIRST_LOOK", 0)
    outcome = build_trees(two_level_request(30, 3, seed=4), Run()).outcome
    assert outcome.status == OPTIMAL
    assert "progress had ended" in outcome.explanation


def test_a_refusal_names_the_cut_and_still_carries_what_fits():
    response = solve(triangle("A-C:25", objective=pb.TREE_OBJECTIVE_TOTAL_METRIC))
    assert response.outcome.status == INFEASIBLE
    assert "At most 80%" in response.outcome.explanation
    assert "link AC from A" in response.outcome.explanation
    assert response.left_out[0].bandwidth == near(5)


def test_each_failure_gets_trees_and_labels_of_its_own():
    failures = [{"id": "AC"}, {"kind": network_pb2.RISK_KIND_NODE, "id": "B"}]
    request = triangle(
        "A-C:12 B-C:2", failures=failures, label_range={"first": 100}, avoid_labels=[{"last": 101}]
    )
    response = solve(request)
    assert [x.outcome.objective for x in [response, *response.alternatives]] == [near(14), near(10), near(10)]
    assert all(
        "AC" not in path.links for _, path, _ in tree_paths(request.network, response.alternatives[0].trees)
    )
    labels = [tree.label for x in [response, *response.alternatives] for tree in x.trees]
    assert labels == list(range(102, 102 + len(labels)))


@pytest.mark.parametrize("objective", pb.TreeObjective.values()[1:])
def test_without_time_the_trees_are_valid_and_the_bound_is_true(objective):
    request = two_level_request(
        30, 3, seed=1, growth=1.5 if objective == pb.TREE_OBJECTIVE_MOST_VALUE else 0.9
    )
    request.objective = objective
    request.failures.add(id="l0")
    best = solve(request).outcome.objective
    request.options.time_limit = 1e-6
    hurried = solve(request)
    verify_trees(request, hurried)
    sign = 1 if objective == pb.TREE_OBJECTIVE_MOST_VALUE else -1
    assert hurried.trees
    assert hurried.outcome.HasField("bound")
    assert sign * hurried.outcome.bound >= sign * best - 1e-9 * best
    assert hurried.alternatives[0].outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN


def test_a_loose_gap_ends_the_search_with_progress_on_the_way():
    class Recorder(Listener):
        def progress(self, progress):
            stages.append(progress.stage)

    request, stages = two_level_request(30, 3, seed=2), []
    request.options.gap = 0.2
    response = build_trees(request, Run(request.options, Recorder()))
    assert stages == ["reducing the trees"]
    assert response.outcome.gap <= 0.2


def test_the_same_request_gives_the_same_trees():
    request = two_level_request(30, 3, seed=3)
    assert solve(request).trees == solve(request).trees


def test_slow_pivoting_is_interrupted_for_a_closer_bound(monkeypatch):
    request, approximate, calls = two_level_request(60, 4, seed=4), optimise.approximate, []
    best = solve(request).outcome.objective
    monkeypatch.setattr(optimise, "_PIVOTING_SHARE", 0)
    monkeypatch.setattr(lagrangian, "_MOST_SWEEPS", 1)
    monkeypatch.setattr(
        optimise, "approximate", lambda *given, **named: calls.append(given) or approximate(*given, **named)
    )
    assert solve(request).outcome.objective == near(best)
    assert len(calls) == 2


def test_a_broken_basis_is_started_afresh(monkeypatch):
    request, make_pivots, calls = two_level_request(30, 3, seed=4), solver.make_pivots, []
    best = solve(request).outcome.objective

    def breaks_once(*arguments):
        calls.append(batch := make_pivots(*arguments))
        return batch._replace(ending=solver.Ending.BROKEN) if len(calls) == 3 else batch

    monkeypatch.setattr(solver, "make_pivots", breaks_once)
    assert solve(request).outcome.objective == near(best)
    assert len(calls) > 3


@pytest.mark.parametrize("objective", pb.TreeObjective.values())
def test_nothing_to_route(objective):
    for request in (pb.BuildTreesRequest(objective=objective), triangle("A-A:3 A-B:0", objective=objective)):
        outcome = solve(request).outcome
        assert (outcome.status, outcome.objective) == (OPTIMAL, 0)


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"objective": 9}, "objective"),
        ({"failures": [{"id": "XY"}]}, r"failures\[0\].id"),
        ({"failures": [{"id": "AB"}, {"id": "AB", "kind": 1}]}, r"failures\[1\]: is named twice"),
        ({"label_range": {"first": 3}}, "label_range"),
        ({"label_range": {"first": 20, "last": 20}}, "label_range: has too few"),
        ({"avoid_labels": [{"first": 30, "last": 20}]}, r"avoid_labels\[0\]"),
    ],
)
def test_bad_options_are_named(fields, place):
    with pytest.raises(InputError, match=place):
        solve(triangle("A-C:15", **fields))


@pytest.mark.parametrize(
    ("promise", "place"), [({"protection": 1}, "protection"), ({"constraints": {"max_hops": 3}}, "max_hops")]
)
def test_promises_that_rerouting_would_void_are_refused(promise, place):
    request = triangle("")
    request.demands.extend(sketch_demands("A-C:1", **promise))
    with pytest.raises(InputError, match=place):
        solve(request)


def test_a_request_beyond_the_memory_limit_is_refused(monkeypatch):
    monkeypatch.setattr(commodities, "MAX_CELLS", 11)
    with pytest.raises(ExhaustedError, match="2 destinations"):
        solve(triangle("A-C:1 A-B:1"))
