"""One greedy pass by priority. No demand that it tries and leaves out has room beside those before it."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.paths import Paths
from pathloom.placement.greedy import Choice, keep_fitting, route_in_turn
from pathloom.placement.pricing import price_demands
from pathloom.placement.problem import PathPacking
from pathloom.solver.deadline import Deadline


class Swept(NamedTuple):
    paths: Paths  # empty for the demands left out
    untried: Bools  # those of them for which a search did not end, or did not begin


def sweep(
    problem: PathPacking, priority: Ints, wanted: Paths, cheapest: Paths, deadline: Deadline, choice: Choice
) -> Swept:
    """Within each priority, keep the wanted paths that still fit, then route the others, largest first.

    Once the deadline has passed, the rest get their wanted or `cheapest` path if it fits, without a search.
    """
    free = problem.room.copy()
    settled = np.zeros(problem.size, np.bool_)
    owners: list[Ints] = [np.empty(0, np.int64)]
    parts: list[Paths] = []

    def record(demands: Ints, found: Paths) -> Ints:
        """Returns the demands that got no path."""
        placed = np.flatnonzero(found.hops)
        owners.append(demands[placed])
        parts.append(found.take(placed))
        settled[demands[placed]] = True
        return np.asarray(demands[found.hops == 0])

    order = np.lexsort((-problem.bandwidth, priority))
    for members in np.split(order, np.flatnonzero(np.diff(priority[order])) + 1):
        waiting = record(members, keep_fitting(problem, wanted, members, free))
        found = route_in_turn(problem, cheapest, waiting, free, deadline, choice)
        settled[_without_room(problem, record(waiting[: found.size], found), free)] = True
        if deadline.expired:
            for paths in (wanted, cheapest):
                rest = order[~settled[order] & (priority[order] >= priority[members[:1]].max(initial=0))]
                record(rest, keep_fitting(problem, paths, rest, free))
            break
    return Swept(Paths.concatenate(parts).spread(np.concatenate(owners), problem.size), ~settled)


def _without_room(problem: PathPacking, failed: Ints, free: Floats) -> Ints:
    """Of the demands that got no path, all but those whose search through waypoints gave up."""
    if not len(failed) or not (doubtful := problem.rules.has_waypoints[failed]).any():
        return failed
    priced = price_demands(problem.take(failed[doubtful])._replace(room=free), np.zeros(len(free)))
    return np.setdiff1d(failed, failed[doubtful][priced.least < priced.charged])
