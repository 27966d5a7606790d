"""A start for networks so large that a shortest path tree for every source takes many seconds.

The demands first go by way of hubs. Exact paths then replace those, source by source, while there is time.
"""

import math
from typing import NamedTuple

import numpy as np

from pathloom.engine.batches import by_tree, in_time
from pathloom.engine.hubs import paths_by_hubs
from pathloom.kernels.arrays import Ints
from pathloom.kernels.clock import CLOCK
from pathloom.network.paths import Paths
from pathloom.placement.columns import usage_of
from pathloom.placement.pricing import Priced, price_demands
from pathloom.placement.problem import PathPacking
from pathloom.placement.search import Search


class Tuning(NamedTuple):
    """When hubs are used, and for how long exact paths replace them."""

    # Trees times arcs, from which on exact paths are not waited for: about two seconds.
    most_arc_scans: int = 60_000_000
    # While the paths by way of hubs do not fit, the rest of the time is kept for rerouting them.
    share_while_overloaded: float = 0.7


TUNING = Tuning()


def estimate_by_hubs(problem: PathPacking, seed: int) -> Priced | None:
    """None if exact paths are quick enough. Demands with constraints get a bound, but no new path."""
    if np.count_nonzero(np.diff(_trees(problem), prepend=-1)) * len(problem.cost) <= TUNING.most_arc_scans:
        return None
    least_length, paths = paths_by_hubs(problem.arcs, problem.cost, problem.source, problem.target, seed)
    free = np.flatnonzero((problem.rules.rule == 0) & ~problem.rules.exceeded_by(paths))
    paths = paths.take(free).spread(free, problem.size)
    staying = np.flatnonzero(problem.routed & (problem.current.hops > 0))
    paths = paths.replaced(staying, problem.current.take(staying))
    owner = np.repeat(problem.everyone, paths.hops)
    too_narrow = problem.room[problem.arcs.pool[paths.arcs]] < problem.bandwidth[owner]
    wide = np.setdiff1d(problem.everyone, owner[too_narrow])
    paths = paths.take(wide).spread(wide, problem.size)
    return Priced(problem.bandwidth * least_length, usage_of(problem, paths).cost, paths)


def replace_estimate(search: Search) -> None:
    """Give the demands their exact cheapest choices, those without any first, while there is time."""
    problem = search.problem
    least = search.alone.least.copy()
    charged = search.alone.charged.copy()
    fits = search.offer(search.cheapest)
    if fits and search.finished:
        search.pricing_seconds = math.inf
        return
    deadline = search.deadline.share(1.0 if fits else TUNING.share_while_overloaded)
    batches = by_tree(problem.everyone, _trees(problem), len(problem.cost))
    batches.sort(key=lambda batch: bool(np.isfinite(charged[batch]).all()))
    started = CLOCK.now()
    parts = []
    for batch in in_time(batches, deadline):
        priced = price_demands(problem.take(batch), np.zeros(len(problem.room)))
        least[batch] = priced.least
        charged[batch] = priced.charged
        parts.append(priced.paths)
    search.pricing_seconds = (CLOCK.now() - started) * len(batches) / len(parts)
    paths = search.cheapest.replaced(np.concatenate(batches[: len(parts)]), Paths.concatenate(parts))
    search.alone = Priced(least, charged, paths)
    search.note_prices(np.zeros(len(problem.room)), search.bound_alone())
    search.offer(paths)


def _trees(problem: PathPacking) -> Ints:
    """Per demand, a number that those have in common which can share a tree."""
    return problem.rules.rule * problem.node_count + problem.source
