"""Series in tables: a column for each pair, or a row for each time and pair."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Mapping
from itertools import chain, islice

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import bandwidth, rate_unit
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import DEMAND_COLUMNS, fold, vocabulary
from pathloom.formats.readers.records.layout import NOTHING
from pathloom.formats.readers.tables.table import data_rows, fields_of, records, title_unit
from pathloom.formats.series.series import Key, Series, tabulated
from pathloom.formats.syntax.decimals import decimal_mark, with_point
from pathloom.formats.syntax.sheet import Sheet, find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted
from pathloom.network.limits import MAX_NUMBER

_LONG_COLUMNS = (
    {
        name: meaning
        for name, meaning in DEMAND_COLUMNS.items()
        if meaning[0] in ("id", "source", "target", "bandwidth")
    }
    | {"value": ("bandwidth", 2)}
    | vocabulary(time="timestamp datetime | ts epoch minute hour sample interval period", date="day")
)
_BETWEEN = re.compile(r"\s*(?:[-=]*>|[→–_:/-]|\bto\b)\s*", re.IGNORECASE)
_ARROW = re.compile(r"\s*(?:[-=]*>|→)\s*")
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_GAPS = frozenset({*NOTHING, "nan", "none", "#n/a"})
_NOT_TRAFFIC = re.compile("|total|sum|grandtotal|notes?|comments?|remarks?")
# Enough to show the decimal mark, beside every cell that has a comma.
_CELLS_FOR_THE_MARK = 20_000


def read_series_table(source: Source, draft: Draft, options: LoadOptions) -> Series | None:
    """None if the table is no series."""
    # A heading in another letter case means the one node that it can.
    uses = Counter(name.casefold() for name in draft.nodes)
    nodes = {name.casefold(): name for name in draft.nodes if uses[name.casefold()] == 1}
    nodes |= {name: name for name in draft.nodes}
    sheet = find_sheet(source, lambda cells: _heads_pairs(cells, nodes) or _heads_times(cells))
    if sheet is None:
        return None
    if _heads_times(sheet.header.cells):
        return _read_long(sheet, draft, options)
    return _read_wide(sheet, nodes, draft, options)


def _split_pair(name: str, nodes: Mapping[str, str]) -> tuple[str, str] | None:
    """The ends in `A>B`, `A -> B`, `A-B` or `A to B`, if just one reading names two nodes."""
    cuts = ((name[: found.start()], name[found.end() :]) for found in _BETWEEN.finditer(name[:400]))
    ends = ([nodes.get(end) or nodes.get(end.casefold()) for end in cut] for cut in cuts)
    pairs = [(source, target) for source, target in ends if source and target]
    return pairs[0] if len(pairs) == 1 else None


def _heads_times(cells: list[str]) -> bool:
    fields = fields_of(cells, _LONG_COLUMNS)
    return {"source", "target", "bandwidth"} <= fields and bool(fields & {"time", "date"})


def _heads_pairs(cells: list[str], nodes: Mapping[str, str]) -> bool:
    """Not the first record of a list, whose id may be `A>B` too: that has its ends beside it."""
    names = [_without_unit(cell)[0] for cell in cells[:50] if cell]
    known = [bool(_split_pair(name, nodes)) for name in names]
    pairs = sum(is_pair or bool(_ARROW.search(name)) for name, is_pair in zip(names, known, strict=True))
    is_record = any(nodes.get(name) == name for name in names)
    return len(cells) > 1 and any(known) and 2 * pairs >= len(names) - 1 and not is_record


def _without_unit(heading: str) -> tuple[str, float | None]:
    found = _WITH_UNIT.fullmatch(heading[:400])
    unit = found and rate_unit(found[2])
    return (found[1], unit) if found and unit else (heading, None)


def _read_wide(sheet: Sheet, nodes: Mapping[str, str], draft: Draft, options: LoadOptions) -> Series:
    """The columns before the first pair give the time, as do any that are called so."""
    place, headings = sheet.header
    keys: dict[int, Key] = {}
    clocks = []
    for at, heading in enumerate(headings):
        name = _without_unit(heading)[0]
        if pair := _split_pair(name, nodes):
            keys[at] = "", *pair
        elif _ARROW.search(name):
            draft.require_nodes(f"{place}, column {quoted(heading)}", *_ARROW.split(name, 1))
        elif not keys or fields_of([heading], _LONG_COLUMNS) & {"time", "date"}:
            clocks.append(at)
        elif _NOT_TRAFFIC.fullmatch(fold(name)):
            draft.unread(heading or f"column {at + 1}")
        else:
            raise InputError(place, f"the column {quoted(heading)} names no pair of nodes, as A>B does")
    title = [*sheet.title, sheet.header._replace(cells=[headings[at] for at in clocks])]
    default = rate_unit(title_unit(title, draft, options)) or options.unit or 1.0
    units = [_without_unit(headings[at])[1] or default for at in keys]
    rows: list[tuple[str, list[str]]] = []
    for row in data_rows(sheet, draft):
        cells = row.cells + [""] * (len(headings) - len(row.cells))
        if cells[0] and 0 in clocks and _NOT_TRAFFIC.fullmatch(fold(cells[0])):
            draft.tally("skipped {} of totals", "row")
        elif rows or any(map(str.isdigit, "".join(cells))):
            rows.append((row.place, cells))
        else:  # a row of units
            units = [rate_unit(cells[at].strip("()[]")) or unit for at, unit in zip(keys, units, strict=True)]
    numbers = ((place, cells[at]) for place, cells in rows for at in keys)
    with_commas = ((place, cells[at]) for place, cells in rows if "," in "".join(cells) for at in keys)
    shown = chain(islice(numbers, _CELLS_FOR_THE_MARK), with_commas)
    mark = decimal_mark(shown, sheet.delimiter, draft.note, options.decimal)
    rates = []
    for place, cells in rows:
        plain = [math.inf]
        if mark == ".":  # most rows need no more than this
            with contextlib.suppress(ValueError):
                plain = [float(cells[at]) * unit for at, unit in zip(keys, units, strict=True)]
        if not sum(map(abs, plain)) <= MAX_NUMBER:
            plain = [
                _rate(with_point(cells[at], mark), f"{place}, column {quoted(headings[at])}", unit)
                for at, unit in zip(keys, units, strict=True)
            ]
        rates.append(plain)
    times = [" ".join(cells[at] for at in clocks).strip() or str(n) for n, (_, cells) in enumerate(rows)]
    return Series(list(keys.values()), times, [list(column) for column in zip(*rates, strict=True)])


def _read_long(sheet: Sheet, draft: Draft, options: LoadOptions) -> Series | None:
    """None if no pair is listed twice, as in a list of demands with the date of each order."""
    scratch = Draft(draft.network)
    ends = [
        (x.get("id"), x["source"], x["target"])
        for _, x in records(sheet, _LONG_COLUMNS, ("source", "target"), scratch, options)
    ]
    if len(set(ends)) == len(ends):
        return None
    readings: dict[Key, dict[str, float]] = {}
    times: dict[str, None] = {}
    for place, values in records(sheet, _LONG_COLUMNS, ("source", "target"), draft, options):
        key = str(values.get("id", "")), str(values["source"]), str(values["target"])
        draft.require_nodes(place, *key[1:])
        time = " ".join(str(values[field]) for field in ("date", "time") if field in values)
        if not time:
            raise InputError(place, "the time is empty")
        if time in readings.setdefault(key, {}):
            raise InputError(place, f"{quoted(key[1])} to {quoted(key[2])} has two rates at {quoted(time)}")
        readings[key][time] = _rate(str(values.get("bandwidth", "")), place, options.unit)
        times[time] = None
    return tabulated(readings, list(times))


def _rate(cell: str, place: str, unit: float | None) -> float:
    """A collector that subtracts two readings of a counter gets a negative rate from a reset."""
    if cell.lower() in _GAPS:
        return math.nan
    return (-1 if cell.startswith("-") else 1) * bandwidth(cell.removeprefix("-"), place, "the rate", unit)
