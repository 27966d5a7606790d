"""Writes a call's failures to the network's row as soon as it arrives, ahead of any planning."""

import time

from pathloom.errors import InputError
from pathloom.live.answers import read_answers
from pathloom.live.batch import Call
from pathloom.live.coordinator import repair_patience
from pathloom.live.draft import Draft, Effect
from pathloom.live.failing import Failing
from pathloom.live.history import History
from pathloom.live.policy import replan_time_limit
from pathloom.v1 import live_pb2 as pb


def announce_on_arrival(history: History, call: Call) -> bool:
    """As `announce`, for what the call would do to the newest revision. A refusal is left to its turn."""
    request = call.request
    with history.open(request.network) as records:
        base = history.revision(records, records.existing_head().number)
    if request.expected_revision not in (0, base.summary.number):
        return False
    try:
        effect = Draft(base, time.time()).apply(request.updates)
    except InputError:
        return False
    return bool(effect.failed) and announce(history, call, effect, base)


def announce(history: History, call: Call, effect: Effect, base: pb.Revision) -> bool:
    """False for a late repeat of a call that has been answered. It blocks."""
    request = call.request
    limit = replan_time_limit(base.policy, base.definition)
    failing = Failing(
        token=call.token,
        elements=effect.failed,
        observed=call.observes,
        firm=call.is_firm(effect) and not request.expected_revision,
        arrived=call.arrived,
        # It may wait for one repair, and then for its own.
        overdue=time.time() + 2 * repair_patience(limit, len(base.definition.demands)),
        description=effect.description,
        request_id=request.request_id,
        comment=request.comment,
    )
    with history.open(request.network, to_change=True) as records:
        head = records.existing_head(lock=True)
        if request.request_id and read_answers(records, [request.request_id]):
            return False
        records.change_failing(head, add=[failing])
    return True
