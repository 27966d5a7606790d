"""Paths that an operator would sign: stretch, the metric and delay methods, and ties."""

import pytest

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.formats.load import LoadOptions, load_request
from pathloom.v1 import network_pb2 as net
from pathloom.v1 import outcome_pb2 as outcome
from pathloom.v1 import restoration_pb2 as pb
from pathloom.verify.restoration.design import verify_protect
from tests.services.restoration.test_design import make, path, solve

# From A to B: directly, by C, or the long way.
THREE_WAYS = "A-B A-C B-C A-D D-E E-F F-G B-G"


def with_delays(request, **delays):
    for link in request.network.links:
        link.delay = delays.get(link.id, link.delay)
    return request


def test_the_limit_refuses_what_only_a_long_path_could_carry_unless_it_is_lifted(source):
    request = make(THREE_WAYS, "A-B:6", max_stretch=2, generate_paths=source != "given")
    request.network.links[1].capacity = 5
    (refused,) = solve(request).left_out
    assert refused.cause == net.CAUSE_CONSTRAINTS
    assert "within 2 times" in refused.explanation
    request.lift_stretch = True
    response = solve(request)
    assert (response.routes[0].backup, response.totals.worst_stretch) == (path("ADEFGB"), 2.5)
    request.lift_stretch = False
    with pytest.raises(InvalidAnswerError, match="beyond the limit"):
        verify_protect(request, response)


def test_a_lifted_demand_takes_the_shortest_pair_that_fits(source):
    request = make("A-B A-B A-N B-N A-C C-D B-D", "A-B:6", max_stretch=2, lift_stretch=True)
    request.generate_paths = source != "given"
    with_delays(request, **{link.id: 50 if "N" in link.id else 1 for link in request.network.links})
    request.network.links[1].capacity = 5
    assert solve(request).totals.worst_stretch == 3


def test_the_limit_is_lifted_for_no_more_demands_than_need_it(source):
    request = make(THREE_WAYS, "A-B:4 A-B:4 A-B:4", max_stretch=2, generate_paths=source != "given")
    refusal = solve(request).outcome
    assert refusal.status == outcome.SOLVE_STATUS_INFEASIBLE
    assert "within a stretch of 2" in refusal.explanation
    request.lift_stretch = True
    for request.allow_partial in (False, True):
        response = solve(request)
        assert sorted(route.stretch for route in response.routes) == [1, 1, 2.5]
        assert response.totals.mean_stretch == 1.5


def test_the_limit_is_not_lifted_for_the_sake_of_a_less_important_demand():
    request = make(THREE_WAYS, "A-B:6 A-B:6", max_stretch=2, lift_stretch=True, allow_partial=True)
    request.demands[1].priority = 1
    request.demands[1].constraints.max_hops = 2
    response = solve(request)
    assert [(route.demand, route.stretch) for route in response.routes] == [("d0", 1)]
    assert (response.admissions[0].priority, response.admissions[0].outcome.bound) == (1, 0)


def test_the_limit_is_lifted_rather_than_share_a_risk(source):
    request = make(THREE_WAYS, "A-B:1", max_stretch=2, best_diversity=True, failures=[net.RISK_KIND_SRLG])
    for link in request.network.links[:2]:
        link.srlgs.append("duct")
    assert [risk.id for risk in solve(request).routes[0].shared_risks] == ["duct"]
    request.lift_stretch = True
    assert not solve(request).routes[0].shared_risks


def test_a_pinned_path_may_exceed_the_limit_but_its_new_backup_may_not():
    request = make(THREE_WAYS, "A-B:1", max_stretch=1)
    request.pinned.add(demand="d0", working=path("ADEFGB"))
    route = solve(request).routes[0]
    assert (route.backup, route.stretch) == (path("AB"), 2.5)


