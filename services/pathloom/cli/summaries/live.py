"""What the `pathloom live` commands print for a person."""

from collections.abc import Callable, Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from pathloom.cli.output import amount, counted, say, show_left_out, table, warn
from pathloom.cli.summaries.cautions import Cautions
from pathloom.cli.summaries.changeover import Changeover, show_moves
from pathloom.errors import PathloomError
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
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
        say(f"{_heading(summary)} {_result(summary)}")
    else:
        say(f"Nothing changes; the network is at revision {summary.number}.")


def previewed(response: pb.PreviewUpdateResponse) -> None:
    summary = response.revision.summary
    if not summary.causes:
        say(f"Nothing would change; the network is at revision {response.base_revision}.")
        return
    say(f"Preview: {_causes(summary)}.")
    say(_result(summary))
    _show_details(response.revision)
    say()
    say(f"Nothing was stored. --expect {response.base_revision} stores it unless another change comes first.")


def shown(response: pb.GetRevisionResponse) -> None:
    revision = response.revision
    say(f"{_heading(revision.summary)} Made {_time_text(revision.summary.plan_time)}.")
    say(_result(revision.summary))
    network = revision.definition.network
    for label, elements, state in (
        ("Links down", network.links, network_pb2.LINK_STATE_DOWN),
        ("Routers down", network.nodes, network_pb2.NODE_STATE_DOWN),
    ):
        if names := [element.id for element in elements if element.state == state]:
            say(f"{label}: {_names(names)}.")
    _show_details(revision)


def watched(message: pb.WatchNetworkResponse) -> None:
    summary = message.revision
    say(f"{_time_text(summary.plan_time)}  {_heading(summary)} {_result(summary)}")
    if message.HasField("delta") and summary.moves:
        show_moves(Changeover(message.delta.changed))
        say()


def networks(response: pb.ListNetworksResponse) -> None:
    say(counted(len(response.networks), "live network"))
    rows = ((each.network, each.revision.number, *_figures(each.revision)) for each in response.networks)
    table(("Network", "Revision", *_FIGURES), rows, most=None)


def history(response: pb.ListRevisionsResponse) -> None:
    say(f"{counted(len(response.revisions), 'revision')} kept")
    rows = ((each.number, *_figures(each), each.moves, _causes(each)) for each in response.revisions)
    table(("Revision", *_FIGURES, "Moves", "Cause"), rows, most=None)


def deleted(response: pb.DeleteNetworkResponse, name: str) -> None:
    say(f"Deleted {name}" if response.deleted else f"Nothing to delete: no live network {name}")


_FIGURES = ("Made", "Demands", "Left out", "Degraded")


def _figures(summary: pb.RevisionSummary) -> tuple[object, ...]:
    return _time_text(summary.plan_time), summary.demands, summary.left_out, summary.totals.degraded


def _show_stored(summary: pb.RevisionSummary, read: ReadRevision) -> None:
    say(_result(summary))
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
            until = f"until {_time_text(link.release_time)}" if timed else "until it has stayed up"
            say(f"Link {link.link} flaps, and is held down {until}; `link ... up --release` ends that.")
    if plan.maintenance or plan.totals.degraded:
        cautions = Cautions(plan)
        for each in plan.maintenance:
            kind = "Router" if each.element.kind == network_pb2.RISK_KIND_NODE else "Link"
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


def _heading(summary: pb.RevisionSummary) -> str:
    return f"Revision {summary.number}: {_causes(summary)}."


def _causes(summary: pb.RevisionSummary) -> str:
    causes = [
        cause.description + (f" ({cause.comment})" if cause.comment else "") for cause in summary.causes
    ]
    return _names(causes, "; ")


def _result(summary: pb.RevisionSummary) -> str:
    carried = (
        f"{summary.demands - summary.left_out:,} of {counted(summary.demands, 'demand')} carried in full"
    )
    parts = [carried + (f" ({amount(summary.totals.carried)} Mb/s)" if summary.totals.carried else "")]
    if summary.totals.degraded:
        parts.append(f"{summary.totals.degraded:,} without full protection")
    if summary.moves:
        interrupted = f"{summary.hits:,} with" if summary.hits else "none with"
        moves = f"{counted(summary.moves, 'move')} in {counted(summary.steps, 'step')}"
        parts.append(f"{moves}, {interrupted} an interruption")
    return "; ".join(parts) + "."


def _names(names: Sequence[str], separator: str = ", ") -> str:
    more = len(names) - _MOST_NAMES
    return separator.join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def _time_text(time: Timestamp) -> str:
    return f"{time.ToDatetime():%Y-%m-%d %H:%M:%S} UTC"
