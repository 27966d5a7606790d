"""What a server and its worker say to each other, pickled over a private socket pair."""

import itertools
import math
import pickle
import struct
from dataclasses import dataclass, field

from pathloom.errors import PathloomError
from pathloom.rpc.settings import Tls

LENGTH = struct.Struct("!Q")


def encode(frame: object) -> bytes:
    body = pickle.dumps(frame, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body


@dataclass(frozen=True)
class Setup:
    """The first frame that a worker gets."""

    warm_ups: tuple[str, ...]
    memory_mb: int | None = None
    peers: dict[str, str] = field(default_factory=dict)
    tls: Tls | None = None
    imports: tuple[str, ...] = ()  # modules to load while the caller is busy, in place of warm-ups


@dataclass(frozen=True)
class Job:
    rpc: str
    solver: str
    request: bytes
    request_id: str = ""
    streamed: bool = False  # the request is wrapped for the streaming variant
    wants_progress: bool = False
    expires: float = math.inf  # the caller's deadline, on the monotonic clock that processes share
    urgent: bool = False
    number: int = field(default_factory=itertools.count().__next__)


class Cancel:
    """Asks the running job to stop."""


class Ready:
    """The worker is warm."""


class Taken:
    """The worker has the job, and is about to read its request."""


@dataclass(frozen=True)
class Started:
    time_limit: float


@dataclass(frozen=True)
class Paused:
    """The clock of the time limit has stopped for a kernel, or started again."""

    stopped: bool


@dataclass(frozen=True)
class Compiling:
    kernel: str


@dataclass(frozen=True)
class Progressed:
    progress: bytes
    job: int


@dataclass(frozen=True)
class PeerCalled:
    """A call to another service began (no code yet) or ended, for the server's metrics."""

    rpc: str
    code: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Answer:
    response: bytes
    outcome: bytes  # repeated here, so that the server never parses a large response
    final: bool
    totals: bytes | None = None  # likewise, of a plan


@dataclass(frozen=True)
class Failed:
    error: PathloomError
    trace: str = ""
    fatal: bool = False  # the worker exits after it
