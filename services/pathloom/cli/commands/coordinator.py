"""`pathloom plan`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.cli.flags import enum_value
from pathloom.cli.solving import solver_command
from pathloom.errors import InputError

app = typer.Typer()


_PROTECTION, _PATHS, _EVENTS, _METHODS, _ROUTERS = "Protection", "Paths", "Changes", "Objectives", "Routers"


def _word(panel: str, text: str, metavar: str = "WORD") -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def _switch(panel: str, name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel)


@solver_command(app, "plan", rpc="coordinator.Plan", summary="pathloom.cli.summaries.coordinator:summarise")
def plan(
    request: Any,
    protect: Annotated[
        str | None,
        _word(_PROTECTION, "Protect the demands that ask for nothing: shared or dedicated.", "KIND"),
    ] = None,
    failures: Annotated[
        list[str] | None,
        _word(
            _PROTECTION, "Survive link, node or srlg failures. Repeatable. Default: link and srlg.", "KIND"
        ),
    ] = None,
    best_diversity: Annotated[
        bool,
        _switch(_PROTECTION, "--best-diversity", "Carry unprotectable demands on the best pair there is."),
    ] = False,
    splittable: Annotated[bool, _switch(_PATHS, "--splittable", "Let unprotected demands be split.")] = False,
    max_stretch: Annotated[
        float | None,
        _word(_PATHS, "How much longer than needed a path may be; 0 for no limit. Default: 2.", "RATIO"),
    ] = None,
    max_utilisation: Annotated[
        float | None, _word(_PATHS, "Reserve at most this share of any link, such as 0.8.", "SHARE")
    ] = None,
    max_failure_utilisation: Annotated[
        float | None,
        _word(_PATHS, "A higher share for spare, and for traffic that a failure moves.", "SHARE"),
    ] = None,
    via: Annotated[
        list[str] | None, _word(_PATHS, "Routers that a demand passes, in order. Repeatable.", "DEMAND=A,B")
    ] = None,
    pin: Annotated[
        list[str] | None,
        _word(
            _PATHS,
            "A demand's path, by its routers from the source or by its links. Repeatable.",
            "DEMAND=A,B",
        ),
    ] = None,
    pin_backup: Annotated[list[str] | None, _word(_PATHS, "The same for its backup.", "DEMAND=A,B")] = None,
    disjoint: Annotated[
        list[str] | None, _word(_PATHS, "Demands whose working paths share no link. Repeatable.", "D1,D2")
    ] = None,
    disjoint_risks: Annotated[
        list[str] | None,
        _word(_PATHS, "What else those groups may not share: node or srlg. Repeatable.", "KIND"),
    ] = None,
    relax_disjoint: Annotated[
        bool, _switch(_PATHS, "--relax-disjoint", "Let every group share rather than lose a member.")
    ] = False,
    co_routed: Annotated[
        list[str] | None, _word(_PATHS, "Two opposite demands that take the same links. Repeatable.", "D1,D2")
    ] = None,
    previous: Annotated[str | None, _word(_EVENTS, "The installed plan, saved with --json.", "FILE")] = None,
    drain: Annotated[
        list[str] | None, _word(_EVENTS, "A link or router to empty for maintenance. Repeatable.", "NAME")
    ] = None,
    down: Annotated[
        list[str] | None, _word(_EVENTS, "A link or router that is down. Repeatable.", "NAME")
    ] = None,
    placement_objective: Annotated[
        str | None,
        _word(
            _METHODS,
            "mean-utilisation (the default), peak-utilisation, total-metric or total-delay. The last two "
            "steer protected demands too.",
        ),
    ] = None,
    design_method: Annotated[
        str | None,
        _word(
            _METHODS,
            "For protected demands: joint-balanced (the default), joint-min-capacity, joint-weighted, "
            "joint-min-metric, joint-min-delay, separate-balanced or separate-min-bandwidth.",
        ),
    ] = None,
    placement_method: Annotated[
        str | None,
        _word(
            _METHODS,
            "For demands on one path: branch-and-price (the default), hlr, mip, lpf-rr, cspf, "
            "shortest-distance, widest-shortest or shortest-widest.",
        ),
    ] = None,
    forwarding_plane: Annotated[
        str | None, _word(_ROUTERS, "label-tables (the default) or segment-routing.")
    ] = None,
    invent_sids: Annotated[
        bool, _switch(_ROUTERS, "--invent-sids", "Make up missing SIDs, for a study of segment routing.")
    ] = False,
    split_table_size: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Round splits to this many slots.", rich_help_panel=_ROUTERS),
    ] = None,
    penultimate_hop_popping: Annotated[
        bool, _switch(_ROUTERS, "--penultimate-hop-popping", "Pop the label one router before the egress.")
    ] = False,
    skip_analysis: Annotated[
        bool, typer.Option("--skip-analysis", help="Leave out the failure analysis.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a self-contained HTML page.")
    ] = None,
) -> Callable[[Any], None] | None:
    """Route, protect and label all demands, and analyse every failure."""
    from pathloom.cli import plan_policies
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
        "forwarding_plane": (coordinator_pb2.ForwardingPlane, forwarding_plane),
    }
    for field, (enum, word) in choices.items():
        if word:
            setattr(request, field, enum_value(enum, word, f"--{field.replace('_', '-')}"))
    numbers = {
        "max_stretch": max_stretch,
        "max_utilisation": max_utilisation,
        "max_failure_utilisation": max_failure_utilisation,
    }
    for field, number in numbers.items():
        if number is not None:
            setattr(request, field, number)
    if split_table_size is not None:
        request.table_options.split_table_size = split_table_size
    if penultimate_hop_popping:
        request.table_options.penultimate_hop_popping = True
    request.best_diversity |= best_diversity
    request.invent_sids |= invent_sids
    request.skip_analysis |= skip_analysis
    plan_policies.set_states(request.network, "--drain", drain or ())
    plan_policies.set_states(request.network, "--down", down or ())
    plan_policies.add_waypoints(request, via or ())
    plan_policies.add_groups(request, disjoint or (), disjoint_risks or ())
    for group in request.disjoint_groups:
        group.relaxable |= relax_disjoint
    plan_policies.add_pairs(request, co_routed or ())
    plan_policies.add_pins(request, pin or (), pin_backup or ())
    if previous:
        request.previous.CopyFrom(load_message(coordinator_pb2.PlanResponse, previous))
    if report and not report.parent.is_dir():
        raise InputError("--report", f"there is no folder {report.parent}")
    return (lambda response: _write_report(response, request.previous, report)) if report else None


def _write_report(response: Any, previous: Any, file: Path) -> None:
    from pathloom.cli.output import write_file
    from pathloom.cli.report.page import render_report

    write_file(file, render_report(response, previous))
