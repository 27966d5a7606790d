"""How a service declares itself to the server. Importing a declaration must stay cheap."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from google.protobuf.descriptor import ServiceDescriptor

from pathloom.rpc.settings import Settings


@dataclass(frozen=True)
class Handlers:
    """Quick methods, answered by threads of the server itself. Each maps a request to its response."""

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
    # The rpcs, such as "labels.BuildTables", that its solvers wait for. With any, it gets workers of its own.
    calls: tuple[str, ...] = ()
