"""The frame of every command that reads a request, solves it and prints the response."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli.flags import JsonFlag, SaveRequest, with_flags, with_parameters
from pathloom.cli.input_options import load_options
from pathloom.cli.target import Target, target_flags
from pathloom.errors import InputError, Violation

if TYPE_CHECKING:
    from pathloom.formats.load import LoadOptions

# A command's own function edits the request. It may return what to do with the response before printing.
Adjust = Callable[..., Callable[[Any], None] | None]
# The answers that have a page, with the function in pathloom.cli.report that gives its data.
_PAGES = {
    "segments.SteerTraffic": "steering_page:steering_data",
    "traffic.Simulate": "traffic_pages:simulation_data",
    "traffic.PlanUpgrades": "traffic_pages:upgrade_data",
    "hose.DesignHose": "design_pages:hose_data",
    "multilayer.DesignMultilayer": "design_pages:multilayer_data",
}
_REPORT_FLAG = inspect.Parameter(
    "report",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report, with a map.")],
)


@dataclass(frozen=True)
class _Common:
    file: str
    demands: str | None
    as_json: bool
    log_progress: bool
    save_request: Path | None
    save_response: Path | None
    limits: dict[str, float | int | None]
    report: Path | None = None


def _common_flags(
    file: Annotated[str, typer.Argument(help="Request JSON, a network file, or topohub:GROUP/NAME.")],
    demands: Annotated[
        str | None, typer.Argument(help="Demands, if they are in a file of their own.")
    ] = None,
    as_json: JsonFlag = False,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The best answer by then is returned. Default: 30."),
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Stop once the answer is proved this near the best, such as 0.01. Default: 0.0001, "
            "or when a small gap stops shrinking.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**32 - 1, metavar="N", help="Seed of random choices.")
    ] = None,
    progress: Annotated[
        bool, typer.Option("--progress", help="Log progress lines on standard error.")
    ] = False,
    save_request: SaveRequest = None,
    save_response: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the response: as JSON, or in binary as NAME.binpb."),
    ] = None,
) -> _Common:
    return _Common(
        file,
        demands,
        as_json,
        progress,
        save_request,
        save_response,
        {"time_limit": time_limit, "gap": gap, "seed": seed},
    )


def solver_command(app: typer.Typer, name: str, *, rpc: str, summary: str) -> Callable[[Adjust], Adjust]:
    """Register `pathloom NAME FILE [DEMANDS]` for an rpc such as "pathset.FindPathSets".

    The decorated function takes the request first, then the command's own flags, and edits the request.
    One that reads more files takes `loaded` second, to read them alike.
    `summary` is a "module:function" that takes the request and the response, and prints for a person.
    """

    def register(adjust: Adjust) -> Adjust:
        def command(common: _Common, options: "LoadOptions", target: Target, **own: Any) -> None:
            if rpc in _PAGES:
                common = replace(common, report=own.pop("report"))
            _solve(rpc, summary, common, options, target, lambda *read: adjust(*read[:given], **own))

        parameters = inspect.signature(adjust).parameters
        given = 2 if "loaded" in parameters else 1
        own_flags = list(parameters.values())[given:] + [_REPORT_FLAG] * (rpc in _PAGES)
        splice = with_flags(common=_common_flags, options=load_options, target=target_flags)
        app.command(name, help=inspect.getdoc(adjust))(splice(with_parameters(command, own_flags)))
        return adjust

    return register


def _solve(
    rpc: str, summary: str, common: _Common, options: "LoadOptions", target: Target, adjust: Adjust
) -> None:
    for flag, file in (("--report", common.report), ("--save-response", common.save_response)):
        if file and not file.parent.is_dir():
            raise InputError(flag, f"there is no folder {file.parent}")
    inputs = [Path(name).resolve() for name in (common.file, common.demands) if name]
    if common.save_response and common.save_response.resolve() in inputs:
        raise InputError("--save-response", "is also an input, which would be lost")
    with target.prepared(rpc) as call:
        from pathloom.cli import output
        from pathloom.cli.progress import progress_line
        from pathloom.formats.load import load_request
        from pathloom.rpc.methods import find_method, message_class

        loaded = load_request(
            message_class(find_method(rpc).input_type), common.file, common.demands, options
        )
        for note in loaded.notes:
            output.warn(note)
        request = loaded.request
        for field, value in common.limits.items():
            if value is not None:
                setattr(request.options, field, value)
        afterwards = adjust(request, loaded)
        if common.save_request:
            output.write_message(common.save_request, request, indent=1)
        # Imported while the worker starts, so that the answer does not wait for it.
        summarise = None if common.as_json else resolve_name(summary)
        with naming_files(common.file, common.demands), progress_line(common.log_progress) as on_progress:
            response = call(request, on_progress)
    for warning in response.outcome.warnings if hasattr(response, "outcome") else ():
        output.warn(f"warning: {warning}")
    if common.save_response:
        output.write_message(common.save_response, response)
    if summarise:
        summarise(request, response)
    else:
        output.print_json(response)
    if common.report:
        from pathloom.cli.report.page import render_page

        data = resolve_name(f"pathloom.cli.report.{_PAGES[rpc]}")(request, response)
        output.write_file(common.report, render_page(data))
    if afterwards:
        afterwards(response)
    raise typer.Exit(output.exit_code_of(response))


@contextlib.contextmanager
def naming_files(file: str, demands: str | None = None) -> Iterator[None]:
    """A service knows only field paths: put the file's name before each, and the flag that mends it after."""

    def located(place: str, problem: str) -> Violation:
        source = demands if demands and place.startswith("demands") else file
        hint = "; --capacity fills in missing capacities" if problem.endswith("has no capacity") else ""
        return Violation(f"{source}: {place}" if place else source, problem + hint)

    try:
        yield
    except InputError as error:
        # One missing capacity usually means all: a screenful of them says nothing more.
        shown = error.violations[: 1 if error.violations[0].problem.endswith("has no capacity") else None]
        first, *others = (located(*violation) for violation in shown)
        raise InputError(*first, others, error.omitted + len(error.violations) - len(shown)) from None
