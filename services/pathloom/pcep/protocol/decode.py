"""From a router's bytes to `messages`. Any input gives messages or a ProtocolError, in linear time."""

import socket
from collections.abc import Sequence
from dataclasses import replace

from pathloom.pcep.protocol import codes
from pathloom.pcep.protocol.associations import read_candidate, read_dialect
from pathloom.pcep.protocol.codes import (
    ErrorCode,
    LspFlag,
    MessageType,
    ObjectClass,
    ProtocolError,
    SegmentFlag,
    StatefulFlag,
    Tlv,
)
from pathloom.pcep.protocol.constraints import read_constraints
from pathloom.pcep.protocol.framing import Object, malformed, padded_length, split_objects, split_tlvs, unpack
from pathloom.pcep.protocol.messages import (
    Cancellation,
    Close,
    Keepalive,
    Labels,
    Message,
    Open,
    PathRequest,
    Refusal,
    Report,
    UnknownMessage,
    Unsupported,
)

_UNLIMITED_DEPTH = 0x1  # the X flag of the SR capability
_BIDIRECTIONAL = 0x10  # the B flag of a request
_REQUESTS_CANCELLED = (1, 1)


def decode(kind: int, body: bytes) -> Sequence[Message]:
    match kind:
        case MessageType.OPEN:
            return [_open(_open_object(body))]
        case MessageType.KEEPALIVE:
            if body:
                raise ProtocolError("a Keepalive has a body")
            return [Keepalive()]
        case MessageType.CLOSE:
            return [_close(split_objects(body))]
        case MessageType.REQUEST:
            return _requests(split_objects(body))
        case MessageType.REPORT:
            return [_report(group) for group in _report_groups(split_objects(body))]
        case MessageType.ERROR:
            return _refusals(split_objects(body))
        case MessageType.NOTIFICATION:
            return _cancellations(split_objects(body))
    return [UnknownMessage(kind)]


def _first(objects: list[Object], kind: ObjectClass) -> Object | None:
    return next((item for item in objects if item.kind == kind), None)


def _close(objects: list[Object]) -> Close:
    item = _first(objects, ObjectClass.CLOSE)
    if item is None:
        raise malformed("a Close has no CLOSE object")
    return Close(*unpack("!3xB", item.body))


def _open_object(body: bytes) -> Object:
    """A malformed Open has an error code of its own (RFC 5440, appendix A)."""
    try:
        objects = split_objects(body)
    except ProtocolError as error:
        raise ProtocolError(str(error), codes.INVALID_OPEN) from None
    if [item.kind for item in objects] != [ObjectClass.OPEN] or not objects[0].body:
        raise ProtocolError("its Open does not consist of one OPEN object", codes.INVALID_OPEN)
    return objects[0]


def _open(item: Object) -> Open:
    version, keepalive, dead_timer = unpack("!BBBx", item.body)
    if version >> 5 != codes.VERSION:
        raise ProtocolError(f"its Open has version {version >> 5}", codes.INVALID_OPEN)
    tlvs = split_tlvs(item.body[4:])
    (stateful,) = unpack("!I", tlvs.get(Tlv.STATEFUL_CAPABILITY, bytes(4)))
    capability = _sr_capability(tlvs)
    depth = None
    if capability is not None:
        flags, announced = unpack("!2xBB", capability)
        depth = None if flags & _UNLIMITED_DEPTH else announced
    if depth == 0:
        raise ProtocolError("its maximum SID depth is 0", codes.ZERO_DEPTH)
    return Open(
        keepalive=keepalive,
        dead_timer=dead_timer if keepalive else 0,
        stateful=Tlv.STATEFUL_CAPABILITY in tlvs,
        takes_updates=bool(stateful & StatefulFlag.UPDATE),
        takes_initiations=bool(stateful & StatefulFlag.INITIATE),
        speaks_sr=capability is not None,
        max_sid_depth=depth,
        dialect=read_dialect(tlvs),
    )


def _sr_capability(tlvs: dict[int, bytes]) -> bytes | None:
    listing = tlvs.get(Tlv.SETUP_TYPE_CAPABILITY)
    if listing is None:
        # Where the drafts before RFC 8664 put it.
        return tlvs.get(Tlv.SR_CAPABILITY)
    (count,) = unpack("!3xB", listing)
    if not count:
        raise malformed("its Open lists no path setup type")
    if codes.SETUP_TYPE_SR not in unpack(f"!4x{count}B", listing):
        return None
    capability = split_tlvs(listing[4 + padded_length(count) :]).get(Tlv.SR_CAPABILITY)
    if capability is None:
        raise ProtocolError("its Open offers SR without an SR capability", codes.SR_CAPABILITY_MISSING)
    return capability


def _number(item: Object) -> int:
    """The id in an RP or SRP object."""
    return int(unpack("!4xI", item.body)[0])


def _is_sr(item: Object) -> bool:
    """Whether an RP or SRP object names segment routing. Without the TLV it means RSVP-TE."""
    setup_type = split_tlvs(item.body[8:]).get(Tlv.SETUP_TYPE, bytes(4))
    return unpack("!3xB", setup_type) == (codes.SETUP_TYPE_SR,)


def _requests(objects: list[Object]) -> list[PathRequest]:
    starts = [index for index, item in enumerate(objects) if item.kind == ObjectClass.RP]
    if not starts:
        raise ProtocolError("a request has no RP object", codes.RP_MISSING)
    # What precedes the first request, such as an SVEC, speaks of them all.
    common = read_constraints(objects[: starts[0]]).unsupported
    ends = [*starts[1:], len(objects)]
    return [_request(objects[start:end], common) for start, end in zip(starts, ends, strict=True)]


