"""Steering from counters: its promises against a linear program on a slow model of the routers."""

import json
import random

import numpy as np
import pytest
from google.protobuf import json_format
from scipy.optimize import linprog

from pathloom.errors import InputError, InvalidAnswerError
from pathloom.v1 import outcome_pb2
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.segments.steering import verify_steering
from tests.segment_routing import Routers, named
from tests.services.segments.test_kernels_scenarios import follow
from tests.services.segments.test_kernels_steering import random_request
from tests.services.segments.test_steering import request_for, solve
from tests.tools import run_pathloom, seeds


def shares(request, response):
    """[pool, demand] as utilisation, with the pools of `follow`."""
    routers = Routers(request.network)
    lists = {policy.demand: named(policy.segments) for policy in response.policies}
    return np.array([follow(routers, x, lists.get(x.id, ()))[0] for x in request.demands]).T


def count(request, rates, rng):
    """Give the request counters of most links, of the ingresses and of the policies; return their rows."""
    request.ClearField("counters")
    counters = request.counters
    counters.tolerance = 0.02
    rows = []

    def read(row):
        rows.append(row)
        return row @ rates * rng.uniform(0.99, 1.01)

    pools = [(link, end) for link in request.network.links for end in ("", link.source, link.target)]
    for (link, end), row in zip(pools, shares(request, request.previous), strict=True):
        if row.any() and rng.random() < 0.9:
            counters.links.add(link=link.id, source=end, bandwidth=read(row * link.capacity))
    for node in request.network.nodes:
        counters.nodes.add(
            node=node.id, ingress=read(np.array([x.source == node.id for x in request.demands]))
        )
    for policy in request.previous.policies:
        row = np.array([x.id == policy.demand for x in request.demands])
        counters.demands.add(demand=policy.demand, bandwidth=read(row))
    readings = [x.bandwidth for x in counters.links] + [x.ingress for x in counters.nodes]
    return np.array(rows, float), np.array(readings + [x.bandwidth for x in counters.demands])


def worst_peak(utilisation, rows, readings):
    limits = np.vstack([rows, -rows]), np.append(1.02 * readings, -0.98 * readings)
    return max(-linprog(-weights, *limits).fun for weights in utilisation if weights.any())


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_the_promise_is_the_worst_that_fits_and_never_above_doing_nothing(seed):
    rng = random.Random(seed)
    request = random_request(seed, 14)
    usual = np.array([demand.bandwidth for demand in request.demands])
    request.target_utilisation = 0.7 * (shares(request, request.previous) @ usual).max()
    if seed % 3 == 2:
        request.max_policies = 2
    for scale in (1, 1, 1.2, 0.3):
        rates = scale * usual * [rng.uniform(0.9, 1.1) for _ in usual]
        counted = count(request, rates, rng)
        response = solve(request)
        promise = response.outcome.objective
        assert promise == pytest.approx(worst_peak(shares(request, response), *counted), rel=1e-5)
        standing = worst_peak(shares(request, request.previous), *counted)
        assert promise <= max(standing, request.target_utilisation) * (1 + 1e-5)
        request.previous.CopyFrom(response)
    assert not response.policies


def hidden_demands():
    """Only their sum is counted."""
    request = request_for("A-B B-C A-C", "A-C:0 A-C:0", target_utilisation=0.7)
    request.counters.links.add(link="AC", source="A", bandwidth=9)
    request.counters.links.add(link="AB", source="A")
    request.counters.links.add(link="BC", source="B")
    return request


def test_it_measures_then_moves_then_lets_go():
    request = hidden_demands()
    measuring = solve(request)
    assert measuring.outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN
    assert measuring.outcome.objective == pytest.approx(0.9)
    assert [named(policy.segments) for policy in measuring.policies] == [(("node", "C"),)] * 2

    request.previous.CopyFrom(measuring)
    request.counters.demands.add(demand="d0", bandwidth=5)
    request.counters.demands.add(demand="d1", bandwidth=4)
    moved = solve(request)
    assert moved.outcome.objective == pytest.approx(0.5)
    assert [change.kind for change in moved.changes] == [pb.POLICY_CHANGE_KIND_REPLACE]

    request.previous.CopyFrom(moved)
    for counter in (*request.counters.links, *request.counters.demands):
        counter.bandwidth = 3.4
    assert not solve(request).changes
    for counter in (*request.counters.links, *request.counters.demands):
        counter.bandwidth = 3.2
    assert not solve(request).policies


def test_a_demand_that_link_counters_pin_down_moves_at_once():
    request = hidden_demands()
    request.demands[1].source = "D"
    request.network.nodes.add(id="D")
    request.network.links.add(id="DA", source="D", target="A", capacity=10)
    request.counters.links.add(link="DA", source="D", bandwidth=4)
    assert solve(request).outcome.objective == pytest.approx(0.5)


def test_a_promise_that_its_prices_do_not_prove_is_found_out():
    request = hidden_demands()
    response = solve(request)
    request.counters.tolerance = 0.1
    with pytest.raises(InvalidAnswerError, match=r"working load of link AC from A is 9\.9"):
        verify_steering(request, response)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (
            {"counters": {"nodes": [{"node": "A", "ingress": 1}]}},
            "^counters: no traffic fits .* the ingress of A",
        ),
        (
            {"demands": [{"id": "back", "source": "C", "target": "A"}]},
            "^counters: none of them sees demand .back",
        ),
        ({"failures": ["RISK_KIND_LINK"]}, "^failures"),
        (
            {"previous": {"policies": [{"demand": "d0", "segments": [{"link": "gone"}]}]}},
            "^previous: .* broken",
        ),
    ],
)
def test_counters_that_say_nothing_sure_are_refused(fields, words):
    request = hidden_demands()
    request.MergeFrom(pb.SteerTrafficRequest(**fields))
    with pytest.raises(InputError, match=words):
        solve(request)


def test_counters_from_a_file_on_the_command_line(tmp_path):
    request = hidden_demands()
    request.ClearField("counters")
    (tmp_path / "request.json").write_text(json_format.MessageToJson(request))
    (tmp_path / "counters.csv").write_text("link,source,rate\nAC,A,9\n")
    flags = "--counters", tmp_path / "counters.csv", "--tolerance", "1%", "--json"
    done = run_pathloom("steer", tmp_path / "request.json", *flags)
    assert done.returncode == 4
    assert json.loads(done.stdout)["outcome"]["objective"] == pytest.approx(0.909)
