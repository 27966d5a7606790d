"""Takes out of the label tables what leads to a failure. No label is allocated, so none can run short."""

from collections.abc import Iterator, Mapping, MutableSequence, Sequence
from math import isclose

from pathloom.live.switching.outage import Outage
from pathloom.v1 import forwarding_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlannedRoute, PlanResponse


def switch_tables(
    plan: PlanResponse, outage: Outage, routes: Mapping[str, PlannedRoute | None], renamed: Mapping[str, str]
) -> None:
    """In place. `routes` are those that changed, by demand; `renamed` has new ids for the hose's flows."""
    labels = _Labels(plan.tables, outage)
    pruned = {}
    in_use: set[tuple[str, int]] = set()
    for table in plan.tables:
        if table.node in outage.nodes:
            continue
        ingress = [entry for entry in table.ingress if _switch_ingress(entry, table.node, labels, routes)]
        detours = [entry for entry in table.detours if _keep_whole(entry.branches, table.node, labels, False)]
        ways = [way for entry in detours for way in entry.branches]
        for entry in ingress:
            entry.flow = renamed.get(entry.flow, entry.flow)
            ways += [*entry.branches, entry.backup]
        for way in ways:
            in_use.update(labels.along(way))
        pruned[table.node] = pb.RouterTable(node=table.node, ingress=ingress, detours=detours)
    for node, label in sorted(in_use):
        pruned[node].transit.append(labels.transit[node, label])
    plan.ClearField("tables")
    plan.tables.extend(table for table in pruned.values() if table.ingress or table.transit or table.detours)


class _Labels:
    """Follows labels from router to router, as packets do."""

    def __init__(self, tables: Sequence[pb.RouterTable], outage: Outage) -> None:
        self._down = outage.links
        self.transit = {(table.node, entry.in_label): entry for table in tables for entry in table.transit}
        self._detours = {
            (table.node, entry.link): entry.branches for table in tables for entry in table.detours
        }
        self._delivers: dict[tuple[str, int], bool] = {}

    def delivers(self, node: str, label: int) -> bool:
        """Whether a packet that arrives here with this label gets to its egress. Label 0 is none."""
        if label and (node, label) not in self._delivers:
            entry = self.transit[node, label]
            self._delivers[node, label] = not entry.link or (
                self._crosses(node, entry.link, entry.uses_detours)
                and self.delivers(entry.next_node, entry.out_label)
            )
        return not label or self._delivers[node, label]

    def along(self, branch: pb.Branch) -> Iterator[tuple[str, int]]:
        """The transit entries that its packets meet, as router and label."""
        node = branch.next_node
        label = branch.push_label
        while label:
            yield node, label
            entry = self.transit[node, label]
            node = entry.next_node
            label = entry.out_label

    def is_whole(self, node: str, branch: pb.Branch, uses_detours: bool) -> bool:
        return self._crosses(node, branch.link, uses_detours) and self.delivers(
            branch.next_node, branch.push_label
        )

    def _crosses(self, node: str, link: str, uses_detours: bool) -> bool:
        if link not in self._down:
            return True
        detours = self._detours.get((node, link), ()) if uses_detours else ()
        return any(self.is_whole(node, branch, False) for branch in detours)


def _switch_ingress(
    entry: pb.IngressEntry, node: str, labels: _Labels, routes: Mapping[str, PlannedRoute | None]
) -> bool:
    """Whether the entry still sends anything."""
    if not entry.branches:
        return True  # its destination is this router
    share = _keep_whole(entry.branches, node, labels, entry.uses_detours)
    if entry.flow not in routes:
        entry.bandwidth *= share
        return bool(share)
    route = routes[entry.flow]
    if route is None:
        return False
    if not share:
        entry.branches.append(entry.backup)
    entry.ClearField("backup")
    entry.bandwidth = route.bandwidth
    return True


def _keep_whole(
    branches: MutableSequence[pb.Branch], node: str, labels: _Labels, uses_detours: bool
) -> float:
    """Delete the broken branches, and return the share of the weight that the others had."""
    broken = [
        place for place, branch in enumerate(branches) if not labels.is_whole(node, branch, uses_detours)
    ]
    if not broken:
        return 1.0
    before = sum(branch.weight for branch in branches)
    for place in reversed(broken):
        del branches[place]
    after = sum(branch.weight for branch in branches)
    if isclose(before, 1):  # otherwise they are whole slots
        for branch in branches:
            branch.weight /= after
    return after / before
