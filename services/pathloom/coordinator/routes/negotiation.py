"""Makes room for what greedy admission left wanting, by moving other demands of any kind or priority.

Pools that turn out to be short grow dearer, and the flows on them are ripped up and rerouted at those
prices (McMurchie and Ebeling, "PathFinder", 1995). Where that stalls, the demands around the full pools
are solved together exactly, which is a large neighbourhood search (Shaw, 1998). A small request is one
such neighbourhood. Every step keeps the routing valid, and is undone if `Score` finds it worse.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.flows import BACKUP, EARLIER_TRAFFIC, NEW_TRAFFIC, TOO_LONG, WORKING
from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.joint import solve_jointly
from pathloom.coordinator.routes.search import DUST, ArcCosts
from pathloom.engine.cheapest import cheapest_paths
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.clock import CLOCK
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """How many demands a step moves, how prices rise, and when a method has stalled."""

    # A request on a small network with up to this many demands is solved whole, for at most these seconds.
    most_solved_whole: int = 40
    whole_seconds: float = 3.0
    # An exact step: how many demands it takes in at first, how many of those are other short ones, the factor
    # by which it grows or shrinks, and its seconds.
    neighbours: int = 14
    fellows: int = 3
    growth: float = 1.25
    neighbourhood_seconds: float = 0.5
    most_ripped: int = 64
    # Steps in a row without a gain, after which a method has stalled: for a quick search, and a patient one.
    rip_up_patience: tuple[int, int] = 25, 400
    exact_patience: tuple[int, int] = 1, 12
    # Nor is a method tried more than this often for each wanting demand.
    tries_each: int = 30
    # The share of its bandwidth that ripping up a backup is expected to free.
    backup_yield: float = 0.3
    # What a pool's price gains each time that it is short, and the share of it that survives each step.
    price_step: float = 0.5
    price_decay: float = 0.97
    # What a pool without room costs a demand that looks for the way with least in it, where a hop costs about
    # 1.
    blocked_price: float = 4.0
    # A pool with less than this share free counts as full, when everything is routed again.
    full: float = 0.02
    # A flow that is too long gets a second opinion from the listed candidates, if there are no more than
    # this.
    most_second_opinions: int = 20
    # Backups are sought again after each of this many parts of the flows has been compacted.
    compacted_parts: int = 8


TUNING = Tuning()


class Negotiation:
    def __init__(self, admission: Admission, seed: int) -> None:
        self._admission = admission
        self._router = admission.router
        self._score = admission.score
        self._routing = admission.router.routing
        self._instance = admission.router.routing.instance
        self._random = np.random.default_rng(seed)
        self._price = np.zeros(self._instance.graph.pool_count)
        self._neighbours = float(TUNING.neighbours)
        self.exhaustive = False  # whether it is proved that no routing carries more, by priority
        self.interrupted = False  # whether the last search ended for lack of time

    def restore_broken(self, deadline: Deadline, patient: bool) -> None:
        """For traffic of the previous plan alone, before anything else takes its room."""
        admission = self._admission
        live = admission.order[self._instance.table.earlier[admission.order] != NEW]
        self._search(live, lambda: self._reachable(admission.broken(live), bare=True), deadline, patient)

    def improve(self, deadline: Deadline, patient: bool) -> bool:
        """For all that is short or faulty. Returns whether anything was gained."""
        before = self._score.measures(everything := np.sort(self._admission.order))
        demands = self._admission.order[~self._admission.deferred[self._admission.order]]
        self.exhaustive = self._search(demands, self._wanting, deadline, patient) and len(demands) == len(
            everything
        )
        return not np.array_equal(before, self._score.measures(everything))

    def regain_backups(self, deadline: Deadline) -> None:
        """Take traffic off the detours of a failure that is over, until the lost backups fit again.

        The flows that take the most room go first, a part at a time, so that few move without need.
        """
        admission = self._admission
        routing = self._routing
        demands = np.sort(admission.order[~self._instance.table.splits[admission.order]])

        def compact() -> None:
            flows = routing.active(demands)
            hops = routing.lists(flows, WORKING).hops + routing.lists(flows, BACKUP).hops
            order = routing.flows.demand[flows[np.argsort(-hops * routing.flows.bandwidth[flows])]]
            for part in np.array_split(order, TUNING.compacted_parts):
                if deadline.expired or not len(exposed := admission.exposed(admission.order)):
                    return
                self._router.compact(part, deadline)
                admission.mend(exposed, deadline)

        while len(admission.exposed(demands)) and not deadline.expired:
            if self._score.attempt(demands, compact) <= 0:
                return
            self._score.hold_backups()

    def rebuild(self, deadline: Deadline, seconds: float) -> None:
        """Route everything again at rising prices, while that helps. One round takes about `seconds`.

        The rounds take turns: one admits first what crosses the fewest full pools, which carries the most
        through an overloaded network, and one what was left out, which finishes a network that nearly fits.
        """
        admission = self._admission
        routing = self._routing
        instance = self._instance
        demands = admission.order
        price = np.zeros(instance.graph.pool_count)
        failures = 0
        missing = instance.bandwidth[demands].sum() - routing.ledger.carried[demands].sum()
        cheapest_first = missing > TUNING.full * instance.bandwidth[demands].sum()
        while failures < 2 and deadline.remaining > seconds and len(short := admission.short(demands)):
            started = CLOCK.now()
            price += routing.working_room() < TUNING.full * routing.ledger.available
            if cheapest_first:
                unruled = replace(
                    instance.problem.demands.take(demands), rule=np.zeros(len(demands), np.int64)
                )
                key = cheapest_paths(instance.graph, unruled, price[instance.graph.arcs.pool])[0]
            else:
                key = np.where(np.isin(demands, short), 0.0, 1.0)
            order = demands[np.lexsort((key, instance.priority[demands]))]
            costs = self._router.costs._replace(price=price, balance=np.ones(2))

            def start_again(order: Ints = order, costs: ArcCosts = costs) -> None:
                routing.release(routing.active(demands))
                admission.admit_all(deadline, order, costs)

            if self._score.attempt(np.sort(demands), start_again) > 0:
                failures = 0
            else:
                failures = failures + 1
                cheapest_first = not cheapest_first
            seconds = CLOCK.now() - started

    def _search(self, demands: Ints, wanting: Callable[[], Ints], deadline: Deadline, patient: bool) -> bool:
        """Returns whether the routing of `demands` is proved the best."""
        self.interrupted = False
        if (
            self.is_small
            and len(wanting())
            and self._solve(np.sort(demands), deadline.within(TUNING.whole_seconds))[1]
        ):
            return True
        methods = (
            (self._rip_up, TUNING.rip_up_patience[patient]),
            (self._solve_around, TUNING.exact_patience[patient]),
        )
        while any([self._run(method, wanting, patience, deadline) for method, patience in methods]):  # noqa: C419 - both run
            pass
        return False

    @property
    def is_small(self) -> bool:
        return (
            self._router.candidates.network_is_small
            and len(self._admission.order) <= TUNING.most_solved_whole
        )

    def _run(
        self,
        method: Callable[[int, Deadline], int],
        wanting: Callable[[], Ints],
        patience: int,
        deadline: Deadline,
    ) -> bool:
        """Apply a method to each wanting demand in turn, round after round, until it stalls."""
        gained = False
        failures = 0
        while len(targets := wanting()):
            for demand in targets.tolist():
                self.interrupted |= deadline.expired
                if self.interrupted or failures >= min(patience, TUNING.tries_each * len(targets)):
                    return gained
                if method(demand, deadline) > 0:
                    gained = True
                    failures = 0
                else:
                    failures += 1
        return gained

    def _wanting(self) -> Ints:
        """The demands that moving others might help: broken ones first, and faulty ones last."""
        admission = self._admission
        routing = self._routing
        faulty = admission.faulty(admission.order)
        if not self.is_small:
            flows = routing.active(faulty)
            too_long = routing.flows.demand[flows[routing.rank(flows) == TOO_LONG]]
            if len(too_long) <= TUNING.most_second_opinions:
                self._router.uses_candidates[too_long[self._instance.table.protected[too_long]]] = True
            best = self._router.propose(faulty, self._path_sizes(faulty), alone=True)
            worst = np.zeros(len(admission.movable), np.int64)
            np.maximum.at(worst, routing.flows.demand[flows], routing.rank(flows))
            faulty = faulty[(best >= 0) & (routing.rank(best) < worst[faulty])]
        broken = self._reachable(admission.broken(admission.order), bare=True)
        targets = np.concatenate([broken, admission.short(admission.order), faulty])
        return targets[np.sort(np.unique(targets, return_index=True)[1])]

    def _reachable(self, demands: Ints, *, bare: bool) -> Ints:
        """Those whose earlier traffic would fit alone."""
        table = self._instance.table
        sizes = table.earlier[demands] * np.where(table.splits[demands], DUST, 1.0)
        return demands[self._router.propose(demands, sizes, alone=True, bare=bare) >= 0]

    def _path_sizes(self, demands: Ints) -> Floats:
        return self._routing.ledger.carried[demands] * np.where(
            self._instance.table.splits[demands], DUST, 1.0
        )

    def _rip_up(self, demand: int, deadline: Deadline) -> int:
        admission = self._admission
        routing = self._routing
        own = np.array([demand])
        others = self._router.relations.with_related(np.union1d(self._in_the_way(demand, 0), own))
        others = admission.in_order(others[others != demand])
        costs = self._router.costs._replace(price=self._price)

        def reroute() -> None:
            flows = routing.active(others)
            routing.release(flows)
            if self._instance.table.splits[demand]:
                admission.mend(admission.faulty(own), deadline)
            admission.serve(own, deadline, costs)
            self._router.readmit(flows)
            admission.serve(others, deadline, costs)

        return self._score.attempt(np.union1d(others, own), reroute)

    def _solve_around(self, demand: int, deadline: Deadline) -> int:
        """Half the neighbourhood is in the way of this demand and a few others that are short, and the rest
        is in the way of those. It grows while it is solved in time to no avail, and shrinks if it is not."""
        admission = self._admission
        size = int(self._neighbours)
        fellows = self._random.permutation(admission.short(admission.order))[: TUNING.fellows]
        chosen = dict.fromkeys(
            [demand, *self._in_the_way(demand, size // 2)[: size // 2].tolist(), *fellows.tolist()]
        )
        for member in self._random.permutation(list(chosen)).tolist():
            if len(chosen) < size:
                chosen |= dict.fromkeys(self._in_the_way(member, max(size // 4, 2)).tolist())
        demands = self._router.relations.with_related(np.unique(list(chosen)[:size]))
        started = CLOCK.now()
        until = deadline.within(TUNING.neighbourhood_seconds)
        verdict = self._solve(demands, until)[0]
        if CLOCK.now() - started > TUNING.neighbourhood_seconds / 2:
            self._neighbours = max(self._neighbours / TUNING.growth, TUNING.neighbours / 2)
        elif verdict <= 0:
            self._neighbours = min(self._neighbours * TUNING.growth, len(admission.order))
        return verdict

    def _solve(self, demands: Ints, deadline: Deadline) -> tuple[int, bool]:
        """The verdict of `Score.attempt`, and whether the routing is proved the best.

        The program knows no order of moves. If its answer would interrupt traffic, that stays where it is
        and the others are solved again.
        """
        proofs: list[bool] = []
        verdict = self._score.attempt(
            demands, lambda: proofs.append(solve_jointly(self._admission, demands, self._random, deadline))
        )
        others = np.setdiff1d(demands, self._router.relations.with_related(self._score.spared))
        if 0 < len(others) < len(demands) and not deadline.expired:
            return self._solve(others, deadline)[0], False
        return verdict, proofs[0] and verdict >= 0

    def _in_the_way(self, demand: int, count: int) -> Ints:
        """Demands on the full pools of the way that has least in it, drawn at random by size.

        They are `count` in number or, if that is 0, about as many as it takes to make room.
        """
        routing = self._routing
        instance = self._instance
        own = np.array([demand])
        broken = len(self._admission.broken(own)) > 0
        short = len(self._admission.short(own)) > 0
        size = instance.table.earlier if broken else instance.bandwidth if short else routing.ledger.carried
        needed = size[demand] - (
            routing.ledger.carried[demand] if instance.table.splits[demand] and short else 0
        )
        lacking = needed - routing.working_room(EARLIER_TRAFFIC if broken else NEW_TRAFFIC)
        blocked = (
            (lacking > 0) * (1 + lacking / max(needed, 1e-300)) * self._random.exponential(size=len(lacking))
        )
        costs = self._router.costs._replace(
            price=self._price + TUNING.blocked_price * np.minimum(blocked, 1e3)
        )
        (way,) = self._router.propose(own, np.array([needed]), alone=True, bare=broken, costs=costs)
        if way < 0:
            return own[:0]
        pool_of = instance.graph.arcs.pool
        pools = np.unique(pool_of[[*routing.path(way), *routing.path(way, BACKUP)]])
        pools = pools[lacking[pools] > 0]
        self._price *= TUNING.price_decay
        self._price[pools] += TUNING.price_step

        flows = routing.active()
        full = np.isin(pool_of, pools)
        flows = flows[routing.crossing(flows, WORKING, full) | routing.crossing(flows, BACKUP, full)]
        flows = flows[
            self._admission.movable[routing.flows.demand[flows]] & (routing.flows.bandwidth[flows] > 0)
        ]
        flows = flows[np.argsort(self._random.exponential(size=len(flows)) / routing.flows.bandwidth[flows])]
        chosen = np.zeros(len(flows), np.bool_)
        for pool in pools.tolist():
            working = routing.crossing(flows, WORKING, pool_of == pool)
            users = np.flatnonzero(working | routing.crossing(flows, BACKUP, pool_of == pool))
            # A shared backup frees spare only if its failure is the worst one, so it counts for little.
            freed = np.cumsum(
                routing.flows.bandwidth[flows[users]] * np.where(working[users], 1.0, TUNING.backup_yield)
            )
            enough = freed.searchsorted(lacking[pool] * self._random.uniform(1, 2)) + 1
            chosen[users[: -(-count // len(pools)) if count else enough]] = True
        return np.asarray(routing.flows.demand[flows[chosen][: TUNING.most_ripped]])
