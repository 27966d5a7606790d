"""The numbers of IANA's PCEP registry that Pathloom uses."""

from enum import IntEnum
from typing import NamedTuple

VERSION = 1
SETUP_TYPE_SR = 1
SUBOBJECT_SR = 36
ENTERPRISE_CISCO = 9


class MessageType(IntEnum):
    OPEN = 1
    KEEPALIVE = 2
    REQUEST = 3
    REPLY = 4
    NOTIFICATION = 5
    ERROR = 6
    CLOSE = 7
    REPORT = 10
    UPDATE = 11
    INITIATE = 12


class ObjectClass(IntEnum):
    OPEN = 1
    RP = 2  # request parameters
    NO_PATH = 3
    END_POINTS = 4
    BANDWIDTH = 5
    METRIC = 6
    ERO = 7  # the intended route
    RRO = 8  # the actual route
    LSPA = 9  # affinities and priorities
    IRO = 10  # hops to include
    SVEC = 11  # requests to compute together
    NOTIFICATION = 12
    ERROR = 13
    LOAD_BALANCING = 14
    CLOSE = 15
    XRO = 17  # hops to exclude
    OBJECTIVE_FUNCTION = 21
    LSP = 32
    SRP = 33  # ties a report or an error to the PCE's message
    VENDOR_INFORMATION = 34
    ASSOCIATION = 40


class Tlv(IntEnum):
    NO_PATH_VECTOR = 1
    STATEFUL_CAPABILITY = 16
    SYMBOLIC_NAME = 17
    IPV4_LSP_IDENTIFIERS = 18
    LSP_ERROR_CODE = 20
    SR_CAPABILITY = 26
    SETUP_TYPE = 28
    GLOBAL_ASSOCIATION_SOURCE = 30
    EXTENDED_ASSOCIATION_ID = 31
    SETUP_TYPE_CAPABILITY = 34
    ASSOCIATION_TYPES = 35
    DISJOINTNESS = 46
    CANDIDATE_PATH_ID = 57
    CANDIDATE_PATH_PREFERENCE = 59
    SR_POLICY_CAPABILITY = 71


class CiscoTlv(IntEnum):
    """In Cisco's vendor object, which FRR reads too."""

    COLOR = 1
    PREFERENCE = 3


class Association(IntEnum):
    DISJOINT = 2
    SR_POLICY = 6
    CISCO_SR_POLICY = 20  # in no registry


class Metric(IntEnum):
    IGP = 1
    TE = 2
    HOPS = 3
    SID_DEPTH = 11
    DELAY = 12  # microseconds


class StatefulFlag(IntEnum):
    UPDATE = 0x1
    INITIATE = 0x4


class LspFlag(IntEnum):
    DELEGATED = 0x1
    SYNC = 0x2
    REMOVED = 0x4
    ADMINISTRATIVELY_UP = 0x8
    CREATED = 0x80  # by a PCE


class SegmentFlag(IntEnum):
    MPLS_LABEL = 0x1
    NO_SID = 0x4
    NO_NAI = 0x8  # it does not name its node or adjacency


class Operational(IntEnum):
    """The state that a router reports for a path."""

    DOWN = 0
    UP = 1
    ACTIVE = 2
    GOING_DOWN = 3
    GOING_UP = 4


class NoPathReason(IntEnum):
    NOTHING_FITS = 0
    PCE_UNAVAILABLE = 0x1
    UNKNOWN_DESTINATION = 0x2
    UNKNOWN_SOURCE = 0x4


class CloseReason(IntEnum):
    UNEXPLAINED = 1
    DEAD_TIMER = 2
    MALFORMED = 3
    UNKNOWN_MESSAGES = 5


class ErrorCode(NamedTuple):
    type: int
    value: int

    def __str__(self) -> str:
        meaning = _MEANINGS.get(self)
        return f"PCErr {self.type}/{self.value}" + (f", {meaning}" if meaning else "")


INVALID_OPEN = ErrorCode(1, 1)
NO_OPEN = ErrorCode(1, 2)
NEGOTIABLE_OPEN = ErrorCode(1, 4)
NO_KEEPALIVE = ErrorCode(1, 7)
UNSUPPORTED_CAPABILITY = ErrorCode(2, 0)
UNKNOWN_OBJECT = ErrorCode(3, 1)
UNKNOWN_OBJECT_TYPE = ErrorCode(3, 2)
UNSUPPORTED_OBJECT = ErrorCode(4, 1)
UNSUPPORTED_OBJECT_TYPE = ErrorCode(4, 2)
UNSUPPORTED_PARAMETER = ErrorCode(4, 4)
RP_MISSING = ErrorCode(6, 1)
END_POINTS_MISSING = ErrorCode(6, 3)
LSP_MISSING = ErrorCode(6, 8)
ERO_MISSING = ErrorCode(6, 9)
DISJOINTNESS_MISSING = ErrorCode(6, 15)
UNKNOWN_REQUEST = ErrorCode(8, 0)
SECOND_SESSION = ErrorCode(9, 1)
SEGMENT_EMPTY = ErrorCode(10, 6)
NAME_MISSING = ErrorCode(10, 8)
DEPTH_EXCEEDS_SESSION = ErrorCode(10, 9)
MALFORMED_OBJECT = ErrorCode(10, 11)
SR_CAPABILITY_MISSING = ErrorCode(10, 12)
ZERO_DEPTH = ErrorCode(10, 21)
NOT_STATEFUL = ErrorCode(19, 5)
UNSUPPORTED_SETUP_TYPE = ErrorCode(21, 1)
NO_COMMON_SETUP_TYPE = ErrorCode(21, 2)
UNSUPPORTED_ASSOCIATION = ErrorCode(26, 1)
CANNOT_JOIN_ASSOCIATION = ErrorCode(26, 7)

# What routers answer to updates and initiations.
_MEANINGS = {
    (10, 2): "bad label",
    (10, 3): "too many labels",
    (10, 14): "unknown SID",
    (19, 1): "the path is not delegated",
    (19, 3): "no such path",
    (19, 6): "the limit of initiated paths is reached",
    (19, 9): "the path was not initiated by a PCE",
    (23, 1): "the name is in use",
    (24, 1): "unacceptable parameters",
    (24, 2): "internal error",
    (24, 3): "signalling error",
}


class ProtocolError(Exception):
    """The router broke the protocol. Its session ends, with this PCErr if there is one, and a Close."""

    def __init__(
        self,
        problem: str,
        code: ErrorCode | None = None,
        reason: CloseReason = CloseReason.MALFORMED,
        request_id: int | None = None,
    ) -> None:
        super().__init__(problem)
        self.code = code
        self.reason = reason
        self.request_id = request_id  # of the request at fault, which the PCErr must name
