"""A steering of all periods that only ever gets better: every stage sets ceilings, and has them met.

Failures are many, and few of them matter. So only those are *watched* that some steering has been found
to overload, and a steering is *confirmed* against all of them before it is given out.
"""

import copy
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.segments.failures import failure_peaks
from pathloom.segments.goal import Goal
from pathloom.segments.local.ledger import (
    CHANGED_LISTS,
    CHANGED_SEGMENTS,
    CHANGES,
    DETOUR,
    PER_PERIOD,
    POLICIES,
    Costs,
    Ledger,
    Scene,
    Scratch,
    count_all,
)
from pathloom.segments.local.moves import meet_ceilings, move_each
from pathloom.segments.local.scenarios import failure_table, stack_freedom, stack_topologies, stack_traffic
from pathloom.segments.tuning import Tuning
from pathloom.solver.deadline import Deadline

# Sums of loads differ by this much with their order.
ROUNDING = 1e-10
# Operations between two looks at the clock.
_WORK_AT_ONCE = 10_000_000
# No fee outweighs a penalty of this weight.
_WALL = 1e30
# How far ceilings go back towards those last confirmed, to mend a steering that overloads a failure.
_RETREATS = (0.0, 0.1, 0.5)


class Ceilings(NamedTuple):
    """What a stage asks for. The request's own limits hold besides."""

    pools: Floats  # [period, pool]
    changes: float = np.inf
    detour: float = np.inf


