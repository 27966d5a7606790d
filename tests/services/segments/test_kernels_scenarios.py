"""Series, failures, periods, stretch and later ranks, against every combination of lists."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog

from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import segments_pb2 as pb
from tests.segment_routing import Routers, named
from tests.services.segments.test_kernels_steering import WITHOUT_PROGRAM, random_request, solve
from tests.tools import seeds

METHODS = pytest.mark.parametrize("tuning", [None, WITHOUT_PROGRAM], ids=["program", "search"])


def series_request(seed, demands=3, samples=3, segments=2):
    rng = random.Random(seed)
    request = random_request(seed, demands)
    request.max_segments = segments
    for demand in request.demands:
        demand.samples.extend(rng.randint(0, 9) for _ in range(samples))
    return request


def every_list(routers, request, demand):
    """The IGP's route is the empty list."""
    ingress = routers.nodes[demand.source]
    depth = min(request.max_segments, ingress.max_sid_depth if ingress.HasField("max_sid_depth") else 99)
    direct = {(): routers.towards(demand.source, demand.target)}
    return direct | (routers.lists(demand.source, demand.target, depth) if direct[()] else {})


def follow(routers, demand, segments):
    """The utilisation that 1 Mb/s adds to each pool, and whether it arrives."""
    pools = [(link, end) for link, x in routers.links.items() for end in ("", x.source, x.target)]
    added = Counter()
    at = demand.source
    for kind, name in segments or [("node", demand.target)]:
        crossing = {(hop,): 1.0 for hop in routers.metric if hop[:2] == (name, at)}
        branches = routers.towards(at, name) if kind == "node" else crossing
        for hop, share in routers.shares(branches).items():
            added[routers.pool(hop)] += share / routers.links[hop[0]].capacity
        if not branches:
            break
        at = next(iter(branches))[-1][2]
    return np.array([added[pool] for pool in pools]), bool(branches)


def combined(options):
    """The sum of one line from each, in every way."""
    total = np.zeros((1, *options[0].shape[1:]))
    for lines in options:
        total = (total[:, None] + lines).reshape(-1, *lines.shape[1:])
    return total


def failed_links(network, kind):
    if kind == network_pb2.RISK_KIND_LINK:
        return [[link.id] for link in network.links]
    return [[x.id for x in network.links if node.id in (x.source, x.target)] for node in network.nodes]


@METHODS
@pytest.mark.parametrize("seed", seeds(4, 40))
def test_a_series_under_failures_has_the_least_peak_that_does_no_harm(seed, tuning):
    request = series_request(seed)
    request.failures.extend(
        [[], [network_pb2.RISK_KIND_LINK], [network_pb2.RISK_KIND_LINK], [network_pb2.RISK_KIND_NODE]][
            seed % 4
        ]
    )
    outages = [links for kind in request.failures for links in failed_links(request.network, kind)]
    states = [Routers(request.network, links) for links in [(), *outages]]
    options = []
    for demand in request.demands:
        outcomes = [
            [follow(x, demand, segments) for x in states]
            for segments in every_list(states[0], request, demand)
        ]
        surviving = [x for x in outcomes if all(a[1] >= b[1] for a, b in zip(x, outcomes[0], strict=True))]
        options.append(np.array([[np.outer(demand.samples, added) for added, _ in x] for x in surviving]))
    peaks = combined(options).max(axis=(2, 3))
    in_failure = peaks[:, 1:].max(axis=1, initial=0)
    response, findings = solve(request, tuning)
    assert response.outcome.objective == pytest.approx(
        peaks[in_failure <= in_failure[0] + 1e-9, 0].min(), rel=1e-4
    )
    assert response.igp_failure_peak == pytest.approx(in_failure[0])
    assert response.failure_peak <= in_failure[0] + 1e-9
    assert tuning or response.outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL
    assert not findings.claims


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_prices_on_a_series_reach_the_bound_of_the_linear_program(seed):
    request = series_request(seed, demands=20, samples=4)
    routers = Routers(request.network)
    columns = [
        (i, np.outer(demand.samples, follow(routers, demand, segments)[0]).ravel())
        for i, demand in enumerate(request.demands)
        for segments in every_list(routers, request, demand)
    ]
    loads = np.array([*(load for _, load in columns), -np.ones(len(columns[0][1]))]).T
    once = [[*(owner == i for owner, _ in columns), 0] for i in range(20)]
    least = linprog([0] * len(columns) + [1], loads, 0 * loads[:, 0], once, [1] * 20).fun
    response, findings = solve(request, WITHOUT_PROGRAM)
    assert least * 0.99 <= response.outcome.bound <= least * (1 + 1e-7)
    assert not findings.claims


