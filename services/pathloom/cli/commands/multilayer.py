"""`pathloom multilayer` and `pathloom sweep`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.cli.flags import JsonFlag, SaveRequest, enum_value, with_flags
from pathloom.cli.solving import naming_files, solver_command
from pathloom.cli.target import Target, target_flags
from pathloom.errors import InputError

app = typer.Typer()
_MOST_PER_FIBRE = 2**32 - 1


def _table(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def _count(text: str) -> Any:
    return typer.Option(metavar="N", min=1, max=_MOST_PER_FIBRE, help=text)


def _complete(loaded: Any, duplex: bool | None = None, **paths: str | None) -> None:
    """Tables speak of real wavelengths and of a budget, where a request keeps its own defaults."""
    from pathloom.cli.output import warn
    from pathloom.formats.equipment import add_equipment

    if not loaded.is_request:
        loaded.request.duplex = True
        loaded.request.new_cost_only = True
    if duplex is not None:
        loaded.request.duplex = duplex
    for note in add_equipment(loaded, paths):
        warn(note)


@solver_command(
    app,
    "multilayer",
    rpc="multilayer.DesignMultilayer",
    summary="pathloom.cli.summaries.multilayer:summarise",
)
def multilayer(
    request: Any,
    loaded: Any,
    equipment: Annotated[str | None, _table("Prices of chassis, cards and wavelengths.")] = None,
    sites: Annotated[str | None, _table("Where routers may stand. Default: at every node.")] = None,
    installed: Annotated[str | None, _table("Equipment that is in the field already.")] = None,
    duplex: Annotated[
        bool | None,
        typer.Option(
            "--duplex/--shared",
            show_default=False,
            help="Whether a link carries its rate each way. Default: duplex, except for request JSON.",
        ),
    ] = None,
    max_utilisation: Annotated[
        str | None, typer.Option(metavar="SHARE", help="Fill no link beyond this, such as 80%.")
    ] = None,
    new_cost_only: Annotated[
        bool, typer.Option("--new-cost-only", help="Count only what is bought, as is done for tables.")
    ] = False,
    reach: Annotated[str | None, typer.Option(metavar="KM", help="The longest route of a new link.")] = None,
    routes_per_pair: Annotated[int | None, _count("Routes to try between two sites. Default: 2.")] = None,
    links_per_route: Annotated[int | None, _count("The most new links on one route.")] = None,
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
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write what to buy, site by site, as CSV.")
    ] = None,
) -> Callable[[Any], None]:
    """Design hardware, logical links and routing that survive fibre cuts."""
    from pathloom.cli.output import write_file, write_message
    from pathloom.formats.numbers import distance, share
    from pathloom.v1.multilayer_pb2 import MultilayerMethod
    from pathloom.v1.network_pb2 import RiskKind

    inputs = [Path(name).resolve() for name in (*loaded.files, equipment, sites, installed) if name]
    if csv and csv.resolve() in inputs:
        raise InputError("--csv", "is also an input, which would be lost")
    if csv and not csv.parent.is_dir():
        raise InputError("--csv", f"there is no folder {csv.parent}")
    if max_utilisation is not None:
        request.max_utilisation = share(max_utilisation, "--max-utilisation", "the ceiling")
    if reach is not None:
        request.generation.reach = distance(reach, "--reach", "the reach")
    if routes_per_pair:
        request.generation.routes_per_pair = routes_per_pair
    if links_per_route:
        request.generation.links_per_route = links_per_route
    request.new_cost_only |= new_cost_only
    _complete(loaded, duplex, equipment=equipment, sites=sites, installed=installed)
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
        if csv and response.HasField("logical_network"):
            from pathloom.cli.materials import materials_csv

            write_file(csv, materials_csv(request, response))

    return afterwards


@app.command()
@with_flags(target=target_flags)
def sweep(
    target: Target,
    file: Annotated[str, typer.Argument(help="A request or a workbook of `pathloom multilayer`.")],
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

        loaded = load_request(pb.DesignMultilayerRequest, file)
        for note in loaded.notes:
            output.warn(note)
        _complete(loaded)
        design = loaded.request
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
