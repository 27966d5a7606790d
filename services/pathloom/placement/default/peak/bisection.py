"""The least peak, exactly, as a series of questions: do the demands fit with no pool above this level?

Any method can answer them. Prices that refute one level refute all up to a higher one, which is
Newton's step towards the splittable optimum. Above that, the levels still open are halved.
"""

import itertools
import math
from typing import NamedTuple

from pathloom.kernels.arrays import Floats
from pathloom.placement.bottlenecks import overloaded_node
from pathloom.placement.default.peak.search import PeakSearch
from pathloom.placement.default.tree.master import Master
from pathloom.placement.default.tree.path_generation import relax
from pathloom.placement.pricing import least_payment, refutes
from pathloom.placement.problem import PathPacking
from pathloom.placement.search import Method, Search
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """How the levels of the bisection are chosen, and how long each is tried."""

    halvings: int = 16
    below: float = 1 - 1e-10
    # With less than this share of the gap untried, the questions are asked again with this many times the
    # nodes.
    open_share: float = 0.15
    node_growth: int = 4


TUNING = Tuning()


def bisect(search: PeakSearch, method: Method, *, exact: bool) -> None:
    search.stage = "lowering the peak"
    if search.paths is None:
        first = _ask(search, method, search.problem, search.most_nodes)
        if first.infeasible:
            search.prices = first.prices
            search.price_bound = first.price_bound
            search.bound = math.inf
    if search.paths is None:
        return
    _raise_to_splittable_optimum(search)
    nodes = 1
    undecided = 0.0  # the highest level that this many nodes could not settle
    level = search.just_above(search.bound)  # the bound itself is often within reach
    while not search.finished:
        level = min(level, search.cutoff)
        asked = _ask(search, method, search.levels.whole_problem_at(level), nodes)
        if asked.infeasible:
            search.raise_bound(search.levels.next_level(level))
        elif asked.paths is None:
            undecided = level
        if undecided >= search.cutoff - TUNING.open_share * (search.cutoff - search.bound):
            if not exact:
                return
            nodes *= TUNING.node_growth
            undecided = 0.0
        level = (max(search.bound, undecided) + search.cost) / 2


def _raise_to_splittable_optimum(search: PeakSearch) -> None:
    """By Newton's steps, with a halving now and then in case they are short."""
    high = search.cost
    halves = itertools.cycle((True, False, False))
    while not search.finished and (low := search.just_above(search.bound)) < high:
        level = max(low, (search.bound + high) / 2) if next(halves) else low
        asked = _ask(search, _refute_if_split, search.levels.problem_at(level), 0)
        if asked.price_bound == math.inf:
            search.note_prices(asked.prices, _highest_refuted(search, asked.prices, level))
        else:
            high = level
    if not search.finished:
        search.raise_bound(search.levels.next_level(search.bound))


def _refute_if_split(search: Search) -> None:
    """Only refute the level, if even splitting the demands would not make them fit."""
    if not search.try_refutation(overloaded_node(search.problem)):
        relax(search, Master(search.problem, search.cheapest))


def _ask(search: PeakSearch, method: Method, problem: PathPacking, nodes: float) -> Search:
    deadline = Deadline(search.deadline.remaining, cancelled=lambda: search.finished)
    asked = Search(problem, deadline, gap=math.inf, seed=search.seed, most_nodes=nodes)
    if asked.can_start:
        method(asked)
    if found := asked.paths or asked.least_overloaded:
        search.offer(found)
    return asked


def _highest_refuted(search: PeakSearch, prices: Floats, low: float) -> float:
    """The prices refute the level `low`; by how much more do they?

    Higher up, pools that were too narrow for a demand open to it, and it may pay less.
    """
    levels = search.levels
    payment = least_payment(levels.problem_at(low), prices)
    high = levels.highest_refuted(prices, payment, low) if payment < math.inf else math.inf
    high = min(high, search.cost) * TUNING.below
    if high <= low or refutes(levels.problem_at(high), prices):
        return max(low, high)
    for _ in range(TUNING.halvings):
        if search.out_of_time:
            break
        middle = (low + high) / 2
        if refutes(levels.problem_at(middle), prices):
            low = middle
        else:
            high = middle
    return low
