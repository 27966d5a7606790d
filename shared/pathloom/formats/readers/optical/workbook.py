"""Which sheet of a workbook holds which table of a multilayer design."""

import re

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.optical.fibres import read_fibre_table
from pathloom.formats.readers.optical.installed import find_installed
from pathloom.formats.readers.optical.prices import find_prices
from pathloom.formats.readers.optical.sites import find_sites
from pathloom.formats.readers.records.columns import fold
from pathloom.formats.readers.tables.demand_table import read_demand_table
from pathloom.formats.readers.tables.workbook_sheets import TITLES, holds_demands, holds_links, take_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.syntax.workbook import Workbook

_TITLES = {
    "fibres": re.compile("fibre|fiber|span|link|cable|topology"),
    "demands": TITLES["demands"],
    "equipment": re.compile("equipment|price|catalog|cost"),
    "installed": re.compile("installed|existing|inventory"),
    "sites": re.compile("site|node|router|location|pop"),
}
_FINDERS = {"equipment": find_prices, "installed": find_installed, "sites": find_sites}


def read_design_sheets(
    book: Workbook, draft: Draft, options: LoadOptions
) -> tuple[dict[str, int], dict[str, Source]]:
    """Add the fibres and demands. Return the fibres' limits, and the other tables by their role."""
    left = dict(book.sheets)
    fibres = take_sheet(book.name, left, "fibres", holds_links, _TITLES)
    if fibres is None:
        raise InputError(book.name, "has no sheet of fibres, with a source and a target column")
    limits = read_fibre_table(fibres, draft, options)
    if demands := take_sheet(book.name, left, "demands", lambda sheet: holds_demands(sheet, draft), _TITLES):
        read_demand_table(demands, draft, options)
    tables = {}
    for role in _FINDERS:
        # Many a table has a column of names, so only a price list is known without its title.
        likely = {x: left[x] for x in left if role == "equipment" or _TITLES[role].search(fold(x))}
        if sheet := _take(book.name, likely, role):
            tables[role] = sheet
            left = {title: other for title, other in left.items() if other is not sheet}
    for title in (*left, *book.hidden):
        draft.mention("passed over {}", "sheet", title)
    return limits, tables


def sheet_of(book: Workbook, role: str) -> Source:
    """Of a workbook that is given for this one table."""
    sheet = _take(book.name, dict(book.sheets), role)
    if sheet is None:
        raise InputError(book.name, f"has no sheet that fits; call the one to read {role.title()!r}")
    return sheet


def _take(book: str, left: dict[str, Source], role: str) -> Source | None:
    return take_sheet(book, left, role, lambda sheet: _FINDERS[role](sheet) is not None, _TITLES)
