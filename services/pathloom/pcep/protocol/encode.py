"""Every message that Pathloom sends. Each speaks of one path, since FRR aborts on one that holds more."""

import socket
import struct

from pathloom.pcep.protocol import codes
from pathloom.pcep.protocol.codes import (
    Association,
    CiscoTlv,
    CloseReason,
    ErrorCode,
    LspFlag,
    MessageType,
    NoPathReason,
    ObjectClass,
    SegmentFlag,
    StatefulFlag,
    Tlv,
)
from pathloom.pcep.protocol.framing import pack_message, pack_object, pack_tlv
from pathloom.pcep.protocol.messages import Candidate, Dialect, Labels

_SR = pack_tlv(Tlv.SETUP_TYPE, struct.pack("!3xB", codes.SETUP_TYPE_SR))
_SRP_REMOVE = 0x1
_RESOURCE_LIMIT_EXCEEDED = (4, 1)
_TAKES_REQUESTS = 0x10  # the L flag of the SR Policy capability
_ORIGIN_PCEP = 10


def open_session(session_id: int, keepalive: int, dead_timer: int) -> bytes:
    stateful = struct.pack("!I", StatefulFlag.UPDATE | StatefulFlag.INITIATE)
    # RFC 8664, 5.1: a PCE sets the X flag, and gives a depth of 0.
    sr_capability = pack_tlv(Tlv.SR_CAPABILITY, struct.pack("!2xBB", 1, 0))
    setup_types = struct.pack("!3xBB3x", 1, codes.SETUP_TYPE_SR) + sr_capability
    opening = pack_object(
        ObjectClass.OPEN,
        struct.pack("!4B", codes.VERSION << 5, keepalive, dead_timer, session_id % 256),
        pack_tlv(Tlv.STATEFUL_CAPABILITY, stateful),
        pack_tlv(Tlv.SETUP_TYPE_CAPABILITY, setup_types),
        # Last, since FRR reads no further than the first TLV that it does not know.
        pack_tlv(Tlv.ASSOCIATION_TYPES, struct.pack("!HH", Association.DISJOINT, Association.SR_POLICY)),
        pack_tlv(Tlv.SR_POLICY_CAPABILITY, struct.pack("!I", _TAKES_REQUESTS)),
    )
    return pack_message(MessageType.OPEN, opening)


def keepalive() -> bytes:
    return pack_message(MessageType.KEEPALIVE)


def close(reason: CloseReason) -> bytes:
    return pack_message(MessageType.CLOSE, pack_object(ObjectClass.CLOSE, struct.pack("!3xB", reason)))


def error(code: ErrorCode, request_id: int | None = None) -> bytes:
    request = b"" if request_id is None else _rp(request_id, required=False)
    return pack_message(
        MessageType.ERROR, request, pack_object(ObjectClass.ERROR, struct.pack("!2xBB", *code))
    )


def too_many_paths() -> bytes:
    notice = pack_object(ObjectClass.NOTIFICATION, struct.pack("!2xBB", *_RESOURCE_LIMIT_EXCEEDED))
    return pack_message(MessageType.NOTIFICATION, notice)


def path_reply(request_id: int, labels: Labels) -> bytes:
    return pack_message(MessageType.REPLY, _rp(request_id), _ero(labels))


def no_path(request_id: int, reason: NoPathReason) -> bytes:
    why = pack_tlv(Tlv.NO_PATH_VECTOR, struct.pack("!I", reason)) if reason else b""
    return pack_message(MessageType.REPLY, _rp(request_id), pack_object(ObjectClass.NO_PATH, bytes(4), why))


def update(srp_id: int, plsp_id: int, labels: Labels, association: bytes = b"") -> bytes:
    """No labels say that there is no path (RFC 8231, 6.2). `association` is the path's, as reported."""
    policy = pack_object(ObjectClass.ASSOCIATION, association) if association else b""
    return pack_message(MessageType.UPDATE, _srp(srp_id), _lsp(plsp_id), policy, _ero(labels))


def initiate(
    srp_id: int, name: str, ends: tuple[str, str], labels: Labels, candidate: Candidate, dialect: Dialect
) -> bytes:
    """A new candidate path between two IPv4 addresses. An association goes only where it was announced."""
    head, tail = map(socket.inet_aton, ends)
    return pack_message(
        MessageType.INITIATE,
        _srp(srp_id),
        _lsp(0, pack_tlv(Tlv.SYMBOLIC_NAME, name.encode())),
        pack_object(ObjectClass.END_POINTS, head, tail, required=True),
        _ero(labels),
        _sr_policy(head, tail, candidate) if dialect is Dialect.RFC_9862 else _cisco_policy(candidate),
    )


def claim(srp_id: int, plsp_id: int) -> bytes:
    """Asks for a path that a PCE made and that is now an orphan (RFC 8281, 6)."""
    return pack_message(MessageType.INITIATE, _srp(srp_id), _lsp(plsp_id))


def remove(srp_id: int, plsp_id: int) -> bytes:
    return pack_message(MessageType.INITIATE, _srp(srp_id, _SRP_REMOVE), _lsp(plsp_id))


def _rp(request_id: int, required: bool = True) -> bytes:
    return pack_object(ObjectClass.RP, struct.pack("!4xI", request_id), _SR, required=required)


def _srp(srp_id: int, flags: int = 0) -> bytes:
    return pack_object(ObjectClass.SRP, struct.pack("!II", flags, srp_id), _SR, required=True)


def _lsp(plsp_id: int, tlvs: bytes = b"") -> bytes:
    # Without the D flag an update would hand the path back, and FRR would refuse a removal.
    word = plsp_id << 12 | LspFlag.DELEGATED | LspFlag.ADMINISTRATIVELY_UP
    return pack_object(ObjectClass.LSP, struct.pack("!I", word), tlvs, required=True)


def _ero(labels: Labels) -> bytes:
    flags = SegmentFlag.MPLS_LABEL | SegmentFlag.NO_NAI
    hops = (struct.pack("!BBHI", codes.SUBOBJECT_SR, 8, flags, label << 12) for label in labels)
    return pack_object(ObjectClass.ERO, *hops, required=True)


def _sr_policy(head: bytes, tail: bytes, candidate: Candidate) -> bytes:
    """The preference is the discriminator too, and there is no originator: every PCE names the path alike."""
    return pack_object(
        ObjectClass.ASSOCIATION,
        struct.pack("!4xHH", Association.SR_POLICY, 1),
        head,
        pack_tlv(Tlv.EXTENDED_ASSOCIATION_ID, struct.pack("!I", candidate.color) + tail),
        pack_tlv(Tlv.CANDIDATE_PATH_ID, struct.pack("!B23xI", _ORIGIN_PCEP, candidate.preference)),
        pack_tlv(Tlv.CANDIDATE_PATH_PREFERENCE, struct.pack("!I", candidate.preference)),
    )


def _cisco_policy(candidate: Candidate) -> bytes:
    """FRR finds the colour only if it comes first."""
    return pack_object(
        ObjectClass.VENDOR_INFORMATION,
        struct.pack("!I", codes.ENTERPRISE_CISCO),
        pack_tlv(CiscoTlv.COLOR, struct.pack("!I", candidate.color)),
        pack_tlv(CiscoTlv.PREFERENCE, struct.pack("!I", candidate.preference)),
    )
