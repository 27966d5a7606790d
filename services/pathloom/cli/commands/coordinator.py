"""`pathloom plan`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.cli.flags import enum_value
from pathloom.cli.solving import solver_command
from pathloom.errors import InputError

app = typer.Typer()


@solver_command(app, "plan", rpc="coordinator.Plan", summary="pathloom.cli.summaries.coordinator:summarise")
def plan(
    request: Any,
    protect: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="Protect the demands that ask for nothing: shared or dedicated."),
    ] = None,
    splittable: Annotated[
        bool, typer.Option("--splittable", help="Let unprotected demands be split.")
    ] = False,
    failures: Annotated[
        list[str] | None,
        typer.Option("--failures", metavar="KIND", help="Survive link, node or srlg failures. Repeatable."),
    ] = None,
    best_diversity: Annotated[
        bool, typer.Option("--best-diversity", help="Carry unprotectable demands on the best pair there is.")
    ] = False,
    design_method: Annotated[str | None, typer.Option(help="As `protect --method`.")] = None,
    placement_method: Annotated[str | None, typer.Option(help="As `place --method`.")] = None,
    placement_objective: Annotated[str | None, typer.Option(help="As `place --objective`.")] = None,
    previous: Annotated[
        str | None, typer.Option(metavar="FILE", help="The installed plan, saved with --json.")
    ] = None,
    skip_analysis: Annotated[
        bool, typer.Option("--skip-analysis", help="Leave out the failure analysis.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a self-contained HTML page.")
    ] = None,
) -> Callable[[Any], None] | None:
    """Route, protect and label all demands, and analyse every failure."""
    from pathloom.formats.load import load_message
    from pathloom.v1 import coordinator_pb2, network_pb2, placement_pb2, restoration_pb2

    protection = enum_value(network_pb2.Protection, protect, "--protect") if protect else 0
    for demand in request.demands if protection or splittable else ():
        demand.protection = demand.protection or protection
        demand.splittable |= splittable and not demand.protection
    if failures:
        request.failures[:] = [enum_value(network_pb2.RiskKind, kind, "--failures") for kind in failures]
    choices = {
        "design_method": (restoration_pb2.DesignMethod, design_method),
        "placement_method": (placement_pb2.PlacementMethod, placement_method),
        "placement_objective": (placement_pb2.PlacementObjective, placement_objective),
    }
    for field, (enum, word) in choices.items():
        if word:
            setattr(request, field, enum_value(enum, word, f"--{field.replace('_', '-')}"))
    request.best_diversity |= best_diversity
    request.skip_analysis |= skip_analysis
    if previous:
        request.previous.CopyFrom(load_message(coordinator_pb2.PlanResponse, previous))
    if report and not report.parent.is_dir():
        raise InputError("--report", f"there is no folder {report.parent}")
    return (lambda response: _write_report(response, report)) if report else None


def _write_report(response: Any, file: Path) -> None:
    from pathloom.cli.output import write_file
    from pathloom.cli.report.page import render_report

    write_file(file, render_report(response))
