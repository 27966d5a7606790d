"""Commands that read a network's history."""

from typing import Annotated

import typer

from pathloom.cli.commands.live.calls import call_live, get_revision, print_answer
from pathloom.cli.commands.live.flags import DemandId, Name
from pathloom.cli.commands.live.times import TIME_HELP, read_moment, read_time
from pathloom.cli.flags import JsonFlag, with_flags
from pathloom.cli.store_flags import store_flags
from pathloom.cli.target import Target
from pathloom.errors import NotFoundError

app = typer.Typer()


@app.command("history")
@with_flags(target=store_flags)
def list_revisions(
    name: Name,
    target: Target,
    since: Annotated[str | None, typer.Option(metavar="TIME", help=TIME_HELP)] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help=TIME_HELP)] = None,
    demand: Annotated[str, typer.Option(metavar="ID", help="Only those with a step for this demand.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """List the revisions that are kept, the newest first."""
    from pathloom.cli.live_calls import all_pages

    times = {"since": read_time(since, "--since", is_start=True), "until": read_time(until, "--until")}
    print_answer(as_json, "history", all_pages(target, "ListRevisions", network=name, demand=demand, **times))


@app.command()
@with_flags(target=store_flags)
def compare(
    name: Name,
    target: Target,
    first: Annotated[str, typer.Argument(metavar="FROM", help=f"A revision's number, or: {TIME_HELP}")],
    second: Annotated[str, typer.Argument(metavar="[TO]", help="The same. Default: the newest.")] = "0",
    as_json: JsonFlag = False,
) -> None:
    """Show how the network and its routes differ between two times."""
    from pathloom.cli.output import print_json
    from pathloom.cli.summaries.live_past import compared
    from pathloom.live.deltas import plan_delta

    old, new = (
        call_live(target, "GetRevision", network=name, **read_moment(text, place)).revision
        for text, place in ((first, "FROM"), (second, "TO"))
    )
    delta = plan_delta(old.plan, new.plan, tables=False)
    delta.changed.ClearField("changes")  # those steps lead from the revision just before
    if as_json:
        print_json(delta)
    else:
        compared(old, new, delta)


@app.command()
@with_flags(target=store_flags)
def why(name: Name, demand_id: DemandId, target: Target) -> None:
    """Say since when and through which event a demand has its path, and what keeps it off the shortest."""
    from functools import lru_cache, partial

    from pathloom.cli.live_calls import all_pages
    from pathloom.cli.output import say
    from pathloom.cli.summaries.live import show_owed
    from pathloom.cli.summaries.live_past import explanation
    from pathloom.live.explaining import last_move
    from pathloom.network.validation import quoted

    response = call_live(target, "GetRevision", network=name)
    if not any(demand.id == demand_id for demand in response.revision.definition.demands):
        raise NotFoundError(f"{quoted(name)} has no demand {quoted(demand_id)}")
    moves = all_pages(target, "ListRevisions", network=name, demand=demand_id).revisions
    moves = [each for each in moves if each.number <= response.revision.summary.number]
    move = last_move(demand_id, moves, lru_cache(2)(partial(get_revision, target, name)))
    oldest = None if move else all_pages(target, "ListRevisions", network=name).revisions[-1]
    for line in explanation(response.revision, demand_id, move, oldest):
        say(line)
    show_owed(response.revision.summary, response.failing)
