"""`pathloom hose`."""

from typing import Annotated, Any

import typer

from pathloom.cli.flags import enum_value, read_rates_in_and_out
from pathloom.cli.solving import solver_command
from pathloom.errors import InputError

app = typer.Typer()


@solver_command(app, "hose", rpc="hose.DesignHose", summary="pathloom.cli.summaries.hose:summarise")
def hose(
    request: Any,
    edge: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE[=IN[/OUT]]",
            help="An edge node and its hose, such as 10G (default: its attached capacity). Repeatable.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            help="generation (default), whole-lp, decomposition, unprotected, ni1, ni2 or shortest-path."
        ),
    ] = None,
    max_detour_hops: Annotated[
        int | None, typer.Option(min=1, max=2**31, help="Most links on a detour.")
    ] = None,
    max_paths_per_pair: Annotated[
        int | None, typer.Option(min=1, max=2**31, help="Most working paths between two edge nodes.")
    ] = None,
    split_table_size: Annotated[
        int | None, typer.Option(min=1, max=2**31, help="Slots in a router's table for splitting traffic.")
    ] = None,
    unprotected: Annotated[
        list[str] | None, typer.Option(metavar="LINK", help="A link that gets no detours. Repeatable.")
    ] = None,
    unprotect_bridges: Annotated[
        bool, typer.Option("--unprotect-bridges", help="Use links that can have no detour, unprotected.")
    ] = False,
) -> None:
    """Design routes and detours that fit any traffic within the hoses, whichever link fails.

    With DEMANDS, such as a series, each hose is what its router sends and receives there.
    """
    from pathloom.v1 import hose_design_pb2 as pb

    if edge:
        nodes = {node.id for node in request.network.nodes}
        del request.hoses[:]
        request.hoses.extend(pb.Hose(**_hose_fields(text, nodes)) for text in edge)
    if method:
        request.method = enum_value(pb.HoseMethod, method, "--method")
    request.MergeFrom(
        pb.DesignHoseRequest(
            max_detour_hops=max_detour_hops,
            max_paths_per_pair=max_paths_per_pair,
            split_table_size=split_table_size,
        )
    )
    request.unprotected_links.extend(unprotected or [])
    request.unprotect_bridges |= unprotect_bridges


def _hose_fields(text: str, nodes: set[str]) -> dict[str, Any]:
    if text in nodes:
        return {"node": text}
    node, _, amounts = text.rpartition("=")
    if node not in nodes:
        raise InputError("--edge", f"unknown node {node or text!r}")
    ingress, egress = read_rates_in_and_out(amounts, "--edge")
    return {"node": node, "ingress": ingress, "egress": egress}
