"""The names under which tables and graph files give each field, and the units in those names."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from pathloom.formats.numbers import MONEY, PER_KM, delay_unit, is_bare, length_unit, rate_unit

RATES = frozenset({"capacity", "reverse_capacity", "load", "reverse_load", "bandwidth", "reservable_rate"})
TIMES = frozenset({"delay", "reverse_delay", "max_delay"})
SHARES = frozenset({"reservable", "reverse_reservable", "diversification"})
LOADS = ("load", "reverse_load")  # which may be shares of the capacity too
WHOLE_NUMBERS = frozenset({"priority", "max_hops", "color", "adjacency_sid", "reverse_adjacency_sid"})
WHOLE_NUMBERS |= {"sid", "sid_index", "sid_label", "srgb_first", "srgb_last", "srgb_size", "max_sid_depth"}
WHOLE_NUMBERS |= {"link_limit", "slots", "ports", "quantity"}
LENGTHS = frozenset({"length", "reach"})
PRICES = ("price", "price_per_km")
_METRICS = frozenset({"metric", "reverse_metric", "igp_metric", "reverse_igp_metric", "cost"})
NUMBERS = (
    RATES | TIMES | SHARES | WHOLE_NUMBERS | _METRICS | LENGTHS | {*PRICES, "value", "x", "y", "percent"}
)
# Several columns may each say something about these.
REPEATABLE = frozenset({"label", "other_state"})
# A member that is not read gets a note if its folded name is like this, wherever it stands.
MATTERS = re.compile(
    r"bandwidth|capacit|speed|rate$|metric|cost|weight|state|status|enabled|overload|planned|units?$"
)


def vocabulary(**synonyms: str) -> dict[str, tuple[str, int]]:
    """Each folded name with its field and rank. Of two names for one field, the lower rank counts."""
    return {
        name: (field, rank)
        for field, groups in synonyms.items()
        for rank, group in enumerate(f"{fold(field)} {groups}".split("|"))
        for name in group.split()
    }


def fold(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


_SOURCE = "src from a aend enda sidea aside node1 origin ingress start local sourceid"
_TARGET = (
    "dst dest destination to b z bend zend endb endz sideb sidez bside zside node2 egress end remote sink "
    "targetid destinationid"
)
_ROUTER = "node router | device hostname | site | name"
_INTERFACE = "interface | port if intf"
_ADDRESS = "ip | ipaddress"
_FORWARD = "forward az atoz ab atob"
_REVERSE = "reverse za ztoa ba btoa"


def _each(sides: str, parts: str) -> str:
    """Every name made of one word of each, in either order: "A end router", "Router A". Ranks are kept."""
    ranks = (product(sides.split(), rank.split()) for rank in parts.split("|"))
    return " | ".join(" ".join(f"{side}{part} {part}{side}" for side, part in rank) for rank in ranks)


def _end(field: str, sides: str) -> str:
    """Where a table has both, the router counts and not its site."""
    return f"{sides} | {_each(f'{field} {sides}', _ROUTER)}"


_CAPACITY = (
    "cap linkcapacity linkspeedraw | bandwidth bw maxbandwidth | speed rate | linkspeed | linerate | "
    f"linkbandwidth | {_each(_FORWARD, 'capacity bandwidth speed')} | commitrate | "
    "portspeed | bitrate | datarate"
)
LINK_COLUMNS = vocabulary(
    id="linkid | circuitid cid | link linkname circuit | name",
    source=_end("source", _SOURCE),
    target=_end("target", _TARGET),
    capacity=_CAPACITY,
    reverse_capacity=_each(_REVERSE, "capacity bandwidth speed"),
    reservable="reservableshare percentreservable reservablepercent subscription",
    reverse_reservable="",
    reservable_rate="reservablebandwidth maxreservable maxreservablebandwidth maxrsvbw",
    metric=f"temetric tecost {_each(_FORWARD, 'metric cost')}",
    igp_metric=_each("igp ospf isis", "metric cost"),
    cost="weight",
    reverse_igp_metric="reverseigpcost",
    reverse_metric=_each(_REVERSE, "metric cost"),
    delay=f"latency | {_each(f'{_FORWARD} oneway', 'delay latency')}",
    reverse_delay=_each(_REVERSE, "delay latency"),
    srlgs="srlg riskgroup riskgroups sharedrisk",
    affinities="affinity admingroup admingroups colour colours color colors",
    source_address="localaddress " + _each(f"source {_SOURCE}", _ADDRESS),
    target_address="remoteaddress " + _each(f"target {_TARGET}", _ADDRESS),
    source_interface=_each(f"source {_SOURCE}", _INTERFACE),
    target_interface=_each(f"target {_TARGET}", _INTERFACE),
    adjacency_sid="adjsid",
    reverse_adjacency_sid="reverseadjsid",
    mode="linkmode",
    state="status operstatus",
    other_state="linkstatus linkstate adminstatus adminstate operstate lifecycle enabled active inservice "
    "up isup isenabled isactive",
    planned="isplanned future",
    label="linklabel linktype linknote type circuittype technology service description",
    load=f"reserved {_each(_FORWARD, 'load')}",
    reverse_load=_each(_REVERSE, "load"),
)
DEMAND_COLUMNS = vocabulary(
    id="demandid | demandname flow flowid lsp tunnel | name",
    source=_end("source", _SOURCE),
    target=_end("target", _TARGET),
    bandwidth="bw traffic volume rate demandvalue | demand size amount load",
    priority="prio",
    value="worth",
    protection="protected protect",
    splittable="split",
    color="policycolor policycolour srcolor",
    diversification="",
    max_hops="hoplimit",
    max_delay="maxlatency delaylimit",
    include_any="",
    include_all="",
    exclude_any="exclude",
    exclude_nodes="",
    exclude_links="",
    exclude_srlgs="",
    include_nodes="waypoints waypoint via",
    disjoint_group="disjointgroups diversitygroup",
    disjoint_risks="disjointness",
    co_routed_with="corouted",
    pinned_path="pin pinned",
    pinned_backup="",
)

_BRACKETED = re.compile(r"(.*?)\s*[(\[](?:in )?([^()\[\]]*)[)\]]\W*", re.DOTALL)
_SUFFIXED = re.compile(r"(.*?)(?:[\s_,-]+(?:in[\s_])?|(?<=[a-z])(?=[A-Z]))([^\W\d_]+(?:/s)?)", re.DOTALL)
_SIGN = re.compile(r"[%$€£¥]|(?<![a-z])(?:percent|pct)(?![a-z])", re.IGNORECASE)
_UNIT_BY_CUSTOM = {"linkspeedraw": "bps", "commitrate": "kbps"}  # the Topology Zoo's, and NetBox's
_MISFIT_RANK = 20
_OF_UNITS = re.compile(r"(\w*?)(?:units?|uom)|units?(?:of|for)?(\w+)")


class Column(NamedTuple):
    field: str
    rank: int
    unit: str  # as the name spells it, or empty
    stem: str = ""  # the folded name, without the unit
    fits: bool = True  # whether the unit is one of this field; if not, a bare number says nothing of it

    def with_unit(self, value: object) -> object:
        """A bare number takes the unit of its column."""
        return f"{value} {self.unit}" if self.unit and is_bare(value) else value


def recognise(name: str, known: Mapping[str, tuple[str, int]]) -> Column | None:
    """The field meant by a name such as `Capacity (Gbps)`, `delay_us` or `A end`."""
    for stem, unit in _readings(unicodedata.normalize("NFKC", name[:200])):
        if stem in known:
            return _column(*known[stem], unit or _UNIT_BY_CUSTOM.get(stem, ""), stem)
    unit = name.strip()
    if "bandwidth" in known and len(unit) > 2 and rate_unit(unit):
        return Column(known["bandwidth"][0], 3, unit)
    return None


def unit_of(name: str, known: Mapping[str, tuple[str, int]]) -> str | None:
    """For a column of units such as `LinkSpeedUnits`, the stem that it is for; empty for a plain `Unit`."""
    if not (match := _OF_UNITS.fullmatch(fold(name[:200]))):
        return None
    stem = match[1] or match[2] or ""
    return stem if stem == "" or (stem in known and known[stem][0] in RATES | TIMES | LENGTHS) else None


def is_unit(text: str) -> bool:
    """Whether it is a unit of rate, of time or of money, or a percentage."""
    return text == "%" or bool(
        MONEY.search(text) or (len(text) > 1 and (rate_unit(text) or delay_unit(text)))
    )


def unit_in(name: str) -> str:
    """What stands where a name's unit would: `Gb/s` in `Capacity (Gb/s)`."""
    return _readings(name[:200])[-1][1]


