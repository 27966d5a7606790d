"""Counters from a table, from JSON, or from the loads in a table of links."""

from collections.abc import Sequence

from pathloom.errors import InputError
from pathloom.formats.detect import Format, read_file
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import DEMAND_COLUMNS, vocabulary
from pathloom.formats.readers.records.fields import typed
from pathloom.formats.readers.tables.table import fields_of, records
from pathloom.formats.syntax.proto_json import message_from_json
from pathloom.formats.syntax.sheet import find_sheet
from pathloom.formats.wording import quoted, suggestion
from pathloom.v1 import counters_pb2 as pb
from pathloom.v1 import network_pb2

# What enters and leaves at a router stands in `load` and `reverse_load`, which tables know to be rates.
_COLUMNS = (
    {
        name: meaning
        for name, meaning in DEMAND_COLUMNS.items()
        if meaning[0] in ("source", "target", "bandwidth")
    }
    | vocabulary(link="linkid circuit circuitid", demand="demandid flow policy", node="router site pop")
    | {"ingress": ("load", 0), "egress": ("reverse_load", 0)}
)


def add_counters(
    counters: pb.Counters, path: str, network: network_pb2.Network, options: LoadOptions
) -> list[str]:
    """Add those of a file, and return its notes. A row without a rate was not counted."""
    source, kind, parsed = read_file(path, options.encoding)
    if kind in (Format.REQUEST, Format.NODE_LINK, Format.NETWORK):
        counters.MergeFrom(message_from_json(pb.Counters, parsed, source.name))
        return [*source.notes]
    sheet = find_sheet(source, _heads_counters)
    if sheet is None:
        columns = "link, source and rate; or node, ingress and egress; or demand and rate"
        raise InputError(source.name, f"has no header: a CSV of counters needs the columns {columns}")
    draft = Draft(network)
    links = {link.id: link for link in network.links}
    for place, values in records(sheet, _COLUMNS, (), draft, options):
        rates = typed({x: values.get(x) for x in ("bandwidth", "load", "reverse_load")}, place, options.unit)
        link, demand, node, tail, head = (
            str(values.get(x, "")) for x in ("link", "demand", "node", "source", "target")
        )
        if not rates:
            draft.mention("took {} without a rate as not counted", "row", place)
        elif "bandwidth" not in rates:
            draft.require_nodes(place, node)
            counters.nodes.add(node=node, ingress=rates.get("load"), egress=rates.get("reverse_load"))
        elif len(rates) > 1:
            raise InputError(place, "has a rate beside an ingress or egress; give each counter a row")
        elif demand:
            counters.demands.add(demand=demand, bandwidth=rates["bandwidth"])
        else:
            found = _link(place, links, link, tail or node, head)
            is_shared = found.mode == network_pb2.LINK_MODE_SHARED
            counters.links.add(
                link=found.id, source="" if is_shared else tail or node, bandwidth=rates["bandwidth"]
            )
    return [*source.notes, *draft.take_notes(source.name)]


def _heads_counters(cells: list[str]) -> bool:
    fields = fields_of(cells, _COLUMNS)
    of_nodes = "node" in fields and bool(fields & {"load", "reverse_load"})
    return of_nodes or ("bandwidth" in fields and bool(fields & {"link", "demand", "target"}))


def _link(
    place: str, links: dict[str, network_pb2.Link], name: str, tail: str, head: str
) -> network_pb2.Link:
    if not name:
        between = [link for link in links.values() if {link.source, link.target} == {tail, head}]
        if len(between) != 1:
            problem = f"{len(between)} links join {quoted(tail)} and {quoted(head)}"
            raise InputError(place, f"{problem}; name the link, or the demand if this is a measured pair")
        return between[0]
    if name not in links:
        raise InputError(place, f"unknown link {quoted(name)}{suggestion(name, links)}")
    link = links[name]
    if tail not in (link.source, link.target) and link.mode != network_pb2.LINK_MODE_SHARED:
        raise InputError(place, f"the source must be {quoted(link.source)} or {quoted(link.target)}")
    return link


def take_loads(counters: pb.Counters, links: Sequence[network_pb2.Link]) -> int:
    """Make counters of the links' loads, and say how many. A load of 0 cannot be told from none."""
    before = len(counters.links)
    for link in links:
        is_shared = link.mode == network_pb2.LINK_MODE_SHARED
        for source, load in (("" if is_shared else link.source, link.load), (link.target, link.reverse_load)):
            if load:
                counters.links.add(link=link.id, source=source, bandwidth=load)
        link.load = link.reverse_load = 0
    return len(counters.links) - before
