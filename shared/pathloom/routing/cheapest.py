"""The cheapest permitted path of each demand."""

import math

import numpy as np

from pathloom.errors import DeadlineError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.demands import Demands
from pathloom.network.graph import Arcs, Graph
from pathloom.network.paths import Paths
from pathloom.network.rules import LENGTH, PathRules, arc_usage
from pathloom.routing.search import Trip, constrained_path, is_within
from pathloom.routing.shortest import trace_back, tree_from

# Labels for a search through waypoints: about a second. Nearly all searches end within a few for each arc.
FULL_EFFORT = 200_000


def limits_of(demands: Demands) -> Floats:
    """Demands by resources."""
    limits = np.stack([rules.limits for rules in demands.rules])[demands.rule]
    limits[:, LENGTH] = demands.max_length
    return limits


def try_path(
    graph: Graph, rules: PathRules, cost: Floats, source: int, target: int, effort: int = FULL_EFFORT
) -> tuple[float, Ints]:
    """The least cost within the rules, and its arcs; infinity and no arcs if there is no such path.

    A search through waypoints may give up. It then has no arcs, and its cost is a lower bound.
    """
    trip = Trip(int(source), np.array(rules.waypoints, np.int64), int(target), rules.limits)
    return _try_trip(graph, rules.masked(cost), trip, effort)


def cheapest_path(
    graph: Graph, rules: PathRules, cost: Floats, source: int, target: int, max_length: float = math.inf
) -> tuple[float, Ints]:
    """As `try_path`, but it raises DeadlineError for waypoints that the search cannot settle."""
    limits = rules.limits.copy()
    limits[LENGTH] = max_length
    trip = Trip(int(source), np.array(rules.waypoints, np.int64), int(target), limits)
    total, path = _try_trip(graph, rules.masked(cost), trip, FULL_EFFORT)
    if total < math.inf and not len(path) and source != target:
        ends = f"from {graph.node_ids[source]} to {graph.node_ids[target]}"
        raise DeadlineError(f"the search for a path {ends} through its waypoints was too large to finish")
    return total, path


def cheapest_paths(graph: Graph, demands: Demands, cost: Floats) -> tuple[Floats, Paths]:
    """`cheapest_path` for every demand, with one tree for all that share a source and rules."""
    totals = np.empty(len(demands))
    if not len(demands):
        return totals, Paths.pack([])
    order = np.lexsort((demands.source, demands.rule))
    limits = limits_of(demands)
    parts = []
    for group in np.split(order, np.flatnonzero(np.diff(demands.rule[order])) + 1):
        rules = demands.rules_of(group[0])
        ends = demands.source[group], demands.target[group]
        if rules.waypoints:
            trips = zip(*ends, demands.max_length[group], strict=True)
            found = [cheapest_path(graph, rules, cost, *trip) for trip in trips]
            totals[group] = [total for total, _ in found]
            paths = Paths.pack([path for _, path in found])
        else:
            totals[group], paths = _by_source(
                graph.arcs, arc_usage(graph), rules.masked(cost), *ends, limits[group]
            )
        parts.append(paths)
    return totals, Paths.concatenate(parts).take(np.argsort(order))


def _try_trip(graph: Graph, cost: Floats, trip: Trip, effort: int) -> tuple[float, Ints]:
    if trip.source == trip.target:
        return 0.0 if (trip.waypoints == trip.source).all() else math.inf, np.empty(0, np.int64)
    return constrained_path(graph.arcs, arc_usage(graph), cost, trip, effort)


@kernel
def _by_source(
    arcs: Arcs, usage: Floats, cost: Floats, sources: Ints, targets: Ints, limits: Floats
) -> tuple[Floats, Paths]:
    """Per pair of ends, sorted by source, its cost and its path. `limits` is pairs by resources."""
    totals = np.empty(len(sources))
    start = np.zeros(len(sources) + 1, np.int64)
    found = np.empty(len(arcs.out_start) + 4 * len(sources), np.int64)
    distance = np.empty(0)
    entering = np.empty(0, np.int64)
    for i in range(len(sources)):
        if i == 0 or sources[i] != sources[i - 1]:
            alone = i + 1 == len(sources) or sources[i + 1] != sources[i]
            distance, entering = tree_from(arcs, cost, sources[i], targets[i] if alone else -1)
        totals[i] = distance[targets[i]]
        path = trace_back(arcs, entering, targets[i])
        if not is_within(usage, path, limits[i]):
            trip = Trip(sources[i], found[:0], targets[i], limits[i])
            totals[i], path = constrained_path(arcs, usage, cost, trip, 0)
        start[i + 1] = start[i] + len(path)
        if start[i + 1] > len(found):
            found = np.concatenate((found, found))
        for hop, arc in enumerate(path):
            found[start[i] + hop] = arc
    return totals, Paths(start, found[: start[-1]])
