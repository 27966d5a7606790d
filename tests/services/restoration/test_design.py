import itertools
import math

import pytest

from benchmarks.networks import mesh, random_demands
from pathloom.engine.pairs import Diverse
from pathloom.errors import InputError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.restoration.pairs import diversity
from pathloom.restoration.solve import design_restoration
from pathloom.solver.run import Listener, Run
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import outcome_pb2 as outcome
from pathloom.v1 import restoration_pb2 as pb
from pathloom.verify.restoration.design import verify_protect

TRIANGLE = "A-B B-C A-C"
# A to B and C to D each have a direct link, and can both fall back on X-Y.
LADDER = "A-B C-D A-X C-X X-Y Y-B Y-D"
BRIDGED = "A-B B-C A-C C-D"


def make(links, demands, capacity=10, **fields):
    return pb.DesignRestorationRequest(
        network=sketch_network(links, capacity=capacity, delay=1), demands=sketch_demands(demands), **fields
    )


def solve(request):
    return design_restoration(request, Run(request.options))


def path(nodes):
    return net.Path(nodes=nodes, links=["".join(sorted(step)) for step in itertools.pairwise(nodes)])


def load_of(response, link, source):
    return next(x for x in response.loads if x.pool == net.Pool(link=link, source=source))


def test_demands_that_cannot_fail_together_share_spare():
    response = solve(make(LADDER, "A-B:6 C-D:4", method=pb.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH))
    load = load_of(response, "XY", "X")
    assert (load.working, load.spare, load.residual, load.worst_failure.id) == (0, 6, 4, "AB")
    assert response.outcome.status == outcome.SOLVE_STATUS_OPTIMAL


def test_an_srlg_makes_them_fail_together():
    request = make(LADDER, "A-B:6 C-D:4", method=pb.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH)
    request.failures.append(net.RISK_KIND_SRLG)
    for link in request.network.links[:2]:
        link.srlgs.append("duct")
    load = load_of(solve(request), "XY", "X")
    assert (load.spare, load.worst_failure) == (10, net.Risk(kind=net.RISK_KIND_SRLG, id="duct"))


def test_a_dedicated_backup_shares_with_nothing():
    request = make(LADDER, "A-B:6 C-D:4", method=pb.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH)
    request.demands[0].protection = net.PROTECTION_DEDICATED
    response = solve(request)
    assert (load_of(response, "XY", "X").spare, load_of(response, "XY", "X").worst_failure.id) == (10, "CD")
    assert not load_of(response, "AX", "A").HasField("worst_failure")


def test_a_bridge_is_named_or_carried():
    request = make(BRIDGED, "A-D:2 C-D:1 A-B:1")
    refusal = solve(request)
    assert refusal.outcome.status == outcome.SOLVE_STATUS_INFEASIBLE
    assert [(x.demand, x.cause) for x in refusal.left_out] == [
        (d, net.CAUSE_UNPROTECTABLE) for d in ("d0", "d1")
    ]
    assert "link CD" in refusal.outcome.explanation
    request.best_diversity = True
    response = solve(request)
    assert [[risk.id for risk in route.shared_risks] for route in response.routes] == [["CD"], ["CD"], []]
    assert [route.HasField("backup") for route in response.routes] == [True, False, True]
    # The backup of d0 crosses the bridge beside its own working reservation.
    assert (load_of(response, "CD", "C").working, load_of(response, "CD", "C").spare) == (3, 2)


def test_each_cause_is_told_apart():
    request = make(f"{BRIDGED} E-F", "A-E:1 A-B:1 A-B:11 A-B:8 A-B:1 A-B:1", allow_partial=True)
    request.network.links[1].capacity = 1
    request.demands[1].constraints.max_hops = 0
    request.demands[5].priority = 1
    causes = [net.CAUSE_DISCONNECTED, net.CAUSE_CONSTRAINTS, *[net.CAUSE_OVERSIZED] * 2, net.CAUSE_CONGESTION]
    response = solve(request)
    assert [entry.cause for entry in response.left_out] == causes
    assert [route.demand for route in response.routes] == ["d4"]
    assert response.outcome.status == outcome.SOLVE_STATUS_FEASIBLE


def test_srlgs_can_forbid_every_pair_without_any_one_cutting_the_demand_off():
    request = make("A-B A-B A-B", "A-B:1", failures=[net.RISK_KIND_SRLG])
    for link, groups in zip(request.network.links, itertools.combinations("xyz", 2), strict=True):
        link.srlgs.extend(groups)
    assert "no one failure" in solve(request).outcome.explanation
    request.best_diversity = True
    assert len(solve(request).routes[0].shared_risks) == 1


def test_best_diversity_is_exact_when_every_pair_shares_several_risks():
    # In each of two bundles, any two of three links share a duct. The bundles meet at node B.
    request = make("A-B A-B A-B B-C B-C B-C", "A-C:1", failures=[net.RISK_KIND_SRLG], best_diversity=True)
    ducts = [*itertools.combinations("uvw", 2), *itertools.combinations("xyz", 2)]
    for link, groups in zip(request.network.links, ducts, strict=True):
        link.srlgs.extend(groups)
    assert [risk.kind for risk in solve(request).routes[0].shared_risks] == [net.RISK_KIND_SRLG] * 2
    request.pinned.add(demand="d0", working=path("ABC"))
    assert len(solve(request).routes[0].shared_risks) == 2


