"""A table of the equipment in the field. A bill of materials has the same columns, so its rows fit here."""

from collections import Counter
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.optical.prices import ITEM_NAMES
from pathloom.formats.readers.records.columns import LINK_COLUMNS, vocabulary
from pathloom.formats.readers.records.fields import typed
from pathloom.formats.readers.records.layout import NOTHING
from pathloom.formats.readers.tables.table import fields_of, records
from pathloom.formats.syntax.sheet import Sheet, find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import counted, quoted, suggestion
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.v1 import network_pb2

_COLUMNS = {name: meaning for name, meaning in LINK_COLUMNS.items() if meaning[0] in ("source", "target")}
_COLUMNS |= vocabulary(
    source="site node location pop",
    target="farend",
    id=ITEM_NAMES,
    quantity="qty count number",
    fibres="fibers fibre fiber route path",
)
_MOST_OF_ONE_ROW = 1_000


def find_installed(source: Source) -> Sheet | None:
    return find_sheet(source, lambda cells: {"source", "id"} <= fields_of(cells, _COLUMNS))


def read_installed_table(
    source: Source, request: pb.DesignMultilayerRequest, draft: Draft, options: LoadOptions
) -> None:
    """Add to the request's installed equipment. A row with a far end is a wavelength."""
    sheet = find_installed(source)
    if sheet is None:
        raise InputError(source.name, "has no header: installed equipment needs site and item columns")
    link_ids = Names(link.id for link in request.logical_links)
    equipped = {site.node: site for site in request.installed.sites}
    places: dict[str, str] = {}
    for place, values in records(sheet, _COLUMNS, ("source", "id"), draft, options):
        fields = typed(values, place, None)
        node = fields["source"]
        quantity = fields.get("quantity", 1)
        if quantity > _MOST_OF_ONE_ROW:
            raise InputError(place, f"the quantity must be at most {_MOST_OF_ONE_ROW:,}, not {quantity:,}")
        draft.require_nodes(place, node)
        if fields.get("target", "").lower() not in NOTHING:
            draft.require_nodes(place, fields["target"])
            link = _wavelength(request, fields, place)
            for _ in range(quantity):
                link.id = link_ids.fresh(f"{link.source}~{link.target}~installed")
                request.logical_links.append(link)
                request.installed.logical_links.add(id=link.id, design=fields["id"])
        elif quantity:
            if node not in equipped:
                equipped[node] = request.installed.sites.add(node=node)
                places[node] = place
            _equip(request, equipped[node], fields["id"], quantity, place)
    for node, place in places.items():
        if not equipped[node].design:
            raise InputError(place, f"{quoted(node)} has cards, but no row gives its chassis")


def _equip(
    request: pb.DesignMultilayerRequest, site: pb.EquippedSite, item: str, quantity: int, place: str
) -> None:
    cards = [card.id for card in request.cards]
    chassis = [design.id for each in request.sites if each.node == site.node for design in each.designs]
    if item in cards:
        site.cards[item] += quantity
    elif item in chassis:
        if site.design or quantity > 1:
            raise InputError(place, f"{quoted(site.node)} has a second chassis, and a site holds only one")
        site.design = item
    elif any(entry.design.id == item for entry in request.generation.catalogue):
        raise InputError(place, f"the wavelength {quoted(item)} needs its far end, in a column 'To'")
    else:
        problem = f"{quoted(item)} is no card, and no chassis that {quoted(site.node)} may have"
        raise InputError(place, problem + suggestion(item, cards + chassis))


def _wavelength(request: pb.DesignMultilayerRequest, fields: dict[str, Any], place: str) -> pb.LogicalLink:
    entries = {entry.design.id: entry for entry in request.generation.catalogue}
    item = fields["id"]
    if item not in entries:
        raise InputError(place, f"the price list has no wavelength {quoted(item)}{suggestion(item, entries)}")
    route = _route(request.network, fields, place)
    link = pb.LogicalLink(source=fields["source"], target=fields["target"], designs=[entries[item].design])
    link.physical_links.extend(fibre.id for fibre in route)
    link.designs[0].cost += entries[item].cost_per_length * sum(fibre.metric for fibre in route)
    return link


def _route(network: network_pb2.Network, fields: dict[str, Any], place: str) -> list[network_pb2.Link]:
    """The fibres that the row names, from its site on; else the one fibre between its ends."""
    node = fields["source"]
    far_end = fields["target"]
    ends = f"{quoted(node)} to {quoted(far_end)}"
    if not fields.get("fibres"):
        direct = [fibre for fibre in network.links if {fibre.source, fibre.target} == {node, far_end}]
        if len(direct) != 1:
            found = counted(len(direct), "direct fibre")
            raise InputError(place, f"with {found} from {ends}, the route is needed, in a column 'Fibres'")
        return direct
    fibres = {fibre.id: fibre for fibre in network.links}
    for name in fields["fibres"]:
        if name not in fibres:
            raise InputError(place, f"unknown fibre {quoted(name)}{suggestion(name, fibres)}")
    left = Counter(fields["fibres"])
    route = []
    while onward := [name for name in +left if node in (fibres[name].source, fibres[name].target)]:
        route.append(fibres[onward[0]])
        left[onward[0]] -= 1
        node = route[-1].target if node == route[-1].source else route[-1].source
    if node != far_end or +left:
        raise InputError(place, f"the fibres do not lead from {ends}")
    return route
