"""How a server's event loop uses the store, so that one slow caller holds up no other.

Work runs in threads, of which there are few, on connections, of which there are fewer. So nothing waits
for a lock on either: changes to one thing queue on the event loop, and a transaction that finds its row
locked is given up and tried again later.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

from pathloom.errors import ExhaustedError
from pathloom.store.busy import LOCK_WAIT_SECONDS
from pathloom.store.busy import BusyError as BusyError
from pathloom.store.location import is_absent, read_location

if TYPE_CHECKING:
    from pathloom.store.database import Database

Result = TypeVar("Result")

ANSWERS_KEPT_SECONDS = 24 * 3600  # how long a request id is remembered
# A quarter of the calls that a server lets wait, so that one queue cannot shut the others out.
MOST_WAITING = 256
_THREADS = 16
# Seconds between tries. They grow, so that many locked rows still leave the connections mostly free.
_FIRST_PAUSE = 0.005
_LONGEST_PAUSE = 1.0


@dataclass
class _Queue:
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    length: int = 0


class Store:
    """Making one opens nothing and imports no database library."""

    def __init__(self, database: str) -> None:
        self.location = read_location(database)
        self._threads = ThreadPoolExecutor(_THREADS, "pathloom-store")
        self._queues: dict[str, _Queue] = {}
        self._opening = threading.Lock()
        self._database: Database | None = None

    @property
    def absent(self) -> bool:
        """Whether it is a file yet to be made. Only storing something may make it."""
        return is_absent(self.location)

    @property
    def database(self) -> "Database":
        with self._opening:
            if not self._database:
                from pathloom.store.database import Database

                self._database = Database(self.location)
            return self._database

    async def run(self, work: Callable[[], Result]) -> Result:
        """Call `work` in a thread, and again while the store is busy."""
        return await self._run(work, time.monotonic() + LOCK_WAIT_SECONDS)

    async def run_in_turn(self, key: str, work: Callable[[], Result]) -> Result:
        """As `run`, after all earlier work with this key."""
        give_up = time.monotonic() + LOCK_WAIT_SECONDS
        queue = self._queues.setdefault(key, _Queue())
        if queue.length >= MOST_WAITING:
            raise ExhaustedError(f"{MOST_WAITING} changes to {key} are already waiting")
        queue.length += 1
        try:
            async with queue.turn:
                return await self._run(work, give_up)
        finally:
            queue.length -= 1
            if not queue.length:
                del self._queues[key]

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        if self._database:
            self._database.close()

    async def _run(self, work: Callable[[], Result], give_up: float) -> Result:
        pause = _FIRST_PAUSE
        while time.monotonic() < give_up:
            try:
                return await asyncio.get_running_loop().run_in_executor(self._threads, work)
            except BusyError:
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
        raise BusyError
