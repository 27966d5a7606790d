"""Which sheet of a workbook holds the links, which the routers, and which the demands."""

import re
from collections.abc import Callable

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import DEMAND_COLUMNS, fold
from pathloom.formats.readers.tables.demand_table import find_demands, read_demand_table
from pathloom.formats.readers.tables.headings import with_whole_header
from pathloom.formats.readers.tables.link_table import lists_demands, read_link_table
from pathloom.formats.readers.tables.router_table import find_routers, read_router_table
from pathloom.formats.readers.tables.table import fields_of, names_both_ends
from pathloom.formats.syntax.sheet import find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.syntax.workbook import Workbook
from pathloom.formats.wording import listed

TITLES = {
    "links": re.compile("link|circuit|cable|trunk|topology"),
    "routers": re.compile("router|node|device"),
    "demands": re.compile("demand|traffic|matrix|flow|lsp|tunnel"),
}


def read_network_sheets(book: Workbook, draft: Draft, options: LoadOptions) -> None:
    """The links, with the routers and the demands if they are there."""
    left = dict(book.sheets)
    links = take_sheet(book.name, left, "links", holds_links)
    if links is None:
        raise InputError(book.name, "has no sheet of links, with a source and a target column")
    read_link_table(links, draft, options)
    if routers := take_sheet(book.name, left, "routers", lambda sheet: find_routers(sheet) is not None):
        read_router_table(routers, draft, options)
    if demands := take_sheet(book.name, left, "demands", lambda sheet: holds_demands(sheet, draft)):
        read_demand_table(demands, draft, options)
    for title in (*left, *book.hidden):
        draft.mention("passed over {}", "sheet", title)


def demand_sheet(book: Workbook, draft: Draft) -> Source:
    """Of a workbook that is given for its demands alone."""
    return _only(book, "demands", lambda sheet: holds_demands(sheet, draft))


def router_sheet(book: Workbook) -> Source:
    """Of a workbook that is given for its routers alone."""
    return _only(book, "routers", lambda sheet: find_routers(sheet) is not None)


def _only(book: Workbook, role: str, fits: Callable[[Source], bool]) -> Source:
    sheet = take_sheet(book.name, dict(book.sheets), role, fits)
    if sheet is None:
        raise InputError(book.name, f"has no sheet of {role}")
    return sheet


def holds_links(source: Source) -> bool:
    sheet = find_sheet(source, names_both_ends)
    return sheet is not None and not lists_demands(sheet)


def holds_demands(source: Source, draft: Draft) -> bool:
    """Not a second table of links, whose speeds would pass for traffic."""
    sheet = find_demands(source, draft)
    if sheet is None or not names_both_ends(sheet.header.cells):
        return sheet is not None
    return "bandwidth" in fields_of(with_whole_header(sheet, DEMAND_COLUMNS).header.cells, DEMAND_COLUMNS)


def take_sheet(
    book: str,
    left: dict[str, Source],
    role: str,
    fits: Callable[[Source], bool],
    titles: dict[str, re.Pattern[str]] = TITLES,
) -> Source | None:
    """The sheet that is called just so; else one that fits and has such a title; else any that fits."""
    # A list of routers may say nothing that is read. The other tables, if so called, must be readable.
    found = [title for title in left if fold(title) == role and (role != "routers" or fits(left[title]))]
    if not found:
        fitting = {title: _roles(title, titles) for title, sheet in left.items() if fits(sheet)}
        found = [title for title, roles in fitting.items() if role in roles]
        found = found or [title for title, roles in fitting.items() if not roles]
    if len(found) > 1:
        advice = f"call the one to read {role.title()!r}, or hide the others"
        raise InputError(book, f"the sheets {listed(found)} could each hold the {role}; {advice}")
    return left.pop(found[0]) if found else None


def _roles(title: str, titles: dict[str, re.Pattern[str]]) -> list[str]:
    return [role for role, words in titles.items() if words.search(fold(title))]
