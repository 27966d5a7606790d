"""A table with one row per site that may hold a router. The fibres' other nodes only pass light."""

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import number
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import vocabulary
from pathloom.formats.readers.records.fields import typed
from pathloom.formats.readers.tables.table import fields_of, records
from pathloom.formats.syntax.sheet import Sheet, find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted, suggestion
from pathloom.v1 import multilayer_pb2 as pb

_COLUMNS = vocabulary(
    router="| site sitename | node pop | name | location | city",
    chassis="allowedchassis chassistypes",
    x="longitude lon long lng",
    y="latitude lat",
)
_COLUMNS["router"] = ("router", 6)  # beside a site's name, it is the router's


def find_sites(source: Source) -> Sheet | None:
    return find_sheet(source, lambda cells: "router" in fields_of(cells, _COLUMNS))


def read_site_table(
    source: Source, chassis: list[pb.NodeDesign], draft: Draft, options: LoadOptions
) -> list[pb.Site]:
    """A site that names no chassis may have any."""
    sheet = find_sites(source)
    if sheet is None:
        raise InputError(source.name, "has no header: a table of sites needs a site column")
    offered = {design.id: design for design in chassis}
    seen: dict[str, str] = {}
    sites = []
    for place, values in records(sheet, _COLUMNS, ("router",), draft, options):
        node = str(values["router"])
        draft.require_nodes(place, node)
        if seen.setdefault(node, place) != place:
            raise InputError(place, f"site {quoted(node)} repeats {seen[node]}")
        names = typed({"chassis": values.get("chassis")}, place, None).get("chassis") or offered
        for name in names:
            if name not in offered:
                raise InputError(
                    place, f"the price list has no chassis {quoted(name)}{suggestion(name, offered)}"
                )
        sites.append(pb.Site(node=node, designs=[offered[name] for name in dict.fromkeys(names)]))
        if "x" in values or "y" in values:
            draft.nodes[node].coordinates.x = number(values.get("x", ""), place, "the longitude")
            draft.nodes[node].coordinates.y = number(values.get("y", ""), place, "the latitude")
    for node in draft.nodes:
        if node not in seen:
            draft.mention("no router may stand at {} without a row", "node", node)
    return sites
