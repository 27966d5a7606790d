"""The difference between two plans. `pathloom.client.watched_plan` applies it.

Items are compared by their bytes, so only those that differ are parsed.
"""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from pathloom.client.watched_plan import KEYED_LISTS, TABLE_LISTS, WHOLE_FIELDS, set_fields
from pathloom.rpc.shallow import shallow, shallow_copy
from pathloom.v1.coordinator_pb2 import PlanResponse
from pathloom.v1.forwarding_pb2 import RouterTable
from pathloom.v1.live_pb2 import PlanDelta
from pathloom.v1.network_pb2 import Network

_Plan = shallow(PlanResponse)
_Network = shallow(Network)
_Table = shallow(RouterTable)
_PLAN_LISTS = [path for path in KEYED_LISTS if "." not in path]


def plan_delta(old: PlanResponse, new: PlanResponse, *, tables: bool) -> PlanDelta:
    delta = PlanDelta()
    write_delta(delta, shallow_copy(old), shallow_copy(new), tables=tables)
    return delta


def write_delta(delta: PlanDelta, old: Any, new: Any, *, tables: bool) -> None:
    """Fill an empty delta, for two shallow plans."""
    delta.replaced.extend(
        name for name in WHOLE_FIELDS if name == "changes" or getattr(old, name) != getattr(new, name)
    )
    before, after = (_Network.FromString(b"".join(plan.network)) for plan in (old, new))
    stale, fresh = _differences(old, new, _PLAN_LISTS)
    for plan, network in zip((stale, fresh), _differences(before, after, ("nodes", "links")), strict=True):
        plan.network.append(network.SerializeToString())
    fresh.MergeFrom(_Plan(**set_fields(new, delta.replaced)))
    delta.changed.ParseFromString(fresh.SerializeToString())
    delta.changed.network.name = after.name
    earlier = PlanResponse.FromString(stale.SerializeToString())
    for path, key in KEYED_LISTS.items():
        items_of = attrgetter(path)
        replaced = set(map(key, items_of(delta.changed))) if items_of(earlier) else ()
        items_of(delta.removed).extend(item for item in items_of(earlier) if key(item) not in replaced)
    if tables:
        _add_tables(delta, old.tables, new.tables)


def _differences(old: Any, new: Any, lists: Iterable[str]) -> tuple[Any, Any]:
    """Of these lists of two shallow messages, the items that only `old` has, and that only `new` has."""
    stale = type(old)()
    fresh = type(new)()
    for name in lists:
        if getattr(old, name) != getattr(new, name):
            before = dict.fromkeys(getattr(old, name))
            after = dict.fromkeys(getattr(new, name))
            getattr(stale, name).extend([item for item in before if item not in after])
            getattr(fresh, name).extend([item for item in after if item not in before])
    return stale, fresh


def _add_tables(delta: PlanDelta, old: Iterable[bytes], new: Iterable[bytes]) -> None:
    old_tables = {table.node: table for table in map(_Table.FromString, old)}
    for table in map(_Table.FromString, new):
        differences = _differences(old_tables.pop(table.node, _Table()), table, TABLE_LISTS)
        for part, entries in zip((delta.removed, delta.changed), differences, strict=True):
            if encoded := entries.SerializeToString():
                part.tables.add(node=table.node).MergeFromString(encoded)
    for table in old_tables.values():
        delta.removed.tables.add().MergeFromString(table.SerializeToString())