@pytest.mark.parametrize("bandwidth", [0, 1])
def test_the_metric_and_delay_methods_choose_both_paths_by_them(source, bandwidth):
    request = with_delays(make(THREE_WAYS, f"A-B:{bandwidth}", generate_paths=source != "given"), AC=9)
    request.network.links[0].metric = 1000
    request.method = pb.DESIGN_METHOD_JOINT_MIN_METRIC
    assert [(r.working, r.backup) for r in solve(request).routes] == [(path("ACB"), path("ADEFGB"))]
    request.method = pb.DESIGN_METHOD_JOINT_MIN_DELAY
    assert [(r.working, r.backup) for r in solve(request).routes] == [(path("AB"), path("ADEFGB"))]
    request.network.links[3].ClearField("delay")
    with pytest.raises(InputError, match=r"links\[3\].delay"):
        solve(request)


@pytest.mark.parametrize("method", [pb.DESIGN_METHOD_JOINT_BALANCED, pb.DESIGN_METHOD_SEPARATE_MIN_BANDWIDTH])
@pytest.mark.parametrize("slow", ["AC", "AD"])
def test_the_shorter_path_works_where_that_costs_nothing(source, slow, method):
    request = make("A-C B-C A-D B-D", "A-B:1", method=method, generate_paths=source != "given")
    assert slow in solve(with_delays(request, **{slow: 5})).routes[0].backup.links


def test_a_backup_avoids_the_working_nodes_where_that_is_free(source):
    request = with_delays(make("A-M B-M A-M B-M A-C B-C", "A-B:1", generate_paths=source != "given"), AC=5)
    route = solve(request).routes[0]
    assert (list(route.working.nodes), route.backup) == (["A", "M", "B"], path("ACB"))


def test_both_paths_pass_the_waypoints(source):
    request = make("A-B A-C B-C A-D C-D C-E B-E", "A-B:1", generate_paths=source != "given")
    request.demands[0].constraints.include_nodes.append("C")
    route = solve(request).routes[0]
    assert "C" in set(route.working.nodes) & set(route.backup.nodes)
    request.failures.append(net.RISK_KIND_NODE)
    assert solve(request).left_out[0].explanation == "every permitted path depends on node C"


def test_an_overbooked_link_takes_nothing_and_a_reservable_share_binds():
    request = make(THREE_WAYS, "A-B:6")
    request.network.links[0].load = 12
    response = solve(request)
    assert "AB" not in (*response.routes[0].working.links, *response.routes[0].backup.links)
    assert "takes nothing more" in response.outcome.warnings[0]
    request.network.links[1].reservable = 0.5
    assert solve(request).left_out[0].cause == net.CAUSE_OVERSIZED


@pytest.mark.parametrize("source", ["generated"], indirect=True)
def test_a_start_is_adopted_unless_the_request_forbids_it(source):
    request = make("A-B A-B A-B A-B", "A-B:1", method=pb.DESIGN_METHOD_JOINT_MIN_CAPACITY)
    working, backup = (net.Path(nodes="AB", links=[link]) for link in ("AB4", "AB3"))
    request.start.add(demand="d0", working=working, backup=backup)
    assert [(route.working, route.backup) for route in solve(request).routes] == [(working, backup)]
    request.failures.append(net.RISK_KIND_SRLG)
    for link in request.network.links[2:]:
        link.srlgs.append("duct")
    assert not solve(request).routes[0].shared_risks


def test_the_demo_has_no_backup_over_twice_its_need_for_little_more_capacity():
    kind = pb.DesignRestorationRequest
    request = load_request(kind, "topohub:sndlib/germany50", None, LoadOptions(capacity=400)).request
    request.options.gap = 0.0095
    free = solve(request).totals
    request.max_stretch, request.lift_stretch = 2, True
    limited = solve(request).totals
    assert free.worst_stretch > 3
    assert limited.worst_stretch <= 2 + 1e-9
    assert limited.least_residual == free.least_residual
    assert limited.working + limited.spare <= 1.02 * (free.working + free.spare)
