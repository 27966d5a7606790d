"""The names under which tables and graph files give each field, and the units in those names."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from pathloom.formats.numbers import delay_unit, is_bare, rate_unit

RATES = frozenset({"capacity", "reverse_capacity", "load", "reverse_load", "bandwidth", "reservable_rate"})
TIMES = frozenset({"delay", "reverse_delay", "max_delay"})
SHARES = frozenset({"reservable", "reverse_reservable"})
WHOLE_NUMBERS = frozenset({"priority", "max_hops", "color", "adjacency_sid", "reverse_adjacency_sid"})
NUMBERS = RATES | TIMES | SHARES | WHOLE_NUMBERS | {"value", "diversification", "x", "y"}
NUMBERS |= {"metric", "reverse_metric", "igp_metric", "reverse_igp_metric", "cost", "percent"}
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


_SOURCE = (
    "src from a aend enda nodea anode sitea asite routera node1 origin ingress start local "
    "sourcenode srcnode fromnode localnode sourcerouter sourcesite sourceid"
)
_TARGET = (
    "dst dest destination to b z bend zend endb endz nodeb nodez bnode znode siteb sitez bsite zsite "
    "routerb routerz node2 egress end remote sink targetnode dstnode destnode destinationnode tonode "
    "remotenode targetrouter destinationrouter targetsite destinationsite targetid destinationid"
)
_CAPACITY = (
    "cap linkcapacity linkspeedraw | bandwidth bw maxbandwidth | speed rate | linkspeed | linerate | "
    "linkbandwidth | portspeed | bitrate | datarate"
)
LINK_COLUMNS = vocabulary(
    id="linkid | circuitid | link linkname circuit | name",
    source=_SOURCE,
    target=_TARGET,
    capacity=_CAPACITY,
    reverse_capacity="capacityreverse reversebandwidth",
    reservable="reservableshare percentreservable reservablepercent subscription",
    reverse_reservable="",
    reservable_rate="reservablebandwidth maxreservable maxreservablebandwidth maxrsvbw",
    metric="temetric",
    igp_metric="igpcost ospfcost isismetric",
    cost="weight",
    reverse_igp_metric="reverseigpcost",
    reverse_metric="metricreverse reversecost",
    delay="latency",
    reverse_delay="delayreverse reverselatency",
    srlgs="srlg riskgroup riskgroups sharedrisk",
    affinities="affinity admingroup admingroups colour colours color colors",
    source_address="sourceip srcip localip localaddress aip",
    target_address="targetip dstip destinationip remoteip remoteaddress bip zip",
    source_interface="srcinterface localinterface ainterface interfacea",
    target_interface="dstinterface remoteinterface binterface zinterface interfaceb interfacez",
    adjacency_sid="adjsid",
    reverse_adjacency_sid="reverseadjsid",
    mode="linkmode",
    state="status operstatus",
    other_state="linkstatus linkstate adminstatus adminstate operstate lifecycle enabled active inservice "
    "up isup isenabled isactive",
    planned="isplanned future",
    label="linklabel linktype linknote type circuittype technology service description",
    load="reserved",
    reverse_load="",
)
DEMAND_COLUMNS = vocabulary(
    id="demandid | demandname flow flowid lsp tunnel | name",
    source=_SOURCE,
    target=_TARGET,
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
_OF_UNITS = re.compile(r"(\w*?)(?:units?|uom)|units?(?:of|for)?(\w+)")


class Column(NamedTuple):
    field: str
    rank: int
    unit: str  # as the name spells it, or empty
    stem: str = ""  # the folded name, without the unit

    def with_unit(self, value: object) -> object:
        """A bare number takes the unit of its column."""
        return f"{value} {self.unit}" if self.unit and is_bare(value) else value


def recognise(name: str, known: Mapping[str, tuple[str, int]]) -> Column | None:
    """The field meant by a name such as `Capacity (Gbps)`, `delay_us` or `A end`."""
    for stem, unit in _readings(unicodedata.normalize("NFKC", name[:200])):
        if stem in known:
            field, rank = known[stem]
            if stem == "linkspeedraw":
                unit = "bps"
            if field in SHARES:
                return _reservable(field, rank, unit, name)
            return Column(field, rank, unit if field in RATES | TIMES else "", stem)
    unit = name.strip()
    if "bandwidth" in known and len(unit) > 2 and rate_unit(unit):
        return Column(known["bandwidth"][0], 3, unit)
    return None


def unit_of(name: str, known: Mapping[str, tuple[str, int]]) -> str | None:
    """For a column of units such as `LinkSpeedUnits`, the stem that it is for; empty for a plain `Unit`."""
    if not (match := _OF_UNITS.fullmatch(fold(name[:200]))):
        return None
    stem = match[1] or match[2] or ""
    return stem if stem == "" or (stem in known and known[stem][0] in RATES | TIMES) else None


def _reservable(field: str, rank: int, unit: str, name: str) -> Column:
    if field == "reservable" and rate_unit(unit):
        return Column("reservable_rate", rank, unit)
    return Column(field, rank, "%" if "%" in name or "percent" in name.lower() else "")


@lru_cache(maxsize=1024)
def _readings(name: str) -> list[tuple[str, str]]:
    readings = [(fold(name), "")]
    if match := _BRACKETED.fullmatch(name):
        readings.append((fold(match[1]), match[2].strip()))
    elif (match := _SUFFIXED.fullmatch(name)) and (rate_unit(match[2]) or delay_unit(match[2])):
        readings.append((fold(match[1]), match[2]))
    # In capitals, as in CAPACITY_MBPS, a B does not mean bytes.
    return [(stem, unit.lower() if name.isupper() else unit) for stem, unit in readings]
