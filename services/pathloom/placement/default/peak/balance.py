"""The default method for the peak: solve the splittable problem, round it, and push the result down."""

import math
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.placement.bottlenecks import overloaded_node, sharpest_refutation
from pathloom.placement.default.peak.relaxation import MinMaxRelaxation
from pathloom.placement.default.peak.search import PeakSearch
from pathloom.placement.greedy import fill
from pathloom.placement.pricing import least_payment
from pathloom.placement.problem import MOVES
from pathloom.placement.reroute import first_penalties, negotiate


class Tuning(NamedTuple):
    """How the peak is lowered, and when that ends."""

    most_rounds: int = 80
    # Every so many rounds, the prices are turned into a bound and the shares into a placement.
    judge_every: int = 5
    # The relaxation is solved once its peak is within this share of the bound,
    solved: float = 2e-4
    # or within this share of the gap that rounding leaves: a better one would not round any better.
    of_the_gap: float = 0.1
    cut_share: float = 0.5  # the pools with more than this share of the highest price are tried as a cut
    relaxation_share: float = 0.7  # of the time
    # Pushing tries levels down to this share of the gap below the best peak, with this many passes for each.
    least_push: float = 0.1
    push_passes: int = 12
    as_high: float = 1 + 1e-12
    above_all: float = 1e100  # a level at which only the pools' own limits hold


TUNING = Tuning()


def balance(search: PeakSearch) -> None:
    if not search.offer(search.cheapest) and search.try_refutation(overloaded_node(search.problem)):
        return
    if search.finished or not search.problem.bandwidth.any():
        if search.paths is None:
            fill(search, search.cheapest)
        return
    search.stage = "solving the splittable problem"
    relaxation = MinMaxRelaxation(search.levels, search.cheapest)
    _solve(search, relaxation)
    search.stage = "lowering the peak"
    if not search.finished:
        _push_down(search, relaxation)


def _solve(search: PeakSearch, relaxation: MinMaxRelaxation) -> None:
    deadline = search.last_deadline.share(TUNING.relaxation_share)
    for count in range(1, TUNING.most_rounds + 1):
        relaxation.improve(_widest_level(search))
        late = deadline.expired or search.out_of_time
        if count % TUNING.judge_every and not late:
            continue
        if search.cost > relaxation.peak * (1 + TUNING.solved) or relaxation.overload > TUNING.solved:
            search.offer(relaxation.rounded(search.deadline))
        # Often the bound is that of one cut, and its links stand out long before their prices are equal.
        prices = relaxation.prices
        _note_bound(search, prices)
        if not search.finished:
            _note_bound(search, (prices > TUNING.cut_share * prices[:MOVES].max()) * 1.0)
        gap_of_rounding = search.cost - relaxation.peak if search.paths else 0.0
        close = max(TUNING.solved * search.bound, TUNING.of_the_gap * gap_of_rounding)
        solved = relaxation.peak - search.bound <= close and relaxation.overload <= TUNING.solved
        if solved or late or search.finished:
            return


def _widest_level(search: PeakSearch) -> float:
    """No placement worth finding is above it."""
    return min(search.cost, TUNING.above_all)


def _note_bound(search: PeakSearch, prices: Floats) -> None:
    payment = least_payment(search.levels.problem_at(_widest_level(search)), prices)
    level = search.levels.highest_refuted(prices, payment, search.bound)
    if level == math.inf and search.paths is None:
        search.try_refutation(sharpest_refutation(search.problem, prices))
    elif level > search.bound:
        search.note_prices(prices, min(level, search.cost))


def _push_down(search: PeakSearch, relaxation: MinMaxRelaxation) -> None:
    """Reroute the demands above lower and lower levels, onto paths that are cheap at the prices."""
    problem = search.problem
    random = np.random.default_rng(search.seed)
    priced_cost = relaxation.cost_weight * problem.cost + relaxation.prices[problem.arcs.pool]
    push = 0.5
    while push >= TUNING.least_push and not search.finished:
        level = search.cost - push * (search.cost - search.bound) if search.paths else TUNING.above_all
        lowered = search.levels.problem_at(level)._replace(cost=priced_cost)
        penalties = relaxation.prices + first_penalties(lowered)
        paths = search.paths or search.least_overloaded or search.cheapest
        search.offer(negotiate(lowered, paths, penalties, TUNING.push_passes, search.deadline, random))
        if search.cost > level * TUNING.as_high:
            push /= 2
