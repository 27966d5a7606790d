"""NetBox's exports of circuits and of cables: tables of links in which each row is a whole circuit."""

from collections.abc import Iterator

from pathloom.formats.draft import Draft, Names
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import LINK_COLUMNS, fold, vocabulary
from pathloom.formats.readers.records.layout import NOTHING, Vocabulary
from pathloom.formats.readers.tables.table import records
from pathloom.formats.syntax.sheet import Sheet

_SIGNS = {"terminationa", "sideadevice", "commitrate", "commitratekbps"}
# A colour here is a cable's jacket, a label its tag, and an ID only a row's number.
_COLUMNS = {name: meaning for name, meaning in LINK_COLUMNS.items() if not name.startswith(("colo", "label"))}
_COLUMNS |= {"id": ("id", 9)} | vocabulary(end_kind="sideatype")
_CIRCUITS = _COLUMNS | {"terminationa": ("source", 1), "terminationz": ("target", 1)}
_CABLES = _COLUMNS | vocabulary(
    source_interface="terminationa sideaname", target_interface="terminationb sidebname"
)


def netbox_columns(header: list[str]) -> Vocabulary | None:
    """What the columns mean, if the header is NetBox's."""
    names = set(map(fold, header))
    if names & _SIGNS or {"provider", "sidea", "sidez"} <= names:
        return _CABLES if names & {"terminationb", "sidebdevice"} else _CIRCUITS
    return None


def netbox_records(
    sheet: Sheet, known: Vocabulary, draft: Draft, options: LoadOptions
) -> Iterator[tuple[str, dict[str, object]]]:
    """An inventory also has transit circuits with one end, and power and console cords."""
    ids = Names()  # A circuit's id is unique for its provider only.
    for place, values in records(sheet, known, (), draft, options):
        name = str(values.get("id", place))
        labels = values.get("label")
        kind = fold(str(values.pop("end_kind", "")))
        if (
            "power" in kind
            or "console" in kind
            or (isinstance(labels, list) and "power" in map(fold, labels))
        ):
            draft.mention("skipped {} for power or consoles", "cable", name)
        elif any(str(values.get(end, "")).lower() in NOTHING for end in ("source", "target")):
            draft.mention("skipped {} without two ends", "row", name)
        else:
            yield place, values | ({"id": ids.fresh(name)} if "id" in values else {})
