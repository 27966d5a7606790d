"""What a person is told of a live network's feeds and PCEs."""

from collections.abc import Iterable

from pathloom.cli.output import counted, pool_text, say
from pathloom.v1 import feed_pb2 as pb

_KINDS = {
    pb.REPORTER_KIND_TOPOLOGY: "Feed",
    pb.REPORTER_KIND_PCE: "PCE",
    pb.REPORTER_KIND_COUNTERS: "Counter feed",
}
_STATES = {
    pb.REPORTER_STATE_WORKING: "working",
    pb.REPORTER_STATE_PARTIAL: "partial",
    pb.REPORTER_STATE_CUT_OFF: "cut off",
    pb.REPORTER_STATE_STALE: "stale",
}
_MOST_LINES = 8
_MOST_LOADS = 3


def show_reporters(reporters: Iterable[pb.Reporter]) -> None:
    """A line for each, with its problems and failed policies below."""
    for reporter in reporters:
        beat = reporter.heartbeat
        line = f"{_KINDS.get(beat.kind, 'Reporter')} {beat.name} is {_STATES.get(reporter.state, 'unknown')}"
        if reporter.state == pb.REPORTER_STATE_STALE:
            heard = f"{reporter.heard_time.ToDatetime():%Y-%m-%d %H:%M:%S} UTC"
            say(f"{line}: last heard {heard}. If it is retired, `pathloom live forget` removes it.")
            continue
        say(line + (", and programs the routers." if reporter.holds_lease else "."))
        details = [*beat.problems]
        loads = (load for load in beat.fullest[:_MOST_LOADS] if load.capacity)
        if shares := [f"{pool_text(load.pool)} {load.working / load.capacity:.0%}" for load in loads]:
            details.append(f"fullest, as measured: {', '.join(shares)}")
        details += [f"demand {each.demand} is degraded: {each.reason}" for each in beat.failed_policies]
        for detail in details[:_MOST_LINES]:
            say(f"  {detail}")
        if len(details) > _MOST_LINES:
            say(f"  and {counted(len(details) - _MOST_LINES, 'more problem')}")


def reporters_text(reporters: Iterable[pb.Reporter]) -> str:
    """For a cell of a table."""
    every = list(reporters)
    troubled = [each for each in every if each.state != pb.REPORTER_STATE_WORKING]
    listed = ", ".join(f"{each.heartbeat.name} {_STATES.get(each.state, 'unknown')}" for each in troubled)
    return listed or (f"{len(every)} working" if every else "none")
