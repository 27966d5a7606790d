"""`pathloom verify`."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated

import typer

from pathloom.cli.exits import ExitCode
from pathloom.cli.flags import with_flags
from pathloom.cli.input_options import load_options
from pathloom.cli.solving import naming_files
from pathloom.errors import InputError, InvalidAnswerError

if TYPE_CHECKING:
    from pathloom.formats.load import LoadOptions
    from pathloom.verify.findings import Findings

app = typer.Typer()

# The command that made an answer, to its rpc and its check in pathloom.verify.
CHECKS = {
    "plan": ("coordinator.Plan", "plan.whole:verify_plan"),
    "paths": ("pathset.FindPathSets", "pathset.path_sets:verify_path_sets"),
    "place": ("placement.PlaceDemands", "placement:verify_place"),
    "protect": ("restoration.DesignRestoration", "restoration.design:verify_protect"),
    "grow": ("restoration.AdmitGrowth", "restoration.design:verify_growth"),
    "trees": ("labels.BuildTrees", "labels:verify_trees"),
    "compress": ("labels.CompressRouting", "labels:verify_compress"),
    "tables": ("labels.BuildTables", "forwarding:verify_tables"),
    "steer": ("segments.SteerTraffic", "segments.steering:verify_steering"),
    "simulate": ("traffic.Simulate", "traffic:verify_simulation"),
    "upgrade": ("traffic.PlanUpgrades", "traffic:verify_upgrades"),
    "estimate": ("traffic.EstimateTraffic", "traffic:verify_estimate"),
    "hose": ("hose.DesignHose", "hose:verify_hose"),
    "multilayer": ("multilayer.DesignMultilayer", "multilayer:verify_multilayer"),
    "sweep": ("multilayer.SweepLinkLimit", "multilayer:verify_sweep"),
}


@app.command()
@with_flags(options=load_options)
def verify(
    kind: Annotated[str, typer.Argument(help=f"The command that gave the answer: {', '.join(CHECKS)}.")],
    request: Annotated[
        str, typer.Argument(help="Its input; if flags changed that, the file from --save-request.")
    ],
    response: Annotated[str, typer.Argument(help="What it printed with --json.")],
    options: "LoadOptions",
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit code 4 unless every status and bound was rechecked.")
    ] = False,
) -> None:
    """Recheck an answer and its certificate, without any solver. Exit code 1 if it is invalid."""
    from pathloom.cli.output import say
    from pathloom.formats.load import load_message, load_request
    from pathloom.rpc.methods import find_method, message_class

    if kind not in CHECKS:
        raise InputError("kind", f"{kind!r} is not one of {', '.join(CHECKS)}")
    rpc, check = CHECKS[kind]
    asked_type = message_class(find_method(rpc).input_type)
    if "network" in asked_type.DESCRIPTOR.fields_by_name:
        asked = load_request(asked_type, request, None, options).request
    else:
        asked = load_message(asked_type, request)
    answer = load_message(message_class(find_method(rpc).output_type), response)
    try:
        if not answer.outcome.status:
            raise InvalidAnswerError("the response has no status")
        with naming_files(request):
            findings = resolve_name(f"pathloom.verify.{check}")(asked, answer)
    except InvalidAnswerError as error:
        say(f"Invalid: {error}")
        raise typer.Exit(ExitCode.FAULT) from None
    for line in _verdict(findings):
        say(line)
    if strict and findings.claims:
        raise typer.Exit(ExitCode.UNRESOLVED)


def _verdict(findings: "Findings") -> list[str]:
    claimed = "; ".join(dict.fromkeys(claim.what for claim in findings.claims))
    first = (
        f"Valid. Not proved, only claimed: {claimed}."
        if claimed
        else "Valid. Every status and bound is proved."
    )
    return [first, *dict.fromkeys(findings.proved), f"Cannot be recomputed: {', '.join(findings.unchecked)}."]
