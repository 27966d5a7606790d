"""Plans revisions in threads of its own, so that waiting for the coordinator delays no use of the store."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pathloom.errors import InputError, Violation
from pathloom.live.batch import Batch
from pathloom.live.coordinator import Coordinator, Errand
from pathloom.live.history import History
from pathloom.live.planning import plan_first, plan_next
from pathloom.live.policy import replan_time_limit
from pathloom.live.summary import summarise
from pathloom.live.switching.switch import Switch
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanResponse

Result = TypeVar("Result")


class Reviser:
    def __init__(self, history: History, coordinator: Coordinator, threads: int) -> None:
        self.coordinator = coordinator
        self._history = history
        self._threads = ThreadPoolExecutor(threads, "pathloom-live")

    async def in_thread(self, work: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def first(self, request: pb.CreateNetworkRequest, event_time: float) -> pb.Revision:
        def plan() -> pb.Revision:
            revision = pb.Revision(
                summary=pb.RevisionSummary(number=1), definition=request.definition, policy=request.policy
            )
            try:
                plan_first(revision, Errand(self.coordinator))
            except InputError as error:
                first, *others = (
                    Violation(f"definition.{v.place}".rstrip("."), v.problem) for v in error.violations
                )
                raise InputError(*first, others, error.omitted) from None
            cause = pb.RevisionCause(
                description="created", request_id=request.request_id, comment=request.comment
            )
            summarise(revision, None, [cause], event_time)
            return revision

        return await self.in_thread(plan)

    async def revise(self, name: str, base: pb.Revision, batch: Batch, errand: Errand) -> pb.Revision:
        """The batch's draft, planned by the coordinator. It has no number yet."""
        draft = batch.draft

        def read_wanted() -> PlanResponse:
            with self._history.open(name) as records:
                return self._history.revision(records, draft.restore_from).plan

        def plan() -> pb.Revision:
            revision = draft.revision()
            limit = replan_time_limit(revision.policy, revision.definition, batch.owed_seconds)
            try:
                plan_next(revision, base, wanted, errand, limit)
            except InputError as error:
                raise draft.explain(error) from None
            causes = batch.causes
            if wanted:
                causes[-1].description += _restored_text(wanted, revision.plan)
            summarise(revision, base, causes, batch.event_time)
            return revision

        wanted = await self._history.store.run(read_wanted) if draft.restore_from else None
        return await self.in_thread(plan)

    async def switch(self, base: pb.Revision, batch: Batch, obstacle: str) -> pb.Revision:
        """As `revise`, without the coordinator, for a draft that differs from `base` by failures alone."""

        def switch() -> pb.Revision:
            revision = batch.draft.revision()
            revision.plan.CopyFrom(Switch(base, self._history.crossings(base), batch.failed).plan())
            summarise(revision, base, batch.causes, batch.event_time, obstacle)
            return revision

        return await self.in_thread(switch)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


def _restored_text(wanted: PlanResponse, plan: PlanResponse) -> str:
    old = {route.demand: route.path for route in wanted.routes if route.HasField("path")}
    same = [route.path == old[route.demand] for route in plan.routes if route.demand in old]
    return f": {sum(same):,} of {len(same):,} demands have their old path"
