"""A lower bound on the bill of every set of new links that has the `built` ones and any of the `free`.

It looks only at *bottlenecks*: a pool in one state and sample, which some set left short of capacity. With
the built links alone, each lacks an exact amount. A demand leaves the pool only for a path that avoids it
and is no longer, and the first and the last free link on such a path each get half of the demand as their
*relief*; a link that makes such a path alone gets all. If ECMP splits the demand, paths over the pool count
too. Mixed-integer rounding turns relief into modules saved, at most r[l, c] of the k[l] that link l needs.
For any prices 0 <= p <= the module's cost, the rest of the bill is then at least

    p k + the sum over the free links c of min(0, cost[c] - p r[:, c]).
"""

import math
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.network.graph import Arcs
from pathloom.network.igp import Igp
from pathloom.problems.traffic.study import ROUNDING
from pathloom.problems.traffic.upgrades import UpgradeProblem
from pathloom.routing.segments.ecmp import forward
from pathloom.routing.shortest import tree_to
from pathloom.traffic.upgrades.bills import Bill

# Numbers in all the bottlenecks' tables. Beyond it none is added, which only weakens the bound.
_MOST_CELLS = 25_000_000
_PRICE_STEPS = 60


class Assessment(NamedTuple):
    alone: float  # a bound on the bill of the built links themselves
    with_any: float  # the same, with any of the free ones
    gain: Floats  # per candidate: building it raises `with_any` by at least minus this


class _Tables(NamedTuple):
    """By bottleneck. Amounts are in modules."""

    pool: Ints
    link: Ints
    room: Floats
    traffic: Floats  # by demand
    weight: Floats  # by arc, infinite where its state has it down
    avoiding: Floats  # distances by target and source, without the pool and without any candidate


class Bottlenecks:
    def __init__(self, problem: UpgradeProblem) -> None:
        self._problem = problem
        self._graph = graph = problem.study.routing.graph
        # Per arc, and negative for the links that are there today.
        self._candidate = graph.arcs.link - (graph.link_count - len(problem.candidates))
        self._rows: dict[tuple[int, int, int], tuple[object, ...]] = {}
        self._tables: _Tables | None = None

    def learn(self, bill: Bill) -> bool:
        """Add the bottlenecks of a bill, and say whether any is new."""
        graph = self._graph
        most = _MOST_CELLS // (graph.node_count**2 + len(self._problem.study.traffic))
        known = len(self._rows)
        for pool in np.argsort(-bill.lack)[: np.count_nonzero(bill.lack)].tolist():
            key = pool, int(bill.state[pool]), int(bill.sample[pool])
            if key not in self._rows and len(self._rows) < most:
                self._rows[key] = self._row(*key)
        if len(self._rows) > known:
            self._tables = _Tables(*map(np.array, zip(*self._rows.values(), strict=True)))
        return len(self._rows) > known

    def assess(self, built: Bools, free: Bools) -> Assessment:
        problem = self._problem
        spent = float(problem.candidate_cost @ built)
        if self._tables is None:
            return Assessment(spent, spent, -problem.candidate_cost)
        routing = problem.study.routing
        ends = routing.demands.source, routing.demands.target
        needed, saved = _savings(
            self._graph.arcs, routing.igp.lan, *ends, self._tables, self._candidate, built, free
        )
        module_cost = problem.request.module.cost
        rest, gain = _best_prices(needed, saved, problem.candidate_cost, module_cost)
        return Assessment(spent + module_cost * needed.sum(), spent + rest, gain)

    def _row(self, pool: int, state: int, sample: int) -> tuple[object, ...]:
        graph = self._graph
        study = self._problem.study
        ceiling = study.ceiling(state) * (1 + ROUNDING)
        module = ceiling * self._problem.request.module.capacity
        weight = np.where(np.isin(graph.arcs.link, study.links(state)), np.inf, study.routing.igp.weight)
        others = np.where((graph.arcs.pool == pool) | (self._candidate >= 0), np.inf, weight)
        avoiding = [tree_to(graph.arcs, others, node)[0] for node in range(graph.node_count)]
        room = (ceiling * graph.line_rate[pool] - graph.load[pool]) / module + ROUNDING
        return pool, graph.pool_link[pool], room, study.traffic[:, sample] / module, weight, avoiding


