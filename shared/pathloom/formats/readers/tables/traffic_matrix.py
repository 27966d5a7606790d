"""A square traffic matrix: sources down the side, targets across the top."""

import re
from collections import Counter
from collections.abc import Callable

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import Column
from pathloom.formats.readers.records.fields import typed
from pathloom.formats.readers.records.layout import NOTHING
from pathloom.formats.readers.tables.table import data_rows, title_unit
from pathloom.formats.size_limits import refuse_more
from pathloom.formats.syntax.decimals import decimal_mark, with_point
from pathloom.formats.syntax.sheet import Row, Sheet
from pathloom.formats.wording import listed, quoted

_REMARKS = re.compile(r"\b(?:remark|comment|note|description|bemerkung|remarque)", re.IGNORECASE)
_VOLUME = re.compile(r"[\d.,' ]+(?:[eE][-+]?\d+)?\s*(?:[kKmMgGtT][\w/]{0,6})?")


def read_matrix(sheet: Sheet, draft: Draft, options: LoadOptions) -> None:
    """A cell that is empty or zero is no demand."""
    spelled = _speller(draft)
    header = _with_corner(Row(sheet.header.place, [*map(spelled, sheet.header.cells)]), draft)
    first = next(at for at, name in enumerate(header.cells) if at and name)
    targets = {at: name for at, name in enumerate(header.cells) if at >= first and not _is_total(name, draft)}
    rows = []
    for place, cells in data_rows(sheet._replace(header=header), draft):
        if len(cells) < first or not cells[first - 1]:
            raise InputError(place, "the row names no source")
        if not _is_total(cells[first - 1], draft):
            rows.append((place, spelled(cells[first - 1]), cells))
    for at in [at for at, name in targets.items() if _holds_remarks(name, at, rows, draft)]:
        draft.unread(targets.pop(at) or f"column {at + 1}")
    filled = (
        at < len(cells) and target != source and bool(cells[at].strip("0.,-"))
        for _, source, cells in rows
        for at, target in targets.items()
    )
    refuse_more(header.place, sum(filled), "demands")
    _require_square(header.place, list(targets.values()), [(place, name) for place, name, _ in rows], draft)
    corner = Row(header.place, header.cells[:first])
    column = Column("bandwidth", 0, title_unit([*sheet.title, corner], draft, options))
    numbers = ((place, cells[at]) for place, _, cells in rows for at in targets if at < len(cells))
    mark = decimal_mark(numbers, sheet.delimiter, draft.note, options.decimal)
    for place, source, cells in rows:
        for at, target in targets.items():
            if at < len(cells) and cells[at] and not (source == target and cells[at].lower() == "x"):
                cell = {"bandwidth": column.with_unit(with_point(cells[at], mark))}
                volume = typed(cell, f"{place}, column {quoted(target)}", options.unit).get("bandwidth")
                if volume or (volume == 0 and options.keep_zeros):
                    draft.add_demand(place, "", source, target, bandwidth=volume)


def _holds_remarks(name: str, at: int, rows: list[tuple[str, str, list[str]]], draft: Draft) -> bool:
    """A column of numbers under an unknown name is a mistyped node, and is refused."""
    if name in draft.nodes or any(name == source for _, source, _ in rows):
        return False
    filled = [cells[at] for _, _, cells in rows if at < len(cells) and cells[at].lower() not in NOTHING]
    return bool(_REMARKS.search(name)) or not any(map(_VOLUME.fullmatch, filled))


def _speller(draft: Draft) -> Callable[[str], str]:
    """A heading in another letter case means the one node that it can."""
    uses = Counter(name.casefold() for name in draft.nodes)
    only = {name.casefold(): name for name in draft.nodes if uses[name.casefold()] == 1}
    return lambda heading: only.get(heading.casefold(), heading)


def _with_corner(header: Row, draft: Draft) -> Row:
    """R writes no cell above the row names."""
    place, cells = header
    short = cells[0] in draft.nodes and cells[0] not in cells[1:]
    return Row(place, ["", *cells]) if short else header


def _is_total(name: str, draft: Draft) -> bool:
    total = name not in draft.nodes and name.lower() in ("total", "sum", "grand total")
    draft.tally("skipped {} of totals", "line", total)
    return total


def _require_square(header: str, targets: list[str], sources: list[tuple[str, str]], draft: Draft) -> None:
    for named in ([(header, name) for name in targets], sources):
        seen = set()
        for place, name in named:
            draft.require_nodes(place, name)
            if name in seen:
                raise InputError(place, f"node {quoted(name)} is listed twice")
            seen.add(name)
    if odd := sorted(set(targets) ^ {name for _, name in sources}):
        raise InputError(header, f"the matrix is not square: a row or a column is missing for {listed(odd)}")
