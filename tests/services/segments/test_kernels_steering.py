"""Steering against every combination of lists, and its relaxation against HiGHS."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog

from pathloom.segments.solve import steer_traffic
from pathloom.segments.tuning import Tuning
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2, outcome_pb2
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.segments.steering import verify_steering
from tests.segment_routing import Routers, named, sr_network
from tests.tools import seeds

WITHOUT_PROGRAM = Tuning(most_lists=1, patience_per_demand=20)


def solve(request, tuning=None, **options):
    response = steer_traffic(request, Run(outcome_pb2.SolveOptions(**options)), tuning)
    return response, verify_steering(request, response)


def random_request(seed, demands, nodes=5, constrained=False):
    rng = random.Random(seed)
    network = sr_network(rng, nodes, nodes + 3, lan=seed % 4 == 1, gaps=seed % 3 == 1)
    rng.choice(network.nodes).max_sid_depth = rng.randint(0, 2)
    request = pb.SteerTrafficRequest(network=network, max_segments=rng.choice([1, 2, 3, 3]))
    request.skip_analysis = seed % 8 > 0
    for i in range(demands):
        source, target, other = (f"n{end}" for end in rng.sample(range(nodes), 3))
        demand = request.demands.add(id=f"d{i}", source=source, target=target, bandwidth=rng.randint(1, 9))
        rules = [
            {"max_hops": rng.randint(2, 3)},
            {"max_delay": rng.randint(5, 10)},
            {"include_all": ["red"]},
            {"exclude_nodes": [other]},
            {"include_nodes": [other]},
        ]
        for rule in rng.sample(rules, rng.randint(0, 2) * constrained):
            demand.constraints.MergeFrom(network_pb2.PathConstraints(**rule))
    return request


def obeys(routers, rules, branch):
    nodes = [branch[0][1], *(hop[2] for hop in branch)]
    return (
        len(branch) <= (rules.max_hops or math.inf)
        and routers.delay(branch) <= (rules.max_delay or math.inf)
        and all(set(rules.include_all) <= set(routers.links[hop[0]].affinities) for hop in branch)
        and not set(rules.exclude_nodes) & set(nodes)
        and (
            not rules.include_nodes
            or (set(rules.include_nodes) <= set(nodes) and len(set(nodes)) == len(nodes))
        )
    )


def options(routers, request, demand):
    """By list, its loads and its delay; the IGP's route is the empty list. None if nothing is permitted."""
    ingress = routers.nodes[demand.source]
    depth = min(request.max_segments, ingress.max_sid_depth if ingress.HasField("max_sid_depth") else 99)
    found = {}
    lists = {(): routers.towards(demand.source, demand.target)} | routers.lists(
        demand.source, demand.target, depth
    )
    for segments, branches in lists.items():
        if all(obeys(routers, demand.constraints, branch) for branch in branches):
            found[segments] = option(routers, demand, branches)
    return found


def option(routers, demand, branches):
    load = Counter()
    for hop, share in routers.shares(branches).items():
        load[routers.pool(hop)] += share * demand.bandwidth / routers.links[hop[0]].capacity
    return load, demand.bandwidth * sum(share * routers.delay(branch) for branch, share in branches.items())


def choices(request):
    routers, every, unmet = Routers(request.network), [], []
    for demand in request.demands:
        every.append(options(routers, request, demand))
        if not every[-1]:
            unmet.append(demand.id)
            every[-1] = {(): option(routers, demand, routers.towards(demand.source, demand.target))}
    return every, unmet


def every_steering(every):
    """Arrays of peak, policies and delay."""
    pools = sorted({pool for found in every for load, _ in found.values() for pool in load})
    total = np.zeros((1, len(pools) + 2))
    for found in every:
        rows = [[*(load[pool] for pool in pools), bool(x), delay] for x, (load, delay) in found.items()]
        total = (total[:, None] + np.unique(rows, axis=0)).reshape(-1, total.shape[1])
    return total[:, :-2].max(axis=1), total[:, -2], total[:, -1]


