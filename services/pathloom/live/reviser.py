"""Plans revisions in threads of its own, so that waiting for the coordinator delays no use of the store."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from pathloom.errors import InputError, UnavailableError, Violation
from pathloom.live.batch import Batch
from pathloom.live.coordinator import Coordinator, Errand
from pathloom.live.goals import Goal, measure_drift, plan_afresh, restored_text
from pathloom.live.history import History
from pathloom.live.lookup import get_revision
from pathloom.live.planning import plan_first, plan_next, planning_request
from pathloom.live.policy import replan_time_limit
from pathloom.live.summary import summarise
from pathloom.live.switching.switch import Switch
from pathloom.live.vpns import admitted_vpns
from pathloom.v1 import live_pb2 as pb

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
            summarise(revision, None, [cause], event_time, revision.plan.provisional)
            return revision

        return await self.in_thread(plan)

    async def revise(self, name: str, base: pb.Revision, batch: Batch, errand: Errand) -> pb.Revision:
        """The batch's draft, planned by the coordinator. It has no number yet."""
        draft = batch.draft
        goal = batch.goal

        def plan() -> pb.Revision:
            revision = draft.revision()
            limit = replan_time_limit(revision.policy, revision.definition, batch.owed_seconds)
            try:
                plan_next(revision, base, goal, errand, limit)
            except InputError as error:
                raise draft.explain(error) from None
            plan = revision.plan
            if plan.provisional and batch.only_repairs and not (plan.changes.steps or base.plan.switched):
                raise UnavailableError(plan.provisional)  # nothing is gained, so no revision is spent on it
            if goal and goal.is_fresh:
                revision.summary.drift.CopyFrom(measure_drift(plan, goal.plan))
            elif goal:
                batch.causes[-1].description += f": {restored_text(goal.plan, plan)}"
            summarise(revision, base, batch.causes, batch.event_time, plan.provisional)
            return revision

        if base.definition.HasField("hose"):
            errand.vpns = await self._history.store.run(partial(admitted_vpns, self._history, name))
        return await self.in_thread(plan)

    async def goal_of(self, name: str, update: pb.Update) -> Goal:
        """The routes that the update moves towards. They are found ahead of its turn, so nothing waits."""
        wanted = pb.GetRevisionRequest(network=name, number=update.restore_routes)
        revision = (await self._history.store.run(partial(get_revision, self._history, wanted))).revision
        if update.restore_routes:
            return Goal(revision.plan, is_fresh=False)
        errand = Errand(self.coordinator)
        fresh = await self.in_thread(lambda: plan_afresh(planning_request(revision), revision.plan, errand))
        limited = update.reoptimise.HasField("max_moves")
        return Goal(fresh, is_fresh=True, max_moves=update.reoptimise.max_moves if limited else None)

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