@pytest.mark.parametrize("source", ["generated"], indirect=True)
def test_a_demand_is_carried_with_a_warning_if_its_diversity_cannot_be_proved(source, monkeypatch):
    monkeypatch.setattr(diversity, "diverse_paths", lambda *_: Diverse([], math.inf, False))
    request = make("A-B A-B A-B B-C B-C B-C", "A-C:1", failures=[net.RISK_KIND_SRLG], best_diversity=True)
    ducts = [*itertools.combinations("uvw", 2), *itertools.combinations("xyz", 2)]
    for link, groups in zip(request.network.links, ducts, strict=True):
        link.srlgs.extend(groups)
    response = solve(request)
    assert len(response.routes[0].shared_risks) == 2
    assert "fewest risks" in response.outcome.warnings[0]


def test_a_backup_takes_no_detour_just_because_spare_is_free_there(source):
    # The pinned routes reserve spare on both A-C-B and A-D-E-B, for failures that spare link AB.
    request = make("A-B A-B A-B A-D D-E B-E A-C B-C", "A-B:5 A-B:5 A-B:1")
    for demand, link, backup in (("d0", "AB2", "ADEB"), ("d1", "AB3", "ACB")):
        request.pinned.add(demand=demand, working=net.Path(nodes="AB", links=[link]), backup=path(backup))
    request.pinned.add(demand="d2", working=path("AB"))
    request.path_sets.add(demand="d2", paths=[path("ADEB")])
    request.generate_paths = True
    assert solve(request).routes[2].backup == path("ACB")


def test_infeasible_candidates_never_read_as_infeasible():
    request = make("A-B A-C B-C A-D B-D", "A-B:6 A-B:6", capacity=12)
    request.network.links[1].capacity = 6
    for demand in request.demands:
        request.path_sets.add(demand=demand.id, paths=[path("AB"), path("ACB")])
    refusal = solve(request).outcome
    assert (refusal.status, refusal.scope) == (outcome.SOLVE_STATUS_INFEASIBLE, outcome.SCOPE_CANDIDATES)
    assert "candidate" in refusal.explanation
    request.generate_paths = True
    answer = solve(request).outcome
    assert (answer.status, answer.scope) == (outcome.SOLVE_STATUS_OPTIMAL, outcome.SCOPE_ALL_PATHS)


def test_a_separate_method_that_corners_itself_falls_back_and_says_so():
    # The shortest path S-A-B-T leaves only the narrow S-E-F-G-T for its backups.
    links = "S-A A-B B-T S-C C-H H-B A-D D-I I-T S-E E-F F-G G-T"
    request = make(links, "S-T:2 S-T:2", method=pb.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH)
    request.network.links[-1].capacity = 2
    response = solve(request)
    assert "chosen together" in response.outcome.explanation
    assert (response.outcome.status, response.outcome.bound) == (outcome.SOLVE_STATUS_FEASIBLE, 12)


def test_given_weights_steer_the_residual():
    request = make("A-B A-B A-B", "A-B:4", method=pb.DESIGN_METHOD_JOINT_WEIGHTED)
    for spared in ("AB", "AB2", "AB3"):
        request.ClearField("weights")
        request.weights.add(pool=net.Pool(link=spared, source="A"), weight=0.5)
        response = solve(request)
        assert (load_of(response, spared, "A").residual, response.outcome.objective) == (10, 5)


def test_estimated_weights_are_inverse_to_utilisation():
    request = make("A-B A-B", "A-B:4", method=pb.DESIGN_METHOD_JOINT_WEIGHTED)
    request.network.links[1].capacity = 20
    # Utilisations 0.2, 0, 0.1 and 0 have the mean 0.075; idle pools count as a tenth of it.
    assert [entry.weight for entry in solve(request).weights] == pytest.approx([0.375, 10, 0.75, 10])


def test_pinned_paths_stay_though_others_are_better():
    request = make("A-B A-C B-C A-D D-E B-E", "A-B:1 A-B:1", method=pb.DESIGN_METHOD_JOINT_MIN_CAPACITY)
    request.pinned.add(demand="d0", working=path("ADEB"), backup=path("ACB"))
    request.pinned.add(demand="d1", working=path("ADEB"))
    first, second = solve(request).routes
    assert (first.working, first.backup) == (path("ADEB"), path("ACB"))
    assert (second.working, second.backup) == (path("ADEB"), path("AB"))


def test_pins_outrank_priority_and_must_fit():
    request = make(TRIANGLE, "A-B:6 A-B:6", allow_partial=True)
    request.demands[1].priority = 7
    request.pinned.add(demand="d1", working=path("AB"), backup=path("ACB"))
    assert [entry.demand for entry in solve(request).left_out] == ["d0"]
    request.pinned.add(demand="d0", working=path("AB"), backup=path("ACB"))
    refusal = solve(request).outcome
    assert refusal.status == outcome.SOLVE_STATUS_INFEASIBLE
    assert "pinned" in refusal.explanation


