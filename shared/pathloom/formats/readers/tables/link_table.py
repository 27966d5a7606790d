"""A CSV table with one row per link, or per direction of a link."""

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records, lists_each_way
from pathloom.formats.readers.records.columns import DEMAND_COLUMNS, LINK_COLUMNS, fold
from pathloom.formats.readers.records.link_fields import link_from
from pathloom.formats.readers.tables.headings import with_whole_header
from pathloom.formats.readers.tables.netbox import netbox_columns, netbox_records
from pathloom.formats.readers.tables.router_table import find_routers
from pathloom.formats.readers.tables.table import fields_of, names_both_ends, quick_ends, records
from pathloom.formats.size_limits import refuse_more_links
from pathloom.formats.syntax.sheet import Sheet, find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted


def read_link_table(source: Source, draft: Draft, options: LoadOptions) -> None:
    refuse_more_links(source.name, source.text.count("\n"), quick_ends(source))
    sheet = find_sheet(source, lambda cells: names_both_ends(cells) or _heads_netbox_export(cells))
    if sheet is None and find_routers(source):
        raise InputError(source.name, "is a table of routers; give it with --routers, beside the links")
    if sheet is None:
        raise InputError(
            source.name,
            "is in no known format. A CSV of links needs a header with a source and a target column; "
            "the other formats are Excel workbooks, JSON, GML, GraphML, SNDlib, REPETITA and pyNTM",
        )
    header = sheet.header
    if lists_demands(sheet):
        raise InputError(header.place, "this is a table of demands; give the network first, then its demands")
    directed = options.directed
    if known := netbox_columns(header.cells):
        rows = netbox_records(sheet, known, draft, options)
        directed = bool(directed)
    else:
        rows = records(sheet, LINK_COLUMNS, ("source", "target"), draft, options)
    found = []
    for place, values in rows:
        link = link_from(values, place, options.unit, draft)
        draft.add_ends(place, link)
        found.append(Record(place, link, link.id or None))
    if not found:
        raise InputError(header.place, "no row with a link follows the header")
    add_records(draft, found, lists_each_way(draft, found) if directed is None else directed)
    note_lookalikes(draft)


def lists_demands(sheet: Sheet) -> bool:
    """Whether a table with two ends speaks of traffic, and not of capacity."""
    header = with_whole_header(sheet, LINK_COLUMNS).header.cells
    others = [name for name in header if not fields_of([name], LINK_COLUMNS)]
    return "capacity" not in fields_of(header, LINK_COLUMNS) and "bandwidth" in fields_of(
        others, DEMAND_COLUMNS
    )


def _heads_netbox_export(cells: list[str]) -> bool:
    return {"source", "target"} <= fields_of(cells, netbox_columns(cells) or {})


def note_lookalikes(draft: Draft) -> None:
    """A table has no list of nodes to catch a slip of the keyboard."""
    seen: dict[str, str] = {}
    for name in draft.nodes:
        if (other := seen.setdefault(fold(name) or name, name)) != name:
            draft.note(f"{quoted(other)} and {quoted(name)} are taken for two different nodes")
