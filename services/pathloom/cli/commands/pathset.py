"""`pathloom paths`."""

from typing import Annotated, Any

import typer

from pathloom.cli.flags import enum_value
from pathloom.cli.solving import solver_command

app = typer.Typer()


@solver_command(app, "paths", rpc="pathset.FindPathSets", summary="pathloom.cli.summaries.pathset:summarise")
def paths(
    request: Any,
    diversity: Annotated[
        str | None,
        typer.Option(help="link (default), node, srlg, node-and-srlg, or none for the k shortest."),
    ] = None,
    cost: Annotated[str | None, typer.Option(help="hops (default), metric or delay.")] = None,
    max_paths: Annotated[int | None, typer.Option(min=1, max=2**31, help="Paths wanted per demand.")] = None,
) -> None:
    """Find disjoint or k shortest paths for each demand."""
    from pathloom.v1 import pathset_pb2 as pb

    if diversity:
        request.diversity = enum_value(pb.Diversity, diversity, "--diversity")
    if cost:
        request.cost = enum_value(pb.PathCost, cost, "--cost")
    if max_paths:
        request.max_paths = max_paths
