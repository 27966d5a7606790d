"""The live network that the PCE follows, reached through gRPC. The client blocks, so it runs in threads."""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from pathloom.client import Client
from pathloom.client.watched_plan import WatchedPlan
from pathloom.errors import NotFoundError, UnavailableError
from pathloom.pcep.policies import Revision
from pathloom.rpc.settings import Tls
from pathloom.v1 import feed_pb2, live_pb2
from pathloom.v1.coordinator_pb2 import DisjointGroup, PlanResponse
from pathloom.v1.network_pb2 import Demand

# FRR gives up on a path request after 30 s.
_PREVIEW_SECONDS = 25.0
_CALL_SECONDS = 120.0

# A revision, with the one before it if the PCE has not seen that. Neither if the watch has only resumed.
News = tuple[Revision | None, Revision | None]


class LiveNetwork:
    def __init__(self, name: str, address: str, tls: Tls | None) -> None:
        self._name = name
        self._client = Client(address, tls)
        # Threads of their own, so that no revision or heartbeat waits behind path requests.
        self._watcher = ThreadPoolExecutor(1)
        self._heart = ThreadPoolExecutor(1)
        self._watched = WatchedPlan()
        self._newest: Revision | None = None

    def close(self) -> None:
        self._client.close()
        self._watcher.shutdown(wait=False)
        self._heart.shutdown(wait=False)

    async def revisions(self) -> AsyncGenerator[News, None]:
        """Every revision in order, until the watch breaks. The next call goes on from there."""
        last = self._watched.revision
        request = live_pb2.WatchNetworkRequest(
            network=self._name, after_revision=last.number, after_uid=last.uid, switches=True
        )
        with self._client.watch_network(request, on_break=_give_up) as watch:
            messages = iter(watch)
            while news := await asyncio.wrap_future(self._watcher.submit(self._next, messages)):
                yield news

    async def update(
        self, changed: Sequence[Demand], withdrawn: Sequence[str], groups: Sequence[DisjointGroup] = ()
    ) -> None:
        """Each group replaces those with which it shares a demand."""
        request = live_pb2.UpdateNetworkRequest(network=self._name, comment="paths delegated over PCEP")
        request.updates.extend(live_pb2.Update(withdraw_demand=demand_id) for demand_id in withdrawn)
        request.updates.extend(live_pb2.Update(set_demand=demand) for demand in changed)
        request.updates.extend(live_pb2.Update(set_disjoint_group=group) for group in groups)
        await asyncio.to_thread(self._client.update_network, request, timeout=_CALL_SECONDS)

    async def preview(self, demand: Demand, group: DisjointGroup | None = None) -> PlanResponse:
        """What would be new in the plan if it had this demand too."""
        request = live_pb2.PreviewUpdateRequest(
            network=self._name, updates=[live_pb2.Update(set_demand=demand)]
        )
        if group:
            request.updates.add(set_disjoint_group=group)
        response = await asyncio.to_thread(self._client.preview_update, request, timeout=_PREVIEW_SECONDS)
        return response.delta.changed

    async def send_heartbeat(
        self, heartbeat: feed_pb2.Heartbeat, seconds: float
    ) -> feed_pb2.SendHeartbeatResponse:
        request = feed_pb2.SendHeartbeatRequest(network=self._name, heartbeat=heartbeat)
        return await asyncio.wrap_future(
            self._heart.submit(self._client.send_heartbeat, request, timeout=seconds)
        )

    async def forget_reporter(self, name: str, seconds: float) -> None:
        request = feed_pb2.ForgetReporterRequest(network=self._name, name=name)
        await asyncio.wrap_future(self._heart.submit(self._client.forget_reporter, request, timeout=seconds))

    def _next(self, messages: Iterator[live_pb2.WatchNetworkResponse]) -> News | None:
        message = next(messages, None)
        if message is None:
            return None
        # The order of the steps matters only if there are several, and then so does where they start.
        needs_start = self._newest is None and len(message.plan.changes.steps) > 1
        before = self._read(message.revision.number - 1) if needs_start else None
        if not self._watched.apply(message):
            return None, None
        self._newest = Revision(self._watched, self._newest)
        return self._newest, before

    def _read(self, number: int) -> Revision | None:
        if not number:
            return None
        request = live_pb2.GetRevisionRequest(network=self._name, number=number)
        try:
            stored = self._client.get_revision(request, timeout=_CALL_SECONDS).revision
        except NotFoundError:
            return None
        return Revision.of_plan(stored.summary, stored.plan)


def _give_up(error: UnavailableError) -> None:
    raise error
