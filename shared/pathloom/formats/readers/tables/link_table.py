"""A CSV table with one row per link, or per direction of a link."""

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records, opposite_records
from pathloom.formats.readers.records.columns import DEMAND_COLUMNS, LINK_COLUMNS, fold
from pathloom.formats.readers.records.link_fields import link_from
from pathloom.formats.readers.tables.table import fields_of, names_both_ends, quick_ends, records
from pathloom.formats.size_limits import refuse_more_links
from pathloom.formats.syntax.sheet import find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted


def read_link_table(source: Source, draft: Draft, options: LoadOptions) -> None:
    refuse_more_links(source.name, source.text.count("\n"), quick_ends(source))
    sheet = find_sheet(source, names_both_ends)
    if sheet is None:
        raise InputError(
            source.name,
            "is in no known format. A CSV of links needs a header with a source and a target column; "
            "the other formats are JSON, GML, GraphML, SNDlib, REPETITA and pyNTM",
        )
    header = sheet.header
    if "capacity" not in fields_of(header.cells, LINK_COLUMNS) and _names_traffic(header.cells):
        raise InputError(header.place, "this is a table of demands; give the network first, then its demands")
    found = []
    for place, values in records(sheet, LINK_COLUMNS, ("source", "target"), draft, options):
        link = link_from(values, place, options.unit, draft)
        draft.add_ends(place, link)
        found.append(Record(place, link, link.id or None))
    if not found:
        raise InputError(header.place, "no row follows the header")
    add_records(draft, found, _is_directed(found, draft) if options.directed is None else options.directed)
    _note_lookalikes(draft)


def _names_traffic(header: list[str]) -> bool:
    return "bandwidth" in fields_of([name for name in header if fold(name) != "load"], DEMAND_COLUMNS)


def _is_directed(found: list[Record], draft: Draft) -> bool:
    pairs, single = opposite_records(found)
    if not pairs or any(link.HasField("reverse_capacity") for _, link, _ in found):
        return False
    if single:
        first, second = pairs[0]
        raise InputError(
            second.place,
            f"{quoted(second.link.source)} to {quoted(second.link.target)} may be the way back of "
            f"{first.place} or a second circuit, as {single[0].place} has no way back; "
            "give --directed if each row is one direction, or --undirected if each is a circuit",
        )
    draft.note("every row has an opposite, so each is read as one direction; if not, give --undirected")
    return True


def _note_lookalikes(draft: Draft) -> None:
    """A table has no list of nodes to catch a slip of the keyboard."""
    seen: dict[str, str] = {}
    for name in draft.nodes:
        if (other := seen.setdefault(fold(name) or name, name)) != name:
            draft.note(f"{quoted(other)} and {quoted(name)} are taken for two different nodes")
