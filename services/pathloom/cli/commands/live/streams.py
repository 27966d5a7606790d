"""Commands that run until Ctrl-C: revisions out, and a router's topology in."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli.commands.live.calls import call_live, get_revision
from pathloom.cli.commands.live.flags import (
    LAST_REVISION,
    Name,
)
from pathloom.cli.flags import read_rate, with_flags
from pathloom.cli.store_flags import store_flags
from pathloom.cli.target import Target
from pathloom.errors import InputError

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


@app.command()
@with_flags(target=store_flags)
def follow(
    name: Name,
    target: Target,
    command: Annotated[
        str | None, typer.Option(help="Prints the dump, as vtysh -c 'show isis mpls-te database json' does.")
    ] = None,
    file: Annotated[Path | None, typer.Option(help="Holds the dump.")] = None,
    interval: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.01, max=3600, help="Between reads.")
    ] = 0.25,
    capacity: Annotated[
        str | None, typer.Option(metavar="RATE", help="For links that state none. Default: what is stored.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Read once, and exit.")] = False,
) -> None:
    """Keep the topology equal to FRR's TE database, until Ctrl-C. What vanishes is down."""
    from pathloom.cli import topology_feed
    from pathloom.cli.live_calls import lasting_client, make_request
    from pathloom.cli.summaries.live import followed
    from pathloom.coordinator.needs import needed_services

    if (command is None) == (file is None):
        raise InputError("--command", "give either this or --file")
    source = topology_feed.file_source(file) if file else topology_feed.command_source(command or "")
    default_capacity = None if capacity is None else read_rate(capacity, "--capacity")

    def fields(seen: Any) -> dict[str, Any]:
        return {"network": name, "updates": [{"observed": seen}], "comment": "topology feed"}

    if once:
        topology_feed.Feed(
            source,
            default_capacity,
            lambda seen: followed(call_live(target, "UpdateNetwork", request_id="", **fields(seen))),
        ).poll()
        return
    planners = (
        () if target.server else ("coordinator", *needed_services(get_revision(target, name, 0).definition))
    )
    with contextlib.suppress(KeyboardInterrupt), lasting_client(target, planners) as client:

        def send(seen: Any) -> None:
            followed(client.update_network(make_request("UpdateNetwork", **fields(seen))))
            sys.stdout.flush()

        topology_feed.Feed(source, default_capacity, send).run(interval)
