"""What routers say, decoded. A message that lists several requests or reports becomes one value for each."""

import enum
from dataclasses import dataclass

from pathloom.pcep.protocol.codes import ErrorCode, Metric

Labels = tuple[int, ...]  # top first


class Dialect(enum.StrEnum):
    """How a router is told a policy's colour and preference."""

    PLAIN = "plain"  # by Cisco's vendor object, with one candidate path to a policy; FRR's
    CISCO = "cisco"  # by that object, with several
    RFC_9862 = "rfc9862"  # by the SR Policy association


@dataclass(frozen=True)
class Open:
    keepalive: int  # seconds
    dead_timer: int  # seconds of its silence after which it is to be given up; 0 is never
    stateful: bool
    takes_updates: bool
    takes_initiations: bool
    speaks_sr: bool
    max_sid_depth: int | None  # None is no limit
    dialect: Dialect = Dialect.PLAIN


@dataclass(frozen=True)
class Keepalive:
    pass


@dataclass(frozen=True)
class Close:
    reason: int


@dataclass(frozen=True)
class Unsupported:
    """Something that the router requires of a path, and that a demand cannot express."""

    what: str
    code: ErrorCode


@dataclass(frozen=True)
class Disjointness:
    """A path's place in a group whose paths share no link (RFC 8800)."""

    group: bytes  # the same at every router; empty if the path has just left its group
    nodes: bool = False  # nor any of these
    srlgs: bool = False
    shortest_first: bool = False  # this path does not give way to the others


@dataclass(frozen=True)
class Candidate:
    """A path's place in an SR policy."""

    color: int
    preference: int
    association: bytes = b""  # the body of the object in which the router said so


@dataclass(frozen=True)
class Constraints:
    bandwidth: float = 0.0  # Mb/s
    priority: int | None = None  # of set-up; 0 is the most important
    exclude_any: int = 0  # masks of administrative groups
    include_any: int = 0
    include_all: int = 0
    max_hops: int | None = None
    max_delay: float | None = None  # milliseconds
    max_sid_depth: int | None = None
    objective: Metric | None = None  # to minimise
    disjointness: Disjointness | None = None
    unsupported: Unsupported | None = None


@dataclass(frozen=True)
class PathRequest:
    request_id: int
    source: str  # IPv4 addresses
    endpoint: str
    constraints: Constraints


@dataclass(frozen=True)
class Report:
    """The state of one path. With `plsp_id` 0 it marks the end of the router's synchronisation."""

    plsp_id: int  # the router's number for the path
    srp_id: int  # the PCE's number for the message that this answers, or 0
    name: str  # may be empty in any report but a path's first
    endpoint: str  # an IPv4 address, or empty
    labels: Labels | None  # None if the route is anything but MPLS labels
    is_sr: bool
    delegated: bool
    removed: bool
    operational: int
    error_code: int  # RFC 8231, 7.3.3; 0 is none
    constraints: Constraints
    instance: int = 0  # the LSP-ID, by which the old and the new form of a path differ; 0 is any
    created: bool = False  # by a PCE
    candidate: Candidate | None = None


@dataclass(frozen=True)
class Refusal:
    """One error of a PCErr."""

    code: ErrorCode
    srp_ids: tuple[int, ...]
    proposal: Open | None  # the timers that the router would accept


@dataclass(frozen=True)
class Cancellation:
    """The router no longer wants the answer to a request."""

    request_id: int


@dataclass(frozen=True)
class UnknownMessage:
    type: int


Message = Open | Keepalive | Close | PathRequest | Report | Refusal | Cancellation | UnknownMessage