def stops(demand, segments, routers):
    at, legs = demand.source, set()
    for kind, name in segments or [("node", demand.target)]:
        legs.add((at, kind, name))
        at = name if kind == "node" else next(hop[2] for hop in routers.metric if hop[:2] == (name, at))
    return legs


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_periods_have_the_least_peak_within_the_limit_on_changes(seed):
    request = series_request(seed, samples=2)
    out = request.network.links[seed % 8].id
    limit = {"max_changes": seed // 2 % 2} if seed % 2 else {"max_segment_changes": 3 + seed // 2 % 2}
    request.periods.add(samples=[0])
    request.periods.add(samples=[1], down=[{"id": out}], **limit)
    states = Routers(request.network), Routers(request.network, [out])
    options = []
    for demand in request.demands:
        lines = []
        for pair in itertools.product(*(every_list(routers, request, demand) for routers in states)):
            loads = (
                follow(x, demand, y)[0] * z for x, y, z in zip(states, pair, demand.samples, strict=True)
            )
            changed = len(stops(demand, pair[0], states[0]) ^ stops(demand, pair[1], states[0]))
            lines.append(np.append(list(loads), min(changed, 1) if seed % 2 else changed))
        options.append(np.unique([x for x in lines if x[-1] <= max(limit.values())], axis=0))
    total = combined(options)
    response, findings = solve(request)
    assert response.outcome.objective == pytest.approx(
        total[total[:, -1] <= max(limit.values()), :-1].max(axis=1).min(), rel=1e-4
    )
    assert not findings.claims


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_the_fullest_links_are_lowered_in_turn(seed):
    request = series_request(seed, samples=1)
    request.fullest_links = 3
    routers = Routers(request.network)
    options = [
        np.array(
            [follow(routers, x, segments)[0] * x.samples[0] for segments in every_list(routers, request, x)]
        )
        for x in request.demands
    ]
    best = min((-np.sort(-combined(options).round(9))[:, :3]).tolist())
    loads = solve(request)[0].loads
    assert sorted((x.working / x.capacity for x in loads), reverse=True)[:3] == pytest.approx(best)


@METHODS
@pytest.mark.parametrize("seed", seeds(3, 30))
def test_a_limit_on_stretch_binds_every_branch(seed, tuning):
    request = series_request(seed, samples=1, segments=3)
    request.max_stretch = 1.5
    routers = Routers(request.network)
    options, allowed = [], {}
    for demand in request.demands:
        slowest = {
            x: max(map(routers.delay, branches))
            for x, branches in every_list(routers, request, demand).items()
        }
        allowed[demand.id] = [segments for segments, delay in slowest.items() if delay <= 1.5 * slowest[()]]
        options.append(
            np.unique([follow(routers, demand, x)[0] * demand.samples[0] for x in allowed[demand.id]], axis=0)
        )
    response, findings = solve(request, tuning)
    assert response.outcome.objective == pytest.approx(combined(options).max(axis=1).min(), rel=1e-4)
    assert all(named(policy.segments) in allowed[policy.demand] for policy in response.policies)
    assert not findings.claims


def without_adjacencies(request):
    for link in request.network.links:
        link.ClearField("adjacency_sid")
        link.ClearField("reverse_adjacency_sid")


@pytest.mark.parametrize("seed", seeds(2, 30))
def test_more_freedom_never_gives_a_higher_peak(seed):
    free = random_request(seed, 6, nodes=7)
    free.max_segments = 5
    free.skip_analysis = True
    least = solve(free)[0].outcome.objective
    limits = [
        {"max_segments": 2},
        {"max_segments": 3},
        {"max_policies": 2},
        {"max_stretch": 2},
        {"failures": ["RISK_KIND_LINK"]},
        {},
    ]
    for limit in limits:
        request = pb.SteerTrafficRequest()
        request.CopyFrom(free)
        request.MergeFrom(pb.SteerTrafficRequest(**limit))
        if not limit:
            without_adjacencies(request)
        assert least <= solve(request)[0].outcome.objective * (1 + 1e-4), limit
