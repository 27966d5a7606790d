"""Folds the messages of a watch into the plan that they describe."""

from collections.abc import Callable, Container
from operator import attrgetter
from typing import Any

from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanChanges, PlannedRoute, PlanResponse
from pathloom.v1.forwarding_pb2 import RouterTable
from pathloom.v1.network_pb2 import Demand, LeftOut, Link, Network, Node, PoolLoad

# The lists of a plan that a PlanDelta compares item by item, with what identifies an item.
KEYED_LISTS: dict[str, Callable[[Any], Any]] = {
    "network.nodes": attrgetter("id"),
    "network.links": attrgetter("id"),
    "demands": attrgetter("id"),
    "routes": attrgetter("demand"),
    "left_out": attrgetter("demand"),
    "homes": attrgetter("demand"),
    # Trees beyond the label range have no label.
    "trees": lambda tree: tree.label or tree.SerializeToString(),
    "loads": attrgetter("pool.link", "pool.source"),
}
# The lists of a RouterTable, with the order in which a watcher keeps them.
TABLE_LISTS: dict[str, Callable[[Any], Any]] = {
    "ingress": attrgetter("flow", "destination", "traffic_class"),
    "transit": attrgetter("in_label"),
    "detours": attrgetter("link"),
    "standby": attrgetter("failure.kind", "failure.id"),
}
# The fields that it sends whole when they differ.
WHOLE_FIELDS = tuple(
    name for name in PlanResponse.DESCRIPTOR.fields_by_name if name not in (*KEYED_LISTS, "network", "tables")
)


class WatchedPlan:
    """Applying a message takes time in proportion to its size, and never alters an item in place."""

    def __init__(self) -> None:
        self.revision = pb.RevisionSummary()
        self._lists: dict[str, dict[Any, Any]] = {path: {} for path in KEYED_LISTS}
        self._entries: dict[str, dict[tuple[str, Any], Any]] = {}  # by node, then by list and key
        self._rest = PlanResponse()
        self.nodes: dict[str, Node] = self._lists["network.nodes"]
        self.links: dict[str, Link] = self._lists["network.links"]
        self.demands: dict[str, Demand] = self._lists["demands"]
        self.routes: dict[str, PlannedRoute] = self._lists["routes"]
        self.left_out: dict[str, LeftOut] = self._lists["left_out"]
        self.loads: dict[tuple[str, str], PoolLoad] = self._lists["loads"]

    @property
    def steered(self) -> bool:
        """Whether a demand without a route follows the IGP."""
        return self._rest.steered

    @property
    def changes(self) -> PlanChanges:
        """The steps from the revision before."""
        return self._rest.changes

    def apply(self, message: pb.WatchNetworkResponse) -> bool:
        """False if the message has no revision."""
        if message.HasField("plan"):
            for items in (*self._lists.values(), self._entries):
                items.clear()
            self._apply(pb.PlanDelta(changed=message.plan, replaced=WHOLE_FIELDS))
        elif message.HasField("delta"):
            self._apply(message.delta)
        else:
            return False
        self.revision = message.revision
        return True

    def plan(self) -> PlanResponse:
        """The whole plan. Its lists may be in another order than in the stored one."""
        plan = PlanResponse()
        plan.CopyFrom(self._rest)
        for path, items in self._lists.items():
            attrgetter(path)(plan).extend(items.values())
        for node, entries in self._entries.items():
            table = RouterTable(node=node)
            for name, key in sorted(entries):
                getattr(table, name).append(entries[name, key])
            if entries:
                plan.tables.append(table)
        return plan

    def _apply(self, delta: pb.PlanDelta) -> None:
        for path, key in KEYED_LISTS.items():
            items = self._lists[path]
            for item in attrgetter(path)(delta.removed):
                del items[key(item)]
            items.update((key(item), _own(item)) for item in attrgetter(path)(delta.changed))
        for table in delta.removed.tables:
            for place in _by_place(table):
                del self._entries[table.node][place]
        for table in delta.changed.tables:
            entries = self._entries.setdefault(table.node, {})
            entries.update((place, _own(entry)) for place, entry in _by_place(table).items())
        # A newer server may name fields that this client does not know.
        replaced = set(WHOLE_FIELDS).intersection(delta.replaced)
        self._rest = PlanResponse(
            network=Network(name=delta.changed.network.name),
            **set_fields(self._rest, set(WHOLE_FIELDS) - replaced),
            **set_fields(delta.changed, replaced),
        )


def set_fields(plan: PlanResponse, names: Container[str]) -> dict[str, Any]:
    """Those of the named fields that are set, as arguments for another PlanResponse."""
    return {field.name: value for field, value in plan.ListFields() if field.name in names}


def _by_place(table: RouterTable) -> dict[tuple[str, Any], Any]:
    return {(name, key(entry)): entry for name, key in TABLE_LISTS.items() for entry in getattr(table, name)}


def _own(item: Any) -> Any:
    """A copy, since a part of a message keeps all of that message in memory."""
    copy = type(item)()
    copy.CopyFrom(item)
    return copy
