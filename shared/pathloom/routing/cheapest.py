"""The cheapest permitted path of one demand."""

import math

import numpy as np

from pathloom.errors import DeadlineError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.graph import Graph
from pathloom.network.rules import LENGTH, PathRules, arc_usage
from pathloom.routing.search import Trip, constrained_path

# Labels for a search through waypoints: about a second. Nearly all searches end within a few for each arc.
FULL_EFFORT = 200_000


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
        raise unsettled_waypoints(graph, source, target)
    return total, path


def unsettled_waypoints(graph: Graph, source: int, target: int) -> DeadlineError:
    """For a search that gave up."""
    ends = f"from {graph.node_ids[source]} to {graph.node_ids[target]}"
    return DeadlineError(f"the search for a path {ends} through its waypoints was too large to finish")


def _try_trip(graph: Graph, cost: Floats, trip: Trip, effort: int) -> tuple[float, Ints]:
    if trip.source == trip.target:
        return 0.0 if (trip.waypoints == trip.source).all() else math.inf, np.empty(0, np.int64)
    return constrained_path(graph.arcs, arc_usage(graph), cost, trip, effort)
