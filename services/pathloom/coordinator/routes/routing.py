"""A valid routing, and the changes that keep it valid."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pathloom.coordinator.carriage import Carried
from pathloom.coordinator.routes.flows import (
    BACKUP,
    EARLIER_TRAFFIC,
    LISTS,
    NEW_TRAFFIC,
    OFF_POLICY,
    STRAY_PATH,
    WORKING,
    FlowTable,
    Ledger,
    add_flows,
    book_each,
    kind_of_traffic,
    mark_crossing,
)
from pathloom.coordinator.routes.instance import NEW, Instance
from pathloom.coordinator.routes.search import DUST, MOST_ROWS, UNDERPROTECTED
from pathloom.engine.ledger import Loads
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.ragged import Ragged
from pathloom.network.paths import Paths

# Of a pool's capacity. It is just inside what the checks allow, so that a service's answer is accepted.
_GIVE = 9e-8
_PER_FLOW = ("demand", "bandwidth", "dedicated", "shared", "faults", "strays", "excess", "change", "tree")

Arcs = tuple[int, ...]


class Routing:
    """Flows are named by their rows in `flows`, and demands by their positions in the request."""

    def __init__(self, instance: Instance, held_for_hoses: Floats | None = None) -> None:
        graph = instance.graph
        demands = len(instance.bandwidth)
        working_room = instance.problem.intact_graph.available
        self.instance = instance
        self.held_for_hoses = np.zeros(graph.pool_count) if held_for_hoses is None else held_for_hoses
        self.flows = FlowTable(
            used=np.zeros(1, np.int64),
            start=np.zeros(1, np.int64),
            items=np.zeros(0, np.int64),
            demand=np.zeros(0, np.int64),
            bandwidth=np.zeros(0),
            dedicated=np.zeros(0, np.bool_),
            shared=np.zeros(0, np.int64),
            faults=np.zeros(0, np.int64),
            strays=np.zeros(0, np.int64),
            excess=np.zeros(0),
            change=np.zeros(0, np.int64),
            tree=np.zeros(0, np.int64),
            previous=np.zeros(demands + 1, np.int64),
        )
        self.ledger = Ledger(
            available=graph.available,
            give=np.where(graph.available > 0, _GIVE * graph.capacity, 0.0),
            loads=Loads.none(instance.topology.spare_rows, graph.pool_count),
            working=self.held_for_hoses.copy(),
            ceiling=np.tile(np.where(working_room < graph.available, working_room, np.inf), (2, 1)),
            earlier=instance.table.earlier,
            active=np.zeros(0, np.bool_),
            carried=np.zeros(demands),
            flow_of=np.full(demands, -1),
            size=np.zeros(2, np.int64),
        )
        self.ledger.loads.held[:] = self.held_for_hoses
        self.open_headroom()

    @property
    def room(self) -> Floats:
        """Per pool."""
        return self.ledger.available - self.ledger.loads.reserved

    def working_room(self, kind: int = NEW_TRAFFIC) -> Floats:
        """Per pool, what working paths of that kind of traffic may add."""
        return np.asarray(np.minimum(self.room, self.ledger.ceiling[kind] - self.ledger.working))

    def open_headroom(self) -> None:
        """While something is down, let traffic of the previous plan go up to the ceiling for failures."""
        if self.instance.problem.may_use_headroom:
            self.ledger.ceiling[EARLIER_TRAFFIC] = np.inf

    def close_headroom(self) -> None:
        """That traffic keeps what it has taken, but takes no more: newcomers must not push it up there."""
        ledger = self.ledger
        ledger.ceiling[EARLIER_TRAFFIC] = np.maximum(ledger.ceiling[NEW_TRAFFIC], ledger.working)

    @contextmanager
    def holding(self, amount: float) -> Iterator[None]:
        """Meanwhile, this many Mb/s more are reserved on every pool."""
        self.ledger.loads.held[:] += amount
        try:
            yield
        finally:
            self.ledger.loads.held[:] -= amount

    def active(self, demands: Ints | None = None) -> Ints:
        """The active flows, of these demands or of all."""
        if demands is not None and not self.instance.table.splits[demands].any():
            flows = self.ledger.flow_of[demands]
            return flows[flows >= 0]
        flows = np.flatnonzero(self.ledger.active)
        return flows if demands is None else flows[np.isin(self.flows.demand[flows], demands, kind="table")]

    def is_short(self, demands: Ints, sizes: Floats) -> Bools:
        """Per demand, whether it is carried at less than its size, or not at all."""
        ledger = self.ledger
        return np.where(
            self.instance.table.splits[demands],
            ledger.carried[demands] < sizes * (1 - DUST),
            (ledger.flow_of[demands] < 0) | (ledger.carried[demands] < sizes),
        )

    def is_underprotected(self, flows: Ints) -> Bools:
        """Per flow, whether it shares more failures than its demand must, or may."""
        table = self.instance.table
        demands = self.flows.demand[flows]
        return self.flows.shared[flows] > np.maximum(table.unavoidable[demands], 0) * table.may_share[demands]

    def is_degraded(self, flows: Ints, had_protection: Bools) -> Bools:
        """With best diversity, unavoidable risks are no degradation, unless they cost a demand its backup."""
        demands = self.flows.demand[flows]
        degraded = (self.flows.shared[flows] > 0) & (self.instance.table.earlier[demands] != NEW)
        if self.instance.problem.request.best_diversity:
            lost_backup = had_protection[demands] & (self.lists(flows, BACKUP).hops == 0)
            degraded &= self.is_underprotected(flows) | lost_backup
        return np.asarray(degraded)

    def is_off_policy(self, flows: Ints) -> Bools:
        return self.flows.faults[flows] >= OFF_POLICY

    def exposure(self, flows: Ints) -> Ints:
        """Per flow, the faults that count by priority: a stray path is worse than a lost backup."""
        return 2 * (self.flows.strays[flows] >= STRAY_PATH) + self.is_underprotected(flows)

    def lesser_faults(self, flows: Ints) -> Ints:
        """Per flow, all those that are no `exposure`."""
        return self.flows.faults[flows] + self.flows.strays[flows] % STRAY_PATH

    def rank(self, flows: Ints) -> Ints:
        """Per flow; less is better, and 0 is faultless."""
        return UNDERPROTECTED * self.exposure(flows) + self.lesser_faults(flows)

    def lists(self, flows: Ints, which: int) -> Paths:
        """The WORKING paths of these flows, their BACKUP paths, or their SPARE_ROWS."""
        first = self.flows.start[LISTS * flows + which]
        lengths = self.flows.start[LISTS * flows + which + 1] - first
        return Paths(*Ragged.gather(self.flows.items, first, lengths))

    def path(self, flow: int, side: int = WORKING) -> Arcs:
        first, end = self.flows.start[LISTS * flow + side : LISTS * flow + side + 2]
        return tuple(self.flows.items[first:end].tolist())

    def crossing(self, flows: Ints, side: int, arcs: Bools) -> Bools:
        """Per flow, whether its WORKING or BACKUP path takes one of the marked arcs."""
        found = np.zeros(len(flows), np.bool_)
        mark_crossing(self.flows, flows, side, arcs, found)
        return found

    def add(self, demands: Ints, sizes: Floats, paths: Paths, backups: Paths | None = None) -> Ints:
        """New flows, not yet active."""
        topology = self.instance.topology
        first = int(self.flows.used[0])
        backups = backups or Paths.empty(len(demands))
        risks = int(topology.risks.of_arc.lengths[paths.arcs].sum())
        self.make_room(len(demands), len(paths.arcs) + len(backups.arcs) + risks)
        add_flows(topology, self.instance.table, self.flows, demands, sizes, paths, backups)
        return np.arange(first, first + len(demands))

    def add_carried(self, found: Carried) -> Ints:
        """New flows for a service's answer, not yet active. Its trees are numbered after all others."""
        first_tree = self.flows.tree.max(initial=-1) + 1
        flows = self.add(found.demand, found.bandwidth, found.paths, found.backups)
        self.flows.tree[flows] = np.where(found.tree >= 0, found.tree + first_tree, -1)
        return flows

    def copies(self, flows: Ints, sizes: Floats | None = None, *, with_backups: bool = False) -> Ints:
        """New flows on the same working paths, not yet active."""
        sizes = self.flows.bandwidth[flows] if sizes is None else sizes
        backups = self.lists(flows, BACKUP) if with_backups else None
        copies = self.add(self.flows.demand[flows], sizes, self.lists(flows, WORKING), backups)
        self.flows.faults[copies] += OFF_POLICY * self.is_off_policy(flows)
        strays = self.flows.strays[flows]
        self.flows.strays[copies] = strays if with_backups else strays - strays % STRAY_PATH
        self.flows.tree[copies] = self.flows.tree[flows]
        return copies

    def admit(self, flows: Ints) -> Ints:
        """Activate the flows that fit, in the order given, with all working paths before any backup.

        Returns those that did not. Traffic of the previous plan goes on without a backup that does not fit.
        """
        table = self.instance.table
        admitted = self._book(flows, WORKING, 1, test=True)
        refused = flows[~admitted]
        flows = flows[admitted]
        for flow in refused[table.splits[self.flows.demand[refused]]].tolist():
            self._admit_part(flow)
        unbacked = flows[~self._book(flows, BACKUP, 1, test=True)]
        if not len(unbacked):
            return refused
        self._book(unbacked, WORKING, -1)
        goes_on = self.flows.bandwidth[unbacked] <= table.earlier[self.flows.demand[unbacked]]
        self._book(self.copies(unbacked[goes_on]), WORKING, 1)
        return np.concatenate([refused, unbacked])

    def activate(self, flows: Ints) -> None:
        """For flows that are known to fit."""
        for side in (WORKING, BACKUP):
            self._book(flows, side, 1)

    def release(self, flows: Ints) -> None:
        for side in (WORKING, BACKUP):
            self._book(flows, side, -1)

    def restore(self, demands: Ints, flows: Ints) -> None:
        """Put these demands back on flows that they had, while all others are as they were then."""
        self.release(self.active(demands))
        self.activate(flows)

    def make_room(self, rows: int = 0, items: int = 0) -> None:
        """Grow the table to take this many more rows and items, and one search besides."""
        flows = self.flows
        topology = self.instance.topology
        rows += int(flows.used[0]) + MOST_ROWS
        items += int(flows.start[LISTS * flows.used[0]])
        items += MOST_ROWS * (2 * len(topology.node_draining) + topology.spare_rows)
        if rows > len(flows.demand):
            columns = {name: _grown(getattr(flows, name), 2 * rows) for name in _PER_FLOW}
            flows = flows._replace(start=_grown(flows.start, LISTS * 2 * rows + 1), **columns)
            self.ledger = self.ledger._replace(active=_grown(self.ledger.active, 2 * rows))
        self.flows = (
            flows if items <= len(flows.items) else flows._replace(items=_grown(flows.items, 2 * items))
        )

    def _admit_part(self, flow: int) -> None:
        kind = kind_of_traffic(self.ledger, int(self.flows.demand[flow]), float(self.flows.bandwidth[flow]))
        room = self.working_room(kind)[self.instance.graph.arcs.pool[list(self.path(flow))]].min()
        if room > DUST * self.flows.bandwidth[flow]:
            self.activate(self.copies(np.array([flow]), np.array([room])))

    def _book(self, flows: Ints, side: int, sign: int, *, test: bool = False) -> Bools:
        booked = np.full(len(flows), not test)
        book_each(self.instance.graph.arcs.pool, self.flows, self.ledger, flows, side, sign, booked)
        return booked


def _grown(column: Any, size: int) -> Any:
    larger = np.zeros(size, column.dtype)
    larger[: len(column)] = column
    return larger
