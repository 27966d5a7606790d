"""What the `pathloom live` commands print for a person."""

from collections.abc import Callable, Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from pathloom.cli.output import (
    amount,
    counted,
    pool_text,
    route_text,
    say,
    segments_text,
    show_left_out,
    table,
    warn,
)
from pathloom.cli.summaries.cautions import Cautions
from pathloom.cli.summaries.changeover import Changeover, show_moves
from pathloom.cli.summaries.reporters import reporters_text, show_reporters
from pathloom.errors import PathloomError
from pathloom.live.policy import control_with_defaults
from pathloom.live.summary import utilisation
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import PlannedRoute
from pathloom.v1.outcome_pb2 import LIMIT_TIME

ReadRevision = Callable[[int], pb.Revision]
_MOST_NAMES = 8


def created(response: pb.CreateNetworkResponse, name: str, read: ReadRevision) -> None:
    say(f"Created {name} as revision 1.")
    _show_stored(response.revision, read)


def updated(response: pb.UpdateNetworkResponse, read: ReadRevision) -> None:
    if response.changed:
        say(_heading(response.revision))
        _show_stored(response.revision, read)
    else:
        followed(response)


def followed(response: pb.UpdateNetworkResponse) -> None:
    summary = response.revision
    if response.changed:
        say(f"{_heading(summary)} {result_text(summary)}")
    else:
        why = f": {response.remark}" if response.remark else ""
        say(f"Nothing changes{why}; the network is at revision {summary.number}.")


def previewed(response: pb.PreviewUpdateResponse) -> None:
    summary = response.revision.summary
    if not summary.causes:
        say(f"Nothing would change; the network is at revision {response.base_revision}.")
        return
    say(f"Preview: {causes_text(summary)}.")
    say(result_text(summary))
    _show_fresh_drift(summary)
    _show_details(response.revision)
    say()
    say(f"Nothing was stored. --expect {response.base_revision} stores it unless another change comes first.")


def shown(response: pb.GetRevisionResponse) -> None:
    revision = response.revision
    summary = revision.summary
    say(f"{_heading(revision.summary)} Made {time_text(revision.summary.plan_time)}.")
    say(result_text(revision.summary))
    show_owed(revision.summary, response.failing)
    network = revision.definition.network
    for label, elements, state in (
        ("Links down", network.links, network_pb2.LINK_STATE_DOWN),
        ("Routers down", network.nodes, network_pb2.NODE_STATE_DOWN),
    ):
        if names := [element.id for element in elements if element.state == state]:
            say(f"{label}: {names_text(names)}.")
    show_reporters(response.reporters)
    if summary.fullest:
        say(f"Fullest: {', '.join(map(_load_text, summary.fullest))}.")
    _show_control(revision)
    if not summary.HasField("drift") and not revision.plan.steered:
        say("Its distance from a fresh plan is unmeasured; `pathloom live reoptimise --preview` measures it.")
    _show_drift(summary)
    _show_details(revision)


def watched(message: pb.WatchNetworkResponse) -> None:
    summary = message.revision
    say(f"{time_text(summary.plan_time)}  {_heading(summary)} {result_text(summary)}")
    if message.HasField("delta") and summary.moves:
        show_moves(Changeover(message.delta.changed))
        say()


def networks(response: pb.ListNetworksResponse) -> None:
    say(counted(len(response.networks), "live network"))
    rows = (
        (
            each.network,
            each.revision.number,
            *_figures(each.revision, is_failing=bool(each.failing)),
            reporters_text(each.reporters),
        )
        for each in response.networks
    )
    table(("Network", "Revision", *_FIGURES, "Feeds and PCEs"), rows, most=None)


def history(response: pb.ListRevisionsResponse) -> None:
    say(f"{counted(len(response.revisions), 'revision')} kept")
    rows = ((each.number, *_figures(each), each.moves, causes_text(each)) for each in response.revisions)
    table(("Revision", *_FIGURES, "Moves", "Cause"), rows, most=None)


def deleted(response: pb.DeleteNetworkResponse, name: str) -> None:
    say(f"Deleted {name}" if response.deleted else f"Nothing to delete: no live network {name}")


_FIGURES = ("Made", "Demands", "Left out", "Degraded", "Repair")


def _figures(summary: pb.RevisionSummary, *, is_failing: bool = False) -> tuple[object, ...]:
    repair = "owed" if summary.repair_owed or is_failing else ""
    return time_text(summary.plan_time), summary.demands, summary.left_out, summary.totals.degraded, repair


def show_owed(summary: pb.RevisionSummary, failing: Sequence[network_pb2.Risk]) -> None:
    if failing:
        names = names_text([risk.id for risk in failing])
        say(f"NOT CURRENT: {names} failed after this revision, and the repair is being planned.")
    if summary.repair_owed:
        say(f"A repair has been owed since {time_text(summary.owed_since)}: {summary.repair_obstacle}")


def _show_fresh_drift(summary: pb.RevisionSummary) -> None:
    """Only that which this revision has measured."""
    if summary.drift.time.ToNanoseconds() >= summary.event_time.ToNanoseconds():
        _show_drift(summary)


def _show_drift(summary: pb.RevisionSummary) -> None:
    if summary.HasField("drift"):
        drift = summary.drift
        lacking = f", and it carried {amount(drift.more_carried)} Mb/s less" if drift.more_carried > 0 else ""
        say(
            f"Against a fresh plan at {time_text(drift.time)}, its path length was {drift.length - 1:+.1%}, "
            f"its reserved bandwidth {drift.reserved - 1:+.1%}{lacking}."
        )
    if summary.HasField("reoptimise_time"):
        say(f"The next re-optimisation is due at {time_text(summary.reoptimise_time)}.")


