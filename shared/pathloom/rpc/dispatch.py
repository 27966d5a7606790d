"""Turns a service's declaration into gRPC handlers, with one way to log, count and fail."""

import asyncio
import contextlib
import inspect
import logging
import math
import re
import time
import traceback
import uuid
from collections.abc import AsyncIterator, Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor

from pathloom.errors import ExhaustedError, ForbiddenError, InternalError, PathloomError, UnavailableError
from pathloom.network.validation import quoted
from pathloom.rpc import frames, metrics
from pathloom.rpc.logs import log, log_fault
from pathloom.rpc.methods import (
    REQUEST_ID_HEADER,
    SMALL_REQUEST_BYTES,
    URGENT_HEADER,
    changes_state,
    find_method,
    message_class,
    parse_request,
    rpc_name,
    streaming_variant,
)
from pathloom.rpc.pool import WorkerPool
from pathloom.rpc.service import Handlers, Service
from pathloom.rpc.statuses import code_label, status_of
from pathloom.v1 import outcome_pb2

_REQUEST_ID = re.compile(r"[\w.:/-]{1,128}", re.ASCII)
_THREADS, _MOST_QUICK_CALLS = 16, 1024
# A client that gives up at its deadline is heard slightly before the server's own clock agrees.
_DEADLINE_SKEW = 0.05

Context = grpc.aio.ServicerContext[bytes, bytes]


class Dispatcher:
    """Messages stay as bytes here: parsing a large one would hold up every other call."""

    def __init__(
        self, service: Service, pool: WorkerPool | None, handlers: Handlers, writers: Collection[str] = ()
    ) -> None:
        """With `writers`, only callers whose certificate has one of those names may change stored state,
        or go ahead of other solves."""
        self._writers = frozenset(name.encode() for name in writers)
        self._service, self._pool, self._handlers = service, pool, handlers
        self._threads = ThreadPoolExecutor(_THREADS)
        self._quick_calls = 0
        self._draining = asyncio.Event()

    def grpc_handler(self) -> Any:
        methods = self._service.descriptor.methods_by_name
        table: dict[str, Any] = {}
        for name in self._service.solvers:
            metrics.declare_solver(methods[name])
            table[name] = grpc.unary_unary_rpc_method_handler(partial(self._solve, methods[name]))
            if variant := streaming_variant(methods[name]):
                table[variant.name] = grpc.unary_stream_rpc_method_handler(
                    partial(self._stream, methods[name])
                )
        for name in self._handlers.methods:
            table[name] = grpc.unary_unary_rpc_method_handler(partial(self._answer_quickly, methods[name]))
        for name in self._handlers.streams:
            table[name] = grpc.unary_stream_rpc_method_handler(partial(self._feed, methods[name]))
        for called in map(find_method, self._service.calls):
            metrics.CLIENT.declare(called)
            metrics.CLIENT.declare(streaming_variant(called) or called)
        for name in table:
            metrics.SERVER.declare(methods[name])
        return grpc.method_handlers_generic_handler(self._service.descriptor.full_name, table)

    def end_streams(self) -> None:
        """A watcher would hold up the drain for ever. It resumes at another replica."""
        self._draining.set()

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._handlers.close()

    def _may_write(self, context: Context) -> bool:
        # By its alternative names, or its common name if it has none, as TLS itself goes (RFC 6125).
        return not self._writers or not self._writers.isdisjoint(context.peer_identities() or ())

    def _authorise(self, method: MethodDescriptor, context: Context) -> None:
        if not self._may_write(context) and changes_state(method):
            names = list(context.peer_identities() or ())
            caller = ", ".join(quoted(name.decode(errors="replace")) for name in names[:3])
            raise ForbiddenError(
                f"the certificate of {caller} may read and solve, but {method.name} changes stored "
                "state; the server's --tls-writer says who may"
            )

    async def _parse(self, method: MethodDescriptor, payload: bytes) -> Any:
        if len(payload) <= SMALL_REQUEST_BYTES:
            return parse_request(method, payload)
        return await asyncio.get_running_loop().run_in_executor(self._threads, parse_request, method, payload)

    async def _answer_quickly(self, method: MethodDescriptor, payload: bytes, context: Context) -> bytes:
        handler = self._handlers.methods[method.name]

        def answer() -> bytes:
            return bytes(handler(parse_request(method, payload)).SerializeToString())

        async with _observed(method, context):
            self._authorise(method, context)
            if self._quick_calls >= _MOST_QUICK_CALLS:
                raise ExhaustedError(f"{_MOST_QUICK_CALLS} calls are already waiting")
            self._quick_calls += 1
            try:
                if inspect.iscoroutinefunction(handler):
                    return bytes((await handler(await self._parse(method, payload))).SerializeToString())
                return await asyncio.get_running_loop().run_in_executor(self._threads, answer)
            finally:
                self._quick_calls -= 1

    async def _feed(self, method: MethodDescriptor, payload: bytes, context: Context) -> None:
        async def send_all() -> None:
            responses = self._handlers.streams[method.name](await self._parse(method, payload))
            async with contextlib.aclosing(responses):
                async for response in responses:
                    await context.write(response.SerializeToString())
                    metrics.message_sent(method)

        async with _observed(method, context):
            self._authorise(method, context)
            sending, draining = asyncio.create_task(send_all()), asyncio.create_task(self._draining.wait())
            try:
                await asyncio.wait([sending, draining], return_when=asyncio.FIRST_COMPLETED)
            finally:
                draining.cancel()
                unfinished = sending.cancel()
            if unfinished:
                raise UnavailableError("the server is stopping")
            sending.result()

    async def _solve(self, method: MethodDescriptor, payload: bytes, context: Context) -> bytes:
        async with _observed(method, context) as request_id:
            return await self._run(method, payload, context, request_id, None)

    async def _stream(self, method: MethodDescriptor, payload: bytes, context: Context) -> None:
        variant = streaming_variant(method)
        assert variant
        event = message_class(variant.output_type)
        news: asyncio.Queue[bytes | None] = asyncio.Queue()
        async with _observed(variant, context) as request_id:
            solve = asyncio.create_task(self._run(method, payload, context, request_id, news.put_nowait))
            solve.add_done_callback(lambda _: news.put_nowait(None))
            try:
                while (progress := await news.get()) is not None:
                    await context.write(
                        event(progress=outcome_pb2.Progress.FromString(progress)).SerializeToString()
                    )
                    metrics.message_sent(variant)
                await context.write(
                    _as_field(variant.output_type.fields_by_name["response"].number, solve.result())
                )
            finally:
                solve.cancel()

    async def _run(
        self,
        method: MethodDescriptor,
        payload: bytes,
        context: Context,
        request_id: str,
        on_progress: Callable[[bytes], None] | None,
    ) -> bytes:
        def observe(frame: frames.Progressed | frames.PeerCalled) -> None:
            if isinstance(frame, frames.Progressed):
                assert on_progress
                on_progress(frame.progress)
            elif frame.code:
                metrics.CLIENT.handled(find_method(frame.rpc), grpc.StatusCode[frame.code], frame.seconds)
            else:
                metrics.CLIENT.started(find_method(frame.rpc))

        streamed = on_progress is not None
        solver = self._service.solvers[method.name]
        # Another caller's claim is passed over, not refused: a repair that comes late is better than none.
        claimed = dict(context.invocation_metadata() or ()).get(URGENT_HEADER) == "1"
        urgent = claimed and self._may_write(context)
        job = frames.Job(
            rpc_name(method), solver, payload, request_id, streamed, streamed, _expiry(context), urgent
        )
        assert self._pool
        answer = await self._pool.solve(job, observe)
        if answer.outcome:
            metrics.solve_ended(method, outcome_pb2.Outcome.FromString(answer.outcome))
        if answer.totals is not None:
            metrics.plan_made(answer.totals)
        return answer.response


