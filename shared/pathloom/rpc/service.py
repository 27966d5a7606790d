"""How a service declares itself to the server. Importing a declaration must stay cheap."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.message import Message

from pathloom.rpc.settings import Settings

STREAM_PREFIX = "Stream"


@dataclass(frozen=True)
class Handlers:
    """The methods that a service answers in the server process itself.

    Each takes the request and returns the response. A plain function runs in a thread, and must be
    quick. A coroutine function runs on the event loop, and also takes the `Call`.
    """

    methods: Mapping[str, Callable[..., Any]]
    close: Callable[[], Any] = lambda: None


@dataclass(frozen=True)
class Service:
    """A method `StreamX` of the descriptor needs no entry: it is served as `X` with progress."""

    descriptor: ServiceDescriptor
    # Method name to "module:function", called in a worker process as function(request, run).
    solvers: Mapping[str, str] = field(default_factory=dict)
    # "module:function" that runs every compiled kernel once, when a worker starts.
    warm_up: str = ""
    # Called once, when the server starts.
    open_handlers: Callable[[Settings], Handlers] = lambda _: Handlers({})


Solver = Callable[[Any, Any], Message]
