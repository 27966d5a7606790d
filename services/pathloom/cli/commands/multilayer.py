"""`pathloom multilayer` and `pathloom sweep`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.cli.flags import JsonFlag, SaveRequest, enum_value, with_flags
from pathloom.cli.solving import naming_files, solver_command
from pathloom.cli.target import Target, target_flags

app = typer.Typer()
_MOST_PER_FIBRE = 2**32 - 1


@solver_command(
    app,
    "multilayer",
    rpc="multilayer.DesignMultilayer",
    summary="pathloom.cli.summaries.multilayer:summarise",
)
def multilayer(
    request: Any,
    link_limit: Annotated[
        int | None,
        typer.Option(
            min=0, max=_MOST_PER_FIBRE, help="Logical links per fibre, in place of the file's limits."
        ),
    ] = None,
    failures: Annotated[
        list[str] | None, typer.Option(metavar="KIND", help="What fails besides links and nodes: srlg.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="relax-and-search (default), or the paper's branch-and-cut.")
    ] = None,
    save_network: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the logical network, for the other commands.")
    ] = None,
) -> Callable[[Any], None]:
    """Design hardware, logical links and routing that survive fibre cuts."""
    from pathloom.cli.output import write_message
    from pathloom.v1.multilayer_pb2 import MultilayerMethod
    from pathloom.v1.network_pb2 import RiskKind

    if link_limit is not None:
        request.ClearField("link_limits")
        request.default_link_limit = link_limit
    if method:
        request.method = enum_value(MultilayerMethod, method, "--method")
    if failures:
        request.failures[:] = [enum_value(RiskKind, kind, "--failures") for kind in failures]

    def afterwards(response: Any) -> None:
        if save_network and response.HasField("logical_network"):
            write_message(save_network, response.logical_network, indent=1)

    return afterwards


@app.command()
@with_flags(target=target_flags)
def sweep(
    target: Target,
    file: Annotated[str, typer.Argument(help="A request of `pathloom multilayer`.")],
    limits: Annotated[
        list[int] | None,
        typer.Option(
            "--limit",
            metavar="N",
            min=0,
            max=_MOST_PER_FIBRE,
            help="Repeat for each step. Default: 1, 2, 3, 5, 10.",
        ),
    ] = None,
    as_json: JsonFlag = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For all steps. Default: 30.")
    ] = None,
    gap: Annotated[
        float | None, typer.Option(help="End each step at this proved gap. Default: 0.0001.")
    ] = None,
    progress: Annotated[
        bool, typer.Option("--progress", help="Log progress lines on standard error.")
    ] = False,
    save_request: SaveRequest = None,
) -> None:
    """Show the cost of a multilayer design against the limit on logical links per fibre."""
    with target.prepared("multilayer.SweepLinkLimit") as call:
        from pathloom.cli import output
        from pathloom.cli.progress import progress_line
        from pathloom.cli.summaries.multilayer import summarise_sweep
        from pathloom.formats.load import load_request
        from pathloom.v1 import multilayer_pb2 as pb

        design = load_request(pb.DesignMultilayerRequest, file).request
        request = pb.SweepLinkLimitRequest(design=design, limits=limits, options=design.options)
        request.options.MergeFrom(type(request.options)(time_limit=time_limit, gap=gap))
        if save_request:
            output.write_message(save_request, request, indent=1)
        with naming_files(file), progress_line(progress) as on_progress:
            response = call(request, on_progress)
    if as_json:
        output.print_json(response)
    else:
        summarise_sweep(response)
    raise typer.Exit(output.exit_code_of(response))
