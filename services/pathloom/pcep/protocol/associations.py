"""The groups that a path belongs to: its SR policy (RFC 9862), and a disjoint group (RFC 8697, RFC 8800)."""

from pathloom.pcep.protocol import codes
from pathloom.pcep.protocol.codes import Association, CiscoTlv, ObjectClass, Tlv
from pathloom.pcep.protocol.framing import Object, split_tlvs, unpack
from pathloom.pcep.protocol.messages import Candidate, Dialect, Disjointness, Unsupported

DEFAULT_PREFERENCE = 100  # RFC 9256, section 2.7
_IPV4 = 1  # the object's type
_LEAVES = 0x1  # the R flag
_NODES = 0x2  # flags of the disjointness configuration
_SRLGS = 0x4
_SHORTEST_FIRST = 0x8


def read_dialect(tlvs: dict[int, bytes]) -> Dialect:
    """From the TLVs of an Open. Cisco listed the standard type before it had the standard's capability."""
    listing = tlvs.get(Tlv.ASSOCIATION_TYPES, b"")
    types = unpack(f"!{len(listing) // 2}H", listing)
    is_standard = Association.SR_POLICY in types
    if Association.CISCO_SR_POLICY in types and not (is_standard and Tlv.SR_POLICY_CAPABILITY in tlvs):
        return Dialect.CISCO
    return Dialect.RFC_9862 if is_standard else Dialect.PLAIN


def read_candidate(objects: list[Object]) -> Candidate | None:
    """From the objects of a report. The association counts before the vendor object."""
    for item in objects:
        if item.kind == ObjectClass.ASSOCIATION and _kind(item) == Association.SR_POLICY:
            tlvs = split_tlvs(item.body[_header_bytes(item) :])
            if Tlv.EXTENDED_ASSOCIATION_ID in tlvs:
                body = item.body if item.type == _IPV4 else b""
                return _candidate(tlvs, Tlv.EXTENDED_ASSOCIATION_ID, Tlv.CANDIDATE_PATH_PREFERENCE, body)
    for item in objects:
        if item.kind == ObjectClass.VENDOR_INFORMATION and (tlvs := _cisco_tlvs(item)).get(CiscoTlv.COLOR):
            return _candidate(tlvs, CiscoTlv.COLOR, CiscoTlv.PREFERENCE, b"")
    return None


def read_association(item: Object) -> Disjointness | Unsupported | None:
    """What an ASSOCIATION object asks of its path."""
    kind = _kind(item)
    if kind != Association.DISJOINT:
        is_harmless = kind in (Association.SR_POLICY, Association.CISCO_SR_POLICY) or not item.required
        return (
            None
            if is_harmless
            else Unsupported(f"an association of type {kind}", codes.UNSUPPORTED_ASSOCIATION)
        )
    if unpack("!2xH", item.body)[0] & _LEAVES:
        return Disjointness(b"")
    end = _header_bytes(item)
    tlvs = split_tlvs(item.body[end:])
    if Tlv.DISJOINTNESS not in tlvs:
        return Unsupported("disjointness of no stated kind", codes.DISJOINTNESS_MISSING)
    (flags,) = unpack("!I", tlvs[Tlv.DISJOINTNESS])
    group = item.body[6:end] + tlvs.get(Tlv.GLOBAL_ASSOCIATION_SOURCE, b"")
    group += tlvs.get(Tlv.EXTENDED_ASSOCIATION_ID, b"")
    return Disjointness(group, bool(flags & _NODES), bool(flags & _SRLGS), bool(flags & _SHORTEST_FIRST))


def _kind(item: Object) -> int:
    return int(unpack("!4xH", item.body)[0])


def _header_bytes(item: Object) -> int:
    return 12 if item.type == _IPV4 else 24


def _cisco_tlvs(item: Object) -> dict[int, bytes]:
    """What a vendor object holds is the vendor's business, so nothing in it is a fault."""
    try:
        return split_tlvs(item.body[4:]) if unpack("!I", item.body) == (codes.ENTERPRISE_CISCO,) else {}
    except codes.ProtocolError:
        return {}


def _candidate(tlvs: dict[int, bytes], color: int, preference: int, association: bytes) -> Candidate:
    stated = tlvs.get(preference, DEFAULT_PREFERENCE.to_bytes(4))
    return Candidate(int.from_bytes(tlvs[color][:4]), int.from_bytes(stated[:4]), association)
