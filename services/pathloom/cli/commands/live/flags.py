"""The arguments and flags that several live commands take."""

import inspect
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli.commands.coordinator import plan as apply_plan_flags
from pathloom.cli.flags import with_flags, with_parameters
from pathloom.cli.input_options import load_options

if TYPE_CHECKING:
    from pathloom.formats.options import LoadOptions

LAST_REVISION = 2**63 - 1
Name = Annotated[str, typer.Argument(help="The live network's name.")]
DemandId = Annotated[str, typer.Argument(metavar="ID", help="The demand's id.")]
Rate = Annotated[str, typer.Argument(help="Mb/s, or such as 2G.")]
Number = Annotated[
    int,
    typer.Option(
        "--revision", metavar="N", min=0, max=LAST_REVISION, help="Default: the newest.", show_default=False
    ),
]
Expected = Annotated[
    int,
    typer.Option(
        "--expect",
        metavar="N",
        min=0,
        max=LAST_REVISION,
        help="Only if this is the newest revision.",
        show_default=False,
    ),
]
ResetStates = Annotated[
    bool,
    typer.Option(
        "--reset-states", help="Bring up what is down or draining, unless the file says that it is."
    ),
]
Comment = Annotated[str, typer.Option(help="Free text to keep in the history.")]


def policy_flags(
    flap_limit: Annotated[
        int | None,
        typer.Option(
            min=0, max=1000, help="Hold down a link that fails this often; 0 for never. Default: 3."
        ),
    ] = None,
    flap_window: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Within which its failures count. Default: 60.")
    ] = None,
    hold_down: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For which it must then stay up. Default: 30.")
    ] = None,
    history: Annotated[
        int | None, typer.Option(min=2, max=1_000_000, help="The most revisions to keep. Default: 100,000.")
    ] = None,
    history_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="For which revisions are kept. Default: 30.")
    ] = None,
    reoptimise_interval: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Re-optimise this often. Default: 0, for never.")
    ] = None,
    reoptimise_moves: Annotated[
        int | None,
        typer.Option(min=0, max=2**32 - 1, help="The most demands to move each time. Default: 20."),
    ] = None,
    replan_time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="For each later revision. Default: 5, or more for many demands."
        ),
    ] = None,
) -> dict[str, Any]:
    return {
        "flap_limit": flap_limit,
        "flap_window": flap_window,
        "hold_down": hold_down,
        "history": history,
        "history_days": history_days,
        "reoptimise_interval": reoptimise_interval,
        "reoptimise_moves": reoptimise_moves,
        "replan_time_limit": replan_time_limit,
    }


def _plan_flags(**given: Any) -> dict[str, Any]:
    """Those of `pathloom plan` that shape the request."""
    return given


with_parameters(
    _plan_flags,
    [
        flag
        for name, flag in inspect.signature(apply_plan_flags).parameters.items()
        if name not in ("request", "report", "skip_analysis")
    ],
)


@dataclass(frozen=True)
class Definition:
    request: Any
    file: str
    demands: str | None


@with_flags(plan_flags=_plan_flags, options=load_options)
def definition_flags(
    plan_flags: dict[str, Any],
    options: "LoadOptions",
    file: Annotated[str, typer.Argument(help="Request JSON, a network file, or topohub:GROUP/NAME.")],
    demands: Annotated[
        str | None, typer.Argument(help="Demands, if they are in a file of their own.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For the first plan. Default: 30.")
    ] = None,
) -> Definition:
    request = load_definition(file, demands, options)
    apply_plan_flags(request, **plan_flags)
    if time_limit is not None:
        request.options.time_limit = time_limit
    return Definition(request, file, demands)


def load_definition(file: str, demands: str | None, options: "LoadOptions") -> Any:
    from pathloom.cli.output import warn
    from pathloom.formats.load import load_request
    from pathloom.v1.coordinator_pb2 import PlanRequest

    loaded = load_request(PlanRequest, file, demands, options)
    for note in loaded.notes:
        warn(note)
    return loaded.request