class LocalSearch:
    """`goals` has one for each period. `lists` are always [period, demand, segment]."""

    def __init__(self, goals: list[Goal], start: Ints, tuning: Tuning, seed: int) -> None:
        """A limit of the request that `start` exceeds is taken to be where `start` has it."""
        self._spaces = [goal.space for goal in goals]
        self._tuning = tuning
        self._rng = np.random.default_rng(seed)
        self._traffic = stack_traffic(goals)
        self._freedom = stack_freedom(goals)
        self._counts = POLICIES + PER_PERIOD * len(goals)
        self._watched = [(period, -1) for period in range(len(goals))]
        self._tables = [space.table for space in self._spaces]
        self._igp_weights = [space.problem.sids.igp.weight for space in self._spaces]
        self._stack()
        self._best = self._ledger(start)
        self.moves = 0
        self.blame = np.ones(self.peaks.shape)  # [period, pool]: the weights that the last failure left

        wanted = np.full(self._counts, np.inf)
        for period, space in enumerate(self._spaces):
            wanted[PER_PERIOD * period + POLICIES] = space.problem.max_policies
            wanted[PER_PERIOD * period + CHANGED_LISTS] = space.problem.max_changes
            wanted[PER_PERIOD * period + CHANGED_SEGMENTS] = space.problem.max_segment_changes
        everyone = np.arange(start.shape[1])
        self.igp_failure_peak = self._worst_failures(np.array([x.igp_lists(everyone) for x in self._spaces]))
        self._wanted = wanted, self.igp_failure_peak
        at_start = self._worst_failures(start) if self.policies else self.igp_failure_peak
        self.failure_peak = at_start  # per period, of the steering last confirmed
        self._limits = np.maximum(wanted, self._best.value[: self._counts])
        self.failure_limit = np.maximum(self.igp_failure_peak, at_start)
        self._met = Ceilings(np.full(self.peaks.shape, self.peak))
        self._confirmed = start, self._met

    @property
    def lists(self) -> Ints:
        """Of the best steering."""
        return self._best.lists

    @property
    def load(self) -> Floats:
        """[period, pool, sample]: its utilisation."""
        return self._best.load[: len(self._spaces)]

    @property
    def peaks(self) -> Floats:
        """[period, pool]: its utilisation in the worst sample."""
        return self._planned(self._best.value)

    @property
    def peak(self) -> float:
        """The greatest of `peaks`."""
        return float(self.peaks.max(initial=0))

    @property
    def policies(self) -> int:
        """In all periods."""
        return round(float(self._best.value[POLICIES : self._counts : PER_PERIOD].sum()))

    @property
    def changes(self) -> float:
        """From what is installed, and from each period to the next."""
        return float(self._best.value[CHANGES])

    @property
    def detour(self) -> float:
        """The sum of Mb/s times the mean length that the policies add."""
        return float(self._best.value[DETOUR])

    @property
    def is_within_limits(self) -> bool:
        """Whether it is held to the request's limits on changes and failures, and not to laxer ones."""
        return bool(
            (self._limits == self._wanted[0]).all()
            and (self.failure_limit <= self._wanted[1] * (1 + ROUNDING)).all()
        )

    def mend(self, effort: int, deadline: Deadline) -> None:
        """Try to meet the request's limits where the start does not, at any peak."""
        lax = self._limits, self.failure_limit
        self._limits, self.failure_limit = self._wanted
        anything = Ceilings(np.full(self.peaks.shape, np.inf))
        mended = self.meet(anything, effort, deadline)
        while mended and self._watch_overloads():
            mended = not deadline.expired and self.meet(anything, effort, deadline)
        if mended and self._is_safe:
            self._met = Ceilings(np.full(self.peaks.shape, self.peak))
            self._confirmed = self.lists, self._met
        else:
            self._limits, self.failure_limit = lax
            self._revert()

    def meet(self, ceilings: Ceilings, effort: int, deadline: Deadline, start: Ints | None = None) -> bool:
        """Look for a steering within the ceilings, from the best or from `start`, and make it the best."""
        scene = self._scene(ceilings, start)
        weight = scene.costs.weight
        # A short attempt has to raise the weights fast, and a long one does better if it does not.
        growth = 1 + 3 / np.sqrt(max(effort, 1))
        while (over := (scene.ledger.value > scene.costs.ceiling).any()) and effort > 0:
            if deadline.expired:
                break
            moves = min(effort, self._moves_at_once)
            made = meet_ceilings(
                scene, moves, growth, self._tuning.widest_beam, int(self._rng.integers(2**31))
            )
            self.moves += made
            effort -= made
        if over:
            self.blame = self._planned(weight)
        else:
            self._best = scene.ledger
            self._met = ceilings
        return not over

    def tidy(self, ceilings: Ceilings, deadline: Deadline) -> None:
        """Give each changed list in turn, largest first, the fewest changes and then the least detour that
        the ceilings leave room for. They must be met already."""
        scene = self._scene(ceilings)
        scene.costs.weight[:] = _WALL
        scene.costs.fee[:] = 0.0
        scene.costs.fee[CHANGES] = 1.0
        scene.costs.fee[DETOUR] = 1e-4 / self._longest_detour
        self._move_each(scene, self._runs(changed=True), self._tuning.widest_beam, deadline)
        self._met = ceilings

    def release(self, ceilings: Floats, margin: float, deadline: Deadline) -> None:
        """Remove the policies that merely stay on, where the pools that take their traffic then keep this
        share below their `ceilings`, which are [period, pool]."""
        spans = self._runs(changed=False)
        if not len(spans) or margin >= 1:
            return
        room = Ceilings(np.maximum(self.peaks, ceilings * (1 - margin)))
        # Two policies may each be needed only because of the other.
        together = self.lists.copy()
        for demand, first, last in spans.tolist():
            free = first + np.flatnonzero(~self._freedom.forced[first : last + 1, demand])
            together[free, demand] = self._traffic.target[demand]
        if not self.meet(room, 0, deadline, together):
            scene = self._scene(room)
            scene.costs.weight[:] = _WALL
            scene.costs.fee[:] = 0.0
            scene.costs.fee[POLICIES : self._counts : PER_PERIOD] = 1.0
            self._move_each(scene, np.concatenate([spans, spans]), 0, deadline)

    def confirm(self, effort: int, deadline: Deadline) -> None:
        """Try the best steering under every failure. One that cannot be mended gives way to the last that
        was confirmed."""
        lists, safe = self._confirmed
        if (self.lists == lists).all():
            self._confirmed = lists, self._met
            return
        while self._watch_overloads():
            if deadline.expired or not any(self.meet(x, effort, deadline) for x in _between(self._met, safe)):
                break
        if self._is_safe:
            self._confirmed = self.lists, self._met
        else:
            self._revert()

    @property
    def _is_safe(self) -> bool:
        return bool((self.failure_peak <= self.failure_limit * (1 + 2 * ROUNDING)).all())

    def _revert(self) -> None:
        lists, self._met = self._confirmed
        self._best = self._ledger(lists)
        self.failure_peak = self._worst_failures(lists)

    def _worst_failures(self, lists: Ints) -> Floats:
        return np.array([x.max(initial=0) for x in map(failure_peaks, self._spaces, lists)])

    def _watch_overloads(self) -> bool:
        """Find `failure_peak`, and watch the worst failures over the limit. Says whether any is new."""
        peaks = np.array(list(map(failure_peaks, self._spaces, self.lists)))
        self.failure_peak = peaks.max(axis=1, initial=0)
        excess = peaks - self.failure_limit[:, None] * (1 + 2 * ROUNDING)
        over = sorted(map(tuple, np.argwhere(excess > 0).tolist()), key=lambda pair: -excess[pair])
        cells = self._tables[0].distance.size + self._best.load[0].size
        room = self._tuning.most_watched_cells // max(cells, 1) - len(self._watched)
        new = [pair for pair in over if pair not in self._watched]
        new = new[: max(min(room, self._tuning.watched_failures), 0)]
        for period, failure in new:
            table, weight = failure_table(self._spaces[period], failure)
            self._watched.append((period, failure))
            self._tables.append(table)
            self._igp_weights.append(weight)
        if new:
            self._stack()
            self._best = self._ledger(self.lists)
        return bool(new)

    def _stack(self) -> None:
        periods = [period for period, _ in self._watched]
        self._topologies = stack_topologies(periods, self._tables, self._igp_weights)
        graph = self._spaces[0].problem.graph
        each = graph.arc_count * self._traffic.rate.shape[2] + 4 * self._tuning.widest_beam * graph.node_count
        self._moves_at_once = 1 + _WORK_AT_ONCE // (1 + len(periods) * each + len(self._traffic.source))

    def _planned(self, per_measure: Floats) -> Floats:
        return per_measure[self._counts :].reshape(len(self._watched), -1)[: len(self._spaces)]

    def _ledger(self, lists: Ints) -> Ledger:
        """Summed afresh."""
        everyone = np.arange(lists.shape[1])
        samples = np.arange(self._traffic.rate.shape[2])
        loads = []
        for (period, _), table in zip(self._watched, self._tables, strict=True):
            space = self._spaces[period]
            graph = space.problem.graph
            up = np.bincount(graph.arcs.pool, table.up, graph.pool_count) > 0
            added = space.loads(everyone, lists[period], space.problem.traffic, table)
            loads.append(((graph.load * up + added) * space.problem.per_rate)[samples % len(added)].T)
        load = np.ascontiguousarray(loads)
        totals = np.zeros(self._counts)
        count_all(self._spaces[0].arcs, self._traffic, lists, totals)
        return Ledger(lists.copy(), load, np.append(totals, load.max(axis=2)))

    @property
    def _longest_detour(self) -> float:
        """Of one demand, roughly."""
        traffic = self._traffic
        return float(traffic.mean.max(axis=1, initial=0).sum() * traffic.length.sum()) or 1.0

    def _scene(self, ceilings: Ceilings, start: Ints | None = None) -> Scene:
        """On a ledger of its own, with the costs of a new attempt."""
        tuning = self._tuning
        counts = self._counts
        graph = self._spaces[0].problem.graph
        ledger = copy.deepcopy(self._best) if start is None else self._ledger(start)
        failed = self.failure_limit[self._topologies.period[len(self._spaces) :]]
        pools = np.append(ceilings.pools, np.repeat(failed, graph.pool_count))
        ceiling = np.append(self._limits, pools * (1 + ROUNDING) + ROUNDING**2 * self.peak)
        ceiling[CHANGES] = ceilings.changes + 1e-6
        ceiling[DETOUR] = ceilings.detour
        level = np.where((pools > 0) & (pools < np.inf), pools, self.peak or 1.0)
        unit = np.append(np.full(counts, tuning.threshold), 1 / level)
        fee = np.zeros(len(unit))
        # What is limited is scarce, and so has a price even while some is left.
        fee[:counts] = tuning.softness * tuning.threshold / np.maximum(ceiling[:counts], 1)
        fee[POLICIES:counts:PER_PERIOD] *= self._limits[POLICIES::PER_PERIOD] < len(self._traffic.source)
        fee[DETOUR] = 1e-4 / self._longest_detour
        if ceilings.detour < np.inf:
            unit[DETOUR] = (
                tuning.threshold * max(self.policies, 1) / (abs(self.detour) or self._longest_detour)
            )
        else:
            planned = slice(counts, counts + ceilings.pools.size)
            fee[planned] = tuning.softness * unit[planned]
        scratch = Scratch(
            waiting=np.zeros(graph.node_count),
            position=np.full(graph.pool_count, -1),
            pools=np.empty(graph.pool_count, np.int64),
            shares=np.empty(graph.pool_count),
            counts=np.empty(counts),
        )
        costs = Costs(ceiling, unit, np.ones(len(unit)), fee, tuning.threshold)
        return Scene(graph.arcs, self._topologies, self._traffic, self._freedom, ledger, costs, scratch)

    def _runs(self, *, changed: bool) -> Ints:
        """Lines of a demand, a period in which it has a `changed` list or else keeps a policy, and the last
        period before its next change; the largest demands first."""
        lists = self.lists
        differs = (lists != np.concatenate([self._traffic.installed[None], lists[:-1]])).any(axis=2)
        last = np.full(differs.shape, len(lists) - 1)
        for period in reversed(range(len(lists) - 1)):
            last[period] = np.where(differs[period + 1], period, last[period + 1])
        first, demand = np.nonzero(
            differs if changed else ~differs & (lists[:, :, 0] != self._traffic.target)
        )
        order = np.argsort(-self._traffic.mean.sum(axis=0)[demand], kind="stable")
        return np.column_stack([demand, first, last[first, demand]])[order]

    def _move_each(self, scene: Scene, spans: Ints, beam: int, deadline: Deadline) -> None:
        for first in range(0, len(spans), self._moves_at_once):
            if deadline.expired:
                break
            move_each(scene, spans[first : first + self._moves_at_once], beam)
        self._best = scene.ledger


def _between(reached: Ceilings, safe: Ceilings) -> list[Ceilings]:
    """`reached`, and ceilings part of the way back to `safe` wherever that is laxer."""
    laxer = np.maximum(safe.pools - reached.pools, 0.0)
    if laxer.any() or safe.changes == np.inf:
        return [reached._replace(pools=reached.pools + share * laxer) for share in _RETREATS]
    return [reached, safe._replace(detour=np.inf)]
