"""Better placements near the linear program's optimum: a menu of promising paths, then annealing."""

import numpy as np

from pathloom.network.arrays import Floats, Ints, group_by
from pathloom.network.paths import Paths
from pathloom.placement.default.annealing import Menu, anneal
from pathloom.placement.default.detours import MOST_CONTESTED, find_detours
from pathloom.placement.default.point import Columns, Point
from pathloom.placement.greedy import room_left
from pathloom.placement.problem import MOVES, Problem, replaced
from pathloom.placement.reroute import first_fines, repair
from pathloom.placement.search import Search

_MOST_DEMANDS = 2500
_DETOURS = 12
TUNE = np.array([1.0, 1.1, 0.98, 0.05, 0.6, 0.1, 0.01, 1.0, 12])


def search_locally(search: Search, point: Point, steps: int, seed: int, near: Point | None = None) -> None:
    if search.finished:
        return
    problem, random = search.problem, np.random.default_rng([search.seed, seed])
    paths = search.paths or point.best_by(point.shares)
    prices = point.prices
    typical = problem.typical_cost(point.columns.taken.cost[: problem.size])
    gap = min(search.cost - search.bound, 4 * typical)
    options = _options(problem, point, paths, prices, gap * TUNE[7], random)
    demands, menu, chosen, choice, free = _menu(problem, options, paths, prices, gap * TUNE[7])
    if not len(demands) or not len(free):
        return
    change, best = anneal(
        menu, choice, free, steps, gap * TUNE[5], gap * TUNE[6], int(random.integers(2**31)), TUNE
    )
    found = replaced(paths, demands, options.paths.take(chosen[best if change < np.inf else choice]))
    repair(search, found, prices, 30, seed)


def _options(
    problem: Problem,
    point: Point,
    paths: Paths,
    prices: Floats,
    allowance: float,
    random: np.random.Generator,
) -> Columns:
    """The given paths, then others for the demands that matter most."""
    free = np.minimum(room_left(problem, paths), problem.room - point.load)[:MOVES]
    tightest = np.lexsort((free, prices[:MOVES] == 0))[:MOST_CONTESTED]
    contested = tightest[free[tightest] < problem.bandwidth.max()]
    demands = np.flatnonzero(problem.bandwidth > 0)
    if len(demands) > _MOST_DEMANDS:
        has_choice = np.bincount(point.columns.owner)[demands] > 1
        demands = demands[np.argsort(-random.random(len(demands)) * (1 + has_choice))[:_MOST_DEMANDS]]
    owners, detours = find_detours(problem, demands, prices, contested, allowance, int(TUNE[8]))
    options = Columns.of(problem, problem.everyone, paths).extended(Columns.of(problem, owners, detours))
    shared = np.flatnonzero(point.shares > 0)
    options = options.extended(
        Columns.of(problem, point.columns.owner[shared], point.columns.paths.take(shared))
    )
    staying = demands[problem.current.hops[demands] * problem.routed[demands] > 0]
    dropping = demands[problem.drop_cost[demands] < np.inf]
    options = options.extended(Columns.of(problem, staying, problem.current.take(staying)))
    return options.extended(Columns.of(problem, dropping, problem.nothing_placed.take(dropping)))


def _menu(
    problem: Problem, options: Columns, paths: Paths, prices: Floats, allowance: float
) -> tuple[Ints, Menu, Ints, Ints, Floats]:
    taken, owner, count = options.taken, options.owner, problem.size
    path = taken.path
    priced = taken.cost + np.bincount(path, taken.amount * prices[taken.resource], len(owner))
    # Distinct options of the demands that have several, by size and then by price.
    marks = np.random.default_rng(0).random(len(problem.cost))
    distinct = np.unique(owner + 1j * options.paths.totals(marks), return_index=True)[1]
    distinct = distinct[np.bincount(owner[distinct])[owner[distinct]] > 1]
    chosen = distinct[np.lexsort((priced[distinct], owner[distinct], problem.bandwidth[owner[distinct]]))]
    choice = np.flatnonzero(chosen < count)
    demands = chosen[choice]
    option_count = np.bincount(owner[chosen], minlength=count)[demands]
    # Only resources that some choice of options would overload.
    entries = Paths(taken.start, np.arange(len(path))).take(chosen)
    option = np.repeat(np.arange(len(chosen)), entries.hops)
    resource, amount = taken.resource[entries.arcs], taken.amount[entries.arcs]
    user = np.repeat(np.arange(len(demands)), option_count)[option]
    pairs, one, pair, uses = np.unique(
        resource * count + user, return_index=True, return_inverse=True, return_counts=True
    )
    avoidable = uses < option_count[pairs % count]
    free = room_left(problem, paths)
    held = np.bincount(resource, amount * avoidable[pair] * (chosen[option] < count), len(free))
    scarce = np.bincount(pairs // count, amount[one] * avoidable, len(free)) - held > free
    kept, pairs = scarce[resource] & avoidable[pair], pairs[scarce[pairs // count] & avoidable]
    number = np.cumsum(scarce) - 1
    menu = Menu(
        first=np.concatenate(([0], np.cumsum(option_count))),
        size=problem.bandwidth[demands],
        cost=taken.cost[chosen],
        start=group_by(option[kept], len(chosen))[0],
        resource=number[resource[kept]],
        amount=amount[kept],
        price=prices[scarce],
        surcharge=first_fines(problem)[scarce],
        user_start=group_by(number[pairs // count], int(scarce.sum()))[0],
        users=pairs % count,
    )
    return demands, menu, chosen, choice, free[scarce]
