"""Plans revisions in threads of its own, so that waiting for the coordinator delays no use of the store."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from pathloom.errors import InputError, PreconditionError, UnavailableError, Violation
from pathloom.live.batch import Batch
from pathloom.live.control import Decision, check_age, decide, doubt, reason_to_wait
from pathloom.live.coordinator import Coordinator, Errand
from pathloom.live.goals import Goal, measure_drift, plan_afresh, restored_text
from pathloom.live.history import History
from pathloom.live.lookup import get_revision
from pathloom.live.packing import mark_planless
from pathloom.live.planning import plan_first, plan_next, planning_request, reading_request
from pathloom.live.policy import check_control, replan_time_limit
from pathloom.live.summary import summarise
from pathloom.live.vpns import admitted_vpns
from pathloom.network.validation import quoted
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
            check_control(request.policy, request.definition)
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
        goal = batch.goal if isinstance(batch.goal, Goal) else None
        decision = batch.goal if isinstance(batch.goal, Decision) else None

        def plan() -> pb.Revision:
            revision = draft.revision()
            limit = replan_time_limit(revision.policy, revision.definition, batch.owed_seconds)
            try:
                if not (decision and _carry_out(decision, revision)):
                    plan_next(revision, base, self._history.encoded_plan(base), goal, errand, limit)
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
        if revision.plan.steered:
            raise PreconditionError(
                "a steered network has no routes to move: its policies go when not needed"
            )
        if update.restore_routes:
            return Goal(revision.plan, is_fresh=False)
        errand = Errand(self.coordinator)
        fresh = await self.in_thread(lambda: plan_afresh(planning_request(revision), revision.plan, errand))
        limited = update.reoptimise.HasField("max_moves")
        return Goal(fresh, is_fresh=True, max_moves=update.reoptimise.max_moves if limited else None)

    async def decision_on(self, name: str, reading: pb.Reading) -> Decision | str:
        """What a reading leads to, or why it leads to nothing. It is found ahead of the call's turn."""
        check_age(reading, time.time())
        newest = pb.GetRevisionRequest(network=name)
        response = await self._history.store.run(partial(get_revision, self._history, newest))
        revision = response.revision
        if not revision.policy.HasField("control"):
            raise PreconditionError(f"{quoted(name)} is not steered by counters: its policy has no `control`")
        if reason := doubt(response) or reason_to_wait(revision, reading):
            return reason
        return await self.in_thread(
            lambda: decide(
                revision, reading, Errand(self.coordinator).plan(reading_request(revision, reading))
            )
        )

    async def switch(self, base: pb.Revision, batch: Batch, obstacle: str) -> pb.Revision:
        """As `revise`, without the coordinator, for a draft that differs from `base` by failures alone."""

        def switch() -> pb.Revision:
            revision = batch.draft.revision()
            has_routes = base.plan.HasField("network")
            revision.plan.CopyFrom(
                self._history.switch(base, batch.failed).plan_to_store() if has_routes else base.plan
            )
            summarise(revision, base, batch.causes, batch.event_time, obstacle)
            mark_planless(revision.summary)
            return revision

        return await self.in_thread(switch)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


def _carry_out(decision: Decision, revision: pb.Revision) -> bool:
    """Returns whether that has given the revision its plan."""
    revision.summary.control.CopyFrom(decision.state)
    if decision.state.stopped:
        revision.policy.control.act = False
    if decision.plan and decision.counters:
        revision.plan.CopyFrom(decision.plan)
        revision.definition.steering.counters.CopyFrom(decision.counters)
    return revision.HasField("plan")
