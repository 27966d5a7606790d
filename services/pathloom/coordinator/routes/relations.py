"""Pins, disjoint groups and co-routed pairs: the rules that tie a path to another."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from pathloom.coordinator.routes.flows import BACKUP, OFF_POLICY, WORKING
from pathloom.coordinator.routes.routing import Arcs, Routing
from pathloom.kernels.arrays import Floats, Ints
from pathloom.problems.plan.policies import Group
from pathloom.v1 import network_pb2

_LINK = network_pb2.RISK_KIND_LINK
_NODE = network_pb2.RISK_KIND_NODE
_SRLG = network_pb2.RISK_KIND_SRLG

# Of an arc that a relaxed group shares: above the cost of draining, and below that of a lost backup.
_SHARING_BIAS = 1e7

Risk = tuple[int, str]  # its kind and its id


class Relations:
    """A flow that is off policy binds nobody."""

    def __init__(self, routing: Routing) -> None:
        problem = routing.instance.problem
        self._routing = routing
        self._graph = problem.graph
        self._demands = problem.demands
        self.pins = problem.policies.pins
        self.partner = {a: b for pair in problem.policies.co_routed for a, b in (pair, pair[::-1])}
        self._groups: dict[int, list[Group]] = defaultdict(list)
        for group in problem.policies.groups:
            for demand in group.demands:
                self._groups[demand].append(group)
        self.bound = np.zeros(len(self._demands), np.bool_)  # per demand, whether any of the rules names it
        self.bound[[*self.pins, *self.partner, *self._groups]] = True
        self.relaxable = np.zeros(len(self._demands), np.bool_)  # per demand, whether such a group names it
        self.relaxable[[d for group in problem.policies.groups if group.relaxable for d in group.demands]] = (
            True
        )
        self._is_relaxed = False

    @contextmanager
    def relaxed(self) -> Iterator[None]:
        """Meanwhile, members of a relaxable group avoid each other only as far as they can."""
        self._is_relaxed = True
        try:
            yield
        finally:
            self._is_relaxed = False

    def rivals(self, demand: int) -> Iterator[tuple[int, Group]]:
        """The demands that this one must stay apart from."""
        for group in self._groups.get(demand, ()):
            yield from ((other, group) for other in group.demands if other != demand)

    def with_related(self, demands: Ints) -> Ints:
        """These demands and all that are tied to them, directly or not, in order."""
        found = demands[self.bound[demands]].tolist()
        seen = set(found)
        for demand in found:
            tied = {other for other, _ in self.rivals(demand)} | {self.partner.get(demand, demand)}
            found += tied - seen
            seen |= tied
        return np.union1d(demands, np.array(found, np.int64))

    def risks(self, demand: int, path: Arcs, other: int, group: Group) -> set[Risk]:
        """What a path of `demand` may not share with that of `other`."""
        graph = self._graph
        demands = self._demands
        links = graph.arcs.link[list(path)].tolist()
        found: set[Risk] = {(_LINK, graph.link_ids[link]) for link in links}
        if group.srlgs:
            found.update((_SRLG, name) for link in links for name in self._srlgs_of[link])
        if group.nodes:
            ours, theirs = ({int(demands.source[d]), int(demands.target[d])} for d in (demand, other))
            nodes = {*ours, *graph.arcs.head[list(path)].tolist()} - (ours & theirs)
            found.update((_NODE, graph.node_ids[node]) for node in nodes)
        return found

    def reversed(self, path: Arcs) -> Arcs | None:
        """The same links the other way; None if one of them is one-way."""
        back = tuple(self._opposite[list(path[::-1])].tolist())
        return None if -1 in back else back

    def path_of(self, demand: int, *, even_off_policy: bool = False) -> Arcs | None:
        """Its working path, if it has one that binds others."""
        flows = self._routing.active(np.array([demand]))
        if not len(flows) or (self._routing.is_off_policy(flows)[0] and not even_off_policy):
            return None
        return self._routing.path(flows[0])

    def permits(self, demand: int, path: Arcs, *, even_off_policy: bool = False) -> bool:
        """Whether it may take this working path, beside the flows that are active."""
        if demand in self.pins and path != self.pins[demand].path:
            return False
        partner = self.partner.get(demand)
        mirror = None if partner is None else self.path_of(partner, even_off_policy=even_off_policy)
        if mirror is not None and path != self.reversed(mirror):
            return False
        return not any(self.clashes(demand, path, even_off_policy=even_off_policy))

    def clashes(
        self, demand: int, path: Arcs, *, even_off_policy: bool = False
    ) -> Iterator[tuple[int, set[Risk]]]:
        """The carried members of its groups with which this path shares risks, and those risks."""
        for other, group in self.rivals(demand):
            theirs = self.path_of(other, even_off_policy=even_off_policy)
            if theirs is None or (group.relaxable and self._is_relaxed):
                continue
            if shared := self.risks(demand, path, other, group) & self.risks(other, theirs, demand, group):
                yield other, shared

    def mark_off_policy(self, flows: Ints) -> None:
        """Mark each of the flows that breaks its pin, or its group or pair with an active or earlier one."""
        routing = self._routing
        bound = flows[self.bound[routing.flows.demand[flows]]]
        was_active = routing.ledger.active[bound]
        routing.release(bound[was_active])
        for flow in bound.tolist():
            is_marked = routing.flows.faults[flow] >= OFF_POLICY
            if not (is_marked or self.permits(int(routing.flows.demand[flow]), routing.path(flow))):
                routing.flows.faults[flow] += OFF_POLICY
            routing.activate(np.array([flow]))
        routing.release(bound[~was_active])

    def clear_stale_marks(self) -> None:
        """A flow is no longer off policy once what it clashed with has moved or gone."""
        routing = self._routing
        flows = routing.active(np.flatnonzero(self.bound))
        for flow in flows[routing.is_off_policy(flows)].tolist():
            if self.permits(int(routing.flows.demand[flow]), routing.path(flow), even_off_policy=True):
                routing.flows.faults[flow] -= OFF_POLICY

    def bias(self, demand: int, working_cost: Floats, *, pins_only: bool = False) -> Floats:
        """`ArcCosts.bias` for one demand, so that a search finds only paths that `permits`."""
        bias = np.zeros((2, self._graph.arc_count))
        if pin := self.pins.get(demand):
            self._confine(bias[WORKING], pin.path)
            if pin.backup is not None:
                self._confine(bias[BACKUP], pin.backup)
        if pins_only:
            return bias
        if demand in self.partner:
            self._follow_partner(bias[WORKING], self.partner[demand], working_cost)
        for other, group in self.rivals(demand):
            may_share = group.relaxable and self._is_relaxed
            if (theirs := self.path_of(other, even_off_policy=may_share)) is not None:
                arcs = self._arcs_at(self.risks(other, theirs, demand, group))
                bias[WORKING, arcs] += _SHARING_BIAS if may_share else np.inf
        return bias

    def _follow_partner(self, bias: Floats, partner: int, working_cost: Floats) -> None:
        """The first of a pair pays for both ways, and keeps to links that the second can take if it can."""
        if (theirs := self.path_of(partner)) is not None:
            self._confine(bias, self.reversed(theirs) or ())
            return
        back = self._opposite
        room = self._routing.room[self._graph.arcs.pool[back]]
        usable = (back >= 0) & self._demands.rules_of(partner).allowed[back]
        usable &= room >= self._demands.bandwidth[partner]
        bias += np.where(usable, working_cost[back], 2 * working_cost.sum() + 1)

    @staticmethod
    def _confine(bias: Floats, path: Arcs) -> None:
        outside = np.ones(len(bias), np.bool_)
        outside[list(path)] = False
        bias[outside] = np.inf

    def _arcs_at(self, risks: set[Risk]) -> Ints:
        graph = self._graph
        links = np.zeros(graph.link_count, np.bool_)
        nodes = np.zeros(graph.node_count, np.bool_)
        for kind, name in risks:
            if kind == _NODE:
                nodes[graph.node_index[name]] = True
            else:
                links[graph.srlg_links[name] if kind == _SRLG else graph.link_index[name]] = True
        return np.flatnonzero(links[graph.arcs.link] | nodes[graph.arcs.tail] | nodes[graph.arcs.head])

    @cached_property
    def _srlgs_of(self) -> list[list[str]]:
        return [list(link.srlgs) for link in self._routing.instance.problem.network.links]

    @cached_property
    def _opposite(self) -> Ints:
        """Per arc, the other arc of its link, or -1."""
        link = self._graph.arcs.link
        order = np.argsort(link, kind="stable")
        first = np.flatnonzero(np.diff(link[order]) == 0)
        opposite = np.full(len(link), -1)
        opposite[order[first]] = order[first + 1]
        opposite[order[first + 1]] = order[first]
        return opposite
