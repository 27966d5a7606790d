"""The ledger and the search, against sums over every failure and lists of every path."""

import math
import random
from collections import Counter

import numpy as np
import pytest

from pathloom.coordinator.routes import instance as instances
from pathloom.coordinator.routes.flows import BACKUP
from pathloom.coordinator.routes.router import Router
from pathloom.coordinator.routes.routing import Routing
from pathloom.problems.plan.request import read_plan_problem
from pathloom.solver.deadline import Deadline
from pathloom.v1 import placement_pb2
from tests.services.coordinator.joint_oracle import NODE, SRLG, Oracle
from tests.services.coordinator.tight_requests import mixed_request


def router_for(request):
    earlier = np.full(len(request.demands), instances.NEW)
    return Router(Routing(instances.build_instance(read_plan_problem(request), earlier, Deadline(math.inf))))


def reserved_by_replay(routing):
    instance = routing.instance
    pool_of, failures = instance.graph.arcs.pool, instance.failures
    held, switched = np.zeros(instance.graph.pool_count), Counter()
    for flow in routing.active():
        path, backup, size = (
            list(routing.path(flow)),
            list(routing.path(flow, BACKUP)),
            routing.flows.bandwidth[flow],
        )
        held[pool_of[path]] += size
        if routing.flows.dedicated[flow]:
            held[pool_of[backup]] += size
        else:
            for failure in failures.hitting(path) - failures.hitting(backup):
                switched.update({(pool, failure): size for pool in pool_of[backup]})
    spare = [max((x for (p, _), x in switched.items() if p == pool), default=0) for pool in range(len(held))]
    return held + spare


@pytest.mark.parametrize("rows_are_shared", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_the_ledger_follows_any_sequence_of_changes(seed, rows_are_shared, monkeypatch):
    if rows_are_shared:
        monkeypatch.setattr(instances, "_MOST_SPARE_ENTRIES", 60)
    rng = random.Random(seed)
    request = mixed_request(rng, nodes=6, chords=3, demands=20)
    request.best_diversity = True
    request.failures.extend([NODE, SRLG])
    router = router_for(request)
    routing, bandwidth = router.routing, router.routing.instance.bandwidth
    for _ in range(6):
        some = np.array(rng.sample(range(20), 12))
        router.route(some, bandwidth[some])
        routing.release(routing.active(np.array(rng.sample(range(20), 5))))
        needed, booked = reserved_by_replay(routing), routing.ledger.available - routing.room
        assert needed.any()
        assert (routing.room > -1e-9).all()
        assert (booked >= needed - 1e-9).all()
        assert rows_are_shared or booked == pytest.approx(needed)


@pytest.mark.parametrize("seed", range(15))
def test_the_search_finds_the_cheapest_wide_enough_path(seed):
    request = mixed_request(random.Random(seed), nodes=6, chords=4)
    request.placement_objective = placement_pb2.PLACEMENT_OBJECTIVE_TOTAL_METRIC
    for demand in request.demands:
        demand.protection, demand.splittable, demand.bandwidth = 0, False, 2 * demand.bandwidth
    router, oracle = router_for(request), Oracle(request)
    routing, graph = router.routing, router.routing.instance.graph
    found = router.propose(np.arange(len(request.demands)), routing.instance.bandwidth, alone=True)
    for demand, flow in zip(request.demands, found, strict=True):
        ways = [
            [oracle.links[x] for x in option.path.links]
            for option in oracle.options
            if option.demand == demand
        ]
        costs = [
            sum(x.metric for x in way) for way in ways if all(x.capacity >= demand.bandwidth for x in way)
        ]
        cost = graph.metric[list(routing.path(flow))].sum() if flow >= 0 else math.inf
        assert cost == pytest.approx(min(costs, default=math.inf))
