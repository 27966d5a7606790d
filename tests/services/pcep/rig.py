"""A PCE in the test's own event loop, between simulated routers and plans that the test writes."""

import asyncio
import contextlib
import functools
import itertools
import time

from lab.simulated_router import SimulatedRouter
from pathloom.errors import InputError, UnavailableError
from pathloom.pcep.pce import Pce
from pathloom.pcep.policies import Revision
from pathloom.pcep.protocol.session import Timers
from pathloom.rpc.pcep_settings import PcepSettings
from pathloom.v1 import coordinator_pb2, feed_pb2, live_pb2, network_pb2, pcep_pb2

NODES = "abcd"
ADDRESSES = {node: f"127.0.0.{11 + index}" for index, node in enumerate(NODES)}


def asynchronous(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return run


async def until(holds, seconds=30):
    end = time.monotonic() + seconds
    while not (result := holds()):
        assert time.monotonic() < end, "the awaited state never came"
        await asyncio.sleep(0.005)
    return result


def labels(way):
    """One node SID for each hop of a way such as "acb"."""
    return tuple(16000 + NODES.index(node) for node in way[1:])


def _path(way):
    return network_pb2.Path(nodes=way, links=["".join(sorted(hop)) for hop in itertools.pairwise(way)])


def plan(routes, steps=(), left_out=(), demands=(), down=()):
    """On a full mesh. `routes` maps demand ids to "working", "working/backup" or "part+part".

    Each step maps demand ids to kinds of move, such as "REROUTE".
    """
    made = coordinator_pb2.PlanResponse(demands=demands)
    for node in NODES:
        made.network.nodes.add(id=node, router_id=ADDRESSES[node])
    for source, target in itertools.combinations(NODES, 2):
        state = "LINK_STATE_DOWN" if source + target in down else "LINK_STATE_UP"
        made.network.links.add(id=source + target, source=source, target=target, state=state)
    for name, ways in routes.items():
        if all(demand.id != name for demand in demands):
            made.demands.add(id=name, source=ways[0], target=ways[-1], bandwidth=1)
        if name in left_out:
            made.left_out.add(demand=name, explanation="there is no room")
            continue
        route = made.routes.add(demand=name, bandwidth=1)
        if "+" in ways:
            for way in ways.split("+"):
                route.split.add(path=_path(way), bandwidth=0.5)
                route.split_segments.add(labels=labels(way))
            continue
        working, _, backup = ways.partition("/")
        route.path.CopyFrom(_path(working))
        route.segments.labels.extend(labels(working))
        if backup:
            route.backup.CopyFrom(_path(backup))
            route.backup_segments.labels.extend(labels(backup))
    for moves in steps:
        made.changes.steps.add(
            moves=[{"demand": name, "kind": f"MOVE_KIND_{kind}"} for name, kind in moves.items()]
        )
    return made


class WrittenPlans:
    """Stands in for the live service. It sends each new demand by way of node d."""

    def __init__(self, first):
        self.plans = [first]
        self.summaries = {}
        self.room = 100  # Mb/s
        self.updates = []
        self.groups = []
        self.heartbeats = {}  # by name, with the time at which each ends
        self.holder = ""
        self.deaf_to = set()

    def publish(self, plan, **summary):
        self.plans.append(plan)
        self.summaries[len(self.plans)] = summary
        return len(self.plans)

    async def revisions(self):
        number = len(self.plans)
        yield self._revision(number), self._revision(number - 1) if number > 1 else None
        while True:
            await until(lambda number=number: len(self.plans) > number, seconds=600)
            number += 1
            yield self._revision(number), None

    def _revision(self, number):
        summary = live_pb2.RevisionSummary(number=number, **self.summaries.get(number, {}))
        summary.event_time.GetCurrentTime()
        return Revision.of_plan(summary, self.plans[number - 1])

    async def send_heartbeat(self, heartbeat, _):
        if heartbeat.name in self.deaf_to:
            raise UnavailableError("it is away")
        now = time.monotonic()
        self.heartbeats[heartbeat.name] = (heartbeat, now + heartbeat.hold_seconds)
        if self.holder and not (
            self.heartbeats[self.holder][0].wants_lease and now < self.heartbeats[self.holder][1]
        ):
            self.holder = ""
        if heartbeat.wants_lease and not self.holder:
            self.holder = heartbeat.name
        reporters = [
            {"heartbeat": beat, "state": beat.state if now < end else "REPORTER_STATE_STALE"}
            for beat, end in self.heartbeats.values()
        ]
        return feed_pb2.SendHeartbeatResponse(holds_lease=self.holder == heartbeat.name, reporters=reporters)

    async def forget_reporter(self, name, _):
        self.heartbeats.pop(name, None)

    async def update(self, changed, withdrawn, groups):
        if any(demand.constraints.include_all for demand in changed):
            raise InputError("constraints", "no link has that affinity")
        self.groups += [group for group in groups if len(group.demands) > 1]
        if not changed and not withdrawn:
            return
        self.updates.append((list(changed), list(withdrawn)))
        kept = {
            demand.id: demand for demand in (*self.plans[-1].demands, *changed) if demand.id not in withdrawn
        }
        self.publish(self._planned(kept.values()))

    async def preview(self, demand, group=None):
        return self._planned([demand])

    def _planned(self, demands):
        routes = {demand.id: f"{demand.source}d{demand.target}" for demand in demands}
        return plan(
            routes,
            left_out=[demand.id for demand in demands if demand.bandwidth > self.room],
            demands=demands,
        )


class Rig:
    def __init__(self, first, program=True, live=None, name="first", **timers):
        self.live = live or WrittenPlans(first)
        self.routers = {node: SimulatedRouter(address) for node, address in ADDRESSES.items()}
        self._settings = PcepSettings(
            "core", dict.fromkeys(ADDRESSES.values(), ""), port=0, program=program, name=name
        )
        self._timers = Timers(**timers)

    @contextlib.asynccontextmanager
    async def running(self, connected=NODES):
        self.pce = Pce(self._settings, self.live, self._timers)
        async with self.pce.running():
            self.port = int(self.pce.address.rpartition(":")[2])
            try:
                await until(lambda: self.pce.status().wanted_revision)
                for node in connected:
                    await self.connect(node)
                yield self
            finally:
                for router in self.routers.values():
                    await router.disconnect()

    async def connect(self, node):
        await self.routers[node].connect("127.0.0.1", self.port)
        await until(lambda: self.router(node).session == pcep_pb2.SESSION_STATE_UP)

    async def disconnect(self, node):
        await self.routers[node].disconnect()
        await until(lambda: self.router(node).session == pcep_pb2.SESSION_STATE_DOWN)

    def router(self, node):
        return self.pce.status().routers[NODES.index(node)]

    def policies(self):
        return self.pce.list_policies(pcep_pb2.ListPcepPoliciesRequest()).policies

    def policy(self, name):
        return next((policy for policy in self.policies() if name in (policy.demand, policy.name)), None)

    async def reaches(self, name, state, reason=""):
        def holds():
            policy = self.policy(name)
            return (
                policy
                and policy.state == pcep_pb2.PolicyState.Value(f"POLICY_STATE_{state}")
                and reason in policy.reason
            )

        await until(holds)

    async def publish(self, plan, **summary):
        number = self.live.publish(plan, **summary)
        await until(lambda: self.pce.status().wanted_revision == number)

    async def in_step(self):
        await until(
            lambda: (status := self.pce.status()).in_step and status.wanted_revision == len(self.live.plans)
        )

    async def quiet(self):
        """Long enough for the reconciler's tick to send what it should not."""
        await asyncio.sleep(0.3)

    def changes(self):
        """What each router was sent since the last call."""
        sent = {node: [(c.action, c.labels) for c in router.changes] for node, router in self.routers.items()}
        for router in self.routers.values():
            router.changes.clear()
        return {node: changes for node, changes in sent.items() if changes}