def _load_text(load: network_pb2.PoolLoad) -> str:
    return f"{pool_text(load.pool)} {utilisation(load):.1%}"


def _show_stored(summary: pb.RevisionSummary, read: ReadRevision) -> None:
    say(result_text(summary))
    show_owed(summary, ())
    _show_fresh_drift(summary)
    try:
        revision = read(summary.number)
    except PathloomError as error:
        # The change is stored, so the command has not failed.
        warn(f"no details: {error}")
    else:
        _show_details(revision)


def _show_details(revision: pb.Revision) -> None:
    plan = revision.plan
    for warning in plan.outcome.warnings:
        warn(f"warning: {warning}")
    for link in revision.flaps:
        if link.held:
            timed = link.HasField("release_time")
            until = f"until {time_text(link.release_time)}" if timed else "until it has stayed up"
            say(f"Link {link.link} flaps, and is a last resort {until}; `link ... up --release` ends that.")
    if plan.maintenance or plan.totals.degraded:
        cautions = Cautions(plan)
        for each in plan.maintenance:
            kind = "Router" if each.element.kind == network_pb2.RISK_KIND_NODE else "Link"
            if kind == "Link" and each.safe and each.element.id in _only_held(revision):
                continue
            drained = "drained: it can be switched off once the routers have this plan"
            state = drained if each.safe else f"draining: {cautions.maintenance(each)}"
            say(f"{kind} {each.element.id} is {state}.")
        for line in cautions.degraded_lines():
            say(line)
    show_moves(Changeover(plan))
    if plan.left_out:
        show_left_out(plan.left_out)
        say("What is left out stays in the network, and is carried as soon as it fits.")
        if plan.outcome.limit == LIMIT_TIME:
            say("Time ran out; `pathloom live policy --replan-time-limit` gives later revisions more.")


def _only_held(revision: pb.Revision) -> set[str]:
    """Links that the plan drains though nobody has asked for that."""
    links = revision.definition.network.links
    drained = {link.id for link in links if link.state == network_pb2.LINK_STATE_DRAINING}
    return set(revision.summary.held_links) - drained


def _heading(summary: pb.RevisionSummary) -> str:
    name = f"Switch after revision {summary.number}" if summary.provisional else f"Revision {summary.number}"
    return f"{name}: {causes_text(summary)}."


def causes_text(summary: pb.RevisionSummary) -> str:
    causes = [
        cause.description + (f" ({cause.comment})" if cause.comment else "") for cause in summary.causes
    ]
    return names_text(causes, "; ")


def _steering_text(summary: pb.RevisionSummary) -> str:
    """Nothing is reserved, so nothing is called carried."""
    count = summary.totals.policies
    peak = "the loads are not known"
    if summary.outcome.HasField("objective"):
        peak = f"peak utilisation {'at most ' * summary.HasField('control')}{summary.outcome.objective:.1%}"
    cut_off = f"; {counted(summary.left_out, 'demand')} cut off" if summary.left_out else ""
    return f"{count:,} {'policy' if count == 1 else 'policies'}, and the IGP for the rest; {peak}{cut_off}"


def _show_control(revision: pb.Revision) -> None:
    if not revision.policy.HasField("control"):
        return
    control = control_with_defaults(revision.policy)
    state = revision.summary.control
    mode = "acts" if control.act else "only recommends"
    say(
        f"Control by counters {mode} above {control.threshold:.0%}, and releases below {control.release:.0%}."
    )
    if state.stopped:
        say("STOPPED: policies came and went. Widen the gap or the pause, then `pathloom live policy --act`.")
    if state.recommendation:
        say(f"Recommended: {state.recommendation}.")
        table(("Demand", "Segments"), ((each.demand, way_text(each)) for each in state.recommended))


def way_text(route: PlannedRoute) -> str:
    """Where a route's traffic goes: its paths, or the segments of a steering's policy."""
    paths = [part.path for part in route.split] or [route.path] * route.HasField("path")
    return " and ".join(map(route_text, paths)) or segments_text(route.segments.segments) or "none"


def result_text(summary: pb.RevisionSummary) -> str:
    carried = (
        f"{summary.demands - summary.left_out:,} of {counted(summary.demands, 'demand')} carried in full"
    )
    parts = [carried + (f" ({amount(summary.totals.carried)} Mb/s)" if summary.totals.carried else "")]
    if summary.totals.HasField("policies"):
        parts = [_steering_text(summary)]
    if summary.totals.degraded:
        parts.append(f"{summary.totals.degraded:,} without full protection")
    if summary.moves:
        interrupted = f"{summary.hits:,} with" if summary.hits else "none with"
        moves = f"{counted(summary.moves, 'move')} in {counted(summary.steps, 'step')}"
        parts.append(f"{moves}, {interrupted} an interruption")
    if summary.repair_owed:
        parts.append("REPAIR OWED")
    return "; ".join(parts) + "."


def names_text(names: Sequence[str], separator: str = ", ") -> str:
    more = len(names) - _MOST_NAMES
    return separator.join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def time_text(time: Timestamp) -> str:
    return f"{time.ToDatetime():%Y-%m-%d %H:%M:%S} UTC"
