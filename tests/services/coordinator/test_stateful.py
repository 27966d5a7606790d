"""Plays chains of events on small networks, and follows every re-plan on a model of the routers."""

import random
from collections import Counter
from itertools import combinations

import pytest

from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2
from tests.services.coordinator import stories
from tests.services.coordinator.forwarding_model import SLACK, Network, carried_by, change_over, key_of
from tests.services.coordinator.planning import plan
from tests.support import simple_paths
from tests.tools import seeds

STEPS = 8
# After these, live traffic may have to go though nothing more important has come.
RESTRICTING = (
    stories.constrain,
    stories.add_policy,
    stories.change_room,
    stories.limit_splits,
    stories.change_service,
)


@pytest.mark.parametrize("seed", seeds(4, 16))
@pytest.mark.parametrize("kind", stories.KINDS)
def test_no_packet_is_lost_and_every_promise_is_kept(kind, seed):
    rng = random.Random(f"{kind} {seed}")
    request = stories.first_request(rng, kind)
    installed = plan(request)
    network = Network(installed)
    for _ in range(STEPS):
        events = rng.sample(stories.EVENTS, rng.choice([1, 1, 2]))
        for event in events:
            event(rng, request)
        print(*(event.__name__ for event in events))
        request.previous.CopyFrom(installed)
        request.skip_analysis = rng.random() < 0.9
        new = plan(request)
        if kind == "multilayer":
            check_what_is_built(request, new, events)
        network.see(new.network, request.max_utilisation or 1.0)
        flowing = flowing_demands(network, installed)
        change_over(network, installed, new)
        if not set(events) & set(RESTRICTING):
            check_nothing_is_evicted(request, new, flowing)
        Room(request, new, network).check()
        check_single_failures(request, new, network)
        installed = new


def check_what_is_built(request, new, events):
    was, now = (
        {x.id: list(x.physical_links) for x in p.multilayer.logical_links} for p in (request.previous, new)
    )
    assert was.items() <= now.items()
    if (
        set(events) <= {stories.fail_link, stories.repair, stories.drain_link, stories.take_out_router}
        and was
    ):
        assert was == now
    down = {node.id for node in request.network.nodes if node.state == network_pb2.NODE_STATE_DOWN}
    cut = {x.id for x in request.network.links if x.state == stories.DOWN or down & {x.source, x.target}}
    model = Network(pb.PlanResponse(network=new.network))
    assert model.links.keys() == {name for name, fibres in now.items() if not cut.intersection(fibres)}
    assert not any(cut.intersection(now[name]) for name in now.keys() - was.keys())


def flowing_demands(network, installed):
    """Mb/s by id, of the demands whose packets all arrive, on one of the paths that were planned for them."""
    routes = {route.demand: route for route in installed.routes}

    def is_whole(route):
        paths = [route.path, route.backup][: 1 + route.HasField("backup")]
        if route.split:
            return all(network.links.keys() >= set(part.path.links) for part in route.split)
        return any(network.links.keys() >= set(path.links) for path in paths)

    return {
        name: size
        for name, (size, key) in carried_by(installed).items()
        if (
            is_whole(routes[name])
            if name in routes
            else network.send(key, network.ingress[key][0]).arrived > 1 - SLACK
        )
    }


def check_nothing_is_evicted(request, new, flowing):
    """Live traffic goes, or takes a hit, only where a more important demand has gained something."""
    old, now = carried_by(request.previous), carried_by(new)
    old_routes, routes = ({route.demand: route for route in p.routes} for p in (request.previous, new))

    def has_gained(name):
        if name not in now:
            return False
        before, after = (x.get(name, pb.PlannedRoute()) for x in (old_routes, routes))
        moved = (before.path, before.backup, before.split) != (after.path, after.backup, after.split)
        return moved or name not in flowing or now[name][0] > old[name][0] + SLACK

    # The IGP moves segment lists by itself, which can leave them in each other's way.
    hits = {key_of(move) for move in new.changes.hits if not request.forwarding_plane}
    overloaded = any(load.working + load.spare > load.capacity + SLACK for load in request.previous.loads)
    for demand in request.demands:
        kept = min(flowing.get(demand.id, -1), demand.bandwidth)
        if now.get(demand.id, [-1])[0] < kept - SLACK or (kept > 0 and old[demand.id][1] in hits):
            betters = [other.id for other in request.demands if other.priority < demand.priority]
            assert overloaded or any(map(has_gained, betters)), f"{demand.id} is evicted"


