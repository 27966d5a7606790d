"""A sheet with a header, as records of named fields."""

import re
from collections.abc import Iterator
from functools import partial
from operator import itemgetter

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import rate_unit
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import LINK_COLUMNS, NUMBERS, RATES, fold, recognise
from pathloom.formats.readers.records.layout import Layout, Vocabulary
from pathloom.formats.readers.tables.headings import with_whole_header
from pathloom.formats.syntax.decimals import decimal_mark, with_point
from pathloom.formats.syntax.sheet import Row, Sheet, find_header, raw_rows
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted, suggestion

_UNIT_IN_TITLE = re.compile(r"\b[kmgt](?:b|bits?)(?:ps|/s)\b", re.IGNORECASE)


def fields_of(header: list[str], known: Vocabulary) -> set[str]:
    return {column.field for name in header if (column := recognise(name, known))}


def names_both_ends(header: list[str]) -> bool:
    return {"source", "target"} <= fields_of(header, LINK_COLUMNS)


def records(
    sheet: Sheet, known: Vocabulary, required: tuple[str, ...], draft: Draft, options: LoadOptions
) -> Iterator[tuple[str, dict[str, object]]]:
    """Each row's place and its cells by field, with numbers spelled plainly. Empty cells are left out."""
    headings = sheet.header.cells
    sheet = with_whole_header(sheet, known)
    layout = _layout(sheet.header, known, draft)
    columns = layout.columns
    for field in required:
        if all(column.field != field for column in columns.values()):
            raise InputError(sheet.header.place, f"the header has no {field} column")
    has_bare_rates = any(column.field in RATES and not column.unit for column in columns.values())
    unit = title_unit(sheet.title, draft, options) if has_bare_rates else ""
    rows = [row for row in data_rows(sheet, draft) if row.cells != headings]
    numeric = [at for at, column in columns.items() if column.field in NUMBERS]
    numbers = ((place, cells[at]) for place, cells in rows for at in numeric if at < len(cells))
    plain = partial(with_point, mark=decimal_mark(numbers, sheet.delimiter, draft.note, options.decimal))
    for place, cells in rows:
        values = layout.values(cells, place, draft, plain, unit)
        for field in required:
            if field not in values:
                raise InputError(place, _why_missing(field, layout))
        yield place, values


def _why_missing(field: str, layout: Layout) -> str:
    for at, column in layout.columns.items():
        if column.field == field and not column.fits:
            return f"{quoted(layout.names[at])} is in no unit of {field}, such as Mb/s"
    return f"the {field} is empty"


def data_rows(sheet: Sheet, draft: Draft) -> Iterator[Row]:
    """The body without comments, totals and repeats of the header."""
    width = len(sheet.header.cells)
    for row in sheet.body:
        first = row.cells[0]
        if row.cells == sheet.header.cells or first.startswith("# "):
            continue
        if first.lower().rstrip(":") in ("total", "sum") and (len(row.cells) < 3 or not row.cells[1]):
            draft.tally("skipped {} of totals", "row")
        elif len(row.cells) > width:
            hint = "; a number with a comma needs quotes" if sheet.delimiter == "," else ""
            raise InputError(row.place, f"has {len(row.cells)} cells, but the header has {width}{hint}")
        else:
            yield row


def title_unit(title: list[Row], draft: Draft, options: LoadOptions) -> str:
    """The unit in a title such as "Traffic in Gb/s", unless the user gave one."""
    for place, cells in title if options.unit is None else ():
        text = " ".join(cells)
        for match in _UNIT_IN_TITLE.finditer(text):
            if text[: match.start()].rstrip()[-1:].isdigit():
                continue  # "The 100 Gbps core" names a speed, not the unit.
            unit = match[0].lower() if text.isupper() else match[0]
            if rate_unit(unit) != 1:
                draft.note(f"bare numbers are in {unit}, as {place} says; if not, give --unit")
            return unit
    return ""


def _layout(header: Row, known: Vocabulary, draft: Draft) -> Layout:
    layout = Layout(header.cells, known)
    for first, second in layout.rivals:
        names = f"{quoted(header.cells[first])} and {quoted(header.cells[second])}"
        raise InputError(
            header.place, f"the columns {names} both give the {layout.columns[first].field}; rename one"
        )
    unused = {field for field, _ in known.values()} - {column.field for column in layout.columns.values()}
    for at in layout.unread:
        name = header.cells[at]
        if (
            len(name) > 4
            and not recognise(name, known)
            and (hint := suggestion(fold(name), unused, cutoff=0.8))
        ):
            draft.note(f"the column {quoted(name)} is not read{hint}")
        else:
            draft.unread(name or f"column {at + 1}")
    return layout


def quick_ends(source: Source) -> Iterator[tuple[str, str]]:
    """The source and target of every row, much sooner than `records` gives them."""
    if found := find_header(source, names_both_ends):
        delimiter, _, header = found
        columns = Layout(header.cells, LINK_COLUMNS).columns
        ends = [next(at for at in columns if columns[at].field == end) for end in ("source", "target")]
        last = max(ends)
        rows = filter(lambda cells: len(cells) > last, raw_rows(source, delimiter))
        pick = itemgetter(*ends)
        yield from filter(pick(header.cells).__ne__, filter(all, map(pick, rows)))
