"""`pathloom live console`."""

import contextlib
import signal
from typing import Annotated

import typer

from pathloom.cli.commands.live.flags import Name
from pathloom.cli.flags import with_flags
from pathloom.cli.store_flags import store_flags
from pathloom.cli.target import Target

app = typer.Typer()


@app.command()
@with_flags(target=store_flags)
def console(
    name: Name,
    target: Target,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="To listen on. The console has no login of its own.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8080,
    public_name: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST", help="A name under which a proxy offers it. Repeatable."),
    ] = None,
    hot: Annotated[
        float,
        typer.Option(
            metavar="SHARE", min=0, max=1, help="A link above this is hot, unless the policy has a threshold."
        ),
    ] = 0.8,
) -> None:
    """Serve a read-only page that shows the network as it is now, until Ctrl-C."""
    from pathloom.cli.console.monitor import Monitor
    from pathloom.cli.console.server import serving
    from pathloom.cli.live_calls import lasting_client
    from pathloom.cli.output import warn

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        lasting_client(target) as client,
        serving(Monitor(client, name, hot), host, port, public_name or ()) as url,
    ):
        warn(f"the console of {name} is at {url}")
        while True:
            signal.pause()
