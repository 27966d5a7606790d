"""Services on a free loopback port, for as long as a `with` block lasts."""

import asyncio
import contextlib
import threading
from collections.abc import Iterator

from pathloom.launch.catalogue import load_services
from pathloom.rpc.server import Server
from pathloom.rpc.settings import Settings


@contextlib.contextmanager
def running_services(*names: str, settings: Settings | None = None) -> Iterator[str]:
    """Start the named services, or all, and yield their address once they are warm."""
    server = Server(load_services(names), settings or Settings(port=0, drain_seconds=0))
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="pathloom-server", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(server.__aenter__(), loop).result()
        try:
            yield server.address
        finally:
            asyncio.run_coroutine_threadsafe(server.__aexit__(), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
