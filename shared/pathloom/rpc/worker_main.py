"""The program that a worker process runs: warm up, then solve one job at a time."""

import gc
import os
import pickle
import queue
import resource
import socket
import sys
import threading
import time
import traceback
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from google.protobuf.message import Message

from pathloom.errors import ExhaustedError, InternalError, as_told_to_callers
from pathloom.kernels import clock
from pathloom.rpc import frames, job_context
from pathloom.rpc.allocator import reuse_large_blocks
from pathloom.rpc.methods import find_method, parse_request, streaming_variant
from pathloom.solver.run import Listener, Run
from pathloom.v1 import outcome_pb2

# Of a caller's deadline, what is kept back for checking the answer and sending it.
_REPLY_SHARE, _MOST_REPLY_SECONDS = 0.15, 3.0
# A large request is many small objects without cycles, which the default of 700 would scan over and over.
_COLLECT_AFTER_OBJECTS = 50_000


class _Server:
    """The worker's end of the socket. A thread listens, so that a busy worker still hears a Cancel."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel
        self._sending = threading.Lock()
        self.inbox: queue.SimpleQueue[tuple[Any, threading.Event]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, frame: object) -> None:
        with self._sending:
            self._channel.sendall(frames.encode(frame))

    def _listen(self) -> None:
        stream, cancelled = self._channel.makefile("rb"), threading.Event()
        try:
            while header := stream.read(frames.LENGTH.size):
                frame = pickle.loads(stream.read(*frames.LENGTH.unpack(header)))
                if isinstance(frame, frames.Cancel):
                    cancelled.set()
                else:
                    cancelled = threading.Event()
                    self.inbox.put((frame, cancelled))
        finally:
            # The server has gone, and a solve must not outlive it.
            os._exit(0)


class _ClockObserver(clock.Observer):
    def __init__(self, server: _Server) -> None:
        self._server = server

    def paused(self, stopped: bool) -> None:
        self._server.send(frames.Paused(stopped))

    def compiling(self, kernel: str) -> None:
        self._server.send(frames.Compiling(kernel))


class _JobListener(Listener):
    keeps_answers = True

    def __init__(self, server: _Server, job: frames.Job, cancelled: threading.Event) -> None:
        self._server, self._number, self._cancelled = server, job.number, cancelled
        self.wants_progress = job.wants_progress

    def progress(self, progress: outcome_pb2.Progress) -> None:
        if self.wants_progress:
            self._server.send(frames.Progressed(progress.SerializeToString(), self._number))

    def answer(self, response: Message) -> None:
        self._server.send(_answer(response, final=False))

    def cancelled(self) -> bool:
        return self._cancelled.is_set()


def _answer(response: Any, *, final: bool) -> frames.Answer:
    outcome = getattr(response, "outcome", outcome_pb2.Outcome())
    is_plan = response.DESCRIPTOR.name == "PlanResponse"
    totals = response.totals.SerializeToString() if is_plan else None
    return frames.Answer(response.SerializeToString(), outcome.SerializeToString(), final, totals)


def _solve(server: _Server, job: frames.Job, cancelled: threading.Event) -> frames.Answer:
    method = find_method(job.rpc)
    wrapper = streaming_variant(method) if job.streamed else None
    request = parse_request(wrapper, job.request).request if wrapper else parse_request(method, job.request)
    solver = resolve_name(job.solver)
    left = job.expires - time.monotonic()
    most_seconds = max(left - min(_REPLY_SHARE * left, _MOST_REPLY_SECONDS), 1e-3)
    run = Run(getattr(request, "options", None), _JobListener(server, job, cancelled), most_seconds)
    server.send(frames.Started(run.deadline.remaining))
    response = solver(request, run)
    if hasattr(response, "outcome"):
        response.outcome.seconds = run.elapsed  # a solver sets it before checking its answer
    return _answer(response, final=True)


def _failure(error: Exception, setup: frames.Setup) -> frames.Failed:
    if isinstance(error, MemoryError):
        limit = f"its {setup.memory_mb} MiB of " if setup.memory_mb else ""
        return frames.Failed(ExhaustedError(f"the solve ran out of {limit}memory"), fatal=True)
    told = as_told_to_callers(error)
    return frames.Failed(told, traceback.format_exc() if isinstance(told, InternalError) else "")


def _warm_up(setup: frames.Setup) -> None:
    for name in setup.imports:
        import_module(name)
    for name in setup.warm_ups:
        resolve_name(name)()
    if setup.warm_ups:
        resolve_name("pathloom.rpc.census:warm_up")()
    gc.freeze()
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    gc.enable()
    if setup.memory_mb and sys.platform == "linux":
        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        wanted = setup.memory_mb * 2**20
        resource.setrlimit(resource.RLIMIT_DATA, (wanted if hard < 0 else min(wanted, hard), hard))


def main() -> None:
    server = _Server(socket.socket(fileno=int(sys.argv[1])))
    # Imports make many lasting objects and no garbage: collecting meanwhile only slows the start.
    gc.disable()
    reuse_large_blocks()
    clock.CLOCK.observer = _ClockObserver(server)
    try:
        for name in sys.argv[2:]:
            import_module(name)
        setup, _ = server.inbox.get()
        _warm_up(setup)
    except Exception as error:
        # No request has been read yet, so the text holds nothing of a caller's.
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        server.send(
            frames.Failed(InternalError(f"a worker could not start: {cause}"), traceback.format_exc(), True)
        )
        return
    server.send(frames.Ready())
    while True:
        job, cancelled = server.inbox.get()
        job_context.CURRENT.set(job_context.JobContext(setup, job.request_id, job.urgent, server.send))
        server.send(frames.Taken())
        try:
            server.send(_solve(server, job, cancelled))
        except Exception as error:
            server.send(_failure(error, setup))
        del job
        gc.collect(1)  # a few objects in a cycle can hold all of a large request and its answer


if __name__ == "__main__":
    main()