@kernel
def _savings(
    arcs: Arcs,
    lan: Bools,
    source: Ints,
    target: Ints,
    tables: _Tables,
    candidate: Ints,
    built: Bools,
    free: Bools,
) -> tuple[Floats, Floats]:
    """k, and r by link and candidate, for the links that need modules: each by its worst bottleneck."""
    new = np.flatnonzero(candidate >= 0)
    built_arcs = new[built[candidate[new]]]
    free_arcs = new[free[candidate[new]]]
    unbuilt_arcs = new[~built[candidate[new]]]
    far = np.empty((4, len(lan), len(lan)))  # avoiding the pool and not; then the same with the free links
    waiting = np.zeros(len(lan))
    on_arc = np.zeros(len(candidate))
    part = np.zeros(len(source))
    lack = np.zeros(tables.link.max() + 1)
    relief = np.zeros((len(lack), len(built)))
    for row in range(len(tables.pool)):
        weight = tables.weight[row].copy()
        own = np.flatnonzero(arcs.pool == tables.pool[row])
        for arc in unbuilt_arcs:
            weight[arc] = np.inf
        if len(own) and weight[own].min() == np.inf:
            continue
        _extend(arcs, tables.avoiding[row], weight, built_arcs, tables.pool[row], far[0])
        _extend(arcs, far[0], weight, own, -1, far[1])
        load = 0.0
        for demand in range(len(source)):
            s = source[demand]
            t = target[demand]
            part[demand] = 0.0
            if far[1, t, s] < far[0, t, s]:
                part[demand] = tables.traffic[row, demand]
            else:
                for arc in own:
                    if (
                        far[0, arcs.tail[arc], s] + weight[arc] + far[0, t, arcs.head[arc]]
                        == far[1, t, s]
                        < np.inf
                    ):
                        on_arc[arc] = 0.0
                        waiting[s] = tables.traffic[row, demand]
                        forward(
                            arcs, Igp(weight, lan), far[1, t], source[demand : demand + 1], waiting, on_arc
                        )
                        part[demand] += on_arc[arc]
            load += part[demand]
        link = tables.link[row]
        if load - tables.room[row] > lack[link]:
            lack[link] = load - tables.room[row]
            _extend(arcs, far[0], tables.weight[row], free_arcs, -1, far[2])
            _extend(arcs, far[2], weight, own, -1, far[3])
            _relieve(arcs, source, target, part, far, tables.weight[row], free_arcs, candidate, relief[link])

    short = np.flatnonzero(lack > 0)
    needed = np.ceil(lack[short])
    saved = np.zeros((len(short), len(built)))
    for at, link in enumerate(short):
        for c in range(len(built)):
            whole = math.floor(relief[link, c])
            last = lack[link] - needed[at] + 1  # what is used of the last module
            saved[at, c] = min(whole + min((relief[link, c] - whole) / last, 1.0), needed[at])
    return needed, saved


@in_place_kernel
def _extend(arcs: Arcs, before: Floats, weight: Floats, added: Ints, but_pool: int, after: Floats) -> None:
    """Fill `after` with the distances, by target and source, with these arcs but for one pool's."""
    for t in range(len(before)):
        for s in range(len(before)):
            after[t, s] = before[t, s]
    for arc in added:
        if arcs.pool[arc] == but_pool:
            continue
        tail = arcs.tail[arc]
        for t in range(len(after)):
            onward = weight[arc] + after[t, arcs.head[arc]]
            if onward < after[t, tail]:
                for s in range(len(after)):
                    after[t, s] = min(after[t, s], after[tail, s] + onward)


@kernel
def _relieve(
    arcs: Arcs,
    source: Ints,
    target: Ints,
    part: Floats,
    far: Floats,
    weight: Floats,
    free_arcs: Ints,
    candidate: Ints,
    relief: Floats,
) -> None:
    """Fill `relief`, per candidate. `part` is each demand's load on the pool; `far` is the caller's."""
    relief[:] = 0.0
    for demand in np.flatnonzero(part):
        s = source[demand]
        t = target[demand]
        length = far[1, t, s]
        now = 0 if length < far[0, t, s] else 1
        if far[now + 2, t, s] > length:
            continue
        for arc in free_arcs:
            tail = arcs.tail[arc]
            head = arcs.head[arc]
            rest = length - weight[arc]
            # A link that is both first and last need not be enough alone; then it is only overrated.
            is_first = far[now, tail, s] + far[now + 2, t, head] <= rest
            is_last = far[now + 2, tail, s] + far[now, t, head] <= rest
            relief[candidate[arc]] += part[demand] * (0.5 * is_first + 0.5 * is_last)


@kernel
def _best_prices(needed: Floats, saved: Floats, cost: Floats, module_cost: float) -> tuple[float, Floats]:
    """The best bound that subgradient steps find, and at its prices each candidate's worth less cost."""
    prices = np.full(len(needed), module_cost / 2)
    gain = np.empty(len(cost))
    slope = np.empty(len(needed))
    best = 0.0
    best_gain = -cost
    for step in range(_PRICE_STEPS):
        value = 0.0
        for link in range(len(needed)):
            value += prices[link] * needed[link]
            slope[link] = needed[link]
        for c in range(len(cost)):
            gain[c] = -cost[c]
            for link in range(len(needed)):
                gain[c] += prices[link] * saved[link, c]
            if gain[c] > 0:
                value -= gain[c]
                for link in range(len(needed)):
                    slope[link] -= saved[link, c]
        if value > best:
            best = value
            best_gain = gain.copy()
        for link in range(len(needed)):
            move = 0.3 * 0.93**step * module_cost * slope[link] / max(abs(slope[link]), 1.0)
            prices[link] = min(max(prices[link] + move, 0.0), module_cost)
    return best, best_gain
