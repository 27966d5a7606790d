"""Watch streams. Each reads the history at its own pace, so a slow one costs nobody else anything."""

import asyncio
from collections.abc import AsyncGenerator
from functools import partial
from weakref import WeakValueDictionary

from pathloom.live import metrics
from pathloom.live.history import History
from pathloom.live.watch_messages import Position, Step, next_step, prepare_switch
from pathloom.problems.names import check_name
from pathloom.v1 import live_pb2 as pb

# The most that a repair waits for its switch to be handed to the watchers.
_TELLING_SECONDS = 0.25


class _Interval:
    """The time until a network may next have changed. A read begun within it serves all who ask within it."""

    def __init__(self) -> None:
        self.ended = asyncio.Event()
        self.reads: dict[Position, asyncio.Task[Step]] = {}
        self.awaiting_switch: set[Position] = set()


class Watches:
    def __init__(self, history: History) -> None:
        self._history = history
        self._intervals: WeakValueDictionary[str, _Interval] = WeakValueDictionary()

    @property
    def watched(self) -> list[str]:
        """The networks whose watchers wait to be woken."""
        return list(self._intervals)

    def wake(self, name: str) -> None:
        """The network may have changed."""
        if interval := self._intervals.pop(name, None):
            interval.ended.set()

    async def tell(self, name: str) -> None:
        """As `wake`, and returns once the switch is ready for the watchers that wait for one."""
        ended = self._intervals.get(name)
        self.wake(name)
        if ended and ended.awaiting_switch:
            interval = self._intervals.setdefault(name, _Interval())
            reads = [self._read(interval, name, position) for position in ended.awaiting_switch]
            await asyncio.wait(reads, timeout=_TELLING_SECONDS)

    async def watch(self, request: pb.WatchNetworkRequest) -> AsyncGenerator[pb.WatchNetworkResponse, None]:
        name = request.network
        check_name("network", name)
        position = Position(request.after_revision, request.after_uid, request.tables, request.switches)
        first = True
        with metrics.WATCHERS.track_inprogress():
            while True:
                interval = self._intervals.setdefault(name, _Interval())
                message, position = await asyncio.shield(self._read(interval, name, position))
                if first or message.HasField("revision"):
                    yield message
                first = False
                if position.number == message.newest:
                    if position.switches:
                        interval.awaiting_switch.add(position)
                        await self._history.store.run(partial(prepare_switch, self._history, position))
                    await interval.ended.wait()

    def _read(self, interval: _Interval, name: str, position: Position) -> asyncio.Task[Step]:
        def forget(read: asyncio.Task[Step]) -> None:
            del interval.reads[position]
            if not read.cancelled():
                read.exception()  # its watchers may all have left

        if position not in interval.reads:
            read = asyncio.create_task(
                self._history.store.run(partial(next_step, self._history, name, position))
            )
            read.add_done_callback(forget)
            interval.reads[position] = read
        return interval.reads[position]
