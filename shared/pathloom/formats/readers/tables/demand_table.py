"""A CSV of demands: one row per demand, or a square matrix with sources down and targets across."""

from collections.abc import Collection
from itertools import starmap
from operator import ne

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import DEMAND_COLUMNS
from pathloom.formats.readers.records.fields import demand_fields
from pathloom.formats.readers.tables.policy_columns import POLICY_FIELDS, PolicyColumns
from pathloom.formats.readers.tables.router_table import find_routers
from pathloom.formats.readers.tables.table import fields_of, names_both_ends, quick_ends, records
from pathloom.formats.readers.tables.traffic_matrix import read_matrix
from pathloom.formats.size_limits import MOST, refuse_more
from pathloom.formats.syntax.sheet import Sheet, find_sheet
from pathloom.formats.syntax.source import Source


def find_demands(source: Source, draft: Draft) -> Sheet | None:
    """The table, if it lists demands or is a matrix of the network's nodes."""
    folded = {name.casefold() for name in draft.nodes}
    return find_sheet(source, lambda cells: names_both_ends(cells) or _heads_matrix(cells, folded))


def read_demand_table(source: Source, draft: Draft, options: LoadOptions) -> None:
    if source.text.count("\n") > MOST["demands"]:
        refuse_more(source.name, sum(starmap(ne, quick_ends(source))), "demands")
    sheet = find_demands(source, draft)
    if sheet is None and find_routers(source):
        raise InputError(source.name, "is a table of routers; give it with --routers")
    if sheet is None:
        raise InputError(
            source.name,
            "has no header: a CSV of demands needs source, target and bandwidth columns, "
            "and a traffic matrix needs the network's node names above its columns",
        )
    if _heads_matrix(sheet.header.cells, {name.casefold() for name in draft.nodes}):
        read_matrix(sheet, draft, options)
        return
    policies = PolicyColumns(draft)
    for place, values in records(sheet, DEMAND_COLUMNS, ("source", "target", "bandwidth"), draft, options):
        fields = demand_fields(values, place, options.unit)
        if "bandwidth" not in fields:
            raise InputError(place, "the bandwidth is empty")
        policy, before = (
            {name: fields.pop(name) for name in POLICY_FIELDS if name in fields},
            len(draft.demands),
        )
        draft.add_demand(place, fields.pop("id", ""), **fields)
        if policy and len(draft.demands) > before:
            policies.add(place, draft.demands[-1], policy)
    policies.finish()


def _heads_matrix(cells: list[str], nodes: Collection[str]) -> bool:
    """Nodes may be called A and B, as may the columns of a list; only a list has a bandwidth column."""
    if "bandwidth" in fields_of(cells[1:], DEMAND_COLUMNS):
        return False
    names = [cell for cell in cells if cell]
    known = sum(name.casefold() in nodes for name in names)
    return known >= 2 and 2 * known >= len(names)
