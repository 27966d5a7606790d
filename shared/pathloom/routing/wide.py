"""Cheapest paths through pools that are wide enough."""

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.network.demands import Demands
from pathloom.network.graph import Graph
from pathloom.network.paths import Paths
from pathloom.routing.cheapest import cheapest_path, cheapest_paths


def widths(graph: Graph, paths: Paths, room: Floats) -> Floats:
    """The least room along each path."""
    least = np.full(paths.size, np.inf)
    np.minimum.at(least, np.repeat(np.arange(paths.size), paths.hops), room[graph.arcs.pool[paths.arcs]])
    return least


def wide_distances(graph: Graph, demands: Demands, length: Floats, room: Floats) -> Floats:
    """Per demand, the least length of a permitted path with room for it; infinite if there is none."""
    arc_room, distances = room[graph.arcs.pool], np.full(len(demands), np.inf)
    # Demands share trees for as long as that settles many of them.
    waiting, settled = np.arange(len(demands)), len(demands)
    while len(waiting) and settled >= graph.node_count:
        group = demands.take(waiting)
        totals, paths = cheapest_paths(
            graph, group, np.where(arc_room >= group.bandwidth.min(), length, np.inf)
        )
        wide = widths(graph, paths, room) >= group.bandwidth
        distances[waiting[wide]] = totals[wide]
        waiting, settled = waiting[~wide], int(wide.sum())
    for demand in waiting.tolist():
        masked = np.where(arc_room >= demands.bandwidth[demand], length, np.inf)
        ends = demands.source[demand], demands.target[demand]
        distances[demand] = cheapest_path(
            graph, demands.rules_of(demand), masked, *ends, demands.max_length[demand]
        )[0]
    return distances
