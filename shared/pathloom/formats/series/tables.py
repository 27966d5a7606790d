"""Series in tables: a column for each pair, or a row for each time and pair."""

import contextlib
import math
import re
from collections.abc import Collection
from itertools import chain, islice

import numpy as np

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
_BETWEEN = re.compile(r"\s*(?:[-=]*>|[→–_:/-]|\bto\b)\s*")
_ARROW = re.compile(r"\s*(?:[-=]*>|→)\s*")
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_GAPS = frozenset({*NOTHING, "nan", "none", "#n/a"})
_NOT_TRAFFIC = re.compile("|total|sum|grandtotal|notes?|comments?|remarks?")
# Enough to show the decimal mark, beside every cell that has a comma.
_CELLS_FOR_THE_MARK = 20_000


def read_series_table(source: Source, draft: Draft, options: LoadOptions) -> Series | None:
    """None if the table is no series."""
    if sheet := find_sheet(source, lambda cells: _heads_pairs(cells, draft.nodes) or _heads_times(cells)):
        reader = _read_long if _heads_times(sheet.header.cells) else _read_wide
        return reader(sheet, draft, options)
    return None


def split_pair(name: str, nodes: Collection[str]) -> tuple[str, str] | None:
    """The ends in `A>B`, `A -> B`, `A-B` or `A to B`, if just one reading names two nodes."""
    cuts = ((name[: found.start()], name[found.end() :]) for found in _BETWEEN.finditer(name[:400]))
    pairs = [pair for pair in cuts if pair[0] in nodes and pair[1] in nodes]
    return pairs[0] if len(pairs) == 1 else None


def _heads_times(cells: list[str]) -> bool:
    fields = fields_of(cells, _LONG_COLUMNS)
    return {"source", "target", "bandwidth"} <= fields and bool(fields & {"time", "date"})


def _heads_pairs(cells: list[str], nodes: Collection[str]) -> bool:
    """Not the first record of a list, whose id may be `A>B` too: that has its ends beside it."""
    names = [_without_unit(cell)[0] for cell in cells[:50] if cell]
    pairs = sum(bool(split_pair(name, nodes) or _ARROW.search(name)) for name in names)
    is_record = any(name in nodes for name in names)
    return (
        not is_record
        and len(cells) > 1
        and 2 * pairs >= len(names) - 1
        and any(split_pair(x, nodes) for x in names)
    )


def _without_unit(heading: str) -> tuple[str, float | None]:
    found = _WITH_UNIT.fullmatch(heading[:400])
    unit = found and rate_unit(found[2])
    return (found[1], unit) if found and unit else (heading, None)


def _read_wide(sheet: Sheet, draft: Draft, options: LoadOptions) -> Series:
    """The columns before the first pair give the time."""
    place, headings = sheet.header
    default = rate_unit(title_unit([*sheet.title, sheet.header._replace(cells=headings[:1])], draft, options))
    keys: dict[int, Key] = {}
    units = []
    for at, heading in enumerate(headings):
        name, unit = _without_unit(heading)
        if pair := split_pair(name, draft.nodes):
            keys[at] = "", *pair
            units.append(unit or default or options.unit or 1.0)
        elif _ARROW.search(name):
            draft.require_nodes(f"{place}, column {quoted(heading)}", *_ARROW.split(name, 1))
        elif keys and not _NOT_TRAFFIC.fullmatch(fold(name)):
            raise InputError(place, f"the column {quoted(heading)} names no pair of nodes, as A>B does")
        elif keys:
            draft.unread(heading or f"column {at + 1}")
    rows = []
    for row in data_rows(sheet, draft):
        if _NOT_TRAFFIC.fullmatch(fold(row.cells[0])) and row.cells[0] and min(keys):
            draft.tally("skipped {} of totals", "row")
        else:
            rows.append((row.place, row.cells + [""] * (len(headings) - len(row.cells))))
    numbers = ((place, cells[at]) for place, cells in rows for at in keys)
    with_commas = ((place, cells[at]) for place, cells in rows if "," in "".join(cells) for at in keys)
    shown = chain(islice(numbers, _CELLS_FOR_THE_MARK), with_commas)
    mark = decimal_mark(shown, sheet.delimiter, draft.note, options.decimal)
    rates = np.full((len(rows), len(keys)), math.inf)
    for rate, (place, cells) in zip(rates, rows, strict=True):
        if mark == ".":
            with contextlib.suppress(ValueError):
                rate[:] = np.array([cells[at] for at in keys], np.float64) * units
        if (np.abs(rate) > MAX_NUMBER).any():
            rate[:] = [
                _rate(with_point(cells[at], mark), f"{place}, column {quoted(headings[at])}", unit)
                for at, unit in zip(keys, units, strict=True)
            ]
    times = [" ".join(cells[: min(keys)]).strip() or str(at) for at, (_, cells) in enumerate(rows)]
    return Series(list(keys.values()), times, rates.T.copy())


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