def delay_of(every, request, response):
    lists = {policy.demand: named(policy.segments) for policy in response.policies}
    return sum(found[lists.get(x.id, ())][1] for x, found in zip(request.demands, every, strict=True))


@pytest.mark.parametrize("seed", seeds(16, 48))
def test_least_peak_then_fewest_policies_then_least_delay(seed):
    request = random_request(seed, 3, constrained=seed % 2)
    every, unmet = choices(request)
    peak, policies, delay = every_steering(every)
    if seed % 5 == 0:
        request.max_policies = int(policies.min()) + 1
        peak[policies > request.max_policies] = np.inf
    response, findings = solve(request, gap=0)
    best = peak <= peak.min() + 1e-9
    best &= policies == policies[best].min()
    assert response.outcome.objective == pytest.approx(peak.min())
    assert len(response.policies) == policies[best].min()
    assert delay_of(every, request, response) == pytest.approx(delay[best].min())
    assert [entry.demand for entry in response.unmet] == unmet
    assert response.outcome.status == (
        outcome_pb2.SOLVE_STATUS_INFEASIBLE if unmet else outcome_pb2.SOLVE_STATUS_OPTIMAL
    )
    assert not findings.claims


@pytest.mark.parametrize("seed", range(12))
def test_a_target_is_met_with_the_fewest_policies_or_proved_out_of_reach(seed):
    request = random_request(seed, 3)
    peak, policies, _ = every_steering(choices(request)[0])
    request.target_utilisation = peak.min() * (1.2 if seed % 3 else 0.9)
    response, _ = solve(request)
    if seed % 3:
        assert response.outcome.objective <= request.target_utilisation + 1e-9
        assert len(response.policies) == policies[peak <= request.target_utilisation + 1e-9].min()
    else:
        assert response.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
        assert response.outcome.objective == pytest.approx(peak.min())


@pytest.mark.parametrize("seed", range(8))
def test_prices_reach_the_bound_of_the_linear_program(seed):
    request = random_request(seed, 25, nodes=6, constrained=seed % 2)
    every = choices(request)[0]
    columns = [(i, load) for i, found in enumerate(every) for load, _ in found.values()]
    pools = sorted({pool for _, load in columns for pool in load})
    loads = [[*(load[pool] for _, load in columns), -1] for pool in pools]
    once = [[*(owner == i for owner, _ in columns), 0] for i in range(len(every))]
    least = linprog([0] * len(columns) + [1], loads, [0] * len(pools), once, [1] * len(every)).fun
    response, findings = solve(request, WITHOUT_PROGRAM, time_limit=10)
    assert least * 0.995 <= response.outcome.bound <= least * (1 + 1e-7)
    assert response.outcome.objective <= least * 1.25
    assert not findings.claims


@pytest.mark.parametrize("small", [True, False])
def test_a_sequence_of_events_changes_little(small):
    tuning = None if small else WITHOUT_PROGRAM
    request = random_request(3, 7)
    request.max_segments = 2
    for link in request.network.links:
        link.capacity = 10
    first, _ = solve(request, tuning, time_limit=4)
    assert first.policies
    request.previous.CopyFrom(first)
    assert not solve(request, tuning)[0].changes

    for state, budget in itertools.product(
        (network_pb2.LINK_STATE_DRAINING, network_pb2.LINK_STATE_DOWN), (None, len(first.policies))
    ):
        changed = pb.SteerTrafficRequest()
        changed.CopyFrom(request)
        changed.network.links[5].state = state
        if budget is not None:
            changed.max_policies = budget
        del changed.demands[0]
        gentle, _ = solve(changed, tuning, time_limit=4)
        changed.ClearField("previous")
        afresh, _ = solve(changed, tuning, time_limit=4)
        before, after = ({x.demand: named(x.segments) for x in y.policies} for y in (first, afresh))
        if small:
            assert gentle.outcome.objective <= afresh.outcome.objective / 0.98
            assert len(gentle.changes) <= sum(before.get(name) != after.get(name) for name in before | after)
