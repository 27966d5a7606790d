"""Finds the units whose traffic stays where it is, but for which routers must hold something else.

It compares the messages themselves, and shares nothing with the scheduler's way of telling. Those with
equal bytes, which are nearly all, are passed over unread.
"""

import math
from collections.abc import Iterable

import numpy as np

from pathloom.kernels.arrays import Bools, Ints
from pathloom.kernels.lookup import Index
from pathloom.network.wire import Rows
from pathloom.problems.forwarding.lists import has_lists
from pathloom.problems.forwarding.succession import Succession
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1.forwarding_pb2 import Branch, IngressEntry

# The weight of each way out.
_Ways = dict[tuple[object, ...], float]


def find_relabelled(succession: Succession, staying: Bools) -> Ints:
    """Of the `staying` units, which are in both plans or are the hose design, those that need a step."""
    old = succession.installed.flows
    new = succession.new
    units = np.flatnonzero(staying[: succession.hose])
    if has_lists(old) != has_lists(new):
        return units
    if has_lists(new):
        return np.array(list(_other_policies(succession, units)), np.int64)
    before = succession.installed.tables
    old_row = before.keys.find(succession.keys.take(units))
    new_row = new.tables.keys.find(succession.keys.take(units))
    found = [
        units[at]
        for at in _unequal(before.ingress, old_row, new.tables.ingress, new_row)
        if not _alike(_ways_at(before.ingress, old_row[at]), _ways_at(new.tables.ingress, new_row[at]))
    ]
    if (
        staying[succession.hose]
        and new.plan.hose.routes
        and not _alike(_hose_ways(old.plan), _hose_ways(new.plan))
    ):
        found.append(succession.hose)
    return np.array(found, np.int64)


def _unequal(old: Rows, old_row: Ints, new: Rows, new_row: Ints) -> list[int]:
    """The positions at which the two rows have other bytes, or one is missing."""
    encoded = Index(new.spans)
    found = np.append(encoded.find(old.spans), -1)[old_row]
    positions: list[int] = np.flatnonzero(
        (found < 0) | (found != np.append(encoded.first, -1)[new_row])
    ).tolist()
    return positions


def _other_policies(succession: Succession, units: Ints) -> set[int]:
    """A policy is its colour and its endpoint's address, with the segment lists that it has."""
    old = succession.installed.flows
    new = succession.new
    old_route = np.full(succession.count, -1)
    old_route[succession.unit] = np.arange(len(succession.unit))
    before = old.plan.routes
    now = new.plan.routes
    colours = {demand.id: demand.color for demand in old.plan.demands}
    addresses = {node.id: node.router_id for node in old.plan.network.nodes}
    moved = {node.id for node in new.plan.network.nodes if addresses.get(node.id) != node.router_id}
    renamed = {x.id for x in new.plan.demands if colours.get(x.id) != x.color or x.target in moved}
    found = {unit for unit in units.tolist() if now[unit].demand in renamed} if renamed else set()
    rows = old.whole.children("routes")[0], old_route[units], new.whole.children("routes")[0], units
    for unit in units[_unequal(*rows)].tolist():
        if _lists(before[old_route[unit]]) != _lists(now[unit]):
            found.add(unit)
    return found


def _lists(route: pb.PlannedRoute) -> list[bytes]:
    lists = route.segments, route.backup_segments, *route.split_segments
    return sorted(each.SerializeToString() for each in lists if each.ByteSize())


def _ways_at(ingress: Rows, row: int) -> _Ways:
    return _ways(ingress.message(row)) if row >= 0 else {}


def _ways(entry: IngressEntry) -> _Ways:
    backup = [entry.backup] if entry.HasField("backup") else []
    return _branches(entry.branches, entry.flow, "working") | _branches(backup, entry.flow, "backup")


def _hose_ways(plan: pb.PlanResponse) -> _Ways:
    ways: _Ways = {}
    for table in plan.tables:
        for entry in table.ingress:
            ways |= _ways(entry) if entry.uses_detours else {}
        for detour in table.detours:
            ways |= _branches(detour.branches, table.node, detour.link)
    return ways


def _branches(branches: Iterable[Branch], *owner: str) -> _Ways:
    return {(*owner, way.link, way.next_node, way.push_label): way.weight for way in branches}


def _alike(was: _Ways, will: _Ways) -> bool:
    return was.keys() == will.keys() and all(math.isclose(was[way], will[way], rel_tol=1e-9) for way in was)
