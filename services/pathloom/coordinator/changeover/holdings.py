"""What routers hold for each unit (see Succession): which of it differs, and which takes over from which."""

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.lookup import Index, Spans
from pathloom.problems.forwarding.lists import Lists, has_lists, read_lists
from pathloom.problems.forwarding.plan import PlanFlows
from pathloom.problems.forwarding.succession import Succession
from pathloom.problems.forwarding.tables import TableColumns

# Weights that differ by less, relatively, split packets alike.
_SAME_WEIGHT = 1e-9
_BRANCH, _BACKUP, _DETOUR, _LIST = range(4)

# A row for each way out: its unit, role, entry or protected arc, arc and label; and its weight.
_Rows = tuple[Ints, Ints, Ints, Ints, Ints, Floats]


def handovers(succession: Succession) -> tuple[Ints, Ints]:
    """Pairs of units: the first takes over a demand from the second.

    Two entries that are in both plans both forward all along, so they make no pair.
    """
    before, now = succession.demands
    both = (before.entry >= 0) & (now.entry >= 0)
    taker = now.entry[both]
    giver = succession.unit[before.entry[both]]
    is_old = np.bincount(succession.unit, minlength=succession.count) > 0
    paired = ~(is_old[taker] & (giver < succession.new.first_hose))
    return taker[paired], giver[paired]


def rewritten(succession: Succession) -> Bools:
    """Per unit, whether routers hold anything different for it: ways out, labels, weights or policies."""
    installed = succession.installed
    new = succession.new
    was = _table_rows(succession, installed.tables)
    will = _table_rows(succession, new.tables)
    old_lists = installed.lists
    new_lists = read_lists(new) if has_lists(new) else None
    if encoded := [lists.rows.spans for lists in (old_lists, new_lists) if lists is not None]:
        texts = Index(Spans.joined(*encoded))
        addresses = Index(Spans.joined(_router_ids(installed.flows), _router_ids(new)))
        if old_lists is not None:
            was.append(_list_rows(installed.flows, old_lists, succession.unit, texts, addresses))
        if new_lists is not None:
            will.append(_list_rows(new, new_lists, np.arange(succession.count), texts, addresses))
    *old_ways, old_weight = _joined(was)
    *new_ways, new_weight = _joined(will)
    match = Index(Spans.of_columns(*new_ways)).find(Spans.of_columns(*old_ways))
    alike = np.isclose(np.append(new_weight, np.nan)[match], old_weight, rtol=_SAME_WEIGHT, atol=0)
    old_count = np.bincount(old_ways[0], minlength=succession.count)
    differs: Bools = old_count != np.bincount(new_ways[0], minlength=succession.count)
    differs[old_ways[0][~alike]] = True
    return differs


def _table_rows(succession: Succession, tables: TableColumns) -> list[_Rows]:
    entry = succession.new.entries.keys.find(tables.keys)
    unit = np.where(tables.uses_detours, succession.hose, entry)
    rows: list[_Rows] = [
        (unit[ways.owner], np.full(len(ways.owner), role), entry[ways.owner], *ways[3:])
        for role, ways in ((_BRANCH, tables.branches), (_BACKUP, tables.backups))
    ]
    protected, detours = tables.detours
    ones = np.ones_like(detours.owner)
    return [*rows, (succession.hose * ones, _DETOUR * ones, protected[detours.owner], *detours[3:])]


def _list_rows(flows: PlanFlows, lists: Lists, unit: Ints, texts: Index, addresses: Index) -> _Rows:
    """A router knows a policy by its colour and its endpoint, which stand in for the entry and the arc."""
    demands = flows.whole.children("demands")[0]
    keys = flows.entries.keys.take(lists.route)
    colour = demands.integers("color")[Index(demands.text("id")).find(keys.flow)]
    endpoint = addresses.find(_router_ids(flows))[keys.target]
    ones = np.ones_like(lists.route)
    return unit[lists.route], _LIST * ones, colour, endpoint, texts.find(lists.rows.spans), np.ones(len(ones))


def _router_ids(flows: PlanFlows) -> Spans:
    return flows.whole.child("network").children("nodes")[0].text("router_id")


def _joined(parts: list[_Rows]) -> list[Ints]:
    """An entry that only the previous plan has is torn down, whatever it holds."""
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return [column[columns[0] >= 0] for column in columns]
