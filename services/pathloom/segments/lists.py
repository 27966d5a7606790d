"""All the lists that a network has: what they load, what they cost, and the cheapest under given rules."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.ragged import Ragged
from pathloom.network.rules import PathRules
from pathloom.network.sids import NO_SID
from pathloom.problems.segments.steering import SteeringProblem
from pathloom.routing.shortest import tree_to
from pathloom.segments.cheapest import Steps, cheapest_lists, single_steps
from pathloom.segments.limited import Lengths, Limits, cheapest_within_limits, within_limits
from pathloom.segments.table import EcmpTable, arc_loads, build_table, segment_costs, trace_lists

# Room for the pools of one list, as a first guess.
_USUAL_POOLS = 48
_ROUNDING = 1e-12


class Found(NamedTuple):
    """Per demand of a search."""

    cost: Floats  # of the list; infinite if none was found
    lists: Ints
    bound: Floats  # no permitted list costs less


class ListSpace:
    """Arguments called `demands` are arrays of their positions, and `lists` has a padded row for each.

    A *row* is a pool in one of the samples that are watched: row `sample * pools + pool`. A demand's
    `bandwidth` is the greatest of those samples, and its costs are per Mb/s of that.
    """

    def __init__(self, problem: SteeringProblem) -> None:
        """It watches the first sample."""
        self.problem = problem
        self.arcs = problem.graph.arcs
        self.source = problem.demands.source
        self.target = problem.demands.target
        self.table = build_table(self.arcs, problem.sids.igp, problem.up)
        self.max_length = problem.max_delay  # per demand; lowered to its stretch once its rules are known
        self.unusable = self._without_labels()
        self.no_adjacency = np.where(problem.sids.adjacency == NO_SID, np.inf, 0.0)
        self._passes: dict[tuple[int, ...], Bools] = {}
        self._watch(np.zeros(1, np.int64))

    def watching(self, samples: Ints) -> "ListSpace":
        """The same lists, with rows for these of the problem's samples."""
        other = copy.copy(self)
        other._watch(samples)
        return other

    def _watch(self, samples: Ints) -> None:
        self.samples = samples
        self.traffic = self.problem.traffic[:, samples]
        self.bandwidth = self.traffic.max(axis=1)
        size = self.bandwidth[:, None]
        self.profile = np.divide(self.traffic, size, out=np.ones(self.traffic.shape), where=size > 0)
        # Per row.
        self.per_rate = np.tile(self.problem.per_rate, len(samples))
        self.line_rate = np.tile(self.problem.graph.line_rate, len(samples))
        self.existing_load = np.tile(self.problem.graph.load, len(samples))

    def igp_lists(self, demands: Ints) -> Ints:
        return np.repeat(self.target[demands, None], self.problem.max_segments, axis=1)

    def is_policy(self, demands: Ints, lists: Ints) -> Bools:
        return np.asarray(lists[:, 0] != self.target[demands])

    def starts(self, demands: Ints, lists: Ints) -> Ints:
        """The node where each segment starts."""
        ends = lists.copy()
        ends[lists < 0] = self.arcs.head[~lists[lists < 0]]
        return np.column_stack([self.source[demands], ends[:, :-1]])

    def policies(self, lists: Ints) -> Ragged:
        """The segments of each demand without padding, and none for one on the IGP."""
        everyone = np.arange(len(lists))
        used = (lists != self.starts(everyone, lists)) & self.is_policy(everyone, lists)[:, None]
        return Ragged(np.append(0, np.cumsum(used.sum(axis=1))), lists[used])

    def loads(self, demands: Ints, lists: Ints, traffic: Floats, table: EcmpTable | None = None) -> Floats:
        """[sample, pool]: the Mb/s that the demands add. `traffic` has a row for every demand there is."""
        known = self.arcs, table or self.table, self.source[demands], lists
        pools = self.problem.graph.pool_count
        loads = [np.bincount(self.arcs.pool, arc_loads(*known, x[demands]), pools) for x in traffic.T]
        return np.array(loads, np.float64)

    def utilisation(self, lists: Ints) -> Floats:
        """[sample, pool], over all the problem's samples, given a list for every demand."""
        added = self.loads(np.arange(len(lists)), lists, self.problem.traffic)
        return np.asarray((self.problem.graph.load + added) * self.problem.per_rate)

    def igp_arcs(self, demand: int) -> Bools:
        """The arcs that the IGP's route of a demand crosses."""
        distance = self.table.distance
        weight = self.problem.sids.igp.weight
        source = self.source[demand]
        target = self.target[demand]
        through = distance[self.arcs.tail, source] + weight + distance[target, self.arcs.head]
        return np.asarray((through == distance[target, source]) & (through < np.inf))

    def next_routers(self, node: int, target: int) -> set[int]:
        """The next hops of a node towards a target."""
        igp = self.problem.sids.igp
        distance = self.table.distance[target]
        leaving = slice(self.arcs.out_start[node], self.arcs.out_start[node + 1])
        heads = self.arcs.head[leaving]
        found: set[int] = set()
        for head in heads[igp.weight[leaving] + distance[heads] == distance[node]].tolist():
            found |= self.next_routers(head, target) if igp.lan[head] else {head}
        return found

    def footprints(self, demands: Ints, lists: Ints, table: EcmpTable | None = None) -> sparse.csr_array:
        """[list, pool]: the share of its traffic that crosses the pool. `table` may be that of a failure."""
        pool_count = self.problem.graph.pool_count
        known = self.arcs, table or self.table, pool_count, self.source[demands], lists
        room = _USUAL_POOLS * len(demands) + len(self.arcs.pool)
        start = np.zeros(len(demands) + 1, np.int64)
        while True:
            pools = np.empty(room, np.int64)
            shares = np.empty(room)
            if trace_lists(*known, start, pools, shares) == len(demands):
                used = slice(start[-1])
                return sparse.csr_array((shares[used], pools[used], start), (len(demands), pool_count))
            room *= 4

    def effects(self, demands: Ints, lists: Ints, table: EcmpTable | None = None) -> sparse.csr_array:
        """[list, row]: the utilisation that it adds."""
        shares = self.footprints(demands, lists, table)
        traffic = np.repeat(self.traffic[demands], np.diff(shares.indptr), axis=0)
        added = (shares.data * self.problem.per_rate[shares.indices])[:, None] * traffic
        rows = shares.indices[:, None] + shares.shape[1] * np.arange(len(self.samples))
        entries = added.ravel(), rows.ravel(), shares.indptr.astype(np.int64) * len(self.samples)
        return sparse.csr_array(entries, (len(demands), len(self.per_rate)))

    def segment_costs(self, cost: Floats, *, worst: bool = False) -> Floats:
        """[to, from]: the mean cost over a node segment's branches, or that of the `worst`."""
        return segment_costs(self.arcs, self.table, cost, worst)

    def totals(self, demands: Ints, lists: Ints, by_node: Floats, by_adjacency: Floats) -> Floats:
        """The sum along each list, from a table [to, from] and a value per arc."""
        each = by_node[np.maximum(lists, 0), self.starts(demands, lists)]
        each[lists < 0] = by_adjacency[~lists[lists < 0]]
        return np.asarray(each.sum(axis=1))

    def steps(self, rules: PathRules, cost: Floats, demand: int) -> Steps:
        """What each segment costs a demand, given a cost per arc."""
        masked = rules.masked(cost)
        unusable = self.unusable
        by_adjacency = masked + self.no_adjacency
        if self.problem.failures:
            barred_nodes, barred_arcs = self.problem.survival.barred(demand)
            unusable = unusable + barred_nodes
            by_adjacency += barred_arcs
        by_node, cheapest = single_steps(self.arcs, self.segment_costs(masked), unusable, by_adjacency)
        return Steps(by_node, by_adjacency, cheapest)

    def alike(self, rules: PathRules, cost: Floats, demands: Ints) -> Iterator[tuple[Steps, Ints]]:
        """Those that pay the same for each segment, as positions in `demands` that keep their order.

        cost: [sample, arc]; or one such line, which every demand pays on its whole bandwidth.
        """
        if len(cost) > 1:
            for position, demand in enumerate(demands.tolist()):
                yield self.steps(rules, self.profile[demand] @ cost, demand), np.array([position])
        elif len(demands):
            kind = self.problem.survival.kind[demands] if self.problem.failures else 0 * demands
            order = np.argsort(kind, kind="stable")
            for some in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
                yield self.steps(rules, cost[0], demands[some[0]]), some

    def least_costs(self, steps: Steps, demands: Ints) -> Floats:
        """Hop limits, delay limits and waypoints are left aside. Sort the demands by target."""
        return self._search(steps, demands, np.empty((len(demands), 0), np.int64))

    def cheapest(self, rules: PathRules, steps: Steps, demands: Ints, below: Floats | None = None) -> Found:
        """Sort the demands by target. A search under limits may ignore lists not `below` this cost."""
        lists = self.igp_lists(demands)
        cost = self._search(steps, demands, lists)
        bound = cost.copy()
        over = np.flatnonzero((cost < np.inf) & ~self._within_limits(rules, demands, lists))
        if len(over):
            some = demands[over]
            ceiling = np.full(len(over), np.inf) if below is None else below[over]
            least = ceiling.copy()
            found = self.igp_lists(some)
            known = self.arcs, steps, self.lengths, self._limits(rules, some)
            proved = cheapest_within_limits(*known, self.problem.depth[some], least, found)
            cost[over] = np.where(least < ceiling, least, np.inf)
            lists[over] = found
            bound[over] = np.maximum(bound[over], np.where(proved, least, 0.0))
        return Found(cost, lists, bound)

    def permitted(self, rules: PathRules, demands: Ints, lists: Ints) -> Bools:
        """Whether every branch obeys the rules. A policy also needs SIDs, depth, and to survive."""
        free = rules.masked(np.zeros(len(self.arcs.pool)))
        mean = self.segment_costs(free)
        policy = self.is_policy(demands, lists)
        obeys = mean[self.target[demands], self.source[demands]] == 0
        obeys &= ~self._through_overloaded[self.target[demands], self.source[demands]]
        some = demands[policy]
        rows = lists[policy]
        used = (rows != self.starts(some, rows)).sum(axis=1)
        known = self.totals(some, rows, mean + self.unusable, free + self.no_adjacency) == 0
        if self.problem.failures:
            legs = np.repeat(some, rows.shape[1]), self.starts(some, rows).ravel(), rows.ravel()
            known &= self.problem.survival.survive(*legs).reshape(rows.shape).all(axis=1)
        obeys[policy] = known & (used <= self.problem.depth[some])
        return np.asarray(obeys & self._within_limits(rules, demands, lists))

    def _search(self, steps: Steps, demands: Ints, lists: Ints) -> Floats:
        ends = self.source[demands], self.target[demands]
        return cheapest_lists(self.arcs, steps, *ends, self.problem.depth[demands], lists)

    def _within_limits(self, rules: PathRules, demands: Ints, lists: Ints) -> Bools:
        kept = ~self.problem.limited[demands]
        if not kept.all():
            limits = self._limits(rules, demands[~kept])
            kept[~kept] = within_limits(self.arcs, self.lengths, limits, lists[~kept])
        return kept

    def _limits(self, rules: PathRules, demands: Ints) -> Limits:
        if rules.waypoints not in self._passes:
            nodes = self.problem.graph.node_count
            passes = np.empty((len(rules.waypoints), nodes, nodes), np.bool_)
            for rank, waypoint in enumerate(rules.waypoints):
                share = self.segment_costs(np.where(self.arcs.head == waypoint, 1.0, 0.0))
                passes[rank] = np.abs(share - 1) < _ROUNDING
            self._passes = {rules.waypoints: passes}
        waypoints = np.array(rules.waypoints, np.int64)
        own = self.source[demands], self.problem.max_hops[demands], self.max_length[demands]
        return Limits(*own, waypoints, self._passes[rules.waypoints])

    @cached_property
    def lengths(self) -> Lengths:
        """What limits on hops, delay and stretch are held against."""
        graph = self.problem.graph
        measures = graph.hops, self.problem.length
        worst = [self.segment_costs(measure, worst=True) for measure in measures]
        least = [
            np.array([tree_to(self.arcs, x, node)[0] for node in range(graph.node_count)]) for x in measures
        ]
        return Lengths(worst[0], worst[1], least[0], least[1], self.problem.length, self.table.distance)

    @cached_property
    def _through_overloaded(self) -> Bools:
        """[to, from]: whether the IGP's only way passes a router that would drop the traffic."""
        overloaded = self.problem.graph.node_overloaded
        if not overloaded.any():
            return np.zeros(self.table.distance.shape, np.bool_)
        return np.asarray(
            self.segment_costs(overloaded[self.arcs.tail].astype(np.float64), worst=True) > overloaded
        )

    def _without_labels(self) -> Floats:
        """[to, from]: infinite unless every router on the way has a label for the SID, and takes transit."""
        sids = self.problem.sids
        arcs = self.arcs
        unusable = np.zeros(self.table.distance.shape)
        unusable[sids.index == NO_SID] = np.inf
        narrowest = np.minimum(sids.srgb_size[arcs.tail], sids.srgb_size[arcs.head])
        for size in np.unique(narrowest[narrowest <= sids.index.max(initial=NO_SID)]).tolist():
            beyond = sids.index >= size
            unusable[beyond] += self.segment_costs(np.where(narrowest == size, np.inf, 0.0))[beyond]
        unusable[self._through_overloaded] = np.inf
        np.fill_diagonal(unusable, 0.0)
        return unusable
