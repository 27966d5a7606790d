"""Warm worker processes behind a bounded queue, in which urgent jobs go first.

Ordinary jobs hold at most `size` workers. One more is kept in reserve, so that an urgent job waits for
none of them, and none is cut short for it.
"""

import asyncio
import logging
from collections import deque
from collections.abc import Coroutine
from dataclasses import dataclass, field, replace
from typing import Any

from pathloom.errors import ExhaustedError, InternalError, UnavailableError
from pathloom.rpc import frames, metrics
from pathloom.rpc.logs import log
from pathloom.rpc.supervision import Observer, Supervision
from pathloom.rpc.worker import Worker

_WIND_DOWN_SECONDS = 0.5
_RESTART_PAUSE_SECONDS = 1.0
_WATCH_SECONDS = 0.5
_RESTART_REASONS = ("cancelled", "overran", "memory", "crashed", "stalled")


@dataclass
class _Lane:
    """The jobs of one urgency."""

    most_busy: int
    waiting: deque[asyncio.Future[Worker]] = field(default_factory=deque)
    calls: int = 0  # waiting or solving
    busy: int = 0  # workers, those that are winding down among them


class WorkerPool:
    def __init__(
        self, name: str, setup: frames.Setup, size: int, queue_limit: int, *, warm_reserve: bool
    ) -> None:
        """Without `warm_reserve`, the reserve starts when an urgent job first has to wait."""
        self._name = name
        self._setup = setup
        self._size = size
        self._queue_limit = queue_limit
        self._has_reserve = warm_reserve
        self._workers: set[Worker] = set()
        self._idle: list[Worker] = []  # the last goes first, so the reserve stays small
        self._urgent = _Lane(size + 1)
        self._ordinary = _Lane(size)
        self._chores: set[asyncio.Task[None]] = set()
        self._draining = False
        metrics.QUEUE_LIMIT.labels(name).set(queue_limit)
        metrics.QUEUE_DEPTH.labels(name).set_function(lambda: max(self._calls - self._busy, 0))
        metrics.BUSY_WORKERS.labels(name).set_function(lambda: self._busy)
        metrics.WORKERS.labels(name).set_function(
            lambda: max(min(self._busy + len(self._idle), size), self._busy)
        )
        for reason in _RESTART_REASONS:
            metrics.WORKER_RESTARTS.labels(name, reason)

    async def start(self) -> None:
        await asyncio.gather(*(self._add_worker(self._setup) for _ in range(self._size + self._has_reserve)))
        self._in_background(self._watch())

    async def solve(self, job: frames.Job, observe: Observer) -> frames.Answer:
        """A job whose worker stalls starts again on another, ahead of those that wait."""
        lane = self._urgent if job.urgent else self._ordinary
        if self._draining:
            raise UnavailableError("the server is shutting down")
        if lane.calls >= lane.most_busy + self._queue_limit:
            raise ExhaustedError(
                f"all {self._size} workers are busy and {self._queue_limit} solves are waiting"
            )
        lane.calls += 1
        try:
            for stalls in range(self._size + 2):
                worker = await self._take(lane, first=stalls > 0)
                try:
                    return await self._solve_on(worker, lane, Supervision(worker, job, observe))
                except InternalError:
                    if not worker.stalled:
                        raise
            raise UnavailableError("one worker after another has stalled")
        finally:
            lane.calls -= 1

    async def drain(self) -> None:
        """Refuse new solves, and wait for those already taken."""
        self._draining = True
        while self._calls:
            await asyncio.sleep(0.02)

    def close(self) -> None:
        for chore in self._chores:
            chore.cancel()
        self._idle.clear()
        while self._workers:
            self._workers.pop().kill()

    @property
    def _calls(self) -> int:
        return self._urgent.calls + self._ordinary.calls

    @property
    def _busy(self) -> int:
        return self._urgent.busy + self._ordinary.busy

    async def _take(self, lane: _Lane, *, first: bool) -> Worker:
        turn: asyncio.Future[Worker] = asyncio.get_running_loop().create_future()
        lane.waiting.insert(0 if first else len(lane.waiting), turn)
        self._hand_out()
        if self._urgent.waiting and not self._has_reserve:
            self._has_reserve = True
            # Loading only the kernels that the job comes to is sooner than warming up.
            self._in_background(self._keep_trying_to_add(replace(self._setup, warm_ups=())))
        try:
            return await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._release(turn.result(), lane, "")
            elif turn in lane.waiting:
                lane.waiting.remove(turn)
            raise

    def _hand_out(self) -> None:
        for lane in (self._urgent, self._ordinary):
            while lane.waiting and self._idle and lane.busy < lane.most_busy:
                if lane.waiting[0].cancelled():
                    lane.waiting.popleft()
                elif (worker := self._idle.pop()).check():
                    lane.busy += 1
                    lane.waiting.popleft().set_result(worker)
                else:
                    self._replace(worker, "crashed")

    async def _solve_on(self, worker: Worker, lane: _Lane, supervision: Supervision) -> frames.Answer:
        try:
            return await supervision.answer()
        finally:
            if supervision.spoiled_by == "cancelled":
                self._in_background(self._wind_down(worker, lane, supervision))
            else:
                self._release(worker, lane, supervision.spoiled_by)

    async def _wind_down(self, worker: Worker, lane: _Lane, supervision: Supervision) -> None:
        await supervision.wind_down(_WIND_DOWN_SECONDS)
        self._release(worker, lane, supervision.spoiled_by)

    def _release(self, worker: Worker, lane: _Lane, spoiled_by: str) -> None:
        lane.busy -= 1
        if spoiled_by:
            self._replace(worker, spoiled_by)
        else:
            self._idle.append(worker)
        self._hand_out()

    async def _watch(self) -> None:
        """A worker that is solving or warming up is replaced by whoever waits for it, when it ends."""
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            for worker in list(self._workers):
                if not worker.check() and worker in self._idle:
                    self._idle.remove(worker)
                    self._replace(worker, "crashed")

    def _replace(self, worker: Worker, reason: str) -> None:
        if worker not in self._workers:  # the pool has closed
            return
        reason = "stalled" if worker.stalled else reason
        log("worker replaced", logging.WARNING, pool=self._name, pid=worker.pid, reason=reason)
        metrics.WORKER_RESTARTS.labels(self._name, reason).inc()
        self._discard(worker)
        self._in_background(self._keep_trying_to_add(self._setup))

    def _discard(self, worker: Worker) -> None:
        self._workers.discard(worker)
        worker.kill()

    async def _add_worker(self, setup: frames.Setup) -> None:
        worker = Worker(setup)
        self._workers.add(worker)
        try:
            await worker.warmed()
        except InternalError:
            self._discard(worker)
            raise
        log("worker ready", pool=self._name, pid=worker.pid)
        self._idle.append(worker)
        self._hand_out()

    async def _keep_trying_to_add(self, setup: frames.Setup) -> None:
        while True:
            try:
                return await self._add_worker(setup)
            except (InternalError, OSError):
                await asyncio.sleep(_RESTART_PAUSE_SECONDS)

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        chore = asyncio.create_task(work)
        self._chores.add(chore)
        chore.add_done_callback(self._chores.discard)
