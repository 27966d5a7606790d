"""Services that run until the process is told to stop."""

import asyncio
import contextlib
import signal
from collections.abc import Iterable

from pathloom.launch.catalogue import load_services
from pathloom.rpc.server import Server
from pathloom.rpc.settings import Settings


def serve_until_signalled(names: Iterable[str], settings: Settings) -> None:
    """The first SIGTERM or SIGINT drains the server; a second stops it at once."""

    async def serve() -> None:
        task = asyncio.current_task()
        assert task
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            async with Server(load_services(names), settings):
                await asyncio.Event().wait()

    asyncio.run(serve())
