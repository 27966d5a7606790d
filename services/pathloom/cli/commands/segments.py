"""`pathloom steer`, `pathloom encode` and `pathloom export-policies`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.cli.files import load_noting, write_output
from pathloom.cli.flags import JsonFlag, enum_value, with_flags
from pathloom.cli.solving import naming_files, solver_command
from pathloom.cli.target import Target, target_flags
from pathloom.errors import InputError
from pathloom.formats.options import LoadOptions

app = typer.Typer()

InventFlag = Annotated[bool, typer.Option("--invent-sids", help="Make up missing SIDs, for a study.")]


class PolicyFormat(StrEnum):
    FRR = "frr"
    CSV = "csv"


@solver_command(
    app, "steer", rpc="segments.SteerTraffic", summary="pathloom.cli.summaries.segments:summarise"
)
def steer(
    request: Any,
    loaded: Any,
    max_segments: Annotated[
        int | None, typer.Option(min=1, max=16, help="Most segments in a list. Default: 3.")
    ] = None,
    max_policies: Annotated[
        int | None, typer.Option(min=0, max=2**32 - 1, help="Steer at most this many demands.")
    ] = None,
    target_utilisation: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Reach this peak, as 0.8 or 80%, with the fewest policies."),
    ] = None,
    previous: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The output of `steer --json` now installed: change little."),
    ] = None,
    counters: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Steer by rates counted under --previous, not by a matrix. Repeatable."
        ),
    ] = None,
    tolerance: Annotated[
        str | None, typer.Option(metavar="SHARE", help="How far each counter may be off, such as 1%.")
    ] = None,
    release_margin: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE", help="Remove a policy once links stay this far below the aim. Default: 5%."
        ),
    ] = None,
    max_stretch: Annotated[
        float | None,
        typer.Option(metavar="RATIO", help="How much slower than the IGP's route a policy may be."),
    ] = None,
    fullest_links: Annotated[
        int | None,
        typer.Option(min=1, max=2**32 - 1, help="Lower so many of the fullest links in turn. Default: 1."),
    ] = None,
    failures: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND", help="Do no worse than the IGP in link, node or srlg failures. Repeatable."
        ),
    ] = None,
    drain: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A link or router to empty for maintenance. Repeatable."),
    ] = None,
    down: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A link or router that is down. Repeatable.")
    ] = None,
    window: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Add a later period in which this link or router is out. Repeatable."
        ),
    ] = None,
    max_changes: Annotated[
        int | None,
        typer.Option(min=0, max=2**32 - 1, help="Most lists that change from one period to the next."),
    ] = None,
    invent_sids: InventFlag = False,
    skip_analysis: Annotated[
        bool, typer.Option("--skip-analysis", help="Leave out the failure analysis.")
    ] = False,
) -> None:
    """Lower the peak utilisation with few, short segment lists, and prove how low it can go."""
    from pathloom.cli.output import warn
    from pathloom.cli.plan_policies import set_states
    from pathloom.formats.load import load_message
    from pathloom.formats.numbers import share
    from pathloom.formats.series.counters import add_counters
    from pathloom.v1 import network_pb2
    from pathloom.v1 import segments_pb2 as pb

    numbers = {
        "max_segments": max_segments,
        "max_policies": max_policies,
        "max_stretch": max_stretch,
        "fullest_links": fullest_links,
    }
    for field, number in numbers.items():
        if number is not None:
            setattr(request, field, number)
    if target_utilisation is not None:
        request.target_utilisation = share(target_utilisation, "--target-utilisation", "the peak")
    if release_margin is not None:
        request.release_margin = share(release_margin, "--release-margin", "the margin")
    if failures:
        request.failures[:] = [enum_value(network_pb2.RiskKind, kind, "--failures") for kind in failures]
    set_states(request.network, "--drain", drain or ())
    set_states(request.network, "--down", down or ())
    _add_windows(request, window or [], max_changes)
    for file in counters or ():
        request.counters.SetInParent()
        for note in add_counters(request.counters, file, request.network, loaded.options):
            warn(note)
    if tolerance is not None:
        if not request.HasField("counters"):
            raise InputError("--tolerance", "is of counters; give --counters FILE")
        request.counters.tolerance = share(tolerance, "--tolerance", "the tolerance")
    if previous:
        installed = load_message(pb.SteerTrafficResponse, previous)
        colours = (network_pb2.Demand(id=x.id, color=x.color or None) for x in installed.demands)
        request.previous.CopyFrom(pb.SteerTrafficResponse(policies=installed.policies, demands=colours))
    request.invent_sids |= invent_sids
    request.skip_analysis |= skip_analysis


def _add_windows(request: Any, names: list[str], max_changes: int | None) -> None:
    """A request without periods gets a first one with nothing out."""
    from pathloom.cli.plan_policies import element_named
    from pathloom.v1 import network_pb2

    if names and not request.periods:
        request.periods.add(name="now")
    for name in names:
        element = element_named(request.network, "--window", name)
        kind = (
            network_pb2.RISK_KIND_NODE
            if isinstance(element, network_pb2.Node)
            else network_pb2.RISK_KIND_LINK
        )
        request.periods.add(name=f"without {element.id}").down.add(kind=kind, id=element.id)
    if max_changes is not None:
        if len(request.periods) < 2:
            raise InputError(
                "--max-changes", "needs a later period; give --window, or `periods` in the request"
            )
        for period in request.periods[1:]:
            period.max_changes = max_changes


@app.command()
@with_flags(target=target_flags)
def encode(
    file: Annotated[str, typer.Argument(help="A plan, saved with --json.")],
    target: Target,
    network: Annotated[
        str | None, typer.Option(metavar="FILE", help="The network as it is now. Default: the plan's.")
    ] = None,
    invent_sids: InventFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Give each path of a plan the shortest segment list that follows exactly that path."""
    with target.prepared("segments.EncodePlan") as call:
        from pathloom.cli import output
        from pathloom.cli.summaries.segments import summarise_encoding
        from pathloom.formats.saved_plan import load_plan
        from pathloom.v1 import segments_pb2 as pb

        request = pb.EncodePlanRequest(plan=load_plan(file), invent_sids=invent_sids)
        if network:
            request.network.CopyFrom(load_noting(network, None, LoadOptions()).network)
        with naming_files(network or file):
            response = call(request, None)
    for warning in response.outcome.warnings:
        output.warn(f"warning: {warning}")
    (output.print_json if as_json else summarise_encoding)(response)
    raise typer.Exit(output.exit_code_of(response))


