"""Calls from a solver to other services, as part of the job that its worker is running."""

import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from pathloom.errors import UnavailableError
from pathloom.rpc import frames, job_context
from pathloom.rpc.connection import CallOptions, Connection
from pathloom.rpc.methods import rpc_name
from pathloom.v1.outcome_pb2 import Progress

_WATCH_SECONDS = 0.05

# A worker keeps its channels from job to job.
_connection = cache(Connection)


class Peers:
    """The job's request id, urgency and cancellation travel with every call. Use it in a `with` block."""

    def __init__(self, cancelled: Callable[[], bool]) -> None:
        self._job, self._cancelled = job_context.CURRENT.get(), cancelled
        self._calls: list[Any] = []
        self._finished = threading.Event()

    def __enter__(self) -> "Peers":
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._cancel_calls()

    def call(
        self, rpc: str, request: Message, timeout: float, on_progress: Callable[[Progress], None] | None
    ) -> Any:
        service, setup = rpc.partition(".")[0], self._job.setup
        if service not in setup.peers:
            raise UnavailableError(
                f"the {service} service has no address: start the coordinator with --peer {service}=..."
            )
        options = CallOptions(timeout, self._job.request_id, on_progress, self._track, self._job.urgent)
        return _connection(setup.peers[service], setup.tls, is_peer=True).call(rpc, request, options)

    def _track(self, method: MethodDescriptor, call: Any) -> None:
        rpc, started, tell = rpc_name(method), time.monotonic(), self._job.tell_server
        self._calls.append(call)
        tell(frames.PeerCalled(rpc))
        call.add_done_callback(
            lambda done: tell(frames.PeerCalled(rpc, done.code().name, time.monotonic() - started))
        )
        if self._finished.is_set():
            call.cancel()

    def _watch(self) -> None:
        while not self._finished.wait(_WATCH_SECONDS):
            if self._cancelled():
                self._cancel_calls()

    def _cancel_calls(self) -> None:
        for call in list(self._calls):
            call.cancel()
