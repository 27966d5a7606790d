"""The arguments and flags that several live commands take."""

import inspect
from dataclasses import dataclass
from itertools import permutations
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
    threshold: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Steer by counters, when a link reads above this, such as 0.8."),
    ] = None,
    release: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Policies aim at this, and go below it. Default: 0.05 less."),
    ] = None,
    pause: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="After each change by counters. Default: 300.")
    ] = None,
    act: Annotated[
        bool | None, typer.Option("--act/--recommend", help="What counters lead to. Default: recommend.")
    ] = None,
) -> dict[str, Any]:
    control = {"threshold": threshold, "release": release, "pause": pause, "act": act}
    return {
        "control": control if any(value is not None for value in control.values()) else None,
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
    steer: Annotated[
        bool,
        typer.Option(
            "--steer", help="Leave traffic on the IGP, with few policies. Default demands: all pairs."
        ),
    ] = False,
    target_utilisation: Annotated[
        float | None, typer.Option(metavar="SHARE", help="For --steer. Default: the least peak.")
    ] = None,
    max_policies: Annotated[int | None, typer.Option(min=0, max=2**32 - 1, help="For --steer.")] = None,
    max_segments: Annotated[int | None, typer.Option(min=1, max=16, help="For --steer. Default: 3.")] = None,
) -> Definition:
    request = load_definition(file, demands, options)
    apply_plan_flags(request, **plan_flags)
    if time_limit is not None:
        request.options.time_limit = time_limit
    steering = {
        "target_utilisation": target_utilisation,
        "max_policies": max_policies,
        "max_segments": max_segments,
    }
    if steer or any(value is not None for value in steering.values()):
        _steer(request, steering)
    return Definition(request, file, demands)


def _steer(request: Any, options: dict[str, Any]) -> None:
    from pathloom.network.links import LAN_PREFIX

    request.steering.MergeFrom(type(request.steering)(**options))
    request.steering.SetInParent()
    if not request.demands:
        routers = [node.id for node in request.network.nodes if not node.id.startswith(LAN_PREFIX)]
        for source, target in permutations(routers, 2):
            request.demands.add(id=f"{source}>{target}", source=source, target=target)


def load_definition(file: str, demands: str | None, options: "LoadOptions") -> Any:
    from pathloom.cli.output import warn
    from pathloom.formats.load import load_request
    from pathloom.v1.coordinator_pb2 import PlanRequest

    loaded = load_request(PlanRequest, file, demands, options)
    for note in loaded.notes:
        warn(note)
    return loaded.request
