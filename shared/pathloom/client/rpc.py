"""Internal: how a line of the client becomes a typed method."""

from collections.abc import Callable
from typing import Generic, Protocol, Self, TypeVar

from google.protobuf.message import Message

from pathloom.rpc.connection import CallOptions, Connection
from pathloom.rpc.methods import find_method
from pathloom.rpc.settings import DEFAULT_PORT, Tls
from pathloom.v1.outcome_pb2 import Progress

Request = TypeVar("Request", bound=Message, contravariant=True)
Response = TypeVar("Response", bound=Message, covariant=True)


class Connected:
    def __init__(
        self, address: str = f"127.0.0.1:{DEFAULT_PORT}", tls: Tls | None = None, *, in_order: bool = False
    ) -> None:
        """`address` is HOST:PORT or a gRPC target. Calls take turns among the addresses behind it.

        With `in_order` they stay with one while it answers, so that none overtakes another.
        """
        self._connection = Connection(address, tls, in_order=in_order)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Method(Protocol[Request, Response]):
    def __call__(
        self,
        request: Request,
        *,
        timeout: float | None = None,
        request_id: str = "",
        on_progress: Callable[[Progress], None] | None = None,
    ) -> Response:
        """`timeout` is the gRPC deadline in seconds: a solver returns its best answer before it passes.

        `request_id` appears in the log of every service that the call reaches.
        """


class Rpc(Generic[Request, Response]):
    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, client: Connected, _: object = None) -> Method[Request, Response]:
        def call(
            request: Request,
            *,
            timeout: float | None = None,
            request_id: str = "",
            on_progress: Callable[[Progress], None] | None = None,
        ) -> Response:
            # Most messages parse as one another without complaint, and would then mean something else.
            if request.DESCRIPTOR is not (wanted := find_method(self.name).input_type):
                raise TypeError(f"{self.name} takes a {wanted.name}, not a {request.DESCRIPTOR.name}")
            options = CallOptions(timeout, request_id, on_progress)
            response: Response = client._connection.call(self.name, request, options)
            return response

        return call
