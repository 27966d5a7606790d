"""The calm controller: when a reading of counters may change a steered network's policies.

It acts above a threshold, aims at a lower level, and removes a policy only when no link would be above that
level without it; it pauses after each change, and stops itself when policies come and go. The defaults are
those of Cisco's local congestion mitigation. What a change may risk is proved by the segment service.
"""

from collections import Counter
from collections.abc import Iterable
from copy import deepcopy
from typing import NamedTuple

from pathloom.errors import InputError
from pathloom.live.hold_down import seconds_of, stamp_of
from pathloom.live.policy import control_with_defaults
from pathloom.v1 import feed_pb2
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import MOVE_KIND_SET_UP, MOVE_KIND_TEAR_DOWN, PlannedRoute, PlanResponse
from pathloom.v1.counters_pb2 import Counters
from pathloom.v1.network_pb2 import Network

_HOUR = 3600.0
_OLDEST_READING_SECONDS = 900.0
_CLOCK_SKEW_SECONDS = 60.0


class Hottest(NamedTuple):
    share: float  # of the link direction's capacity
    text: str


class Decision(NamedTuple):
    """What a reading leads to, if revision `base_uid` is still the newest."""

    base_uid: str
    description: str
    state: pb.ControlState
    # Both None if the policies stay.
    plan: PlanResponse | None = None
    counters: Counters | None = None


def check_age(reading: pb.Reading, now: float) -> None:
    age = now - seconds_of(reading.end_time)
    if not -_CLOCK_SKEW_SECONDS <= age <= _OLDEST_READING_SECONDS:
        problem = f"is {abs(age):,.0f} s {'old' if age > 0 else 'in the future'}, so it says nothing of now"
        raise InputError("updates[0].reading.end_time", problem)


def doubt(response: pb.GetRevisionResponse) -> str:
    """Why the routers may not be as the newest revision has them, so that counters would mislead."""
    if response.failing or response.revision.summary.repair_owed:
        return "a repair is owed"
    for reporter in response.reporters:
        heartbeat = reporter.heartbeat
        is_pce = heartbeat.kind == feed_pb2.REPORTER_KIND_PCE
        matters = reporter.holds_lease if is_pce else heartbeat.kind == feed_pb2.REPORTER_KIND_TOPOLOGY
        if matters and reporter.state != feed_pb2.REPORTER_STATE_WORKING:
            return f"{heartbeat.name} is not in order"
        # A router's own path is no part of a steering, whether it is delegated or not.
        failed = [each for each in heartbeat.failed_policies if not each.demand.startswith("pcep:")]
        if matters and failed:
            return f"{heartbeat.name} has failed to program {failed[0].demand}: {failed[0].reason}"
    pces = [each for each in response.reporters if each.heartbeat.wants_lease]
    return "no PCE programs the routers" if pces and not any(each.holds_lease for each in pces) else ""


def reason_to_wait(revision: pb.Revision, reading: pb.Reading) -> str:
    """Empty if the reading is worth a steering."""
    state = revision.summary.control
    if seconds_of(reading.start_time) < seconds_of(state.routing_time):
        return "the reading began before the routing last changed"
    if (left := seconds_of(state.pause_end_time) - seconds_of(reading.end_time)) > 0:
        return f"the pause after the last change has {left:,.0f} s to go"
    hottest = find_hottest(revision.definition.network, reading.counters)
    is_idle = not revision.plan.routes and not state.recommendation
    if is_idle and hottest.share <= control_with_defaults(revision.policy).threshold:
        return f"{hottest.text}, which is not above the threshold"
    return ""


def decide(revision: pb.Revision, reading: pb.Reading, steered: PlanResponse) -> Decision | str:
    """`steered` answers the reading. A string says why nothing is to change."""
    control = control_with_defaults(revision.policy)
    now = seconds_of(reading.end_time)
    hottest = find_hottest(revision.definition.network, reading.counters)
    moves = [move for step in steered.changes.steps for move in step.moves]
    is_hot = hottest.share > control.threshold
    if not is_hot and any(move.kind != MOVE_KIND_TEAR_DOWN for move in moves):
        moves = []
    state = deepcopy(revision.summary.control)
    state.ClearField("recommendation")
    state.ClearField("recommended")
    uid = revision.summary.uid
    if not moves:
        remark = f"{hottest.text}, and no change is {'proved to help' if is_hot else 'called for'}"
        return (
            Decision(uid, f"{remark} any more", state) if revision.summary.control.recommendation else remark
        )
    kinds = Counter(move.kind for move in moves)
    added, removed = kinds[MOVE_KIND_SET_UP], kinds[MOVE_KIND_TEAR_DOWN]
    counts = {"add": added, "replace": len(moves) - added - removed, "remove": removed}
    changes = " and ".join(f"{verb} {count:,}" for verb, count in counts.items() if count)
    noun = "policy" if len(moves) == 1 else "policies"
    text = f"{hottest.text}: {changes} {noun}, for a promised peak of {steered.outcome.objective:.1%}"
    state.pause_end_time.CopyFrom(stamp_of(now + control.pause))
    if control.act:
        _note_oscillation(state, (move.demand for move in moves if move.kind == MOVE_KIND_SET_UP), now)
        state.stopped = 0 < control.oscillation_limit <= len(state.oscillation_times)
    if control.act and not state.stopped:
        for move in moves:
            if move.kind == MOVE_KIND_TEAR_DOWN:
                state.removal_times[move.demand].CopyFrom(stamp_of(now))
        return Decision(uid, text, state, steered, reading.counters)
    routes = {route.demand: route for route in steered.routes}
    state.recommendation = text
    state.recommended.extend(routes.get(move.demand, PlannedRoute(demand=move.demand)) for move in moves)
    if control.act:
        return Decision(
            uid, f"policies come and go, so changes are only recommended from now on; {text}", state
        )
    if state.recommended == revision.summary.control.recommended:
        return f"the recommendation stands; {text}"
    return Decision(uid, f"recommended: {text}", state)


def find_hottest(network: Network, counters: Counters) -> Hottest:
    links = {link.id: link for link in network.links}
    hottest = Hottest(0.0, "no link reads any traffic")
    for counter in counters.links:
        if link := links.get(counter.link):
            backwards = counter.source == link.target and link.HasField("reverse_capacity")
            capacity = link.reverse_capacity if backwards else link.capacity
            if capacity and (share := counter.bandwidth / capacity) > hottest.share:
                way = f" from {counter.source}" if counter.source else ""
                hottest = Hottest(
                    share, f"link {link.id}{way} reads {counter.bandwidth:,.6g} Mb/s ({share:.1%})"
                )
    return hottest


def _note_oscillation(state: pb.ControlState, added: Iterable[str], now: float) -> None:
    for demand in [name for name, time in state.removal_times.items() if seconds_of(time) < now - _HOUR]:
        del state.removal_times[demand]
    recent = [seconds for seconds in map(seconds_of, state.oscillation_times) if seconds >= now - _HOUR]
    if any(demand in state.removal_times for demand in added):
        recent.append(now)
    state.ClearField("oscillation_times")
    state.oscillation_times.extend(map(stamp_of, recent))