@pytest.mark.parametrize("method", pb.DesignMethod.values())
@pytest.mark.parametrize(
    ("links", "demands"), [("", ""), (TRIANGLE, ""), (TRIANGLE, "A-A:5 A-B:0"), ("A-A", "A-A:1")]
)
def test_nothing_to_reserve_is_ordinary(links, demands, method):
    response = solve(make(links, demands, capacity=0, method=method))
    assert response.outcome.status == outcome.SOLVE_STATUS_OPTIMAL
    assert len(response.routes) == len(demands.split())


@pytest.mark.parametrize("unit", [1e-7, 0.1, 1 / 3, 1e12])
def test_units_change_nothing(unit, source):
    request = make(
        "A-B B-C C-D A-D A-C B-D", f"A-C:{unit:.25f} A-C:{2 * unit:.25f} B-D:{3 * unit:.25f}", 3 * unit
    )
    request.generate_paths, request.method = source != "given", pb.DESIGN_METHOD_JOINT_BALANCED
    reference = make("A-B B-C C-D A-D A-C B-D", "A-C:1 A-C:2 B-D:3", 3, generate_paths=request.generate_paths)
    assert solve(request).totals.residual == pytest.approx(unit * solve(reference).totals.residual)


def test_no_time_proves_nothing():
    request = make(TRIANGLE, "A-B:1", options=outcome.SolveOptions(time_limit=1e-9))
    result = solve(request).outcome
    assert (result.status, result.limit) == (outcome.SOLVE_STATUS_UNKNOWN, outcome.LIMIT_TIME)


@pytest.mark.parametrize("method", pb.DesignMethod.values())
def test_a_solve_stopped_at_any_moment_gives_a_valid_answer_or_none(method, source):
    class Impatient(Listener):
        keeps_answers = True

        def __init__(self, looks):
            self.looks = looks

        def cancelled(self):
            self.looks -= 1
            return self.looks < 0

        def answer(self, response):
            verify_protect(request, response)

    request = make("A-B B-C C-D A-D A-C B-D", "A-C:4 A-C:5 B-D:3 A-B:3", 8, method=method)
    request.generate_paths, request.allow_partial = source != "given", method % 2
    statuses = {design_restoration(request, Run(None, Impatient(n))).outcome.status for n in range(0, 90, 6)}
    assert outcome.SOLVE_STATUS_FEASIBLE in statuses
    assert outcome.SOLVE_STATUS_INFEASIBLE not in statuses


WEIGHTED = {"method": pb.DESIGN_METHOD_JOINT_WEIGHTED}
AB = net.Pool(link="AB", source="A")


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"method": 77}, "method"),
        ({"failures": [9]}, "failures[0]"),
        ({"default_protection": 9}, "default_protection"),
        ({"max_stretch": 0.9}, "max_stretch"),
        ({"max_stretch": float("nan")}, "max_stretch"),
        ({"algorithm": 9}, "algorithm"),
        ({"algorithm": pb.DESIGN_ALGORITHM_INTEGER_PROGRAM, "generate_paths": True}, "generate_paths"),
        ({"start": [{"demand": "d0"}]}, "start[0].working"),
        ({"path_sets": [{"demand": "nobody"}]}, "path_sets[0].demand"),
        ({"path_sets": [{"demand": "d0"}] * 2}, "path_sets[1].demand"),
        ({"path_sets": [{"demand": "d0", "paths": [path("AC")]}]}, "path_sets[0].paths[0].nodes"),
        ({"pinned": [{"demand": "d0"}]}, "pinned[0].working"),
        ({"pinned": [{"demand": "d0", "working": path("ACD"), "backup": path("ACD")}]}, "pinned[0].backup"),
        ({"pinned": [{"demand": "d0", "working": path("ACD"), "backup": path("ABCD")}]}, "pinned[0].backup"),
        ({"weights": [{"pool": AB, "weight": 1}]}, "weights"),
        ({"weights": [{"pool": AB}], **WEIGHTED}, "weights[0].weight"),
        ({"weights": [{"pool": AB, "weight": 1}] * 2, **WEIGHTED}, "weights[1].pool"),
        ({"weights": [{"pool": {"link": "AB"}, "weight": 1}], **WEIGHTED}, "weights[0].pool"),
    ],
)
def test_bad_input_names_its_place(fields, place):
    with pytest.raises(InputError) as raised:
        solve(make(BRIDGED, "A-D:1", **fields))
    assert raised.value.violations[0].place == place


def test_a_lone_demand_is_proved_optimal_though_splitting_it_would_do_better():
    network = mesh(50, 90, seed=1)
    request = pb.DesignRestorationRequest(network=network, demands=random_demands(network, [100.0], seed=1))
    response = solve(request)
    least = response.objectives[0].outcome
    assert least.objective == least.bound == network.links[0].capacity - 100
    assert not verify_protect(request, response).names("objectives.outcome.bound")