def _column(field: str, rank: int, unit: str, stem: str) -> Column | None:
    """The unit decides what the column means: `Cost (EUR/month)` is no metric."""
    if field == "reservable_rate" and unit == "%":
        field = "reservable"
    if field == "reservable" and rate_unit(unit):
        field = "reservable_rate"
    if field in LOADS and unit == "%":
        return Column(field, rank + 1, unit, stem)
    if field in RATES | TIMES:
        fits = not unit or bool(rate_unit(unit) if field in RATES else delay_unit(unit))
        return Column(field, rank if fits else rank + _MISFIT_RANK, unit, stem, fits)
    if field in LENGTHS:
        return Column(field, rank, unit, stem)
    if field in PRICES:
        field = "price_per_km" if PER_KM.search(unit) else field
        return Column(field, rank, unit if MONEY.search(unit) else "", stem)
    if field in SHARES:
        is_percentage = unit == "%" or "percent" in stem
        return Column(field, rank, "%" * is_percentage, stem) if is_percentage or not is_unit(unit) else None
    has_words = any(map(str.isalpha, unit))  # unlike a range, such as (1-65535)
    if (field in _METRICS and has_words) or (field in _METRICS | WHOLE_NUMBERS and is_unit(unit)):
        return None
    return Column(field, rank, "", stem)


def _is_suffix(text: str) -> bool:
    return bool(rate_unit(text) or delay_unit(text) or length_unit(text) or MONEY.fullmatch(text.upper()))


@lru_cache(maxsize=1024)
def _readings(name: str) -> list[tuple[str, str]]:
    """The folded stems that a name may have, each with its unit, the most literal first."""
    sign = _SIGN.search(name)
    symbol = "" if sign is None else "%" if sign[0].isalpha() else sign[0]
    readings = [(fold(name), symbol)]
    if match := _BRACKETED.fullmatch(name):
        # The brackets hold a part of the name, as in Metric (IGP), or its unit.
        unit = match[2].strip()
        readings.append((fold(match[2] + match[1]), symbol))
        readings.append((fold(match[1]), "%" if symbol == "%" else unit))
    elif (match := _SUFFIXED.fullmatch(name)) and _is_suffix(match[2]):
        readings.append((fold(match[1]), match[2]))
    elif symbol:
        readings.append((fold(_SIGN.sub("", name)), symbol))
    # In capitals, as in CAPACITY_MBPS, a B does not mean bytes.
    return [(stem, unit.lower() if name.isupper() and rate_unit(unit) else unit) for stem, unit in readings]