def _request(objects: list[Object], unsupported: Unsupported | None) -> PathRequest:
    flags, request_id = unpack("!II", objects[0].body)
    ends = _first(objects, ObjectClass.END_POINTS)
    if ends is None:
        raise ProtocolError("a request has no END-POINTS", codes.END_POINTS_MISSING, request_id=request_id)
    if not _is_sr(objects[0]):
        raise ProtocolError("a request is not for SR", codes.UNSUPPORTED_SETUP_TYPE, request_id=request_id)
    source = endpoint = ""
    if ends.type == 1:
        source, endpoint = map(socket.inet_ntoa, unpack("!4s4s", ends.body))
    else:
        unsupported = Unsupported("an endpoint that is not IPv4", codes.UNSUPPORTED_OBJECT_TYPE)
    if flags & _BIDIRECTIONAL:
        unsupported = Unsupported("a path in both directions", codes.UNSUPPORTED_CAPABILITY)
    if not request_id:
        unsupported = Unsupported("an answer to the invalid request id 0", codes.UNKNOWN_REQUEST)
    constraints = read_constraints(objects)
    if unsupported:
        constraints = replace(constraints, unsupported=unsupported)
    return PathRequest(request_id, source, endpoint, constraints)


def _report_groups(objects: list[Object]) -> list[list[Object]]:
    """A report begins at an SRP object, or at an LSP object that follows none."""
    groups: list[list[Object]] = [[]]
    for item in objects:
        follows_srp = len(groups[-1]) == 1 and groups[-1][0].kind == ObjectClass.SRP
        begins = item.kind == ObjectClass.SRP or (item.kind == ObjectClass.LSP and not follows_srp)
        if begins and groups[-1]:
            groups.append([])
        groups[-1].append(item)
    return groups


def _report(objects: list[Object]) -> Report:
    srp = _first(objects, ObjectClass.SRP)
    lsp = _first(objects, ObjectClass.LSP)
    ero = _first(objects, ObjectClass.ERO)
    if lsp is None:
        raise ProtocolError("a report has no LSP object", codes.LSP_MISSING)
    (word,) = unpack("!I", lsp.body)
    # An old IOS XR ends its synchronisation without one.
    if ero is None and word >> 12 and not word & LspFlag.REMOVED:
        raise ProtocolError("a report has no ERO", codes.ERO_MISSING)
    tlvs = split_tlvs(lsp.body[4:])
    identifiers = tlvs.get(Tlv.IPV4_LSP_IDENTIFIERS)
    labels = _labels(ero.body) if ero else ()
    return Report(
        plsp_id=word >> 12,
        srp_id=_number(srp) if srp else 0,
        name=tlvs.get(Tlv.SYMBOLIC_NAME, b"").rstrip(b"\0").decode(errors="backslashreplace"),
        endpoint=socket.inet_ntoa(*unpack("!12x4s", identifiers)) if identifiers else "",
        labels=labels,
        is_sr=bool(labels) or (srp is not None and _is_sr(srp)),
        delegated=bool(word & LspFlag.DELEGATED),
        removed=bool(word & LspFlag.REMOVED),
        operational=word >> 4 & 0x7,
        error_code=unpack("!I", tlvs.get(Tlv.LSP_ERROR_CODE, bytes(4)))[0],
        constraints=read_constraints(objects),
        instance=unpack("!4xH", identifiers)[0] if identifiers else 0,
        created=bool(word & LspFlag.CREATED),
        candidate=read_candidate(objects),
    )


def _labels(route: bytes) -> Labels | None:
    labels = []
    only_labels = True
    start = 0
    while start < len(route):
        kind, length, flags = unpack("!BBH", route, start)
        if length < 4 or length % 4 or start + length > len(route):
            raise malformed(f"a hop of an ERO has the impossible length {length}")
        is_segment = kind & 0x7F == codes.SUBOBJECT_SR
        if is_segment and flags & SegmentFlag.NO_SID and flags & SegmentFlag.NO_NAI:
            raise ProtocolError("a segment has neither a SID nor a NAI", codes.SEGMENT_EMPTY)
        if is_segment and flags & SegmentFlag.MPLS_LABEL and not flags & SegmentFlag.NO_SID:
            labels.append(unpack("!4xI", route[start : start + length])[0] >> 12)
        else:
            only_labels = False
        start += length
    return tuple(labels) if only_labels else None


def _refusals(objects: list[Object]) -> list[Refusal]:
    """Each run of SRP objects has the error that follows it (RFC 8231, 6.3)."""
    opening = _first(objects, ObjectClass.OPEN)
    # Only the timers: FRR sends our own TLVs back, garbled.
    proposal = _open(opening._replace(body=opening.body[:4])) if opening else None
    refusals: list[Refusal] = []
    srp_ids: list[int] = []
    for item in objects:
        if item.kind == ObjectClass.SRP:
            srp_ids.append(_number(item))
        elif item.kind == ObjectClass.ERROR and (srp_ids or not refusals):
            refusals.append(Refusal(ErrorCode(*unpack("!2xBB", item.body)), tuple(srp_ids), proposal))
            srp_ids = []
    if not refusals:
        raise malformed("a PCErr has no error object")
    # FRR puts the SRP object after its error.
    refusals[-1] = replace(refusals[-1], srp_ids=(*refusals[-1].srp_ids, *srp_ids))
    return refusals


def _cancellations(objects: list[Object]) -> list[Cancellation]:
    notices = [unpack("!2xBB", item.body) for item in objects if item.kind == ObjectClass.NOTIFICATION]
    if _REQUESTS_CANCELLED not in notices:
        return []
    return [Cancellation(_number(item)) for item in objects if item.kind == ObjectClass.RP]
