"""What a request or a report asks of its path (RFC 5440, 7.7 to 7.11; RFC 8233; RFC 9488)."""

import math
from typing import Any

from pathloom.pcep.protocol import codes
from pathloom.pcep.protocol.associations import read_association
from pathloom.pcep.protocol.codes import ErrorCode, Metric, ObjectClass
from pathloom.pcep.protocol.framing import Object, malformed, unpack
from pathloom.pcep.protocol.messages import Constraints, Disjointness, Unsupported

_BYTES_PER_MEGABIT = 125_000
_BOUND = 0x1  # the B flag of a metric
_PROTECTION_MANDATORY = 0x3  # the L and E flags of an LSPA; L alone is a wish
_ASKED_FOR = 1  # types of bandwidth
_IN_USE = (2, 5)  # the second is Cisco's
_LEAST_COST = 1  # the objective function MCP of RFC 5541
_OBJECTIVES = (Metric.IGP, Metric.TE, Metric.HOPS, Metric.DELAY)
_MEASURES = {ObjectClass.BANDWIDTH, ObjectClass.METRIC}
_KNOWN_CLASSES = frozenset(ObjectClass)
# These say which path is meant and where it runs, not what it must obey.
_DESCRIPTIVE = {
    ObjectClass.RP,
    ObjectClass.END_POINTS,
    ObjectClass.SRP,
    ObjectClass.LSP,
    ObjectClass.ERO,
    ObjectClass.RRO,
    ObjectClass.VENDOR_INFORMATION,
}

_Fields = dict[str, Any]  # of Constraints


def read_constraints(objects: list[Object]) -> Constraints:
    """Of two objects that say the same thing, the first counts."""
    found: _Fields = {}
    groups = []
    for item in _intended(objects):
        fields = _fields(item)
        if disjointness := fields.pop("disjointness", None):
            groups.append(disjointness)
        found = fields | found
    joined = [each for each in groups if each.group]
    if len({each.group for each in joined}) > 1:
        found["unsupported"] = Unsupported("two disjoint groups at once", codes.CANNOT_JOIN_ASSOCIATION)
    return Constraints(**found, disjointness=next(iter(joined or groups), None))


def _intended(objects: list[Object]) -> list[Object]:
    """In a report, figures before the RRO describe the path as it is (RFC 8231, 6.1).

    But some routers put all attributes there. If none follows the RRO, they are what the path asks for.
    """
    kinds = [item.kind for item in objects]
    if ObjectClass.ERO not in kinds or ObjectClass.RRO not in kinds:
        return objects
    end = kinds.index(ObjectClass.RRO)
    if _MEASURES.isdisjoint(kinds[end:]) and ObjectClass.LSPA not in kinds[end:]:
        return objects
    return objects[end:] + [item for item in objects[:end] if item.kind not in _MEASURES]


def _fields(item: Object) -> _Fields:
    match item.kind:
        case ObjectClass.BANDWIDTH if item.type == _ASKED_FOR:
            return {"bandwidth": _amount(*unpack("!f", item.body)) / _BYTES_PER_MEGABIT}
        case ObjectClass.BANDWIDTH if item.type in _IN_USE:
            return {}
        case ObjectClass.LSPA if item.type == 1:
            return _attributes(item)
        case ObjectClass.METRIC if item.type == 1:
            return _metric(item)
        case ObjectClass.OBJECTIVE_FUNCTION if unpack("!H", item.body) == (_LEAST_COST,):
            return {}
        case ObjectClass.ASSOCIATION:
            asked = read_association(item)
            if asked is None:
                return {}
            return {"disjointness" if isinstance(asked, Disjointness) else "unsupported": asked}
        case ObjectClass.BANDWIDTH | ObjectClass.LSPA | ObjectClass.METRIC:
            what = f"an object of class {item.kind} and type {item.type}"
            return _ignored(item, what, codes.UNKNOWN_OBJECT_TYPE)
    if item.kind in _DESCRIPTIVE:
        return {}
    code = codes.UNSUPPORTED_OBJECT if item.kind in _KNOWN_CLASSES else codes.UNKNOWN_OBJECT
    return _ignored(item, f"an object of class {item.kind}", code)


def _attributes(item: Object) -> _Fields:
    *values, flags = unpack("!IIIBxBx", item.body)
    found = dict(zip(("exclude_any", "include_any", "include_all", "priority"), values, strict=True))
    if flags & _PROTECTION_MANDATORY == _PROTECTION_MANDATORY:
        found["unsupported"] = Unsupported("links with fast reroute", codes.UNSUPPORTED_PARAMETER)
    return found


def _metric(item: Object) -> _Fields:
    flags, kind, value = unpack("!2xBBf", item.body)
    if flags & _BOUND and kind == Metric.HOPS:
        return {"max_hops": min(int(_amount(value)), 2**31)}
    if flags & _BOUND and kind == Metric.SID_DEPTH:
        return {"max_sid_depth": int(_amount(value))}
    if flags & _BOUND and kind == Metric.DELAY:
        return {"max_delay": _amount(value) / 1000}
    if not flags & _BOUND and kind in _OBJECTIVES:
        return {"objective": Metric(kind)}
    return _ignored(item, f"a metric of type {kind}", codes.UNSUPPORTED_PARAMETER)


def _ignored(item: Object, what: str, code: ErrorCode) -> _Fields:
    return {"unsupported": Unsupported(what, code)} if item.required else {}


def _amount(value: float) -> float:
    if not 0 <= value < math.inf:
        raise malformed(f"a bandwidth or a bound is {value}")
    return value
