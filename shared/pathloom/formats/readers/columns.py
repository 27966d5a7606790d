"""The names under which tables and graph files give each field, and the units in those names."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from pathloom.formats.numbers import delay_unit, rate_unit

RATES = frozenset({"capacity", "reverse_capacity", "load", "reverse_load", "bandwidth"})
TIMES = frozenset({"delay", "max_delay"})
NUMBERS = RATES | TIMES | {"metric", "reverse_metric", "priority", "value", "diversification", "max_hops"}
NUMBERS |= {"x", "y", "reservable"}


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
LINK_COLUMNS = vocabulary(
    id="linkid | circuitid | link linkname circuit | name",
    source=_SOURCE,
    target=_TARGET,
    capacity="cap linkcapacity linkspeedraw | bandwidth bw maxbandwidth | speed rate",
    reverse_capacity="capacityreverse reversebandwidth",
    metric="temetric | igpmetric igpcost ospfcost isismetric | cost weight",
    reverse_metric="metricreverse reversecost",
    delay="latency",
    srlgs="srlg riskgroup riskgroups sharedrisk",
    affinities="affinity admingroup admingroups colour colours color colors",
    source_address="sourceip srcip localip localaddress aip",
    target_address="targetip dstip destinationip remoteip remoteaddress bip zip",
    mode="linkmode",
    state="status operstatus",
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
    diversification="",
    max_hops="hoplimit",
    max_delay="maxlatency delaylimit",
    include_any="",
    include_all="",
    exclude_any="exclude",
    exclude_nodes="",
    exclude_links="",
    exclude_srlgs="",
)

_BRACKETED = re.compile(r"(.*?)\s*[(\[](?:in )?([^()\[\]]*)[)\]]\W*", re.DOTALL)
_SUFFIXED = re.compile(r"(.*?)(?:[\s_,-]+(?:in[\s_])?|(?<=[a-z])(?=[A-Z]))([^\W\d_]+(?:/s)?)", re.DOTALL)


class Column(NamedTuple):
    field: str
    rank: int
    unit: str  # as the name spells it, or empty

    def with_unit(self, value: object) -> object:
        """A bare number takes the unit of its column."""
        bare = not isinstance(value, str) or value[-1:] in "0123456789."
        return f"{value} {self.unit}" if self.unit and bare else value


def recognise(name: str, known: Mapping[str, tuple[str, int]]) -> Column | None:
    """The field meant by a name such as `Capacity (Gbps)`, `delay_us` or `A end`."""
    for stem, unit in _readings(unicodedata.normalize("NFKC", name[:200])):
        if stem in known:
            field, rank = known[stem]
            if stem == "linkspeedraw":
                unit = "bps"
            return Column(field, rank, unit if field in RATES | TIMES else "")
    unit = name.strip()
    if "bandwidth" in known and len(unit) > 2 and rate_unit(unit):
        return Column(known["bandwidth"][0], 3, unit)
    return None


@lru_cache(maxsize=1024)
def _readings(name: str) -> list[tuple[str, str]]:
    readings = [(fold(name), "")]
    if match := _BRACKETED.fullmatch(name):
        readings.append((fold(match[1]), match[2].strip()))
    elif (match := _SUFFIXED.fullmatch(name)) and (rate_unit(match[2]) or delay_unit(match[2])):
        readings.append((fold(match[1]), match[2]))
    # In capitals, as in CAPACITY_MBPS, a B does not mean bytes.
    return [(stem, unit.lower() if name.isupper() else unit) for stem, unit in readings]
