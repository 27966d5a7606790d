"""A table with one row per fibre. Its length in km becomes the link's metric."""

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records, lists_each_way
from pathloom.formats.readers.records.columns import LINK_COLUMNS, vocabulary
from pathloom.formats.readers.records.fields import typed
from pathloom.formats.readers.records.link_fields import link_from
from pathloom.formats.readers.tables.link_table import lists_demands, note_lookalikes
from pathloom.formats.readers.tables.table import names_both_ends, records
from pathloom.formats.syntax.sheet import find_sheet
from pathloom.formats.syntax.source import Source

# A routing metric is no length, and a fibre has no rate of its own.
_KEPT = ("id", "source", "target", "delay", "srlgs", "state", "other_state", "planned")
_COLUMNS = {name: meaning for name, meaning in LINK_COLUMNS.items() if meaning[0] in _KEPT}
_COLUMNS |= vocabulary(
    id="fibre fiber fibreid fiberid span spanid",
    length="fibrelength fiberlength routelength spanlength | distance | km routekm",
    link_limit="limit maxwavelengths wavelengthlimit maxchannels | wavelengths channels lambdas",
    srlgs="duct ducts conduit conduits",
)


def read_fibre_table(source: Source, draft: Draft, options: LoadOptions) -> dict[str, int]:
    """Add the fibres, and return the most logical links over each that states a limit."""
    sheet = find_sheet(source, names_both_ends)
    if sheet is None:
        raise InputError(source.name, "has no header: a table of fibres needs source, target and length")
    if lists_demands(sheet):
        raise InputError(sheet.header.place, "this is a table of demands; give the fibres first")
    found = []
    limited = []
    for place, values in records(sheet, _COLUMNS, ("source", "target"), draft, options):
        own = typed({name: values.pop(name, None) for name in ("length", "link_limit")}, place, None)
        link = link_from(values, place, None, draft)
        if "length" in own:
            link.metric = own["length"]
        if "link_limit" in own:
            limited.append((link, own["link_limit"]))
        draft.add_ends(place, link)
        found.append(Record(place, link, link.id or None))
    if not found:
        raise InputError(sheet.header.place, "no row with a fibre follows the header")
    unmeasured = [record.place for record in found if not record.link.HasField("metric")]
    if 0 < len(unmeasured) < len(found):
        raise InputError(unmeasured[0], "the length is empty")
    add_records(draft, found, lists_each_way(draft, found) if options.directed is None else options.directed)
    note_lookalikes(draft)
    added = {link.id for link in draft.network.links}
    return {link.id: limit for link, limit in limited if link.id in added}
