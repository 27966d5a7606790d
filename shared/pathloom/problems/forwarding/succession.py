"""The previous plan beside the new one.

A *unit* is what one move switches: one ingress entry, or the hose design as a whole. The units are the new
plan's entries, in their order, then those that only the previous plan has, and last the hose design.
This only reads and numbers them. What must change is for the scheduler and the checker each to judge.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.lookup import Index
from pathloom.network.forwarding import EntryKeys, Transit
from pathloom.network.graph import Graph
from pathloom.network.igp import Igp, igp_of
from pathloom.network.path_columns import Names
from pathloom.network.paths import Paths
from pathloom.network.read_network import read_network
from pathloom.network.wire import Rows
from pathloom.problems.forwarding.lists import Legs, Lists, has_lists, read_legs, read_lists
from pathloom.problems.forwarding.plan import PlanFlows, read_flows
from pathloom.problems.forwarding.tables import TableColumns, read_previous_labels
from pathloom.v1 import coordinator_pb2 as pb


class Installed:
    """The previous plan. `flows` is in terms of its own network, and the rest in terms of today's."""

    def __init__(self, plan: pb.PlanResponse, today: Graph, rows: Rows | None = None) -> None:
        self.plan = plan
        old = read_network(plan.network, place="previous.network")
        with _as_previous():
            self.flows = read_flows(old, plan, rows)
            self.lists: Lists | None = read_lists(self.flows) if has_lists(self.flows) else None
            if plan.hose.routes and len(plan.loads) != old.pool_count:
                raise InputError("loads", "must be one for each pool")
        names = Names(today)
        self._today = today
        # Each ends with an entry for -1; what is down or gone is -1.
        self.node_today = np.append(names.nodes.find(self.flows.names.nodes.keys), -1)
        links = self.flows.names.links.keys.take(old.arcs.link)
        ends = self.node_today[old.arcs.tail], self.node_today[old.arcs.head]
        self.arc_today = np.append(names.arcs(links, *ends), -1)
        self.tables = TableColumns(names, self.flows.tables.tables)

    @cached_property
    def labels(self) -> Transit:
        return read_previous_labels(self.tables, "previous.tables")

    def today(self, paths: Paths) -> tuple[Paths, Bools]:
        """The same paths in today's arcs, and whether each is whole."""
        arcs = self.arc_today[paths.arcs]
        return Paths(paths.start, arcs), np.diff(np.append(0, np.cumsum(arcs < 0))[paths.start]) == 0

    def on_pools_today(self, per_old_pool: Floats) -> Floats:
        graph = self._today
        values = np.zeros(graph.pool_count)
        up = np.flatnonzero(self.arc_today >= 0)
        values[graph.arcs.pool[self.arc_today[up]]] = per_old_pool[self.flows.graph.arcs.pool[up]]
        return values

    @cached_property
    def igp(self) -> Igp:
        """Today's."""
        return igp_of(self._today)

    def legs(self, lists: Lists) -> Legs:
        """In today's terms. An adjacency segment whose link is down ends nowhere."""
        owner, start, end, arc = read_legs(self.flows, lists)
        cut = (arc >= 0) & (self.arc_today[arc] < 0)
        return Legs(
            owner, self.node_today[start], np.where(cut, -1, self.node_today[end]), self.arc_today[arc]
        )


class Carried(NamedTuple):
    """Per demand of a plan."""

    keys: EntryKeys  # its id and ends
    priority: Ints
    entry: Ints  # -1 if none of it is carried
    amount: Floats  # Mb/s


class Succession:
    def __init__(self, installed: Installed, new: PlanFlows) -> None:
        self.installed = installed
        self.new = new
        old = installed.flows
        gone = np.flatnonzero(installed.node_today[:-1] < 0)
        self.node_ids = [*new.graph.node_ids, *(old.graph.node_ids[node] for node in gone)]
        self._node = installed.node_today.copy()
        self._node[gone] = new.graph.node_count + np.arange(len(gone))

        staying = new.entries.keys.take(np.arange(new.first_hose))
        earlier = self._renumbered(old.entries.keys.take(np.arange(old.first_hose)))
        self.unit = staying.find(earlier)  # per entry of the previous plan, but for its hose routes
        departing = np.flatnonzero(self.unit < 0)
        self.unit[departing] = new.first_hose + np.arange(len(departing))
        self.keys = staying.followed_by(earlier.take(departing))  # per unit, but for the hose design
        self.hose = self.keys.flow.size
        self.count = self.hose + 1

    @property
    def graph(self) -> Graph:
        return self.new.graph

    @cached_property
    def demands(self) -> tuple[Carried, Carried]:
        """For each of today's demands, how it was carried between the same ends, and how it is now."""
        before = _carried(self.installed.flows)
        now = _carried(self.new)
        same = self._renumbered(before.keys).find(now.keys)
        entry = np.append(before.entry, -1)[same]
        return Carried(now.keys, now.priority, entry, np.append(before.amount, 0.0)[same] * (entry >= 0)), now

    def _renumbered(self, keys: EntryKeys) -> EntryKeys:
        return keys._replace(source=self._node[keys.source], target=self._node[keys.target])


def _carried(flows: PlanFlows) -> Carried:
    demands = flows.whole.children("demands")[0]
    left_out = flows.whole.children("left_out")[0]
    ids = demands.text("id")
    source, target = (flows.names.nodes.find(demands.text(end)) for end in ("source", "target"))
    priority = demands.integers("priority")
    listed = Index(left_out.text("demand")).find(ids)
    amount = demands.doubles("bandwidth") - np.append(left_out.doubles("bandwidth"), 0.0)[listed]
    entry = flows.entries_of(ids, source, target, priority)
    entry[(listed >= 0) & (amount <= 0) & (entry >= flows.route_count)] = -1
    keys = EntryKeys(ids, source, target, np.zeros_like(source), np.full(ids.size, -1))
    return Carried(keys, priority, entry, amount)


@contextmanager
def _as_previous() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError("previous", f"is not a plan as it was returned: {error}") from None
