"""What other models add to an RFC 8345 link: RFC 8795 (TE), 8346 (layer 3), 8944 (layer 2) and OpenROADM."""

import re
from functools import reduce
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import amount
from pathloom.formats.readers.records.link_fields import set_metrics, set_reservable, worse_state
from pathloom.formats.speeds import ODU_RATES
from pathloom.formats.syntax.json_text import as_name
from pathloom.formats.syntax.yang_json import Container
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

_MEGABITS_PER_BYTE = 8e-6
_STATE_LEAVES = ("admin-status", "oper-status", "administrative-state", "operational-state")
_STATES = dict.fromkeys(("None", "up", "inService", "degraded", "unknown"), pb.LINK_STATE_UNSPECIFIED)
_STATES["preparing-maintenance"] = pb.LINK_STATE_DRAINING
_ODU = re.compile(r"ODU(2e|[0-4]|flex)$")


def service_state(*holders: Container) -> pb.LinkState.ValueType:
    """The worst that any of them states."""
    words = (str(holder.get(leaf)).rpartition(":")[2] for holder in holders for leaf in _STATE_LEAVES)
    return reduce(worse_state, (_STATES.get(word, pb.LINK_STATE_DOWN) for word in words))


def read_link_attributes(entry: Container, link: pb.Link, draft: Draft) -> None:
    """Where two models give one value, TE's counts."""
    te = entry.child("te", "te-link-attributes")
    layer_2, layer_3 = entry.child("l2-link-attributes"), entry.child("l3-link-attributes")
    te_metric = _first(_amount(te, "te-default-metric"), _amount(entry, "TE-metric"))
    set_metrics(link, te_metric, _first(_amount(te, "te-igp-metric"), _amount(layer_3, "metric1")))
    if (delay := _first(_amount(te, "te-delay-metric", 1e-3), _amount(layer_2, "delay", 1e-3))) is not None:
        link.delay = delay
    if (rate := _amount(layer_2, "rate", 1e3)) is not None:
        link.capacity = rate
    if (available := _amount(entry, "available-bandwidth")) is not None:
        link.load = _amount(entry, "used-bandwidth") or 0.0
        link.capacity = link.load + available
    _read_bandwidth(te, link, draft)
    spans = entry.child("OMS-attributes", "span").entries("link-concatenation")
    link.srlgs.extend(span.name("SRLG-Id") for span in spans if span.get("SRLG-Id") is not None)
    link.srlgs.extend(as_name(srlg, f"{te.place}.te-srlgs") for srlg in te.child("te-srlgs").values("value"))
    _read_affinities(te, link)
    link.state = service_state(entry, entry.child("te"), te)


def _amount(holder: Container, name: str, scale: float = 1.0) -> float | None:
    return None if holder.get(name) is None else amount(holder.get(name), holder.place, name, scale)


def _first(*values: float | None) -> float | None:
    return next((value for value in values if value is not None), None)


def _read_affinities(te: Container, link: pb.Link) -> None:
    if (groups := te.get("administrative-group")) not in (None, ""):
        if not re.fullmatch(r"[0-9a-fA-F]{2}(:[0-9a-fA-F]{2}){0,255}", str(groups)):
            raise InputError(te.place, f"administrative-group must be like 00:00:00:05, not {quoted(groups)}")
        mask = int(str(groups).replace(":", ""), 16)
        link.affinities.extend(f"bit{bit}" for bit in range(mask.bit_length()) if mask >> bit & 1)


def _read_bandwidth(te: Container, link: pb.Link, draft: Draft) -> None:
    if (line_rate := _rate(te, "max-link-bandwidth", draft)) is not None:
        link.capacity = line_rate
    if (reservable := _rate(te, "max-resv-link-bandwidth", draft)) is not None:
        set_reservable(link, reservable)
    free = []
    for entry in te.entries("unreserved-bandwidth"):
        entry.get("priority")  # the least free, at any priority, counts
        if (
            rate := _first(_rate(entry, "te-bandwidth", draft), _rate(entry, "bandwidth", draft))
        ) is not None:
            free.append(rate)
    most = link.capacity if reservable is None else reservable
    if free and most > min(free):
        link.load = most - min(free)
        draft.tally("took what is reserved already as the load of {}", "direction")


def _rate(holder: Container, name: str, draft: Draft) -> float | None:
    """Mb/s in a te-bandwidth. Drafts of RFC 8795 leave out one or both of its containers."""
    if not isinstance(holder.get(name), dict):
        return _bytes_a_second(holder.get(name), holder.place, draft)
    inner = holder.child(name)
    for wrapper in ("te-bandwidth", "otn-bandwidth", "generic", "psc"):
        if inner.get(wrapper) is not None:
            return _rate(inner, wrapper, draft)
    return _first(_amount(inner, "eth-bandwidth", 1e-3), _otn_rate(inner, draft))


def _bytes_a_second(value: Any, place: str, draft: Draft) -> float | None:
    """In decimal, hexadecimal or hexadecimal float."""
    if value is None:
        return None
    if "," in str(value):
        draft.unread("a te-bandwidth that is a list, whose meaning depends on the switching type")
        return None
    try:
        value = float.fromhex(value) if str(value).lower().startswith("0x") else value
    except (ValueError, OverflowError):
        raise InputError(place, f"te-bandwidth must be a number, not {quoted(value)}") from None
    return amount(value, place, "te-bandwidth", _MEGABITS_PER_BYTE)


def _otn_rate(holder: Container, draft: Draft) -> float | None:
    """Each entry says how many containers of one kind would fill the link, so the largest total counts."""
    totals = []
    for entry in (*holder.entries("odulist"), *holder.entries("otn")):
        kind = str(entry.get("odu-type") or entry.get("rate-type"))
        size = match[1] if (match := _ODU.search(kind)) else ""
        count = _first(_amount(entry, "number"), _amount(entry, "counter"))
        if size == "flex" and (slots := _amount(entry, "ts-number")) is not None:
            totals.append(slots * ODU_RATES["0"])
        elif size in ODU_RATES and count is not None:
            totals.append(count * ODU_RATES[size])
        else:
            draft.unread(f"the bandwidth in {kind}")
    return max(totals, default=None)
