"""Least peak utilisation, as a series of questions: do the demands fit with no pool above this level?

Any method can answer them. Prices that refute one level refute all up to a higher one, which is
Newton's step towards the splittable optimum.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from pathloom.network.arrays import Floats
from pathloom.network.paths import Paths
from pathloom.placement.greedy import room_left
from pathloom.placement.pricing import price_demands, refutes, without_costs
from pathloom.placement.problem import MOVES, Problem
from pathloom.placement.search import Method, Search
from pathloom.verify.placement.terms import Terms

_HALVINGS = 16
_FIRST_NODES = 2


@dataclass(eq=False)
class PeakSearch(Search):
    """Its costs and bounds are peaks; the problem's own costs only keep the paths short."""

    terms: Terms = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.infeasible:
            self.bound = self.price_bound = self.terms.fixed_value

    @property
    def as_good(self) -> Problem:
        return self.below(self.cost * (1 + 1e-13))

    def below(self, level: float) -> Problem:
        room = self.terms.room_below(level) if level < 1 else self.terms.room
        return self.problem._replace(room=np.append(room, self.problem.room[MOVES]))

    def cost_of(self, paths: Paths) -> float:
        if super().cost_of(paths) == math.inf:
            return math.inf
        added = (self.problem.room - room_left(self.problem, paths))[:MOVES]
        load = self.terms.graph.load + self.terms.pinned_load + added
        return float((load * self.terms.per_capacity).max(initial=0.0))


def lower_peak(search: PeakSearch, method: Method, exact: bool) -> None:
    first = _ask(search, method, 1.0, search.most_nodes)
    if first.infeasible:
        search.prices, search.price_bound, search.bound = first.prices, first.price_bound, math.inf
    nodes, undecided, jumped = _FIRST_NODES, 0.0, False
    while search.paths is not None and not search.finished:
        low = max(search.bound, undecided)
        if low >= search.cutoff:
            if not exact:
                return
            nodes, undecided = 4 * nodes, 0.0
            continue
        # Just above a fresh bound, either the prices improve again or the gap closes.
        level = low * (1 + max(search.gap, 1e-6) / 2) if jumped else (low + search.cost) / 2
        level = min(level, search.cutoff)
        asked, jumped = _ask(search, method, level, nodes), False
        if asked.price_bound == math.inf:
            search.note_prices(asked.prices, _highest_refuted(search, asked.prices, level))
            jumped = search.bound > level * (1 + 1e-6)
        if asked.infeasible:
            search.raise_bound(level)
        elif asked.paths is None:
            undecided = level


def _ask(search: PeakSearch, method: Method, level: float, nodes: float) -> Search:
    asked = Search(search.below(level), search.deadline, gap=math.inf, seed=search.seed, most_nodes=nodes)
    if not asked.infeasible:
        method(asked)
    search.stage = "lowering the peak"
    if asked.paths is not None:
        search.offer(asked.paths)
    return asked


def _highest_refuted(search: PeakSearch, prices: Floats, low: float) -> float:
    """The prices refute the level `low`; by how much more do they?"""
    problem = search.below(low)
    shortfall = price_demands(without_costs(problem), prices).totals.sum() - prices @ problem.room
    worth = prices[:MOVES] @ search.terms.graph.capacity
    high = min((low + shortfall / worth) * (1 - 1e-10) if worth else math.inf, search.cost * (1 - 1e-10))
    if high <= low or refutes(search.below(high), prices):
        return float(max(low, high))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if refutes(search.below(middle), prices) else (low, middle)
    return low
