"""What a solver that calls other services needs to know about the job it is part of."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

from pathloom.rpc.frames import Setup


@dataclass(frozen=True)
class JobContext:
    setup: Setup
    request_id: str
    urgent: bool
    tell_server: Callable[[object], None]


CURRENT: ContextVar[JobContext] = ContextVar("job")
