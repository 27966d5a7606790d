"""Rip-up and reroute: from paths that overload some resources to a placement.

The demands on an overloaded resource take turns to find a better path. Each pays a penalty for the
overload that it causes, and a resource's penalty grows for as long as its overload lasts. This is the
negotiated routing of circuit design (PathFinder: McMurchie and Ebeling, 1995).
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.search import is_wide, length_of, packed, path_at
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.paths import Paths
from pathloom.placement.columns import room_left, usage_of
from pathloom.placement.paths import best_path, in_batches, is_move
from pathloom.placement.problem import MOVES, PathPacking
from pathloom.placement.search import Search
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """What overload costs."""

    # Of an overloaded resource's penalty, after each pass.
    penalty_growth: float = 1.5
    # The first penalty is at least this share of the unit cost, for where hops cost next to nothing.
    least_penalty: float = 0.1
    # A path must be cheaper by more than rounding to be preferred.
    clearly_less: float = 1 - 1e-13


TUNING = Tuning()


def repair(search: Search, paths: Paths, prices: Floats, passes: int, seed: int = 0) -> None:
    """Offer the search what `passes` rounds make of these paths."""
    problem = search.problem
    random = np.random.default_rng([search.seed, seed])
    paths = negotiate(problem, paths, prices + first_penalties(problem), passes, search.deadline, random)
    if search.offer(paths) and not search.finished:
        detoured = np.flatnonzero(paths.totals(problem.cost) != search.cheapest.totals(problem.cost))
        search.offer(shorten(problem, paths, detoured, search.deadline))


def negotiate(
    problem: PathPacking,
    paths: Paths,
    penalties: Floats,
    passes: int,
    deadline: Deadline,
    random: np.random.Generator,
) -> Paths:
    """Paths with less overload, or none. `penalties` are per resource and unit, and grow in place."""
    for _ in range(passes):
        usage = usage_of(problem, paths)
        free = problem.room - usage.load(len(problem.room))
        if free.min() >= 0 or deadline.expired:
            break
        involved = random.permutation(np.flatnonzero(usage.charges((free < 0).astype(np.float64))))
        paths = _reroute_in_turn(problem, paths, involved, free, penalties, deadline, only_overloaded=True)
        penalties[free < 0] *= TUNING.penalty_growth
    return paths


def shorten(problem: PathPacking, paths: Paths, demands: Ints, deadline: Deadline) -> Paths:
    """Give these demands of a placement their cheapest paths with room; on a tie, their previous ones."""
    largest_first = demands[np.argsort(-problem.bandwidth[demands], kind="stable")]
    forbidding = np.full(len(problem.room), np.inf)
    free = room_left(problem, paths)
    return _reroute_in_turn(problem, paths, largest_first, free, forbidding, deadline, only_overloaded=False)


def first_penalties(problem: PathPacking) -> Floats:
    """Per resource, a mild penalty for each unit of overload: about the cost of one more hop."""
    per_megabit = max(problem.hop_cost, TUNING.least_penalty * problem.unit_cost / problem.unit_bandwidth)
    penalties = np.full(len(problem.room), per_megabit)
    penalties[MOVES] *= problem.unit_bandwidth
    return penalties


def _reroute_in_turn(
    problem: PathPacking,
    paths: Paths,
    demands: Ints,
    free: Floats,
    penalties: Floats,
    deadline: Deadline,
    *,
    only_overloaded: bool,
) -> Paths:
    found = in_batches(
        problem,
        demands,
        deadline,
        lambda batch: _reroute(problem, paths, batch, free, penalties, only_overloaded),
    )
    return paths.replaced(demands[: found.size], found)


@kernel
def _reroute(
    problem: PathPacking, paths: Paths, demands: Ints, free: Floats, penalties: Floats, only_overloaded: bool
) -> Paths:
    """The new path of each of `demands`, which choose in turn by cost plus penalties.

    `paths` has one for every demand of the problem. `free`, per resource, is what they leave, and is
    kept true. With `only_overloaded`, a demand whose resources are no longer overloaded stays.
    """
    pool = problem.arcs.pool
    length = np.empty(len(pool))
    routes = [path_at(paths, demand) for demand in demands]
    for i, demand in enumerate(demands):
        path = routes[i]
        bandwidth = problem.bandwidth[demand]
        moved = is_move(problem.routed, problem.current, demand, path)
        if only_overloaded and is_wide(path, pool, free, 0.0) and not (moved and free[MOVES] < 0):
            continue
        reserve(problem, demand, path, free, -1.0)
        for arc in range(len(length)):
            overload = min(bandwidth - free[pool[arc]], bandwidth)
            penalty = penalties[pool[arc]] * overload / bandwidth if overload > 0 else 0.0
            length[arc] = problem.cost[arc] + penalty
        move_cost = problem.move_cost + (penalties[MOVES] if free[MOVES] < 1 else 0.0)
        least = problem.drop_cost[demand]
        chosen = path[:0]
        shortest = best_path(problem, demand, length, problem.room)[1]
        for option in (path_at(problem.current, demand), path, shortest):
            total = bandwidth * length_of(option, length)
            if is_move(problem.routed, problem.current, demand, option):
                total += move_cost
            if total < least * TUNING.clearly_less and is_wide(option, pool, problem.room, bandwidth):
                least = total
                chosen = option
        routes[i] = chosen if least < np.inf else path
        reserve(problem, demand, routes[i], free, 1.0)
    return packed(routes)


@kernel
def reserve(problem: PathPacking, demand: int, path: Ints, free: Floats, sign: float) -> None:
    """Take the path's resources from `free`, per resource, or with a `sign` of -1 give them back."""
    for arc in path:
        free[problem.arcs.pool[arc]] -= sign * problem.bandwidth[demand]
    if is_move(problem.routed, problem.current, demand, path):
        free[MOVES] -= sign
