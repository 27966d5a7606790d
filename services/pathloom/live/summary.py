"""A revision in a few figures."""

import heapq
import time
import uuid
from collections.abc import Iterable, Sequence

from pathloom.live.hold_down import held_links, stamp_of
from pathloom.live.policy import with_defaults
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanResponse
from pathloom.v1.network_pb2 import PoolLoad

_FULLEST = 5


def summarise(
    revision: pb.Revision,
    before: pb.Revision | None,
    causes: Sequence[pb.RevisionCause],
    event_time: float,
    obstacle: str = "",
) -> None:
    """All of the summary but its number. With an `obstacle`, a repair is owed."""
    plan = revision.plan
    earlier = before.summary if before else pb.RevisionSummary()
    summary = revision.summary
    describe_plan(summary, plan, len(plan.left_out), plan.loads)
    summary.uid = uuid.uuid4().hex
    summary.event_time.CopyFrom(stamp_of(event_time))
    summary.causes.extend(causes)
    summary.demands = len(revision.definition.demands)
    summary.held_links.extend(held_links(revision))
    if obstacle:
        owe_repair(summary, earlier, obstacle)
    if revision.policy.HasField("control"):
        _carry_control(revision, before)
    reoptimised = summary.HasField("drift")
    if not reoptimised and earlier.HasField("drift"):
        summary.drift.CopyFrom(earlier.drift)
    if interval := revision.policy.reoptimise_interval:
        summary.reoptimise_moves = with_defaults(revision.policy).reoptimise_moves
        restarts = reoptimised or not before or before.policy.reoptimise_interval != interval
        summary.reoptimise_time.CopyFrom(
            stamp_of(time.time() + interval) if restarts else earlier.reoptimise_time
        )


def _carry_control(revision: pb.Revision, before: pb.Revision | None) -> None:
    summary = revision.summary
    if before and not summary.HasField("control"):
        summary.control.CopyFrom(before.summary.control)
    state = summary.control
    if state.stopped and revision.policy.control.act:  # the operator has started it again
        for field in ("stopped", "oscillation_times", "removal_times"):
            state.ClearField(field)
    if not before or summary.steps or before.definition.network != revision.definition.network:
        state.routing_time.CopyFrom(summary.plan_time)
        state.ClearField("recommendation")
        state.ClearField("recommended")


def describe_plan(
    summary: pb.RevisionSummary, plan: PlanResponse, left_out: int, loads: Iterable[PoolLoad]
) -> None:
    """The figures of a plan that has just been made. Of `plan`, it reads only outcome, totals and changes."""
    summary.plan_time.CopyFrom(stamp_of(time.time()))
    summary.outcome.CopyFrom(plan.outcome)
    summary.totals.CopyFrom(plan.totals)
    summary.left_out = left_out
    summary.steps = len(plan.changes.steps)
    summary.moves = sum(len(step.moves) for step in plan.changes.steps)
    summary.hits = len(plan.changes.hits)
    summary.fullest.extend(heapq.nlargest(_FULLEST, (load for load in loads if load.working), utilisation))


def owe_repair(summary: pb.RevisionSummary, earlier: pb.RevisionSummary, obstacle: str) -> None:
    summary.repair_owed = True
    summary.repair_obstacle = obstacle
    summary.owed_since.CopyFrom(earlier.owed_since if earlier.repair_owed else summary.event_time)


def utilisation(load: PoolLoad) -> float:
    """Of the line rate, with nothing else failed; 0 for a pool that has none."""
    return load.working / load.capacity if load.capacity else 0.0
