"""Plans against one integer program over all paths."""

import random
from collections import Counter

import pytest

from pathloom.coordinator.routes import candidates, negotiation
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2
from tests.services.coordinator.joint_oracle import Oracle
from tests.services.coordinator.planning import plan, plan_alone
from tests.services.coordinator.tight_requests import FEATURES, add_draining, mixed_request, shrink_to_fit
from tests.tools import seeds


def carried(request, response):
    found, missing = Counter(), {item.demand: item.bandwidth for item in response.left_out}
    for demand in request.demands:
        found[demand.priority] += demand.bandwidth - missing.get(demand.id, 0)
    return dict(found)


def agrees_with_the_oracle(request, response):
    oracle = Oracle(request)
    most = oracle.carried()
    assert carried(request, response) == pytest.approx(most, abs=1e-3)
    if response.left_out:
        assert response.outcome.status == outcome_pb2.SOLVE_STATUS_INFEASIBLE
        assert response.totals.carried_bound >= -Oracle(request).least(lambda o: -o.demand.bandwidth) - 1e-3
    return oracle


@pytest.mark.parametrize("seed", seeds(15, 200))
def test_all_that_fits_is_carried(seed):
    rng = random.Random(seed)
    request = shrink_to_fit(rng, mixed_request(rng, nodes=6, chords=4, demands=10))
    assert not plan_alone(request).left_out


@pytest.mark.parametrize("first", seeds(1, 4))
def test_the_methods_for_large_networks_lose_little_on_small_ones(first, monkeypatch):
    monkeypatch.setattr(candidates, "SMALL_NETWORK_ARCS", 0)
    monkeypatch.setattr(negotiation, "TUNING", negotiation.Tuning(neighbours=6))
    losses = 0
    for seed in range(20 * first, 20 * first + 20):
        rng = random.Random(seed)
        losses += bool(
            plan_alone(shrink_to_fit(rng, mixed_request(rng, nodes=6, chords=4, demands=10))).left_out
        )
    assert losses <= 1


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_an_overloaded_network_carries_the_most_by_priority(seed):
    request = mixed_request(random.Random(seed), demands=10, priorities=(0, 1, 1, 5))
    agrees_with_the_oracle(request, plan(request))


@pytest.mark.parametrize("seed", seeds(2, 12))
@pytest.mark.parametrize("feature", FEATURES)
def test_each_policy_carries_the_most(feature, seed):
    rng = random.Random(seed)
    request = mixed_request(rng, demands=6, priorities=(0, 0, 1))
    feature(rng, request)
    agrees_with_the_oracle(request, plan(request))


@pytest.mark.parametrize("seed", seeds(10, 80))
def test_mixtures_of_policies_carry_the_most(seed):
    rng = random.Random(seed)
    request = mixed_request(rng, demands=6, priorities=(0, 0, 1))
    for feature in FEATURES:
        if rng.random() < 0.5:
            feature(rng, request)
    agrees_with_the_oracle(request, plan_alone(request))


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_only_what_has_no_other_way_stays_on_something_draining(seed):
    rng = random.Random(seed)
    request = mixed_request(rng, demands=6)
    for demand in request.demands:
        demand.splittable = False
    add_draining(rng, request)
    response = plan(request)
    links = {link.id for link in request.network.links if link.state}
    nodes = {node.id for node in request.network.nodes if node.state}

    def crossed(path):
        return [name for name in path.links if name in links] + [x for x in path.nodes[1:-1] if x in nodes]

    def harm(path, backup):
        return 20 * len(crossed(path)) + (len(crossed(backup)) if backup else 0)

    least = agrees_with_the_oracle(request, response).least(lambda option: harm(option.path, option.backup))
    assert sum(harm(route.path, route.backup) for route in response.routes) == pytest.approx(least, abs=1e-3)
    for review in response.maintenance:
        assert review.working == [x.demand for x in response.routes if review.element.id in crossed(x.path)]
        assert review.backups == [x.demand for x in response.routes if review.element.id in crossed(x.backup)]


@pytest.mark.parametrize("seed", seeds(5, 40))
def test_the_stretch_limit_is_lifted_for_as_few_as_can_be(seed):
    rng = random.Random(seed)
    request = shrink_to_fit(rng, mixed_request(rng, chords=4, demands=7))
    request.max_stretch = 1.3
    response = plan(request)
    metric = {link.id: link.metric for link in request.network.links}

    def longer(path, backup):
        return max(sum(metric[name] for name in way.links) for way in (path, backup or path))

    need = {x.demand: longer(x.path, x.backup) / x.stretch for x in response.routes if x.HasField("stretch")}
    oracle = agrees_with_the_oracle(request, response)
    for demand in request.demands:
        if not (demand.protection or demand.splittable):
            shortest = min(longer(path, None) for owner, path, _ in oracle.options if owner == demand)
            assert need[demand.id] == pytest.approx(shortest)
    fewest = oracle.least(
        lambda o: o.demand.id in need and longer(o.path, o.backup) > 1.3001 * need[o.demand.id]
    )
    assert response.totals.over_stretch == pytest.approx(fewest, abs=1e-3)


@pytest.mark.parametrize("seed", seeds(8, 60))
def test_a_cause_speaks_of_the_whole_network(seed):
    rng = random.Random(seed)
    request = mixed_request(rng, chords=2, demands=10, priorities=(0, 1))
    for demand in rng.sample(list(request.demands), 3):
        demand.bandwidth, demand.splittable = rng.choice([8, 12]), False
    for item in plan_alone(request).left_out:
        (demand,) = [demand for demand in request.demands if demand.id == item.demand]
        alone = Oracle(pb.PlanRequest(network=request.network, demands=[demand]))
        if not alone.options:
            assert item.cause in (network_pb2.CAUSE_CONSTRAINTS, network_pb2.CAUSE_UNPROTECTABLE)
        elif alone.carried()[demand.priority] < 1e-3:
            assert item.cause == network_pb2.CAUSE_OVERSIZED
        else:
            assert item.cause == network_pb2.CAUSE_CONGESTION
