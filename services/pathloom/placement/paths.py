"""Finding, measuring and collecting the paths of a PathPacking's demands."""

from collections.abc import Callable

from pathloom.engine.batches import by_search, in_time
from pathloom.engine.search import cheapest_for, is_same, open_costs, path_at
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.paths import Paths
from pathloom.placement.problem import PathPacking
from pathloom.solver.deadline import Deadline


def in_batches(
    problem: PathPacking, demands: Ints, deadline: Deadline, route: Callable[[Ints], Paths]
) -> Paths:
    """The paths that `route` gives to the first of the demands: one batch, and more while there is time."""
    batches = in_time(by_search(demands, len(problem.cost)), deadline)
    return Paths.concatenate([route(batch) for batch in batches])


@kernel
def is_move(routed: Bools, current: Paths, demand: int, path: Ints) -> bool:
    """Whether the demand uses up a move on this path. The first two are the PathPacking's."""
    return bool(routed[demand] and len(path) and not is_same(path, path_at(current, demand)))


@kernel
def best_path(problem: PathPacking, demand: int, length: Floats, free: Floats) -> tuple[float, Ints]:
    """The least length of a permitted path with the demand's bandwidth free, and its arcs.

    `length` is per arc and `free` per resource. Without such a path: infinity and no arcs. A search
    through waypoints may give up. The length is then only a lower bound, and there are no arcs.
    """
    masked = open_costs(problem.arcs, problem.rules, demand, length, free, problem.bandwidth[demand])
    source = problem.source[demand]
    target = problem.target[demand]
    return cheapest_for(problem.arcs, problem.rules, demand, source, target, masked)
