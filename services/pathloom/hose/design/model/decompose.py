"""Flow decomposition: splits flows on arcs into paths, always taking the widest that is left."""

from collections.abc import Callable

import numpy as np

from pathloom.hose.design.model.cheapest import blocks
from pathloom.hose.design.model.flows import Flows
from pathloom.hose.design.model.problem import Problem
from pathloom.hose.design.model.symmetry import twin_arcs
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.kernels.heap import heap_pop, heap_push
from pathloom.network.graph import Arcs
from pathloom.network.paths import Paths
from pathloom.routing.shortest import trace_back


def decompose(arcs: Arcs, flow: Floats, sources: Ints, targets: Ints, smallest: float) -> Flows:
    """Empty each `flow[commodity]` into paths, until they are narrower than `smallest` times the first.

    The flow need not be conserved exactly. A commodity that does not arrive gets no path.
    """
    owner, hops, found, amount = _peel(arcs, flow, sources, targets, smallest)
    return Flows(owner, Paths(np.concatenate([np.zeros(1, np.int64), np.cumsum(hops)]), found), amount)


def routes_of(problem: Problem, flows: Callable[[Ints], Floats], smallest: float) -> Flows:
    """The paths of all pairs. Given some pairs, `flows` has a row of arcs for each."""
    pairs = problem.pairs
    twin = twin_arcs(problem.graph)
    two_way = twin != np.arange(len(twin))
    routes = Flows.none()
    for owners in blocks(pairs):
        flow = flows(owners)
        # What goes to a hub and comes back over the same link need not go at all.
        flow -= np.minimum(flow, flow[:, twin]) * two_way
        found = decompose(pairs.arcs, flow, pairs.source[owners], pairs.target[owners], smallest)
        routes = routes.joined(found._replace(owner=owners[found.owner]))
    return routes


@kernel
def _peel(
    arcs: Arcs, flow: Floats, sources: Ints, targets: Ints, smallest: float
) -> tuple[Ints, Ints, Ints, Floats]:
    """Take paths out of `flow[commodity, arc]`, which stays non-negative.

    Returns each path's commodity and hop count, all their arcs in a row, and each path's amount.
    """
    # Each path empties an arc, so there are no more paths than entries.
    owners = np.empty(flow.size, np.int64)
    hops = np.empty(flow.size, np.int64)
    amounts = np.empty(flow.size)
    found = np.empty(len(arcs.out_start), np.int64)
    count = 0
    used = 0
    for owner in range(len(sources)):
        floor = 0.0
        while True:
            width, path = _widest_path(arcs, flow[owner], sources[owner], targets[owner], floor)
            if not len(path):
                break
            if used + len(path) > len(found):
                longer = np.empty(2 * len(found), np.int64)
                for position in range(used):
                    longer[position] = found[position]
                found = longer
            for arc in path:
                flow[owner, arc] -= width
                found[used] = arc
                used += 1
            owners[count] = owner
            hops[count] = len(path)
            amounts[count] = width
            count += 1
            floor = max(floor, smallest * width)
    return owners[:count].copy(), hops[:count].copy(), found[:used].copy(), amounts[:count].copy()


@kernel
def _widest_path(arcs: Arcs, flow: Floats, source: int, target: int, floor: float) -> tuple[float, Ints]:
    """The width and arcs of the widest path in `flow[arc]`, after Dijkstra; none unless above `floor`."""
    width = np.full(len(arcs.out_start) - 1, floor)
    entering = np.full(len(arcs.out_start) - 1, -1)
    keys = np.empty(len(flow) + 1)
    items = np.empty(len(flow) + 1, np.int64)
    width[source] = np.inf
    keys[0] = -np.inf
    items[0] = source
    size = 1
    while size and items[0] != target:
        reached = -keys[0]
        node = items[0]
        size = heap_pop(keys, items, size)
        if reached < width[node]:
            continue
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            head = arcs.head[arc]
            through = min(reached, flow[arc])
            if through > width[head]:
                width[head] = through
                entering[head] = arc
                size = heap_push(keys, items, size, -through, head)
    return width[target], trace_back(arcs, entering, target)
