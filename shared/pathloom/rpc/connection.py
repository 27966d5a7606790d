"""A channel to the replicas at one address, with deadlines, request ids and safe retries."""

import json
import math
import os
import random
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from pathloom.errors import DeadlineError, UnavailableError
from pathloom.rpc.methods import (
    REQUEST_ID_HEADER,
    URGENT_HEADER,
    find_method,
    is_repeatable,
    message_class,
    service_name,
    streaming_variant,
)
from pathloom.rpc.settings import Tls, is_loopback
from pathloom.rpc.statuses import error_of
from pathloom.rpc.tls import channel_credentials, handshake_hint
from pathloom.v1.outcome_pb2 import Progress

_RETRY_PAUSES = (0.02, 0.1, 0.3, 0.6)
_SCHEMES = ("dns:", "ipv4:", "ipv6:", "unix:")
_SILENCE_MS = 2500
_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # The default of 30 s would leave a client calling an address that its server has left.
    ("grpc.dns_min_time_between_resolutions_ms", 250),
    # A hung server's kernel still accepts connections and acknowledges packets. Only a ping or a handshake
    # without an answer tells; its calls then fail, and round robin passes it by until it answers again.
    ("grpc.keepalive_time_ms", 5100),  # earlier releases close a connection that pings within 5 s
    ("grpc.keepalive_timeout_ms", _SILENCE_MS),
    ("grpc.http2.ping_timeout_ms", _SILENCE_MS),
    ("grpc.min_reconnect_backoff_ms", _SILENCE_MS),  # despite its name, the time allowed for a handshake
    ("grpc.http2.max_pings_without_data", 0),
)


@dataclass(frozen=True)
class CallOptions:
    timeout: float | None = None  # seconds, for all tries together
    request_id: str = ""
    on_progress: Callable[[Progress], None] | None = None  # uses the streaming variant, if there is one
    on_attempt: Callable[[MethodDescriptor, Any], None] | None = None  # sees each gRPC call as it starts
    urgent: bool = False  # a repair: it goes ahead of other work, if the caller may change state


class Connection:
    """gRPC's own retries stop at a stream's first message and at large requests, so ours are here."""

    def __init__(
        self, address: str, tls: Tls | None = None, *, is_peer: bool = False, in_order: bool = False
    ) -> None:
        """`is_peer` for one service's calls to another. `in_order` keeps to one replica while it answers."""
        self.address, self._tls = address, tls
        self._config = json.dumps(
            {"loadBalancingConfig": [{"pick_first" if in_order else "round_robin": {}}]}
        )
        # gRPC obeys https_proxy even on loopback. That is meant for the way out, and not for peers either.
        host = address.removeprefix("ipv4:").removeprefix("dns:///").rpartition(":")[0].strip("[]")
        self._uses_proxy = not is_loopback(host) and (not is_peer or "grpc_proxy" in os.environ)
        self._credentials = channel_credentials(tls) if tls else None
        # The last is in use. Those before it have older certificates, and may have calls under way.
        self._channels = [self._open(self._credentials.first if self._credentials else None)]

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def _open(self, credentials: grpc.ChannelCredentials | None) -> grpc.Channel:
        target = self.address if self.address.startswith(_SCHEMES) else f"dns:///{self.address}"
        options = [
            *_OPTIONS,
            ("grpc.service_config", self._config),
            ("grpc.enable_http_proxy", int(self._uses_proxy)),
        ]
        if credentials is None or self._tls is None:
            return grpc.insecure_channel(target, options)
        name = self._tls.server_name
        expected = [("grpc.ssl_target_name_override", name)] if name else []
        return grpc.secure_channel(target, credentials, [*options, *expected])

    def call(self, rpc: str, request: Message | bytes, options: CallOptions) -> Any:
        """The response of an rpc such as "placement.PlaceDemands", or one of pathloom.errors.

        An encoded request gets an encoded response, and no progress.
        """
        method = find_method(rpc)
        end = time.monotonic() + (math.inf if options.timeout is None else options.timeout)
        pauses = iter(_RETRY_PAUSES if is_repeatable(method) else ())
        while True:
            try:
                return self._attempt(method, request, options, end)
            except grpc.FutureCancelledError:
                raise DeadlineError("the call was cancelled") from None
            except grpc.RpcError as failure:
                self._pause_or_raise(method, failure, pauses, end)

    def stream(self, rpc: str, request: Message, options: CallOptions) -> Generator[Any, None, None]:
        """The responses of a server stream. It is not retried: only the caller knows where to resume."""
        method = find_method(rpc)
        call = self._stub(method)(request, timeout=options.timeout, metadata=_metadata(options))
        try:
            if options.on_attempt:
                options.on_attempt(method, call)
            yield from call
        except grpc.RpcError as failure:
            self._pause_or_raise(method, failure, iter(()), math.inf)
        finally:
            call.cancel()

    def _stub(self, method: MethodDescriptor, *, encoded: bool = False) -> Any:
        if self._credentials and (renewed := self._credentials.renewed()):
            self._channels.append(self._open(renewed))
        channel = self._channels[-1]
        return (channel.unary_stream if method.server_streaming else channel.unary_unary)(
            f"/{method.containing_service.full_name}/{method.name}",
            request_serializer=None if encoded else message_class(method.input_type).SerializeToString,
            response_deserializer=None if encoded else message_class(method.output_type).FromString,
        )

    def _attempt(
        self, method: MethodDescriptor, request: Message | bytes, options: CallOptions, end: float
    ) -> Any:
        encoded = isinstance(request, bytes)
        variant = streaming_variant(method) if options.on_progress and not encoded else None
        if variant:
            method, request = variant, message_class(variant.input_type)(request=request)
        stub, metadata = self._stub(method, encoded=encoded), _metadata(options)
        timeout = None if end == math.inf else end - time.monotonic()
        if not (variant or options.on_attempt):
            return stub(request, timeout=timeout, metadata=metadata)
        call = (stub if variant else stub.future)(request, timeout=timeout, metadata=metadata)
        try:
            if options.on_attempt:
                options.on_attempt(method, call)
            return _follow(call, options.on_progress) if variant and options.on_progress else call.result()
        finally:
            call.cancel()

    def _pause_or_raise(
        self, method: MethodDescriptor, failure: Any, pauses: Iterator[float], end: float
    ) -> None:
        where = f"the {service_name(method.containing_service)} service at {self.address}"
        if failure.code() == grpc.StatusCode.UNIMPLEMENTED:
            raise UnavailableError(f"{where} is not served there, or lacks {method.name}") from None
        if failure.code() == grpc.StatusCode.CANCELLED:
            raise DeadlineError(f"the call to {where} was cancelled") from None
        if failure.code() != grpc.StatusCode.UNAVAILABLE:
            raise error_of(failure) from None
        pause = next(pauses, math.inf) * random.uniform(0.7, 1.3)
        if time.monotonic() + pause >= end:
            hint = handshake_hint(self._tls, failure.details())
            raise UnavailableError(f"{where} is unavailable: {failure.details()}{hint}") from None
        time.sleep(pause)


def _metadata(options: CallOptions) -> list[tuple[str, str]]:
    headers = {REQUEST_ID_HEADER: options.request_id, URGENT_HEADER: "1" if options.urgent else ""}
    return [(name, value) for name, value in headers.items() if value]


def _follow(events: Any, on_progress: Callable[[Progress], None]) -> Any:
    response = None
    for event in events:
        if event.HasField("progress"):
            on_progress(event.progress)
        else:
            response = event.response
    return response
