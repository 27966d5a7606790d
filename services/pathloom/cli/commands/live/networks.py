"""Create, read and delete live networks."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.cli.commands.live.calls import call_live, get_revision, print_answer
from pathloom.cli.commands.live.flags import (
    Comment,
    Definition,
    Expected,
    Name,
    Number,
    definition_flags,
    policy_flags,
)
from pathloom.cli.commands.live.times import TIME_HELP, read_time
from pathloom.cli.flags import JsonFlag, with_flags
from pathloom.cli.solving import naming_files
from pathloom.cli.store_flags import RequestId, store_flags
from pathloom.cli.target import Target
from pathloom.errors import InputError, Violation

app = typer.Typer()


@app.command()
@with_flags(definition=definition_flags, policy=policy_flags, target=store_flags)
def create(
    name: Name,
    definition: Definition,
    policy: dict[str, Any],
    target: Target,
    as_json: JsonFlag = False,
    request_id: RequestId = "",
    comment: Comment = "",
) -> None:
    """Plan a network as `pathloom plan` would, and keep it under a name."""
    fields = {
        "definition": definition.request,
        "policy": policy,
        "request_id": request_id,
        "comment": comment,
    }
    try:
        response = call_live(target, "CreateNetwork", network=name, **fields)
    except InputError as error:
        if not error.violations[0].place.startswith("definition"):
            raise
        first, *others = (Violation(v.place.partition(".")[2], v.problem) for v in error.violations)
        with naming_files(definition.file, definition.demands):
            raise InputError(*first, others, error.omitted) from None
    print_answer(as_json, "created", response, name, lambda number: get_revision(target, name, number))


@app.command("list")
@with_flags(target=store_flags)
def list_networks(target: Target, as_json: JsonFlag = False) -> None:
    """List the live networks."""
    from pathloom.cli.live_calls import all_pages

    print_answer(as_json, "networks", all_pages(target, "ListNetworks"))


@app.command()
@with_flags(target=store_flags)
def show(
    name: Name,
    target: Target,
    number: Number = 0,
    at: Annotated[str | None, typer.Option(metavar="TIME", help=f"As it was then. {TIME_HELP}")] = None,
    as_json: JsonFlag = False,
    save_plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep its plan, for `pathloom export` or `verify`.")
    ] = None,
    save_request: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep what that plan answers, for `pathloom verify`.")
    ] = None,
) -> None:
    """Show a revision: what is carried, what is down, and what it changed."""
    from pathloom.cli.output import write_message
    from pathloom.live.planning import planning_request

    response = call_live(target, "GetRevision", network=name, number=number, time=read_time(at, "--at"))
    revision = response.revision
    print_answer(as_json, "shown", response)
    if save_plan:
        write_message(save_plan, revision.plan)
    if save_request:
        request = planning_request(revision)
        if revision.summary.number > 1:
            request.previous.CopyFrom(get_revision(target, name, revision.summary.number - 1).plan)
        write_message(save_request, request)


@app.command()
@with_flags(target=store_flags)
def report(
    name: Name,
    file: Annotated[Path, typer.Argument(help="The HTML page to write.")],
    target: Target,
    number: Number = 0,
) -> None:
    """Write the report of a revision, with its failure analysis."""
    from pathloom.cli.output import write_file
    from pathloom.cli.report.page import render_page
    from pathloom.cli.report.revision_page import revision_data
    from pathloom.solver.run import Run

    data = revision_data(lambda wanted: get_revision(target, name, wanted), number, Run(None).deadline)
    write_file(file, render_page(data))


@app.command()
@with_flags(target=store_flags)
def delete(
    name: Name, target: Target, expected: Expected = 0, request_id: RequestId = "", as_json: JsonFlag = False
) -> None:
    """Remove a network and its history."""
    response = call_live(
        target, "DeleteNetwork", network=name, request_id=request_id, expected_revision=expected
    )
    print_answer(as_json, "deleted", response, name)
