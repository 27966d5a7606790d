"""`pathloom place`."""

from typing import Annotated, Any

import typer

from pathloom.cli.flags import enum_value
from pathloom.cli.solving import solver_command
from pathloom.errors import InputError

app = typer.Typer()

_OBJECTIVES = "mean-utilisation (default), total-metric, total-delay, peak-utilisation or fewest-moves."
_METHODS = (
    "branch-and-price (default), hlr, mip, lpf-rr, cspf, shortest-distance, widest-shortest "
    "or shortest-widest."
)


@solver_command(
    app, "place", rpc="placement.PlaceDemands", summary="pathloom.cli.summaries.placement:summarise"
)
def place(
    request: Any,
    objective: Annotated[str | None, typer.Option(help=_OBJECTIVES)] = None,
    method: Annotated[str | None, typer.Option(help=_METHODS)] = None,
    allow_partial: Annotated[
        bool, typer.Option("--allow-partial", help="If not all fit, place what does, by priority.")
    ] = False,
    previous: Annotated[
        str | None, typer.Option(metavar="FILE", help="Today's routes: the output of `place --json`.")
    ] = None,
    max_moves: Annotated[
        int | None, typer.Option(min=0, max=2**32 - 1, help="Change at most this many of today's routes.")
    ] = None,
    pin: Annotated[
        list[str] | None,
        typer.Option(metavar="DEMAND", help="Keep this demand on today's route. Repeatable."),
    ] = None,
) -> None:
    """Give each demand one path within capacity, with a proved gap, or say why that cannot be done."""
    from pathloom.v1 import placement_pb2 as pb

    if objective:
        request.objective = enum_value(pb.PlacementObjective, objective, "--objective")
    if method:
        request.method = enum_value(pb.PlacementMethod, method, "--method")
    request.allow_partial |= allow_partial
    if previous:
        _read_previous(request, previous)
    if max_moves is not None:
        if not (previous or request.previous_routes):
            raise InputError("--max-moves", "needs today's routes; give them with --previous")
        request.max_moves = max_moves
    routes = {route.demand: route for route in request.previous_routes} if pin else {}
    for demand in dict.fromkeys(pin or ()):
        if demand not in routes:
            raise InputError("--pin", f"demand {demand!r} has no previous route; give one with --previous")
        request.pinned.append(routes[demand])


def _read_previous(request: Any, file: str) -> None:
    from pathloom.cli.output import counted, warn
    from pathloom.formats.load import load_message
    from pathloom.v1 import placement_pb2 as pb

    routes, known = load_message(pb.PlaceDemandsResponse, file).routes, {d.id for d in request.demands}
    del request.previous_routes[:]
    request.previous_routes.extend(route for route in routes if route.demand in known)
    if gone := len(routes) - len(request.previous_routes):
        warn(f"{file}: skipped {counted(gone, 'route')} whose demand is not in the request")
