"""The server's handle on one worker process."""

import asyncio
import contextlib
import math
import os
import pickle
import time
from collections.abc import Callable
from typing import Any

from pathloom.errors import InternalError
from pathloom.rpc import frames
from pathloom.rpc.logs import log_fault
from pathloom.rpc.spawn import spawn

# An idle worker takes a job within this long, plus the time to pass it a large one.
_TAKING_SECONDS = 3.0
_BYTES_PER_SECOND = 2e7


class Worker:
    def __init__(self, setup: frames.Setup, on_compile: Callable[[str], None] = lambda _: None) -> None:
        """Start the process. It warms up by itself, while the caller does other things."""
        self._process, self._socket = spawn()
        self._socket.sendall(frames.encode(setup))
        self._on_compile = on_compile
        self._inbox: asyncio.Queue[Any] = asyncio.Queue()
        self._writer: asyncio.StreamWriter | None = None
        self._listener: asyncio.Task[None] | None = None
        self._take_by = math.inf
        self.stalled = False  # `check` has ended it for that

    @property
    def pid(self) -> int:
        return self._process.pid

    def check(self) -> bool:
        """Whether it is running. One that a signal has stopped, or that does not take its job, is ended."""
        if self._process.poll() is not None:
            return False
        if time.monotonic() > self._take_by or self._is_stopped():
            self.stalled = True
            self._process.kill()
        return not self.stalled

    async def warmed(self) -> None:
        reader, self._writer = await asyncio.open_connection(sock=self._socket, limit=2**22)
        self._listener = asyncio.create_task(self._listen(reader))
        while isinstance(frame := await self.receive(), frames.Paused):
            pass
        if frame is None:
            raise InternalError(f"a worker could not start: it ended with code {self._process.wait()}")
        if isinstance(frame, frames.Failed):
            log_fault("", frame.trace)
            raise frame.error

    def send(self, frame: object) -> None:
        assert self._writer
        if isinstance(frame, frames.Job):
            self._take_by = time.monotonic() + _TAKING_SECONDS + len(frame.request) / _BYTES_PER_SECOND
        self._writer.write(frames.encode(frame))

    async def receive(self) -> Any:
        """The next frame, or None once the process has ended. Safe to cancel."""
        return await self._inbox.get()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(RuntimeError):  # the event loop may already be closed
            (self._writer or self._socket).close()
            if self._listener:
                self._listener.cancel()
                self._inbox.put_nowait(None)

    def _is_stopped(self) -> bool:
        try:
            return os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None
        except (ChildProcessError, AttributeError):  # it has just ended; macOS has no waitid before 3.13
            return False

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                (length,) = frames.LENGTH.unpack(await reader.readexactly(frames.LENGTH.size))
                frame = pickle.loads(await reader.readexactly(length))
                if isinstance(frame, frames.Compiling):
                    self._on_compile(frame.kernel)
                elif isinstance(frame, frames.Taken):
                    self._take_by = math.inf
                else:
                    self._inbox.put_nowait(frame)
        self._inbox.put_nowait(None)
