"""From the loosely typed values of a row or a graph's edge to the fields of a Link or a Demand."""

import ipaddress
import re
from collections.abc import Mapping
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.numbers import amount, bandwidth, delay, distance, share
from pathloom.formats.readers.records.columns import (
    LENGTHS,
    RATES,
    REPEATABLE,
    SHARES,
    TIMES,
    WHOLE_NUMBERS,
    fold,
)
from pathloom.formats.readers.records.layout import NOTHING
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

_YES = ("yes", "y", "true", "1", "x", "ja", "oui", "wahr", "vrai")
_NO = ("no", "n", "false", "0", "nein", "non", "falsch", "faux")
_WORKING = (
    "operational",
    "live",
    "lit",
    "existing",
    "current",
    "completed",
    "inuse",
    "production",
    "connected",
)
NOT_BUILT = ("planned", "proposed", "future", "underconstruction", "ordered", "onorder", "pending")
_OUT_OF_INVENTORY = ("offline", "provisioning", "staged", "inventory")  # NetBox's words
_LEAVING = ("preparingmaintenance", "deprovisioning", "decommissioning")
_OUT = ("shutdown", "admindown", "failed", "decommissioned", "retired", *NOT_BUILT, *_OUT_OF_INVENTORY)
_CHOICES: dict[str, dict[Any, tuple[str, ...]]] = {
    "mode": {
        pb.LINK_MODE_DUPLEX: ("duplex", "fullduplex", "both", "twoway", "bidirectional"),
        pb.LINK_MODE_ONE_WAY: ("one-way", "oneway", "simplex", "unidirectional", "directed"),
        pb.LINK_MODE_SHARED: ("shared", "halfduplex"),
    },
    "state": {
        pb.LINK_STATE_UNSPECIFIED: ("up", "active", "enabled", "inservice", *_WORKING, *_YES),
        pb.LINK_STATE_DRAINING: ("draining", "drain", "drained", *_LEAVING),
        pb.LINK_STATE_DOWN: ("down", "inactive", "disabled", "outofservice", "maintenance", *_OUT, *_NO),
    },
    "protection": {
        pb.PROTECTION_UNSPECIFIED: ("none", "unprotected", *_NO),
        pb.PROTECTION_SHARED: ("shared", "protected", *_YES),
        pb.PROTECTION_DEDICATED: ("dedicated", "1+1"),
    },
    "splittable": {True: _YES, False: _NO},
    "planned": {True: _YES, False: _NO},
    "rsvp_enabled": {True: _YES, False: _NO},
}
_CONSTRAINTS = [field.name for field in pb.PathConstraints.DESCRIPTOR.fields]
_LISTS = {"srlgs", "affinities", *(name for name in _CONSTRAINTS if "clude_" in name)}
_LISTS |= {"disjoint_group", "disjoint_risks", "pinned_path", "pinned_backup", "chassis", "fibres"}
_PATHS = ("include_nodes", "pinned_path", "pinned_backup", "fibres")
_NAMES = ("id", "source", "target")
_TEXTS = ("source_interface", "target_interface", "co_routed_with", "port_type")


def typed(values: Mapping[str, object], place: str, unit: float | None) -> dict[str, Any]:
    """Each value as its field's type. `unit` is the Mb/s in a bare 1. Empty values are left out."""
    fields: dict[str, Any] = {}
    for field, value in values.items():
        if field in _NAMES:
            fields[field] = str(value)
        elif value is not None and not (isinstance(value, str) and value.lower() in NOTHING):
            fields[field] = _typed(field, value, place, unit)
    return fields


def state_named(text: str) -> pb.LinkState.ValueType | None:
    word = fold(text)
    return next((state for state, words in _CHOICES["state"].items() if word in words), None)


def demand_fields(values: Mapping[str, object], place: str, unit: float | None) -> dict[str, Any]:
    fields = typed(values, place, unit)
    if constraints := {name: fields.pop(name) for name in _CONSTRAINTS if name in fields}:
        fields["constraints"] = constraints
    return fields


def address(value: object, place: str, what: str) -> str:
    try:
        ipaddress.ip_interface(str(value).replace("%", "?"))
    except ValueError:
        raise InputError(place, f"{what} must be an IP address, not {quoted(value)}") from None
    return str(value)


def _typed(field: str, value: object, place: str, unit: float | None) -> Any:
    what = field.replace("_", " ")
    if field in RATES:
        return bandwidth(value, place, what, unit)
    if field in TIMES:
        return delay(value, place, what)
    if field in LENGTHS:
        return distance(value, place, what)
    if field in SHARES:
        return share(value, place, what)
    if field in REPEATABLE:
        return value
    if field in _TEXTS:
        return str(value)
    if field in _CHOICES:
        return _choice(field, value, place)
    if field in _LISTS:
        names = (
            value
            if isinstance(value, list)
            else re.split(r"[,;|\n>]" if field in _PATHS else r"[,;|\n]", str(value))
        )
        return [str(name).strip() for name in names if str(name).strip()]
    if field.endswith("_address"):
        return address(value, place, what)
    result = amount(value, place, what)
    if field not in WHOLE_NUMBERS:
        return result
    if not result.is_integer() or result >= 2**32:
        raise InputError(place, f"{what} must be a whole number below 2^32, not {quoted(value)}")
    return int(result)


def _choice(field: str, value: object, place: str) -> Any:
    word = str(value) if value == "1+1" else fold(str(value)).removeprefix("link").removeprefix(field)
    for choice, words in _CHOICES[field].items():
        if word in words:
            return choice
    usual = ", ".join(words[0] for words in _CHOICES[field].values())
    raise InputError(place, f"{field} must be one of {usual}; not {quoted(value)}")