def _as_field(number: int, message: bytes) -> bytes:
    """The wire form of a message whose field `number` (below 16) holds `message`."""
    head, length = bytearray([number << 3 | 2]), len(message)
    while length >= 0x80:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes(head) + bytes([length]) + message


def _expiry(context: Context) -> float:
    remaining = context.time_remaining()
    return math.inf if remaining is None else time.monotonic() + remaining


@contextlib.asynccontextmanager
async def _observed(method: MethodDescriptor, context: Context) -> AsyncIterator[str]:
    """Yield the call's request id; then log and count the call, and turn its error into a status."""
    offered = dict(context.invocation_metadata() or ()).get(REQUEST_ID_HEADER)
    request_id = offered if isinstance(offered, str) and _REQUEST_ID.fullmatch(offered) else uuid.uuid4().hex
    trailers: Any = ((REQUEST_ID_HEADER, request_id),)
    started, expires, code = time.monotonic(), _expiry(context), grpc.StatusCode.OK
    metrics.SERVER.started(method)
    metrics.message_received(method)
    context.set_trailing_metadata(trailers)
    try:
        yield request_id
        metrics.message_sent(method)
    except asyncio.CancelledError:
        expired = time.monotonic() >= expires - _DEADLINE_SKEW
        code = grpc.StatusCode.DEADLINE_EXCEEDED if expired else grpc.StatusCode.CANCELLED
        raise
    except Exception as error:
        if not isinstance(error, PathloomError):
            log_fault(request_id, traceback.format_exc())
        code, text, details = status_of(
            error if isinstance(error, PathloomError) else InternalError("internal fault")
        )
        if code == grpc.StatusCode.INTERNAL:
            text += f" (request {request_id})"
        await context.abort(code, text, trailers + details)
    finally:
        seconds = time.monotonic() - started
        metrics.SERVER.handled(method, code, seconds)
        level = logging.ERROR if code == grpc.StatusCode.INTERNAL else logging.INFO
        log(
            "call",
            level,
            rpc=rpc_name(method),
            code=code_label(code),
            seconds=round(seconds, 6),
            request_id=request_id,
        )
