"""For each demand, a few cheap paths that differ in which contested pools they take.

This is label setting with A*. A *label* is a path from the source, and labels are settled cheapest
first at the prices. One is dropped when another reaches the same node at no more cost, through none but
its contested pools. So no path found is worse than another in both cost and use of those pools.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.search import open_costs, packed
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import kernel
from pathloom.kernels.heap import heap_pop, heap_push
from pathloom.network.paths import Paths
from pathloom.placement.problem import PathPacking
from pathloom.routing.search import is_within
from pathloom.routing.shortest import tree_to

MOST_CONTESTED = 62  # each is a bit of an integer
_MOST_LABELS = 3000  # for one demand: about a millisecond
_AS_CHEAP = 1 + 1e-12


class _Labels(NamedTuple):
    """Per label. Label 0 is the empty path."""

    arc: Ints  # its last
    parent: Ints  # the label without that arc
    sibling: Ints  # the label settled before it at the same node, or -1
    pools: Ints  # a bit for each contested pool on it
    cost: Floats
    priced: Floats  # its cost and prices


def find_detours(
    problem: PathPacking, demands: Ints, prices: Floats, contested: Ints, allowance: float, most: int
) -> tuple[Ints, Paths]:
    """Owners and paths: up to `most` a demand, each priced within `allowance` of its cheapest.

    Demands with waypoints get none.
    """
    bits = np.zeros(len(problem.room), np.int64)
    bits[contested] = 1 << np.arange(len(contested))
    demands = demands[~problem.rules.has_waypoints[demands]]
    by_target = demands[np.argsort(problem.target[demands], kind="stable")]
    length = problem.cost + prices[problem.arcs.pool]
    room = _MOST_LABELS + len(length)
    labels = _Labels(*np.zeros((4, room), np.int64), *np.zeros((2, room)))
    counts, paths = _detours(problem, by_target, length, bits[problem.arcs.pool], allowance, most, labels)
    return np.repeat(by_target, counts), paths


@kernel
def _detours(
    problem: PathPacking,
    demands: Ints,
    length: Floats,
    bit: Ints,
    allowance: float,
    most: int,
    labels: _Labels,
) -> tuple[Ints, Paths]:
    """How many paths each of `demands` gets, and the paths. `length` and `bit` are per arc."""
    arcs = problem.arcs
    keys = np.zeros(len(labels.arc))
    items = np.zeros(len(labels.arc), np.int64)
    counts = np.zeros(len(demands), np.int64)
    found = [items[:0]] * 0
    to_target = length
    for i, demand in enumerate(demands):
        target = problem.target[demand]
        if i == 0 or target != problem.target[demands[i - 1]]:
            to_target = tree_to(arcs, length, target)[0]
        own = open_costs(arcs, problem.rules, demand, length, problem.room, problem.bandwidth[demand])
        last_settled = np.full(len(to_target), -1)
        items[0] = 0
        size = 1
        new = 1  # the next label
        limit = np.inf
        while size and counts[i] < most and new < _MOST_LABELS and keys[0] <= limit:
            label = items[0]
            size = heap_pop(keys, items, size)
            node = arcs.head[labels.arc[label]] if label else problem.source[demand]
            if _is_dominated(labels, label, last_settled[node]):
                continue
            labels.sibling[label] = last_settled[node]
            last_settled[node] = label
            if node == target:
                path = _trace(labels.arc, labels.parent, label)
                if is_within(problem.rules.usage, path, problem.rules.limits[demand]):
                    limit = min(limit, labels.priced[label] + allowance / problem.bandwidth[demand])
                    counts[i] += 1
                    found.append(path)
                continue
            for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
                head = arcs.head[arc]
                labels.arc[new] = arc
                labels.parent[new] = label
                labels.pools[new] = labels.pools[label] | bit[arc]
                labels.cost[new] = labels.cost[label] + problem.cost[arc]
                labels.priced[new] = labels.priced[label] + own[arc]
                estimate = labels.priced[new] + to_target[head]
                if estimate >= limit or _is_dominated(labels, new, last_settled[head]):
                    continue
                if not _is_dominated(labels, new, last_settled[target]):
                    size = heap_push(keys, items, size, estimate, new)
                    new += 1
    return counts, packed(found)


@kernel
def _is_dominated(labels: _Labels, label: int, rival: int) -> bool:
    """By `rival`, or by one of the labels settled before it at its node."""
    other_pools = ~labels.pools[label]
    cost = labels.cost[label] * _AS_CHEAP
    while rival >= 0 and (labels.pools[rival] & other_pools or labels.cost[rival] > cost):
        rival = labels.sibling[rival]
    return rival >= 0


@kernel
def _trace(last_arc: Ints, parent: Ints, end: int) -> Ints:
    """The arcs of the label `end`. The arrays are per label."""
    hops = 0
    label = end
    while label:
        hops += 1
        label = parent[label]
    path = np.empty(hops, np.int64)
    label = end
    for hop in range(hops - 1, -1, -1):
        path[hop] = last_arc[label]
        label = parent[label]
    return path
