"""Warm worker processes behind a bounded queue."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

from pathloom.errors import ExhaustedError, InternalError, UnavailableError
from pathloom.rpc import frames, metrics
from pathloom.rpc.logs import log
from pathloom.rpc.supervision import Observer, Supervision
from pathloom.rpc.worker import Worker

_WIND_DOWN_SECONDS = 0.5
_RESTART_PAUSE_SECONDS = 1.0
_RESTART_REASONS = ("cancelled", "overran", "memory", "crashed")


class WorkerPool:
    def __init__(self, name: str, setup: frames.Setup, size: int, queue_limit: int) -> None:
        self._name, self._setup, self._size, self._queue_limit = name, setup, size, queue_limit
        self._workers: set[Worker] = set()
        self._idle: asyncio.Queue[Worker] = asyncio.Queue()
        self._chores: set[asyncio.Task[None]] = set()
        self._calls = self._busy = 0
        self._draining = False
        metrics.QUEUE_LIMIT.labels(name).set(queue_limit)
        metrics.QUEUE_DEPTH.labels(name).set_function(lambda: max(self._calls - self._busy, 0))
        metrics.BUSY_WORKERS.labels(name).set_function(lambda: self._busy)
        metrics.WORKERS.labels(name).set_function(lambda: self._busy + self._idle.qsize())
        for reason in _RESTART_REASONS:
            metrics.WORKER_RESTARTS.labels(name, reason)

    async def start(self) -> None:
        await asyncio.gather(*(self._add_worker() for _ in range(self._size)))

    async def solve(self, job: frames.Job, observe: Observer) -> frames.Answer:
        if self._draining:
            raise UnavailableError("the server is shutting down")
        if self._calls >= self._size + self._queue_limit:
            raise ExhaustedError(
                f"all {self._size} workers are busy and {self._queue_limit} solves are waiting"
            )
        self._calls += 1
        try:
            while not (worker := await self._idle.get()).alive:
                self._replace(worker, "crashed")
            return await self._solve_on(worker, Supervision(worker, job, observe))
        finally:
            self._calls -= 1

    async def drain(self) -> None:
        """Refuse new solves, and wait for those already taken."""
        self._draining = True
        while self._calls:
            await asyncio.sleep(0.02)

    def close(self) -> None:
        for chore in self._chores:
            chore.cancel()
        while self._workers:
            self._workers.pop().kill()

    async def _solve_on(self, worker: Worker, supervision: Supervision) -> frames.Answer:
        self._busy += 1
        try:
            return await supervision.answer()
        finally:
            if supervision.spoiled_by == "cancelled":
                self._in_background(self._wind_down(worker, supervision))
            else:
                self._release(worker, supervision)

    async def _wind_down(self, worker: Worker, supervision: Supervision) -> None:
        await supervision.wind_down(_WIND_DOWN_SECONDS)
        self._release(worker, supervision)

    def _release(self, worker: Worker, supervision: Supervision) -> None:
        self._busy -= 1
        if supervision.spoiled_by:
            self._replace(worker, supervision.spoiled_by)
        else:
            self._idle.put_nowait(worker)

    def _replace(self, worker: Worker, reason: str) -> None:
        if worker not in self._workers:  # the pool has closed
            return
        log("worker replaced", logging.WARNING, pool=self._name, pid=worker.pid, reason=reason)
        metrics.WORKER_RESTARTS.labels(self._name, reason).inc()
        self._discard(worker)
        self._in_background(self._keep_trying_to_add())

    def _discard(self, worker: Worker) -> None:
        self._workers.discard(worker)
        worker.kill()

    async def _add_worker(self) -> None:
        worker = Worker(self._setup)
        self._workers.add(worker)
        try:
            await worker.warmed()
        except InternalError:
            self._discard(worker)
            raise
        log("worker ready", pool=self._name, pid=worker.pid)
        self._idle.put_nowait(worker)

    async def _keep_trying_to_add(self) -> None:
        while True:
            try:
                return await self._add_worker()
            except (InternalError, OSError):
                await asyncio.sleep(_RESTART_PAUSE_SECONDS)

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        chore = asyncio.create_task(work)
        self._chores.add(chore)
        chore.add_done_callback(self._chores.discard)
