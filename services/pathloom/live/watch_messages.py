"""The message that takes a watcher from what it has towards the newest revision. It blocks."""

import hashlib
from copy import deepcopy
from typing import Any, NamedTuple

from pathloom.live.deltas import write_delta
from pathloom.live.failing import Failing, read_failing
from pathloom.live.history import History
from pathloom.live.hold_down import stamp_of
from pathloom.live.summary import describe_plan, owe_repair
from pathloom.live.switching.outage import newly_down
from pathloom.live.switching.policies import PolicySwitch
from pathloom.live.switching.switch import Switch
from pathloom.network.links import Element
from pathloom.rpc.shallow import shallow, shallow_copy
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanResponse


class Position(NamedTuple):
    """What a watcher has, and asks for."""

    number: int
    uid: str  # of the stored revision; may be empty
    tables: bool
    switches: bool
    failed: frozenset[Element] = frozenset()  # what that revision was switched for


class Step(NamedTuple):
    message: pb.WatchNetworkResponse
    position: Position  # after it


def next_step(history: History, name: str, position: Position) -> Step:
    with history.open(name) as records:
        head = records.existing_head()
        stored_uid = records.uid(position.number)
        in_history = stored_uid is not None and position.uid in ("", stored_uid)
        failing = read_failing(head.failing) if position.switches else []
        if in_history and position.number == head.number and not failing and not position.failed:
            return Step(pb.WatchNetworkResponse(newest=head.number), position._replace(uid=head.uid))
        old = history.revision(records, position.number) if in_history else None
        new = history.revision(records, min(position.number + 1, head.number) if old else head.number)
    reported = {element for each in failing for element in each.elements}
    if new.summary.number < head.number:
        reported |= position.failed  # a later revision has them, and a switch is not undone on the way
    failed = newly_down(new.definition.network, reported)
    after = position._replace(number=new.summary.number, uid=new.summary.uid, failed=failed)
    message = pb.WatchNetworkResponse(newest=head.number)
    if old and after == position._replace(uid=old.summary.uid):
        return Step(message, after)
    switch = history.switch(new, failed) if failed else None
    is_next = not old or old.summary.number != new.summary.number
    message.revision.CopyFrom(_provisional(new, switch, failing, failed, is_next) if switch else new.summary)
    if old and switch and not is_next and not position.failed:
        message.delta.CopyFrom(switch.delta(tables=position.tables))
        return Step(message, after)
    plan = _as_sent(history, new, after)
    # Released watchers know a tree by its label alone.
    if old and all(tree.label for tree in (*old.plan.trees, *new.plan.trees)):
        write_delta(message.delta, _as_sent(history, old, position), plan, tables=position.tables)
    else:
        message.plan.SetInParent()
        message.plan.MergeFromString(plan.SerializeToString())
        if not position.tables:
            message.plan.ClearField("tables")
    return Step(message, after)


def prepare_switch(history: History, position: Position) -> None:
    """Do ahead of a failure the work that does not depend on it."""
    if revision := history.cached(position.uid):
        history.crossings(revision)


def _as_sent(history: History, revision: pb.Revision, position: Position) -> Any:
    """A shallow copy of the plan that a watcher at this position has."""
    switch = history.switch(revision, position.failed) if position.failed else None
    if switch and (position.tables or isinstance(switch, PolicySwitch)):
        return shallow_copy(switch.plan(tables=position.tables))
    plan = shallow(PlanResponse).FromString(history.encoded_plan(revision))
    return switch.applied_to(plan) if isinstance(switch, Switch) else plan


def _provisional(
    base: pb.Revision,
    switch: Switch | PolicySwitch,
    failing: list[Failing],
    failed: frozenset[Element],
    is_news: bool,
) -> pb.RevisionSummary:
    """`is_news` if the watcher has not had `base` itself."""
    summary = deepcopy(base.summary)
    summary.ClearField("fullest")
    summary.ClearField("planning_seconds")
    describe_plan(summary, switch.figures, switch.left_out, switch.loads())
    summary.provisional = True
    summary.uid = hashlib.sha256(repr((summary.uid, sorted(failed))).encode()).hexdigest()[:32]
    causing = [each for each in failing if not failed.isdisjoint(each.elements)]
    if causing and not is_news:
        summary.ClearField("causes")
        summary.event_time.CopyFrom(stamp_of(min(each.arrived for each in causing)))
    summary.causes.extend(each.cause for each in causing)
    owe_repair(summary, base.summary, "it is being planned")
    return summary
