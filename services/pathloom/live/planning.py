"""Gives a revision its plan."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy

from pathloom.live.coordinator import Errand
from pathloom.live.goals import Goal, plan_towards
from pathloom.live.hold_down import held_links
from pathloom.live.policy import control_with_defaults, replan_time_limit
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanChanges, PlanRequest
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, LINK_STATE_DRAINING


def planning_request(revision: pb.Revision) -> PlanRequest:
    """What the revision's plan answers: its definition, with the held links draining.

    They are not down, since the routers' IGP uses them, and a flapping way is better than none.
    """
    request = deepcopy(revision.definition)
    request.skip_analysis = True
    if revision.policy.HasField("control"):
        request.steering.unmeasured = not request.steering.HasField("counters")
        request.steering.target_utilisation = control_with_defaults(revision.policy).release
        request.steering.release_margin = 0
    if held := set(held_links(revision)):
        # A plan that an earlier release stored has them down.
        down = {link.id for link in revision.plan.network.links if link.state == LINK_STATE_DOWN}
        for link in request.network.links:
            if link.id in held and link.state != LINK_STATE_DOWN:
                link.state = LINK_STATE_DOWN if link.id in down else LINK_STATE_DRAINING
    return request


def reading_request(revision: pb.Revision, reading: pb.Reading) -> PlanRequest:
    """For the steering that follows this revision's, given these counters."""
    measured = pb.Revision(definition=revision.definition, policy=revision.policy, flaps=revision.flaps)
    measured.definition.steering.counters.CopyFrom(reading.counters)
    request = planning_request(measured)
    request.options.time_limit = replan_time_limit(revision.policy, request)
    request.previous.CopyFrom(revision.plan)
    return request


def plan_first(revision: pb.Revision, errand: Errand) -> None:
    """Takes any `previous` out of the definition."""
    request = planning_request(revision)
    revision.definition.ClearField("previous")
    with _timed(revision):
        errand.plan_into(revision.plan, request)


def plan_next(
    revision: pb.Revision,
    base: pb.Revision,
    previous: bytes,
    goal: Goal | None,
    errand: Errand,
    time_limit: float,
) -> None:
    """`previous` is the base's plan, encoded. `time_limit` is in seconds."""
    request = planning_request(revision)
    may_stay = not (goal or base.summary.repair_owed or base.plan.steered)  # a steering's proof has its steps
    if may_stay and request == planning_request(base):
        # As when only the policy changes.
        revision.plan.CopyFrom(base.plan)
        revision.plan.ClearField("stages")
        revision.plan.changes.CopyFrom(PlanChanges())
        return
    request.options.time_limit = time_limit
    if not (base.plan.demands or base.plan.HasField("network")):  # see `mark_planless`
        previous = b""
    with _timed(revision):
        if goal:
            plan_towards(revision.plan, request, previous, goal, errand)
        else:
            errand.plan_into(revision.plan, request, previous)


@contextmanager
def _timed(revision: pb.Revision) -> Iterator[None]:
    started = time.monotonic()
    yield
    revision.summary.planning_seconds = time.monotonic() - started
