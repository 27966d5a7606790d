"""One run of local search: choose promising paths by the prices, anneal over them, and repair the result."""

from typing import NamedTuple

import numpy as np

from pathloom.network.paths import Paths
from pathloom.placement.columns import PathColumns, room_left
from pathloom.placement.default.local_search.annealing import anneal
from pathloom.placement.default.local_search.detours import MOST_CONTESTED, find_detours
from pathloom.placement.default.local_search.neighbourhood import make_neighbourhood
from pathloom.placement.default.tree.point import Point
from pathloom.placement.problem import MOVES
from pathloom.placement.reroute import first_penalties, repair
from pathloom.placement.search import Search


class Tuning(NamedTuple):
    """How many options the local search gets, and how long it runs."""

    # Of the demands that get detours, and of each one's detours. More would leave too few steps for each.
    most_demands: int = 2500
    detours: int = 8
    repair_passes: int = 30
    # The gap sets the scale of a run. It is taken to be at most the cost of this many typical demands.
    likely_gap: int = 4
    # Temperatures, as shares of the gap. Each run draws its first from a range, so that runs differ.
    first_temperatures: tuple[float, float] = (0.01, 0.06)
    last_temperature: float = 0.0003
    most_temperatures_a_second: int = 3000  # a run cannot be interrupted, so it is made to fit the time left


TUNING = Tuning()


def search_locally(search: Search, root: Point, near: Point, length: int, turn: int) -> None:
    """Anneal through `length` temperatures, guided by the root's prices.

    Even turns start from the best placement, and odd ones from `near`, rounded.
    """
    if search.finished:
        return
    problem = search.problem
    random = np.random.default_rng([search.seed, turn])
    paths = search.paths if search.paths and turn % 2 == 0 else near.best_by(near.shares)
    gap = min(search.cost - root.value, TUNING.likely_gap * max(problem.unit_cost, root.value / problem.size))
    candidates = _candidates(search, root, near, paths, gap, random)
    free = room_left(problem, paths)
    demands, columns, scarce, options, users, choice = make_neighbourhood(
        problem, candidates, root.prices, free
    )
    if gap <= 0 or not len(demands) or not scarce.any():
        return
    length = min(length, int(TUNING.most_temperatures_a_second * search.deadline.remaining))
    temperatures = gap * np.geomspace(
        random.uniform(*TUNING.first_temperatures), TUNING.last_temperature, length
    )
    surcharges = first_penalties(problem)[scarce]
    seed = int(random.integers(2**31))
    best = anneal(options, users, choice, free[scarce], root.prices[scarce], surcharges, temperatures, seed)
    paths = paths.replaced(demands, candidates.paths.take(columns[best]))
    repair(search, paths, root.prices, TUNING.repair_passes, turn)


def _candidates(
    search: Search, root: Point, near: Point, paths: Paths, allowance: float, random: np.random.Generator
) -> PathColumns:
    """The given paths, then others for the demands that matter most."""
    problem = search.problem
    free = np.minimum(room_left(problem, paths), problem.room - root.load)[:MOVES]
    tightest = np.lexsort((free, root.prices[:MOVES] == 0))[:MOST_CONTESTED]
    contested = tightest[free[tightest] < problem.bandwidth.max()]
    demands = np.flatnonzero(problem.bandwidth > 0)
    if len(demands) > TUNING.most_demands:
        # At random, but sooner those for which the linear program wanted a second path.
        has_choice = np.bincount(root.columns.owner)[demands] > 1
        demands = demands[np.argsort(-random.random(len(demands)) * (1 + has_choice))[: TUNING.most_demands]]
    in_use = np.flatnonzero(near.shares > 0)
    staying = demands[problem.routed[demands] & (problem.current.hops[demands] > 0)]
    dropping = demands[problem.drop_cost[demands] < np.inf]
    candidates = PathColumns.of(problem, problem.everyone, paths)
    for owners, others in (
        find_detours(problem, demands, root.prices, contested, allowance, TUNING.detours),
        (near.columns.owner[in_use], near.columns.paths.take(in_use)),
        (staying, problem.current.take(staying)),
        (dropping, problem.nothing_placed.take(dropping)),
    ):
        candidates = candidates.extended(PathColumns.of(problem, owners, others))
    return candidates
