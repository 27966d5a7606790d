"""One run of local search: choose promising paths by the prices, anneal over them, and repair the result."""

import numpy as np

from pathloom.network.paths import Paths
from pathloom.placement.columns import Columns, room_left
from pathloom.placement.default.local_search.annealing import anneal
from pathloom.placement.default.local_search.detours import MOST_CONTESTED, find_detours
from pathloom.placement.default.local_search.neighbourhood import make_neighbourhood
from pathloom.placement.default.tree.point import Point
from pathloom.placement.problem import MOVES
from pathloom.placement.reroute import first_penalties, repair
from pathloom.placement.search import Search

# Of the demands that get detours, and of each one's detours. More would leave too few steps for each.
_MOST_DEMANDS = 2500
_DETOURS = 8
_REPAIR_PASSES = 30
# The gap sets the scale of a run. It is taken to be at most the cost of this many typical demands.
_LIKELY_GAP = 4
# Temperatures, as shares of the gap. Each run draws its first from a range, so that runs differ.
_FIRST_TEMPERATURES = (0.01, 0.06)
_LAST_TEMPERATURE = 0.0003
_MOST_TEMPERATURES_A_SECOND = 3000  # a run cannot be interrupted, so it is made to fit the time left


def search_locally(search: Search, root: Point, near: Point, length: int, turn: int) -> None:
    """Anneal through `length` temperatures, guided by the root's prices.

    Even turns start from the best placement, and odd ones from `near`, rounded.
    """
    if search.finished:
        return
    problem = search.problem
    random = np.random.default_rng([search.seed, turn])
    paths = search.paths if search.paths and turn % 2 == 0 else near.best_by(near.shares)
    gap = min(search.cost - root.value, _LIKELY_GAP * max(problem.unit_cost, root.value / problem.size))
    candidates = _candidates(search, root, near, paths, gap, random)
    free = room_left(problem, paths)
    demands, columns, scarce, options, users, choice = make_neighbourhood(
        problem, candidates, root.prices, free
    )
    if gap <= 0 or not len(demands) or not scarce.any():
        return
    length = min(length, int(_MOST_TEMPERATURES_A_SECOND * search.deadline.remaining))
    temperatures = gap * np.geomspace(random.uniform(*_FIRST_TEMPERATURES), _LAST_TEMPERATURE, length)
    surcharges = first_penalties(problem)[scarce]
    seed = int(random.integers(2**31))
    best = anneal(options, users, choice, free[scarce], root.prices[scarce], surcharges, temperatures, seed)
    paths = paths.replaced(demands, candidates.paths.take(columns[best]))
    repair(search, paths, root.prices, _REPAIR_PASSES, turn)


def _candidates(
    search: Search, root: Point, near: Point, paths: Paths, allowance: float, random: np.random.Generator
) -> Columns:
    """The given paths, then others for the demands that matter most."""
    problem = search.problem
    free = np.minimum(room_left(problem, paths), problem.room - root.load)[:MOVES]
    tightest = np.lexsort((free, root.prices[:MOVES] == 0))[:MOST_CONTESTED]
    contested = tightest[free[tightest] < problem.bandwidth.max()]
    demands = np.flatnonzero(problem.bandwidth > 0)
    if len(demands) > _MOST_DEMANDS:
        # At random, but sooner those for which the linear program wanted a second path.
        has_choice = np.bincount(root.columns.owner)[demands] > 1
        demands = demands[np.argsort(-random.random(len(demands)) * (1 + has_choice))[:_MOST_DEMANDS]]
    in_use = np.flatnonzero(near.shares > 0)
    staying = demands[problem.routed[demands] & (problem.current.hops[demands] > 0)]
    dropping = demands[problem.drop_cost[demands] < np.inf]
    candidates = Columns.of(problem, problem.everyone, paths)
    for owners, others in (
        find_detours(problem, demands, root.prices, contested, allowance, _DETOURS),
        (near.columns.owner[in_use], near.columns.paths.take(in_use)),
        (staying, problem.current.take(staying)),
        (dropping, problem.nothing_placed.take(dropping)),
    ):
        candidates = candidates.extended(Columns.of(problem, owners, others))
    return candidates
