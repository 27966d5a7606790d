"""The cheapest permitted path of each of many demands, with one tree for all that can share it."""

from dataclasses import replace

import numpy as np

from pathloom.engine.instance import Rules, waypoints_of
from pathloom.engine.search import is_wide, open_costs
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.network.demands import Demands
from pathloom.network.graph import Arcs, Graph
from pathloom.network.paths import Paths
from pathloom.routing.cheapest import FULL_EFFORT, unsettled_waypoints
from pathloom.routing.search import Trip, constrained_path, is_within
from pathloom.routing.shortest import tree_from


def cheapest_paths(
    graph: Graph, demands: Demands, cost: Floats, room: Floats | None = None
) -> tuple[Floats, Paths]:
    """Per demand, its least cost and its path; infinity and no arcs if it has none.

    Given the `room` of each pool, paths must be wide enough. It raises DeadlineError for waypoints that the
    search cannot settle.
    """
    if not len(demands):
        return np.empty(0), Paths.pack([])
    used, rule = np.unique(demands.rule, return_inverse=True)
    rules = Rules.of(graph, replace(demands, rule=rule, rules=[demands.rules[i] for i in used.tolist()]))
    if room is None:
        room = np.full(graph.pool_count, np.inf)
        demands = replace(demands, bandwidth=np.zeros(len(demands)))
    order = np.lexsort((demands.bandwidth, demands.source, rule))
    source = demands.source[order]
    target = demands.target[order]
    totals, paths = cheapest_each(
        graph.arcs, rules.take(order), cost, room, source, target, demands.bandwidth[order], FULL_EFFORT
    )
    unsettled = np.flatnonzero((totals < np.inf) & (paths.hops == 0) & (source != target))
    if len(unsettled):
        raise unsettled_waypoints(graph, source[unsettled[0]], target[unsettled[0]])
    back = np.argsort(order)
    return totals[back], paths.take(back)


@kernel
def cheapest_each(
    arcs: Arcs,
    rules: Rules,
    cost: Floats,
    room: Floats,
    source: Ints,
    target: Ints,
    size: Floats,
    effort: int,
) -> tuple[Floats, Paths]:
    """Per demand, what `constrained_path` gives on the pools that have room for its `size`.

    `cost` is per arc, and `room` per pool. A tree grown for one demand serves the next ones of the same
    source and rule, wherever its path is wide enough and keeps to their limits. So it is fastest when
    they are sorted by rule, source and size.
    """
    count = len(source)
    totals = np.empty(count)
    start = np.zeros(count + 1, np.int64)
    found = np.empty(len(arcs.out_start) + 4 * count, np.int64)
    scratch = np.empty(len(arcs.out_start), np.int64)
    distance = totals
    entering = scratch
    grown_for = np.inf  # the size of the demand whose tree is at hand
    for i in range(count):
        is_last = i + 1 == count or source[i + 1] != source[i] or rules.rule[i + 1] != rules.rule[i]
        waypoints = waypoints_of(rules, i)
        path = scratch[:0]
        if source[i] == target[i]:
            totals[i] = 0.0
            for node in waypoints:
                if node != source[i]:
                    totals[i] = np.inf
        else:
            if not len(waypoints):
                # A tree on more arcs than this demand may take is right wherever its path is wide enough.
                if grown_for <= size[i]:
                    path = _tree_path(arcs.tail, entering, target[i], scratch)
                if grown_for > size[i] or (len(path) and not is_wide(path, arcs.pool, room, size[i])):
                    grown_for = size[i]
                    open_cost = open_costs(arcs, rules, i, cost, room, size[i])
                    distance, entering = tree_from(arcs, open_cost, source[i], target[i] if is_last else -1)
                    path = _tree_path(arcs.tail, entering, target[i], scratch)
                totals[i] = distance[target[i]]
            if len(waypoints) or not is_within(rules.usage, path, rules.limits[i]):
                open_cost = open_costs(arcs, rules, i, cost, room, size[i])
                trip = Trip(source[i], waypoints, target[i], rules.limits[i])
                totals[i], path = constrained_path(arcs, rules.usage, open_cost, trip, effort)
        if is_last:
            grown_for = np.inf
        start[i + 1] = start[i] + len(path)
        if start[i + 1] > len(found):
            found = np.concatenate((found, found))
        for hop in range(len(path)):
            found[start[i] + hop] = path[hop]
    return totals, Paths(start, found[: start[count]])


@kernel
def _tree_path(tail: Ints, entering: Ints, node: int, scratch: Ints) -> Ints:
    """`trace_back`, at the end of `scratch`, which spares an allocation."""
    first = len(scratch)
    while entering[node] >= 0:
        first -= 1
        scratch[first] = entering[node]
        node = tail[scratch[first]]
    return scratch[first:]