@app.command("export-policies")
def export_policies(
    kind: Annotated[PolicyFormat, typer.Argument(help="FRR's pathd configuration, or one CSV table.")],
    file: Annotated[
        str, typer.Argument(help="What steer, encode or a segment-routed plan printed with --json.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for frr; a file for csv.")
    ] = None,
    previous: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="frr: the answer now loaded, whose other policies are removed."),
    ] = None,
    period: Annotated[
        int, typer.Option(min=1, help="Of a steering, this period. frr: it follows on from the one before.")
    ] = 1,
) -> None:
    """Write segment lists as SR policies for FRR, or as CSV."""
    from pathloom.cli.output import counted, say
    from pathloom.formats.saved_policies import load_policies
    from pathloom.formats.writers.sr_policies import pathd_files, policies_csv

    policies, inputs = load_policies(file, period), (file, previous)
    if kind == PolicyFormat.CSV:
        write_output(output, policies_csv(policies), inputs)
        return
    if output is None:
        raise InputError("--output", "must name a folder, as there is a file for every ingress")
    loaded = load_policies(previous) if previous else None
    if period > 1 and not previous:
        loaded = load_policies(file, period - 1)
    with naming_files(file):
        files = pathd_files(policies, loaded)
    for name, text in files.items():
        write_output(output / name, text, inputs)
    say(f"Wrote {counted(len(files), 'file')} to {output}")
