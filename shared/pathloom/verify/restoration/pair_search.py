"""The pairs that one demand may use, searched in plain Python: no solver's kernel is trusted.

Sets of failures and of nodes are bit masks. The problems are NP-hard, so all searches of one check draw on
one allowance of steps, and raise TooLargeError when it is spent.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import add, le
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.rules import LENGTH, arc_usage
from pathloom.problems.restoration.request import Path, RestorationProblem
from pathloom.verify.distances import distances_from, distances_to
from pathloom.verify.stretch import lengths_of

# About half a minute. A step is one look at an arc, and a call of scipy counts as this many.
MOST_STEPS, _SCIPY_STEPS = 40_000_000, 400
# A path may fill a link, or reach its length limit, exactly.
_FIT = 1 + 1e-9


Used = tuple[float, ...]  # by a path, of each resource that has a limit


class _Usage(NamedTuple):
    """Of the resources that have a limit."""

    limits: list[float]
    of_arc: list[list[float]]
    most: list[list[float]]  # by node, what a path may have used when it gets there


class TooLargeError(Exception):
    """The allowance of steps is spent."""


class Topology:
    """The graph as lists, and the allowance."""

    def __init__(self, problem: RestorationProblem) -> None:
        graph, failures = problem.graph, problem.failures
        self.problem, self.steps_left = problem, MOST_STEPS
        self.head = graph.arcs.head.tolist()
        self.length, self.width = lengths_of(graph).tolist(), graph.available[graph.arcs.pool] * _FIT
        of_link = [0] * graph.link_count
        for failure, links in enumerate(failures.links):
            for link in links.tolist():
                of_link[link] |= 1 << failure
        self.risks = [of_link[link] for link in graph.arcs.link.tolist()]
        self.node_failure = {node: f for f, node in enumerate(failures.node.tolist()) if node >= 0}

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise TooLargeError


@dataclass(frozen=True, eq=False)
class ArcPrices:
    """What a Mb/s pays, per arc."""

    working: Floats
    backup: Floats
    switched: dict[int, Floats] = field(default_factory=dict)  # by failure of the working path, on the backup
    detours: dict[int, Floats] = field(default_factory=dict)  # a cache, by source and failure


@dataclass(frozen=True, eq=False)
class PairSearch:
    topology: Topology
    demand: int
    bandwidth: float  # that a path must have room for
    max_length: float
    anchor: Path  # the working path, if that is fixed
    listed: Sequence[Path] | None  # the only paths that it may use

    @cached_property
    def ends(self) -> tuple[int, int]:
        demands = self.topology.problem.demands
        return int(demands.source[self.demand]), int(demands.target[self.demand])

    @cached_property
    def own(self) -> int:
        """The failures of its own ends."""
        failure_of = self.topology.node_failure
        return sum(1 << failure_of[end] for end in set(self.ends) if end in failure_of)

    def risks(self, path: Iterable[int]) -> int:
        met = 0
        for arc in path:
            met |= self.topology.risks[arc]
        return met & ~self.own

    @cached_property
    def some_path(self) -> Path | None:
        """A working path."""
        if self.anchor:
            return self.anchor if self._usable[list(self.anchor)].all() else None
        if self.listed is not None:
            return next(iter(self._permitted), None)
        return self._cheapest_path(self._hops, 0, math.inf)[1]

    @cached_property
    def cutting(self) -> int:
        """The failures that every path meets."""
        failures = members(self.risks(self.some_path or ()))
        return sum(1 << f for f in failures if self._cheapest_path(self._hops, 1 << f, math.inf)[1] is None)

    def listed_pairs(self) -> list[tuple[Path, Path]]:
        """Those that share the fewest failures. A path that is alone has no backup."""
        workings = ([self.anchor] if self.some_path else []) if self.anchor else self._permitted
        pairs = [(one, other) for one in workings for other in self._permitted if one != other]
        fewest = min(map(self.shared_count, pairs), default=0)
        return [pair for pair in pairs if self.shared_count(pair) == fewest] or [
            (one, ()) for one in workings
        ]

    def shared_count(self, pair: tuple[Path, Path]) -> int:
        return (self.risks(pair[0]) & self.risks(pair[1] or pair[0])).bit_count()

    def within_limit(self, path: Path) -> bool:
        return path == self.anchor or sum(self.topology.length[arc] for arc in path) <= self.max_length * _FIT

    def can_be_carried(self) -> bool:
        if self.some_path is None or self.topology.problem.best_diversity:
            return self.some_path is not None
        if self.listed is not None:
            return not self.shared_count(self.listed_pairs()[0])
        return not self.cutting and self.has_pair_sharing(0)

    def has_pair_sharing(self, excused: int) -> bool:
        """Whether two paths share no failure but these."""
        assert self.some_path is not None
        if self._cheapest_path(self._hops, self.risks(self.some_path) & ~excused, math.inf)[1] is not None:
            return True
        hops = np.ones(len(self._hops))
        return self.least_price(ArcPrices(hops, 0 * hops), excused, math.inf) < math.inf

    def price_of(self, prices: ArcPrices, working: Path, backup: Path) -> float:
        switching = self.risks(working) & ~self.risks(backup)
        on_backup = self._backup_prices(prices, switching)
        return float(prices.working[list(working)].sum() + on_backup[list(backup)].sum())

    def least_working_price(self, prices: ArcPrices) -> float:
        if self.anchor:
            return float(prices.working[list(self.anchor)].sum())
        return self._cheapest_path(prices.working.tolist(), 0, math.inf)[0]

    def least_price(self, prices: ArcPrices, excused: int, cutoff: float) -> float:
        """Of the pairs that share no failure but the excused ones; `cutoff` if that is less.

        Depth first over the working path. A prefix costs at least its own price, that of the best backup
        for its failures so far, and the least that the arcs ahead and their own failures can add.
        """
        topology, (source, target) = self.topology, self.ends
        graph = topology.problem.graph
        working = prices.working.tolist()

        def with_backup(path: Path) -> float:
            own, failures = sum(working[arc] for arc in path), self.risks(path) & ~excused
            per_arc = self._backup_prices(prices, failures).tolist()
            return float(own + self._cheapest_path(per_arc, failures, cutoff - own)[0])

        if self.anchor:
            return min(with_backup(self.anchor), cutoff) if self.some_path else cutoff
        step = np.where(self._usable, prices.working + self._detours(prices, excused), np.inf)
        ahead = distances_to(graph, step, target).tolist()
        topology.spend(_SCIPY_STEPS + len(working))
        steps, stops = step.tolist(), self._stops
        stack: list[tuple[float, Path, int, int, Used]] = [
            (ahead[source], (), 1 << source, 0, (0.0,) * len(self._usage.limits))
        ]
        while stack:
            bound, path, passed, leg, used = stack.pop()
            price = with_backup(path) if bound < cutoff and path else 0.0
            if max(bound, price) >= cutoff:
                continue
            if leg == len(stops):
                cutoff = price
                continue
            branches = []
            for arc in self._leaving[topology.head[path[-1]] if path else source]:
                head = topology.head[arc]
                if passed >> head & 1 or (head in stops and head != stops[leg]):
                    continue
                if (later := self._extended(used, arc)) is not None:
                    reached = (*path, arc), passed | 1 << head, leg + (head == stops[leg]), later
                    branches.append((price + steps[arc] + ahead[head], *reached))
            stack += sorted(branches, reverse=True)
        return cutoff

    @cached_property
    def _usable(self) -> np.ndarray:
        allowed = self.topology.problem.demands.rules_of(self.demand).allowed
        return np.asarray(allowed & (self.topology.width >= self.bandwidth))

    @cached_property
    def _hops(self) -> list[float]:
        return [1.0] * len(self.topology.head)

    @cached_property
    def _leaving(self) -> list[list[int]]:
        self.topology.spend(len(self._hops))
        usable, start = self._usable.tolist(), self.topology.problem.graph.arcs.out_start.tolist()
        return [[arc for arc in range(first, end) if usable[arc]] for first, end in itertools.pairwise(start)]

    @cached_property
    def _stops(self) -> list[int]:
        """The nodes that a path must reach in turn, after its source."""
        waypoints = self.topology.problem.demands.rules_of(self.demand).waypoints
        return [stop for stop, _ in itertools.groupby((self.ends[0], *waypoints, self.ends[1]))][1:]

    @cached_property
    def _permitted(self) -> list[Path]:
        problem = self.topology.problem
        rules = problem.demands.rules_of(self.demand)
        return [
            path
            for path in dict.fromkeys(self.listed or ())
            if self._usable[list(path)].all()
            and self.within_limit(path)
            and rules.permits(problem.graph, np.array(path, np.int64))
        ]

    @cached_property
    def _usage(self) -> _Usage:
        problem = self.topology.problem
        graph = problem.graph
        limits = problem.demands.rules_of(self.demand).limits.copy()
        limits[LENGTH] = self.max_length * _FIT
        limited = np.flatnonzero(limits < math.inf)
        if not len(limited):
            return _Usage([], [], [])
        self.topology.spend(_SCIPY_STEPS)
        most = np.tile(limits, (graph.node_count, 1))
        if self.max_length < math.inf:
            most[:, LENGTH] -= distances_to(graph, lengths_of(graph), self.ends[1])
        return _Usage(
            limits[limited].tolist(), arc_usage(graph)[:, limited].tolist(), most[:, limited].tolist()
        )

    def _extended(self, used: Used, arc: int) -> Used | None:
        """What a path has used once it takes this arc too; None if it then cannot keep to the limits."""
        if not used:
            return used
        usage = self._usage
        later = tuple(map(add, used, usage.of_arc[arc]))
        return later if all(map(le, later, usage.most[self.topology.head[arc]])) else None

    def _backup_prices(self, prices: ArcPrices, failures: int) -> Floats:
        return sum((prices.switched[f] for f in members(failures) if f in prices.switched), prices.backup)

    def _detours(self, prices: ArcPrices, excused: int) -> Floats:
        """Per arc, the least that the failures of its link and of its head add to any backup."""
        topology, graph = self.topology, self.topology.problem.graph
        source, target = self.ends
        least = np.zeros(len(topology.problem.failures) + 1)  # the last is for nodes that do not fail
        for failure, per_arc in prices.switched.items():
            key = source * len(least) + failure
            if key not in prices.detours:
                topology.spend(_SCIPY_STEPS + len(per_arc))
                surviving = np.where(topology.problem.failures.surviving_arcs(failure), per_arc, np.inf)
                prices.detours[key] = distances_from(graph, surviving, source)
            if not (excused | self.own) >> failure & 1:
                least[failure] = prices.detours[key][target]
        head_failure = [topology.node_failure.get(head, -1) for head in topology.head]
        return least[graph.arcs.link] + least[head_failure]

    def _cheapest_path(self, per_arc: list[float], failed: int, cutoff: float) -> tuple[float, Path | None]:
        """Among the paths that survive these failures. Without one below `cutoff`, infinity and None.

        Labels are settled cheapest first. With waypoints, one dominates only if it passed no other nodes.
        """
        topology, stops, leaving = self.topology, self._stops, self._leaving
        source = self.ends[0]
        settled: dict[tuple[int, int], list[tuple[Used, int]]] = {}
        heap: list[tuple[float, int, int, int, Used, int, Path]] = [
            (0.0, 0, source, 0, (0.0,) * len(self._usage.limits), 1 << source, ())
        ]
        while heap:
            spent, hops, node, leg, used, passed, path = heapq.heappop(heap)
            if leg == len(stops):
                return spent, path
            blocked = passed if len(stops) > 1 else 0
            rivals = settled.setdefault((node, leg), [])
            topology.spend(len(rivals) + len(leaving[node]))
            if any(not theirs & ~blocked and all(map(le, less, used)) for less, theirs in rivals):
                continue
            rivals.append((used, blocked))
            for arc in leaving[node]:
                head = topology.head[arc]
                price = spent + per_arc[arc]
                if price >= cutoff or passed >> head & 1 or topology.risks[arc] & failed:
                    continue
                in_turn = head == stops[leg] or head not in stops
                if in_turn and (later := self._extended(used, arc)) is not None:
                    reached = head, leg + (head == stops[leg]), later, passed | 1 << head, (*path, arc)
                    heapq.heappush(heap, (price, hops + 1, *reached))
        return math.inf, None


def members(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found
