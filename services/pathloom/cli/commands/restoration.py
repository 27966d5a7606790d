"""`pathloom protect`, `grow` and `robustness`."""

from typing import Annotated, Any

import typer

from pathloom.cli.flags import enum_value
from pathloom.cli.solving import solver_command

app = typer.Typer()

_SUMMARIES = "pathloom.cli.summaries.restoration"
_METHODS = "separate-min-bandwidth, separate-balanced, joint-balanced, joint-weighted or joint-min-capacity"

_Failures = Annotated[
    list[str] | None, typer.Option(metavar="KIND", help="What fails besides links: node or srlg. Repeatable.")
]
_Dedicated = Annotated[
    bool, typer.Option("--dedicated", help="1+1 protection for demands that name no kind.")
]
_BestDiversity = Annotated[
    bool, typer.Option("--best-diversity", help="Carry demands that cannot be fully protected.")
]
_Generate = Annotated[
    bool | None,
    typer.Option(
        "--generate/--no-generate", help="Search beyond the candidates. Default: if none are given."
    ),
]


def _set_promise(
    request: Any, failures: list[str] | None, dedicated: bool, best_diversity: bool, generate: bool | None
) -> None:
    from pathloom.v1 import network_pb2

    if failures:
        request.failures[:] = [enum_value(network_pb2.RiskKind, word, "--failures") for word in failures]
    if dedicated:
        request.default_protection = network_pb2.PROTECTION_DEDICATED
    if best_diversity:
        request.best_diversity = True
    if generate is not None:
        request.generate_paths = generate


@solver_command(app, "protect", rpc="restoration.DesignRestoration", summary=f"{_SUMMARIES}:summarise_design")
def protect(
    request: Any,
    failures: _Failures = None,
    dedicated: _Dedicated = False,
    best_diversity: _BestDiversity = False,
    generate: _Generate = None,
    method: Annotated[str | None, typer.Option(help=f"{_METHODS}. Default: joint-balanced.")] = None,
    allow_partial: Annotated[
        bool, typer.Option("--allow-partial", help="Carry what fits, by priority, if not all does.")
    ] = False,
) -> None:
    """Design working and backup paths that survive any single failure."""
    from pathloom.v1 import restoration_pb2 as pb

    _set_promise(request, failures, dedicated, best_diversity, generate)
    if method:
        request.method = enum_value(pb.DesignMethod, method, "--method")
    if allow_partial:
        request.allow_partial = True


@solver_command(app, "grow", rpc="restoration.AdmitGrowth", summary=f"{_SUMMARIES}:summarise_growth")
def grow(
    request: Any,
    failures: _Failures = None,
    dedicated: _Dedicated = False,
    best_diversity: _BestDiversity = False,
    generate: _Generate = None,
    design: Annotated[
        str | None, typer.Option(metavar="FILE", help="The routes in service: output of `protect --json`.")
    ] = None,
    extra: Annotated[
        str | None, typer.Option(metavar="FILE", help="JSON with the `extraDemands` to offer.")
    ] = None,
) -> None:
    """Admit the most extra demands to a design, without moving its working paths."""
    from pathloom.formats.load import load_message
    from pathloom.v1 import restoration_pb2 as pb

    _set_promise(request, failures, dedicated, best_diversity, generate)
    if design:
        request.ClearField("routes")
        request.routes.extend(load_message(pb.DesignRestorationResponse, design).routes)
    if extra:
        request.ClearField("extra_demands")
        request.extra_demands.extend(load_message(pb.AdmitGrowthRequest, extra).extra_demands)


@solver_command(
    app, "robustness", rpc="restoration.CompareDesignMethods", summary=f"{_SUMMARIES}:summarise_comparison"
)
def robustness(
    request: Any,
    failures: _Failures = None,
    dedicated: _Dedicated = False,
    best_diversity: _BestDiversity = False,
    generate: _Generate = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"{_METHODS}. Repeatable. Default: the first four."),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(min=1, max=1000, help="Sets of extra demands. Default: 20.")
    ] = None,
    trial_size: Annotated[
        int | None, typer.Option(min=1, max=10_000, help="Demands in each set. Default: a quarter more.")
    ] = None,
) -> None:
    """Compare the restorable design methods by the random growth that their designs admit."""
    from pathloom.v1 import restoration_pb2 as pb

    _set_promise(request, failures, dedicated, best_diversity, generate)
    if method:
        request.methods[:] = [enum_value(pb.DesignMethod, word, "--method") for word in method]
    if trials:
        request.trials = trials
    if trial_size:
        request.trial_size = trial_size
