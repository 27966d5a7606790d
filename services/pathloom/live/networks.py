"""The calls of LiveService."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Any

from pathloom.errors import ConflictError
from pathloom.live.answers import earlier_response, remember
from pathloom.live.batch import Batch, Call, check_expected
from pathloom.live.committer import Committer
from pathloom.live.control import Decision
from pathloom.live.coordinator import Coordinator, Errand
from pathloom.live.deltas import plan_delta
from pathloom.live.feed_heartbeats import Heartbeats, read_reporters
from pathloom.live.goals import Goal, has_goal
from pathloom.live.history import History
from pathloom.live.lookup import get_revision, list_revisions
from pathloom.live.poller import Poller
from pathloom.live.records import NetworkRecords, read_networks
from pathloom.live.reviser import Reviser
from pathloom.live.vpns import attach_domain, require_no_domain
from pathloom.live.watches import Watches
from pathloom.network.validation import quoted
from pathloom.problems.live import check_change, check_creation, check_updates
from pathloom.rpc.live_settings import LiveSettings
from pathloom.rpc.logs import log
from pathloom.store.access import Store
from pathloom.store.paging import read_page
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.hose_pb2 import AttachDomainRequest, AttachDomainResponse

# Networks that may be re-planned at once; each thread mostly waits for the coordinator.
_UPDATE_THREADS = 32
# Previews and creations have a few of their own, so that they cannot crowd out a repair.
_OTHER_THREADS = 4
# Between tries at a repair, or at other work that is due.
_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 5.0
_SCHEDULE_RETRY_SECONDS = 60.0


class LiveNetworks:
    def __init__(self, database: str, coordinator: Coordinator, settings: LiveSettings) -> None:
        self._settings = settings
        self._store = Store(database)
        self._history = History(self._store)
        self._urgent = Reviser(self._history, coordinator, _UPDATE_THREADS)
        self._leisurely = Reviser(self._history, coordinator, _OTHER_THREADS)
        self._committers: dict[str, Committer] = {}  # of the networks that have calls waiting
        self._tending: set[tuple[str, bool]] = set()
        self._pauses: dict[tuple[str, bool], float] = {}  # after the next failure to tend a network
        self._tasks: set[asyncio.Task[None]] = set()
        self.watches = Watches(self._history)
        self.methods: dict[str, Callable[[Any], Any]] = {
            "CreateNetwork": self._create,
            "UpdateNetwork": self._update,
            "PreviewUpdate": self._preview,
            "DeleteNetwork": self._delete,
            "AttachDomain": self._attach_domain,
            "ListNetworks": self._list_networks,
            "GetRevision": self._get_revision,
            "ListRevisions": self._list_revisions,
            **Heartbeats(self._store, self._update).methods,
        }

    @contextlib.asynccontextmanager
    async def polling(self) -> AsyncIterator[None]:
        """While this lasts, watchers hear of other replicas' revisions, and what is due gets done."""
        poller = Poller(self._store, self.watches, self._tend)
        self._start(poller.run(self._settings.poll_seconds))
        try:
            yield
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def close(self) -> None:
        self._urgent.close()
        self._leisurely.close()
        self._store.close()

    async def _create(self, request: pb.CreateNetworkRequest) -> pb.CreateNetworkResponse:
        arrived = time.time()
        check_creation(request)

        def earlier(records: NetworkRecords) -> pb.CreateNetworkResponse | None:
            # In this order, a name that a repeat has just taken is seen with its answer.
            taken = records.head() is not None
            response = earlier_response(records, request, pb.CreateNetworkResponse)
            if taken and not response:
                raise ConflictError(f"there is already a live network {quoted(request.network)}")
            return response

        def look() -> pb.CreateNetworkResponse | None:
            with self._history.open(request.network) as records:
                return earlier(records)

        def write() -> pb.CreateNetworkResponse:
            with self._history.open(request.network, to_create=True) as records:
                if response := earlier(records):
                    return response
                response = pb.CreateNetworkResponse(revision=revision.summary)
                records.add_revision(revision, packed, None)
                remember(records, [(request, response)])
                return response

        if not self._store.absent and (repeated := await self._store.run(look)):
            return repeated
        revision = await self._leisurely.first(request, arrived)
        packed = await self._leisurely.in_thread(partial(self._history.pack, revision, None))
        return await self._store.run(write)

    async def _update(self, request: pb.UpdateNetworkRequest) -> pb.UpdateNetworkResponse:
        check_change(request)
        check_updates(request.updates)

        def earlier() -> pb.UpdateNetworkResponse | None:
            with self._history.open(request.network) as records:
                return earlier_response(records, request, pb.UpdateNetworkResponse)

        if not has_goal(request.updates[0]):
            return await self._submit(request)
        if repeated := await self._store.run(earlier):
            return repeated
        goal = await self._goal_of(request.network, request.updates[0])
        if not isinstance(goal, str):
            return await self._submit(request, goal)
        response = await self._submit(request)
        response.remark = goal
        return response

    async def _goal_of(self, name: str, update: pb.Update) -> Goal | Decision | str:
        """A string says why a reading leads to nothing."""
        if update.HasField("reading"):
            return await self._leisurely.decision_on(name, update.reading)
        return await self._leisurely.goal_of(name, update)

    def _submit(
        self, request: pb.UpdateNetworkRequest, goal: Goal | Decision | None = None
    ) -> asyncio.Future[pb.UpdateNetworkResponse]:
        name = request.network

        async def commit_all() -> None:
            try:
                await self._committers[name].run(self._settings.gather_seconds)
            finally:
                del self._committers[name]

        if name not in self._committers:
            self._committers[name] = Committer(name, self._history, self._urgent, self.watches)
            self._start(commit_all())
        return self._committers[name].submit(request, goal)

    def _tend(self, request: pb.UpdateNetworkRequest) -> None:
        """Make a call of the service's own, unless the last of its kind is still under way or resting."""
        key = request.network, bool(request.updates)

        async def tend() -> None:
            try:
                await (self._update(request) if request.updates else self._submit(request))
                self._pauses.pop(key, None)
            except Exception as error:
                log("work that is due has failed", logging.WARNING, network=key[0], reason=str(error))
                pause = self._pauses.get(key, _FIRST_RETRY_SECONDS)
                self._pauses[key] = min(1.5 * pause, _LONGEST_RETRY_SECONDS)
                await asyncio.sleep(_SCHEDULE_RETRY_SECONDS if request.updates else pause)
            finally:
                self._tending.discard(key)

        if key not in self._tending:
            self._tending.add(key)
            self._start(tend())

    def _start(self, work: Any) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _preview(self, request: pb.PreviewUpdateRequest) -> pb.PreviewUpdateResponse:
        check_updates(request.updates)
        base = (await self._get_revision(pb.GetRevisionRequest(network=request.network))).revision
        check_expected(request.expected_revision, base.summary.number)
        asked = pb.UpdateNetworkRequest(network=request.network, updates=request.updates)
        update = request.updates[0]
        goal = await self._goal_of(request.network, update) if has_goal(update) else None
        call = Call(
            asked, asyncio.get_running_loop().create_future(), None if isinstance(goal, str) else goal
        )

        def respond() -> pb.PreviewUpdateResponse:
            return pb.PreviewUpdateResponse(
                base_revision=base.summary.number,
                revision=revision if request.whole else pb.Revision(summary=revision.summary),
                delta=plan_delta(base.plan, revision.plan, tables=False),
            )

        batch = await self._leisurely.in_thread(partial(Batch, base, [call]))
        if batch.refused:
            raise batch.refused[call]
        errand = Errand(self._leisurely.coordinator)
        revision = await self._leisurely.revise(request.network, base, batch, errand)
        return await self._leisurely.in_thread(respond)

    async def _delete(self, request: pb.DeleteNetworkRequest) -> pb.DeleteNetworkResponse:
        check_change(request)

        def delete() -> pb.DeleteNetworkResponse:
            with self._history.open(request.network, to_change=True) as records:
                head = records.head(lock=True)
                if response := earlier_response(records, request, pb.DeleteNetworkResponse):
                    return response
                if head:
                    check_expected(request.expected_revision, head.number)
                    require_no_domain(records)
                    records.remove()
                response = pb.DeleteNetworkResponse(deleted=head is not None)
                remember(records, [(request, response)])
                return response

        response = pb.DeleteNetworkResponse() if self._store.absent else await self._store.run(delete)
        self.watches.wake(request.network)
        return response

    async def _attach_domain(self, request: AttachDomainRequest) -> AttachDomainResponse:
        return await self._store.run(partial(attach_domain, self._history, request))

    async def _list_networks(self, request: pb.ListNetworksRequest) -> pb.ListNetworksResponse:
        def read() -> pb.ListNetworksResponse:
            with self._store.database.reading() as connection:
                fetch = partial(read_networks, connection)
                page, token = read_page(
                    request.page_size, request.page_token, fetch, lambda item: item.network
                )
                reporters = read_reporters(connection, [each.network for each in page])
            for each in page:
                each.reporters.extend(reporters[each.network])
            return pb.ListNetworksResponse(networks=page, next_page_token=token)

        return pb.ListNetworksResponse() if self._store.absent else await self._store.run(read)

    async def _get_revision(self, request: pb.GetRevisionRequest) -> pb.GetRevisionResponse:
        return await self._store.run(partial(get_revision, self._history, request))

    async def _list_revisions(self, request: pb.ListRevisionsRequest) -> pb.ListRevisionsResponse:
        return await self._store.run(partial(list_revisions, self._history, request))
