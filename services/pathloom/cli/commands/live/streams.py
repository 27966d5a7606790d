"""The command that prints revisions until Ctrl-C."""

import contextlib
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli.commands.live.flags import (
    LAST_REVISION,
    Name,
)
from pathloom.cli.flags import with_flags
from pathloom.cli.store_flags import store_flags
from pathloom.cli.target import Target

if TYPE_CHECKING:
    pass

app = typer.Typer()


@app.command()
@with_flags(target=store_flags)
def watch(
    name: Name,
    target: Target,
    after: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=LAST_REVISION, help="Begin after this revision.", show_default=False
        ),
    ] = 0,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many revisions.")] = None,
    tables: Annotated[bool, typer.Option("--tables", help="With --json, the label tables too.")] = False,
    switches: Annotated[
        bool, typer.Option("--switches", help="Each failure's switch to backups too, ahead of its repair.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print each message as one line of JSON.")] = False,
) -> None:
    """Print each revision as it is made, until Ctrl-C."""
    from itertools import islice

    from pathloom.cli.live_calls import lasting_client, make_request
    from pathloom.cli.output import json_text, warn
    from pathloom.cli.summaries.live import watched

    request = make_request(
        "WatchNetwork", network=name, after_revision=after, tables=tables, switches=switches
    )
    broken = False

    def on_break(error: Exception) -> None:
        nonlocal broken
        if not broken:
            warn(f"{error}; trying again")
        broken = True

    def has_revision(message: Any) -> bool:
        nonlocal broken
        broken = False
        return bool(message.HasField("revision"))

    with (
        contextlib.suppress(KeyboardInterrupt),
        lasting_client(target) as client,
        client.watch_network(request, on_break=on_break) as messages,
    ):
        for message in islice(filter(has_revision, messages), count):
            if as_json:
                print(json_text(message))
            else:
                watched(message)
            sys.stdout.flush()
