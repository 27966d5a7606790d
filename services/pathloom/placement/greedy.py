"""The four greedy methods (Ouaja and Richards, section 4): each demand in turn takes a path with room."""

import enum

import numpy as np

from pathloom.engine.search import is_wide, packed, path_at
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.paths import Paths
from pathloom.placement.paths import best_path, in_batches, is_move
from pathloom.placement.problem import MOVES, PathPacking
from pathloom.placement.reroute import reserve
from pathloom.placement.search import Search
from pathloom.solver.deadline import Deadline

# Keeps 1 / residual finite on a full link, which a demand without bandwidth may still cross.
_LEAST_RESIDUAL = 1e-100


class Choice(enum.IntEnum):
    CSPF = 0
    SHORTEST_DISTANCE = 1
    WIDEST_SHORTEST = 2
    SHORTEST_WIDEST = 3
    NO_SEARCH = 4


def place_greedily(search: Search, choice: Choice = Choice.CSPF) -> None:
    fill(search, search.problem.current, choice)


def fill(search: Search, wanted: Paths, choice: Choice = Choice.CSPF) -> None:
    """Offer the wanted paths that have room, and then others for the rest; both largest first."""
    problem = search.problem
    order = problem.largest_first
    free = problem.room.copy()
    paths = keep_fitting(problem, wanted, order, free).spread(order, problem.size)
    waiting = order[paths.hops[order] == 0]
    found = route_in_turn(problem, search.cheapest, waiting, free, search.deadline, choice)
    search.offer(paths.replaced(waiting[: found.size], found))


def route_in_turn(
    problem: PathPacking, cheapest: Paths, demands: Ints, free: Floats, deadline: Deadline, choice: Choice
) -> Paths:
    """Paths, taken from `free`, for as many of the demands as there is time to try; empty if none has room.

    `cheapest` has each demand's path in an empty network, which spares CSPF a search wherever it fits.
    """
    return in_batches(
        problem,
        demands,
        deadline,
        lambda batch: _route(problem, problem.current, cheapest, batch, free, int(choice)),
    )


def keep_fitting(problem: PathPacking, wanted: Paths, demands: Ints, free: Floats) -> Paths:
    """For each of `demands` in turn, its `wanted` path if that can be taken from `free`, or none."""
    return _route(problem, wanted, wanted, demands, free, int(Choice.NO_SEARCH))


@kernel
def _route(
    problem: PathPacking, wanted: Paths, cheapest: Paths, demands: Ints, free: Floats, choice: int
) -> Paths:
    """Take a path for each of `demands` from `free`, per resource. A `wanted` one that has room is kept."""
    pool = problem.arcs.pool
    routes = [np.empty(0, np.int64)] * len(demands)
    for i, demand in enumerate(demands):
        bandwidth = problem.bandwidth[demand]
        path = path_at(wanted, demand)
        if choice == Choice.CSPF and not is_wide(path, pool, free, bandwidth):
            path = path_at(cheapest, demand)
        if choice != Choice.NO_SEARCH and not is_wide(path, pool, free, bandwidth):
            path = _choose(problem, demand, free, choice)
        moves = 1.0 if is_move(problem.routed, problem.current, demand, path) else 0.0
        if moves <= free[MOVES] and is_wide(path, pool, free, bandwidth):
            reserve(problem, demand, path, free, 1.0)
            routes[i] = path
    return packed(routes)


@kernel
def _choose(problem: PathPacking, demand: int, free: Floats, choice: int) -> Ints:
    """The path with room that this Choice prefers; empty if there is none."""
    if choice == Choice.CSPF:
        return best_path(problem, demand, problem.cost, free)[1]
    pool = problem.arcs.pool
    length = np.ones(len(pool))
    if choice == Choice.SHORTEST_DISTANCE:
        for arc in range(len(length)):
            length[arc] = 1 / max(free[pool[arc]], _LEAST_RESIDUAL)
        return best_path(problem, demand, length, free)[1]
    # Close the path's narrowest arcs, and all as narrow, for as long as a path is left.
    path = best_path(problem, demand, length, free)[1]
    while len(path):
        width = np.inf
        for arc in path:
            width = min(width, free[pool[arc]])
        for arc in range(len(length)):
            if free[pool[arc]] <= width:
                length[arc] = np.inf
        wider = best_path(problem, demand, length, free)[1]
        if not len(wider) or (choice == Choice.WIDEST_SHORTEST and len(wider) > len(path)):
            break
        path = wider
    return path
