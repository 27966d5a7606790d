"""Admits demands greedily, strictly by priority, as RSVP-TE does with set-up and holding priorities.

Traffic whose paths broke is restored before anything else. A demand that finds no room pre-empts less
important ones, never its equals, and a backup that is being regained pre-empts nothing. So while backups
are lost, their equals that have never fitted must leave room for them: once carried, they would stay.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pathloom.coordinator.routes.causes import Causes
from pathloom.coordinator.routes.flows import STRAY_PATH, TOO_LONG
from pathloom.coordinator.routes.history import History
from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.router import Router
from pathloom.coordinator.routes.score import FLOWING, Score
from pathloom.coordinator.routes.search import DUST, ArcCosts
from pathloom.engine.batches import in_time
from pathloom.kernels.arrays import Floats, Ints
from pathloom.problems.plan.request import Stage
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """When shortest paths are tried first, and what pre-emption costs."""

    # Above this many demands times arcs, a search for each takes more than a fraction of a second.
    # Unprotected demands then first try their shortest paths, which are known already.
    most_work_without_shortcut: int = 30_000_000
    shortcut_batch: int = 20_000
    # The price of a pool on which others would have to make way, where a hop costs about 1.
    preemption_price: float = 100.0


TUNING = Tuning()


class Admission:
    def __init__(self, router: Router, score: Score, history: History) -> None:
        self.router = router
        self.score = score
        self.causes = Causes(router)
        self.history = history
        # Per demand, whether it must leave room for lost backups.
        self.deferred = np.zeros(len(history.settled), np.bool_)
        self._routing = router.routing
        self._instance = router.routing.instance
        instance = self._instance
        # Per demand; the multilayer design has chosen the paths of the others.
        self.movable = (instance.problem.stage != Stage.MULTILAYER) | (instance.bandwidth == 0)
        # The most important first, and then the hardest to fit.
        self.order = self.in_order(np.flatnonzero(self.movable))

    def in_order(self, demands: Ints) -> Ints:
        instance = self._instance
        table = self._instance.table
        not_flowing = self.score.claims[demands, FLOWING] == 0
        worth = instance.bandwidth[demands] * (1 + table.protected[demands])
        keys = (
            -worth,
            table.splits[demands],
            -self.score.weight[demands],
            ~self.history.ever_carried[demands],
            not_flowing,
        )
        return demands[np.lexsort((*keys, instance.priority[demands]))]

    def broken(self, demands: Ints) -> Ints:
        """Those that carry less than in the previous plan."""
        earlier = self._instance.table.earlier[demands]
        return np.asarray(demands[(earlier != NEW) & self._routing.is_short(demands, earlier)])

    def short(self, demands: Ints) -> Ints:
        """Those that carry less than they ask, unless they are proved hopeless or are deferred."""
        is_short = self._routing.is_short(demands, self._instance.bandwidth[demands])
        return demands[is_short & ~self.causes.hopeless[demands] & ~self.deferred[demands]]

    def faulty(self, demands: Ints) -> Ints:
        """Those with a flow that strays, lacks protection, is off policy or too long, or drains."""
        routing = self._routing
        flows = routing.active(demands)
        rank = routing.rank(flows)
        is_wanting = (rank > 0) & ~((rank == TOO_LONG) & self.history.settled[routing.flows.demand[flows]])
        return demands[np.isin(demands, routing.flows.demand[flows[is_wanting]])]

    def exposed(self, demands: Ints) -> Ints:
        """Those that are carried with less protection than they could have."""
        flows = self._routing.active(demands[self._instance.table.protected[demands]])
        return self._routing.flows.demand[flows[self._routing.is_underprotected(flows)]]

    def restore_broken(self, deadline: Deadline) -> None:
        for level in self._levels(self.broken(self.order)):
            self._admit(level, self._instance.table.earlier, deadline, bare=True)

    def admit_all(self, deadline: Deadline, order: Ints | None = None, costs: ArcCosts | None = None) -> None:
        """`order` must be by priority."""
        for level in in_time(self._levels(self.order if order is None else order), deadline):
            self._admit(self.broken(level), self._instance.table.earlier, deadline, bare=True)
            if len(faulty := self.faulty(level)):
                self.mend(faulty, deadline)
                self.mend(self.causes.examine(self.exposed(faulty), deadline), deadline)
                self.score.hold_backups()
            self.deferred[level] = False
            short = self.short(level)
            waiting = short[self.history.never_fitted[short]]
            lost = self._lost_backups(self._instance.priority[level[0]]) if len(waiting) else 0.0
            if lost:
                self.deferred[waiting] = True
                short = self.short(level)
            if costs is None:
                short = self._without_shortcuts(short, deadline)
            self._admit(short, self._instance.bandwidth, deadline, costs=costs)
            if lost:
                with self._routing.holding(lost):
                    self.router.route(waiting, self._instance.bandwidth[waiting], deadline, costs=costs)

    def _lost_backups(self, priority: int) -> float:
        """The Mb/s of this priority or a higher one that is degraded: no pool needs more spare for it."""
        routing = self._routing
        flows = routing.active(
            np.flatnonzero(self._instance.table.protected & (self._instance.priority <= priority))
        )
        return float(routing.flows.bandwidth[flows] @ routing.is_degraded(flows, self.history.had_protection))

    def top_up(self, deadline: Deadline) -> bool:
        """Use the room that the last changes have left. Returns whether more is carried for it."""
        routing = self._routing
        before = self.short(self.order)
        self.router.route(before, self._instance.bandwidth[before], deadline)
        flows = routing.active(self.order)
        self.mend(self.in_order(routing.flows.demand[flows[routing.flows.excess[flows] > 0]]), deadline)
        return len(self.short(before)) < len(before)

    def relax_groups(self, deadline: Deadline) -> None:
        """Carry the members of relaxable groups that are still short, on paths that share the least."""
        relations = self.router.relations
        members = self.order[relations.relaxable[self.order]]
        with relations.relaxed():
            for level in self._levels(members):
                self._admit(self.broken(level), self._instance.table.earlier, deadline, bare=True)
                self._admit(self.short(level), self._instance.bandwidth, deadline)
                self.mend(self.exposed(level), deadline)
        relations.mark_off_policy(self._routing.active(members))

    def dropped(self) -> Ints:
        """The demands on one path that were flowing and are not carried, in order."""
        demands = self.order[
            (self.score.claims[self.order, FLOWING] > 0) & ~self._instance.table.splits[self.order]
        ]
        return np.asarray(demands[self._routing.ledger.flow_of[demands] < 0])

    def reinstate_dropped(self) -> None:
        """Give such a demand its old path back if only what it outranks is in the way.

        A pre-emption can turn out needless once other demands have moved. This takes no search, so the
        promise that flowing traffic is torn down only for more important traffic holds whatever the time.
        """
        priority = self._instance.priority
        done = -1
        while len(dropped := self.dropped()) and priority[dropped[-1]] > done:
            done = priority[dropped][priority[dropped] > done][0]
            self.score.attempt(
                np.flatnonzero(priority >= done), partial(self._reinstate, dropped[priority[dropped] == done])
            )

    def _reinstate(self, dropped: Ints) -> None:
        routing = self._routing
        priority = self._instance.priority
        earlier = self._instance.table.earlier
        flows = routing.active(np.flatnonzero(priority >= priority[dropped[0]]))
        flows = flows[np.argsort(priority[routing.flows.demand[flows]], kind="stable")]
        owner = routing.flows.demand[flows]
        sizes = routing.flows.bandwidth[flows]
        is_peer = (priority[owner] == priority[dropped[0]]) & (earlier[owner] != NEW)
        carried = routing.ledger.carried[owner]
        has_grown = is_peer & (carried > earlier[owner] * (1 + DUST))
        as_before = (
            np.where(self._instance.table.splits[owner], sizes / np.maximum(carried, 1e-300), 1.0)
            * earlier[owner]
        )
        peers = (
            flows[is_peer & ~has_grown],
            routing.copies(flows[has_grown], as_before[has_grown], with_backups=True),
        )
        returning = routing.flows.previous[dropped[~self.router.relations.bound[dropped]]]
        routing.release(flows)
        routing.admit(np.concatenate([*peers, returning]))
        if (routing.ledger.flow_of[dropped] < 0).all():
            routing.restore(np.unique(owner), flows)
            return
        self.router.readmit(flows[~is_peer])
        broken = self.broken(self.order[priority[self.order] >= priority[dropped[0]]])
        self.router.route(broken, earlier[broken], bare=True)

    def serve(self, demands: Ints, deadline: Deadline, costs: ArcCosts | None = None) -> None:
        """Give a few demands, in order, all that they lack and that there is room for."""
        broken = self.broken(demands)
        self.router.route(broken, self._instance.table.earlier[broken], deadline, bare=True, costs=costs)
        whole = demands[~self._instance.table.splits[demands]]
        self.mend(self.faulty(whole), deadline, costs)
        short = self.short(demands)
        self.router.route(short, self._instance.bandwidth[short], deadline, costs=costs)

    def mend(self, demands: Ints, deadline: Deadline, costs: ArcCosts | None = None) -> None:
        """Move carried demands to flows with fewer faults, where there is room."""
        routing = self._routing
        splits = self._instance.table.splits[demands]
        whole = demands[~splits]
        self.router.route(whole, routing.ledger.carried[whole], deadline, costs=costs)
        flows = routing.active(whole)
        # To lose a backup is the price of keeping to the constraints; one that has none loses nothing.
        may_go_bare = routing.is_underprotected(flows) & (routing.flows.faults[flows] > 0)
        exposed = routing.flows.demand[flows[may_go_bare | (routing.flows.strays[flows] >= STRAY_PATH)]]
        self.router.route(exposed, routing.ledger.carried[exposed], deadline, bare=True, costs=costs)
        parts = demands[splits]
        if len(parts) and self._reroute_parts(np.sort(parts), deadline) < 0:
            for demand in parts[:, None]:
                if not deadline.expired:
                    self._reroute_parts(demand, deadline)

    def _reroute_parts(self, demands: Ints, deadline: Deadline) -> int:
        """Route the faulty parts of splits again, unless that would carry less of one of them."""
        routing = self._routing
        flows = routing.active(demands)
        sizes = routing.ledger.carried[demands]
        routing.release(flows[routing.rank(flows) > 0])
        self.router.route(demands, sizes, deadline)
        if routing.is_short(demands, sizes).any():
            routing.restore(demands, flows)
            return -1
        return 0

    def _levels(self, demands: Ints) -> list[Ints]:
        """The demands of each priority."""
        starts = np.flatnonzero(np.diff(self._instance.priority[demands])) + 1
        return np.split(demands, starts) if len(demands) else []

    def _admit(
        self,
        demands: Ints,
        sizes: Floats,
        deadline: Deadline,
        *,
        bare: bool = False,
        costs: ArcCosts | None = None,
    ) -> None:
        """Bring demands of one priority up to `sizes`, which is per demand of the request."""
        router = self.router
        routing = self._routing
        router.route(demands, sizes[demands], deadline, bare=bare, costs=costs)
        short = demands[routing.is_short(demands, sizes[demands]) & router.tried[demands]]
        if not len(short):
            return
        retried = self.causes.examine(short, deadline)
        router.route(retried, sizes[retried], deadline, bare=bare, costs=costs)
        short = short[routing.is_short(short, sizes[short]) & (bare | ~self.causes.hopeless[short])]
        if len(short) and not deadline.expired:
            self._preempt(short, sizes[short], deadline, bare=bare)

    def _preempt(self, demands: Ints, sizes: Floats, deadline: Deadline, *, bare: bool) -> None:
        """Route them as if no less important demand were there, and then put back all that still fits."""
        routing = self._routing
        router = self.router
        lesser = self.order[self._instance.priority[self.order] > self._instance.priority[demands[0]]]
        flows = routing.active(lesser)
        if not len(flows):
            return
        # A pool counts twice where working paths must make way, and once where spare is enough.
        rooms = np.stack([routing.room, routing.ledger.available - routing.ledger.working])
        lacking = np.clip(1 - rooms / max(sizes.mean(), 1e-300), 0.0, 1.0).sum(axis=0)
        costs = router.costs._replace(price=TUNING.preemption_price * lacking)
        position = np.zeros(len(self.movable), np.int64)
        position[lesser] = np.arange(len(lesser))
        flows = flows[np.argsort(position[routing.flows.demand[flows]], kind="stable")]

        def displace() -> None:
            routing.release(flows)
            router.route(demands, sizes, deadline, bare=bare, costs=costs)
            router.readmit(flows)
            broken = self.broken(lesser)
            router.route(broken, self._instance.table.earlier[broken], bare=True)

        self.score.attempt(np.union1d(demands, lesser), displace)

    def _without_shortcuts(self, demands: Ints, deadline: Deadline) -> Ints:
        """Of very many demands, put the unprotected on their shortest paths if they fit. Returns the rest."""
        routing = self._routing
        instance = self._instance
        if len(demands) * instance.graph.arc_count <= TUNING.most_work_without_shortcut:
            return demands
        plain = (instance.shortest.hops > 0) & ~self.router.relations.bound & (routing.ledger.flow_of < 0)
        chosen = demands[plain[demands] & (routing.ledger.carried[demands] == 0)]
        batches = [
            chosen[first : first + TUNING.shortcut_batch]
            for first in range(0, len(chosen), TUNING.shortcut_batch)
        ]
        for batch in in_time(batches, deadline):
            flows = routing.add(batch, instance.bandwidth[batch], instance.shortest.take(batch))
            routing.admit(flows[(routing.flows.faults[flows] == 0) & ~self.router.too_deep(flows)])
        self.router.tried[routing.flows.demand[routing.active(chosen)]] = True
        return self.short(demands)
