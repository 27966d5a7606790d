"""Routes demands on the room that is left, each by the simplest method that keeps all its rules.

Most go through the compiled search in batches. One that is pinned, grouped or co-routed goes through it
alone, on the arcs that its relations leave it. One for which the search is known to fall short also
chooses among listed candidates.
"""

import math
from itertools import compress

import numpy as np

from pathloom.coordinator.routes.candidates import Candidates
from pathloom.coordinator.routes.costs import arc_costs
from pathloom.coordinator.routes.depth import Depths
from pathloom.coordinator.routes.flows import BACKUP, WORKING, Ledger
from pathloom.coordinator.routes.relations import Relations
from pathloom.coordinator.routes.routing import Arcs, Routing
from pathloom.coordinator.routes.search import BARE, COMPACT, DUST, PROPOSE, ArcCosts, fits, route_each
from pathloom.engine.batches import by_search, in_time
from pathloom.engine.ledger import Loads
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.paths import Paths
from pathloom.solver.deadline import Deadline

# The most pairs that are kept for one demand, the shortest first.
_MOST_PAIRS = 400
_NO_DEADLINE = Deadline(math.inf)


class Router:
    def __init__(self, routing: Routing) -> None:
        instance = routing.instance
        demands = routing.instance.problem.demands
        self.routing = routing
        self.costs = arc_costs(instance.problem)
        self.relations = Relations(routing)
        self.depths = Depths(instance.problem)
        self.candidates = Candidates(instance, self.depths)
        self.uses_candidates = np.zeros(
            len(demands), np.bool_
        )  # per demand; set where the search falls short
        self.tried = np.zeros(len(demands), np.bool_)  # per demand
        self._listed: dict[tuple[int, float, int], tuple[Ints, bool]] = {}
        ledger = routing.ledger
        self._empty = ledger._replace(
            loads=Loads.none(*ledger.loads.switched.shape),
            working=np.zeros(len(ledger.working)),
            ceiling=ledger.ceiling.copy(),
            carried=np.zeros(len(demands)),
        )

    def route(
        self,
        demands: Ints,
        sizes: Floats,
        deadline: Deadline = _NO_DEADLINE,
        *,
        bare: bool = False,
        costs: ArcCosts | None = None,
    ) -> None:
        """Bring each demand up to its size, or onto a flow with fewer faults, where there is room.

        No other demand moves. With `bare` no backup is sought, which only traffic of the previous plan may
        go without. The first batch is routed even after the deadline.
        """
        self._search(demands, sizes, BARE * bare, costs or self.costs, None, deadline)

    def compact(self, demands: Ints, deadline: Deadline) -> None:
        """Move demands on one path to flows that are no worse, and take clearly less of what is scarce."""
        costs = self.costs._replace(balance=np.ones(2))
        self._search(demands, self.routing.ledger.carried[demands], COMPACT, costs, None, deadline)

    def propose(
        self, demands: Ints, sizes: Floats, *, alone: bool, bare: bool = False, costs: ArcCosts | None = None
    ) -> Ints:
        """Per demand, a flow that is not activated, or -1. `alone` is as if no other demand were there."""
        ledger = self._empty if alone else None
        return self._search(demands, sizes, PROPOSE + BARE * bare, costs or self.costs, ledger, _NO_DEADLINE)

    def readmit(self, flows: Ints) -> None:
        """`Routing.admit`, for flows that may no longer agree with their groups or partners."""
        routing = self.routing
        bound = self.relations.bound[routing.flows.demand[flows]] & ~routing.is_off_policy(flows)
        for flow in flows[bound].tolist():
            if self.relations.permits(int(routing.flows.demand[flow]), routing.path(flow)):
                routing.admit(np.array([flow]))
        routing.admit(flows[~bound])

    def listed_flows(self, demand: int, size: float, *, bare: bool = False) -> tuple[Ints, bool]:
        """Flows on the demand's candidate paths, and whether they are all that it can have."""
        key = demand, size, -1 if bare else self._most_shared(demand)
        if key not in self._listed:
            flows, all_kept = self.flows_on(demand, size, self.candidates.paths(demand).paths, bare=bare)
            self._listed[key] = flows, all_kept and self.candidates.is_complete(demand)
        return self._listed[key]

    def flows_on(
        self, demand: int, size: float, paths: list[Arcs], *, bare: bool = False
    ) -> tuple[Ints, bool]:
        """New flows that pair these paths and would fit alone, and whether they are all such flows."""
        table = self.routing.instance.table
        if self.depths.are_limited:
            paths = list(compress(paths, self.depths.fit(Paths.pack(paths))))
        least_width = 0.0 if table.splits[demand] else size * (1 - DUST)
        pairs = self.candidates.pairs(demand, paths, math.inf if bare else self._most_shared(demand))
        pairs = [pair for pair in pairs if pair.width >= least_width and not (bare and pair.backup)]
        kept = pairs[:_MOST_PAIRS]
        both = Paths.pack([pair.path for pair in kept]), Paths.pack([pair.backup for pair in kept])
        flows = self.routing.add(np.full(len(kept), demand), np.full(len(kept), size), *both)
        return flows[~self.too_deep(flows)], len(kept) == len(pairs)

    def too_deep(self, flows: Ints) -> Bools:
        """Per flow, whether one of its paths needs more labels than its ingress can push."""
        if not self.depths.are_limited:
            return np.zeros(len(flows), np.bool_)
        both = self.routing.lists(flows, WORKING).joined(self.routing.lists(flows, BACKUP))
        return np.asarray(~self.depths.fit(both).reshape(2, -1).all(axis=0))

    def cost_of(self, flows: Ints, costs: ArcCosts | None = None) -> Floats:
        """Per flow and Mb/s, leaving aside how full the pools are and what spare it shares."""
        routing = self.routing
        costs = costs or self.costs
        price = costs.price[routing.instance.graph.arcs.pool]
        working = routing.lists(flows, WORKING)
        protected = routing.instance.table.protected[routing.flows.demand[flows]]
        unprotected_cost, protected_cost = (working.totals(cost + price) for cost in costs.working)
        backup_cost = routing.lists(flows, BACKUP).totals(costs.backup + (costs.spare + price) / 2)
        return np.where(protected, protected_cost + backup_cost, unprotected_cost)

    def _fine_rank(self, flows: Ints) -> Floats:
        """Of two flows that are too long, the shorter is the better."""
        return self.routing.rank(flows) + self.routing.flows.excess[flows]

    def _most_shared(self, demand: int) -> int:
        table = self.routing.instance.table
        return max(int(table.unavoidable[demand]), 0) if table.may_share[demand] else 0

    def _search(
        self,
        demands: Ints,
        sizes: Floats,
        mode: int,
        costs: ArcCosts,
        empty: Ledger | None,
        deadline: Deadline,
    ) -> Ints:
        found = np.full(len(demands), -1)
        singly = self.relations.bound[demands] | self.uses_candidates[demands]
        if self.depths.are_limited:  # so that a flow that is too deep can be taken back
            singly |= np.isin(demands, self.routing.flows.demand[self.routing.active(demands)])
        together = by_search(np.flatnonzero(~singly), self.routing.instance.graph.arc_count)
        for batch in in_time([*np.flatnonzero(singly)[:, None], *together], deadline):
            self.tried[demands[batch]] |= not mode & PROPOSE
            found[batch] = self._by_search(demands[batch], sizes[batch], mode, costs, empty)
            for i in batch[self.uses_candidates[demands[batch]]].tolist():
                found[i] = self._by_candidates(
                    int(demands[i]), float(sizes[i]), int(found[i]), mode, costs, empty
                )
        return found

    def _by_search(
        self, demands: Ints, sizes: Floats, mode: int, costs: ArcCosts, empty: Ledger | None
    ) -> Ints:
        routing = self.routing
        instance = self.routing.instance
        if self.relations.bound[first := int(demands[0])]:
            working_cost = costs.working[int(instance.table.protected[first])]
            costs = costs._replace(bias=self.relations.bias(first, working_cost, pins_only=empty is not None))
        found = np.full(len(demands), -1)
        done = 0
        before = routing.active(demands) if self.depths.are_limited else found[:0]
        while done < len(demands):
            routing.make_room()
            state = routing.flows, empty or routing.ledger
            done += route_each(
                instance.topology,
                instance.table,
                costs,
                *state,
                demands[done:],
                sizes[done:],
                mode,
                found[done:],
            )
        if self.depths.are_limited:
            new = found[found >= 0] if mode & PROPOSE else np.setdiff1d(routing.active(demands), before)
            deep = np.unique(routing.flows.demand[new[self.too_deep(new)]])
            found[np.isin(demands, deep)] = -1
            self.uses_candidates[deep] = True
            if len(deep) and not mode & PROPOSE:
                routing.restore(deep, before)
        return found

    def _by_candidates(
        self, demand: int, size: float, found: int, mode: int, costs: ArcCosts, empty: Ledger | None
    ) -> int:
        """As `route_each` does for one demand. `found` is what that gave, and stands if nothing beats it."""
        routing = self.routing
        table = self.routing.instance.table
        own = np.array([demand])
        present = np.empty(0, np.int64) if mode & PROPOSE else routing.active(own)
        rival = np.array([found]) if found >= 0 else present[routing.flows.bandwidth[present] >= size]
        adds_parts = table.splits[demand] and not mode & PROPOSE
        to_beat = self._fine_rank(rival)[0] if len(rival) and not adds_parts else math.inf
        if to_beat == 0 or (adds_parts and not routing.is_short(own, np.array([size]))[0]):
            return found
        bare = bool(mode & BARE)
        flows, complete = self.listed_flows(demand, size, bare=bare)
        if not complete and empty is None:
            flows = np.concatenate([flows, self._flows_with_room(demand, size, present, bare=bare)])
        flows = flows[self._fine_rank(flows) < to_beat]
        flows = flows[
            np.lexsort((self.cost_of(flows, costs), routing.flows.change[flows], self._fine_rank(flows)))
        ]
        if adds_parts:
            for flow in flows.tolist():
                if (missing := size - routing.ledger.carried[demand]) > DUST * size:
                    routing.admit(routing.copies(np.array([flow]), np.array([missing])))
            return found
        routing.release(present)
        state = routing.instance.graph.arcs.pool, routing.flows, empty or routing.ledger
        for flow in flows.tolist():
            if not (table.splits[demand] or fits(*state, flow)):
                continue
            if empty is not None or self.relations.permits(demand, routing.path(flow)):
                routing.activate(present if mode & PROPOSE else np.array([flow]))
                return int(flow)
        routing.activate(present)
        return found

    def _flows_with_room(self, demand: int, size: float, present: Ints, *, bare: bool) -> Ints:
        """Flows on its present paths, and on others that avoid full pools and what its relations forbid."""
        routing = self.routing
        topology = self.routing.instance.topology
        needed = DUST * size if routing.instance.table.splits[demand] else size
        cost = np.where(routing.room[topology.arcs.pool] >= needed, self.costs.length, np.inf)
        paths = self.candidates.diverse_paths(demand, cost)
        if self.relations.bound[demand]:
            paths += self.candidates.diverse_paths(
                demand, cost + self.relations.bias(demand, self.costs.length)[WORKING]
            )
        paths += [
            path
            for flow in present[routing.flows.strays[present] == 0].tolist()
            for side in (WORKING, BACKUP)
            if (path := routing.path(flow, side))
        ]
        return self.flows_on(demand, size, paths, bare=bare)[0]