class Room:
    """What is left out, unprotected or on something draining has no other way, by brute force."""

    def __init__(self, request, new, network):
        self.request, self.plan, self.network = request, new, network
        self.routes = {route.demand: route for route in new.routes}
        self.carried = carried_by(new)
        self.named = {pin.demand for pin in request.pinned}.union(
            *(x.demands for x in request.disjoint_groups)
        )
        hose_spare = [load.spare for load in new.hose.loads] if new.hose.routes else [0] * len(new.loads)
        self.spare = {
            (x.pool.link, x.pool.source): x.spare - y for x, y in zip(new.loads, hose_spare, strict=True)
        }
        self.kinds = set(new.protected_against)

    def check(self):
        for demand in self.request.demands:
            if demand.id in self.named or not self.plan.network.links:
                continue
            if (route := self.routes.get(demand.id)) is None and demand.id not in self.carried:
                self.check_left_out(demand)
            elif route and route.degraded:
                wide = self.wide_paths(demand, route.bandwidth, self.working(99))
                assert not any(self.diverse(route.path, x) for x in wide), (
                    f"{demand.id} could be protected again"
                )
            elif route and not demand.protection and not demand.splittable and self.drains(route.path):
                wide = self.wide_paths(demand, route.bandwidth, self.working(99))
                assert all(map(self.drains, wide)), f"{demand.id} could leave what is draining"

    def check_left_out(self, demand):
        """The hose design and less important demands do not count against it."""
        if demand.splittable and self.request.table_options.split_table_size:
            return  # a path with room may need a slot that there is not
        size = demand.bandwidth + self.kept_for_lost_backups(demand)
        wide = self.wide_paths(demand, size, self.working(demand.priority))
        if demand.protection:
            wide = [pair for pair in combinations(wide, 2) if self.diverse(*pair)]
        assert not wide, f"{demand.id} is left out, but fits"

    def kept_for_lost_backups(self, demand):
        """Mb/s that a demand which has never fitted must leave for its equals and betters."""
        previous = self.request.previous
        waited = any(x.demand == demand.id for x in previous.left_out) and demand.id not in carried_by(
            previous
        )
        if not waited or demand.id in previous.interrupted:
            return 0
        ahead = {x.id for x in self.request.demands if x.priority <= demand.priority}
        return sum(route.bandwidth for route in self.plan.routes if route.degraded and route.demand in ahead)

    def working(self, priority):
        keys = {
            self.carried[x.id][1]
            for x in self.request.demands
            if x.priority <= priority and x.id in self.carried
        }
        return self.network.loads({key: self.network.ingress[key] for key in keys}) + Counter(self.spare)

    def wide_paths(self, demand, size, load):
        def is_wide(link, tail):
            pool = self.network.pool(link, tail)
            return load[pool] + size + SLACK <= self.network.capacity(pool)

        paths = simple_paths(self.plan.network, demand.source, demand.target, demand.constraints)
        return [path for path in paths if all(map(is_wide, path.links, path.nodes))]

    def diverse(self, first, second):
        def risks(path):
            srlgs = {name for link in path.links for name in self.network.links[link].srlgs}
            nodes = set(path.nodes[1:-1]) if network_pb2.RISK_KIND_NODE in self.kinds else set()
            return {*path.links, *nodes, *(srlgs if network_pb2.RISK_KIND_SRLG in self.kinds else ())}

        return not risks(first) & risks(second)

    def drains(self, path):
        nodes = {x.id for x in self.plan.network.nodes if x.state == network_pb2.NODE_STATE_DRAINING}
        links = any(self.network.links[link].state == stories.DRAINING for link in path.links)
        return links or bool(nodes.intersection(path.nodes[1:-1]))


def check_single_failures(request, new, network):
    """A protected demand is lost only to a risk that its route admits, and no backup or detour overloads."""
    damaged = network_pb2.Network()
    admitted = {route.demand: route.shared_risks for route in new.routes if route.protection}
    keys = {name: key for name, (_, key) in carried_by(new).items() if name in admitted}
    for position in range(len(new.network.links)):
        damaged.CopyFrom(new.network)
        damaged.links[position].state = stories.DOWN
        network.see(damaged, request.max_utilisation or 1.0)
        risk = network_pb2.Risk(kind=network_pb2.RISK_KIND_LINK, id=damaged.links[position].id)
        for name, key in keys.items():
            assert risk in admitted[name] or network.send(key, network.ingress[key][0]).arrived > 1 - SLACK
        # The IGP takes an unprotected segment list round a failure, where nothing is reserved.
        for pool, load in () if request.forwarding_plane else network.loads(network.ingress).items():
            assert load <= network.capacity(pool) + SLACK
