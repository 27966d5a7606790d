"""The cheapest simple path within limits on resources, through waypoints in order.

    min cost(P) over simple paths P from source to target with usage(P)[r] <= limits[r] for each resource r

The method is label setting with decremental state-space relaxation (Boland, Dethridge and Dumitrescu,
2006). A *label* is a partial path. The first pass ignores the limits and lets the path revisit nodes
between waypoints, so it is the A* algorithm. Whatever its path breaks is enforced in the next pass. With
waypoints the problem is NP-hard, so a search may give up; it then still has a bound.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints, Record, Records, record_type
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.kernels.heap import heap_pop, heap_push
from pathloom.network.graph import Arcs
from pathloom.network.rules import RESOURCES
from pathloom.routing.shortest import shortest_path, tree_to

_LAST_BIT = 1 << 61
_DOMINATED = -1  # in place of a label's leg
_LABEL = record_type(
    node=np.int64,
    arc=np.int64,  # by which it came
    parent=np.int64,  # -1 at the source
    sibling=np.int64,  # the next label at the same node, or -1
    leg=np.int64,  # the number of waypoints passed
    passed=np.int64,  # the `bit`s of the nodes passed
    spent=np.float64,
)
_NODE = record_type(
    label=np.int64,  # its newest label, or -1
    turn=np.int64,  # its position among the waypoints, or -1
    bit=np.int64,  # not 0 if the search sees to it that it is passed only once
    seen=np.bool_,
)


class Labels(NamedTuple):
    """The scratch arrays of a search."""

    labels: Records
    used: Floats  # labels by resources
    nodes: Records
    keys: Floats  # a heap of labels
    items: Ints


class Trip(NamedTuple):
    """What a path must do."""

    source: int
    waypoints: Ints
    target: int
    limits: Floats  # per resource


@kernel
def new_labels(node_count: int, count: int) -> Labels:
    """Room for `count` labels, which must be more than the graph has arcs."""
    return Labels(
        np.empty(count, _LABEL),
        np.empty((count, RESOURCES)),
        np.empty(node_count, _NODE),
        np.empty(count),
        np.empty(count, np.int64),
    )


@in_place_kernel
def is_within(usage: Floats, path: Ints, limits: Floats) -> bool:
    """Whether a path keeps to the limits, which are per resource. `usage` is arcs by resources."""
    for resource in range(RESOURCES):
        if limits[resource] < np.inf:
            used = 0.0
            for hop in range(len(path)):
                used += usage[path[hop], resource]
            if used > limits[resource]:
                return False
    return True


@kernel
def constrained_path(arcs: Arcs, usage: Floats, cost: Floats, trip: Trip, effort: int) -> tuple[float, Ints]:
    """The least cost and its arcs; infinity and no arcs if it is proved that there is no path.

    `cost` is per arc, and infinity forbids one. It is as fast as `shortest_path` whenever that keeps to
    the limits. A search through waypoints gives up after `effort` labels and a few for each arc: it then
    has no arcs, and its cost is a lower bound. The ends of a trip with waypoints must differ.
    """
    legs = len(trip.waypoints) + 1
    if legs == 1:
        total, path = shortest_path(arcs, cost, trip.source, trip.target)
        if is_within(usage, path, trip.limits):
            return total, path
    node_count = len(arcs.out_start) - 1
    guide = np.empty((legs, node_count))
    stop = trip.target
    beyond = 0.0
    for leg in range(legs - 1, -1, -1):
        distance = tree_to(arcs, cost, stop)[0]
        for node in range(node_count):
            guide[leg, node] = distance[node] + beyond
        if leg:
            stop = trip.waypoints[leg - 1]
            beyond = guide[leg, stop]
    ahead = _least_ahead(arcs, usage, cost, trip)
    path = np.empty(node_count, np.int64)
    count = 4 * legs * len(cost) + 2
    most = 2 * count + effort
    while True:
        total, hops = find_path(
            arcs, usage, cost, trip, guide, 1.0, ahead, np.inf, new_labels(node_count, count), path
        )
        if hops or total == np.inf or (legs > 1 and count == most):
            return total, path[:hops]
        count = min(8 * count, most) if legs > 1 else 8 * count


@kernel
def _least_ahead(arcs: Arcs, usage: Floats, cost: Floats, trip: Trip) -> Floats:
    """Resources by nodes: the least that is used from there to the target; 0 where there is no limit."""
    ahead = np.zeros((RESOURCES, len(arcs.out_start) - 1))
    per_arc = np.empty(len(cost))
    for resource in range(RESOURCES):
        if trip.limits[resource] < np.inf:
            for arc in range(len(cost)):
                per_arc[arc] = usage[arc, resource] if cost[arc] < np.inf else np.inf
            for node, least in enumerate(tree_to(arcs, per_arc, trip.target)[0]):
                ahead[resource, node] = least
    return ahead


@in_place_kernel
def find_path(
    arcs: Arcs,
    usage: Floats,
    cost: Floats,
    trip: Trip,
    guide: Floats,
    scale: float,
    ahead: Floats,
    cutoff: float,
    space: Labels,
    path: Ints,
) -> tuple[float, int]:
    """Write the cheapest path below `cutoff` into `path`, and return its cost and its number of arcs.

    From a node to the target, no path costs less than `scale` times `guide[leg, node]`, whose last row
    serves all later legs, or uses less than `ahead[resource, node]`. With 0 arcs, no path was found, and
    none is cheaper than the cost returned: that is `cutoff`, unless the labels ran out.
    """
    labels = space.labels
    nodes = space.nodes
    for node in range(len(nodes)):
        nodes[node].turn = -1
        nodes[node].bit = 0
    for turn in range(len(trip.waypoints)):
        nodes[trip.waypoints[turn]].turn = turn
    enforced = 0  # a bit for each resource
    next_bit = 1
    while True:
        total, last = _set_labels(arcs, usage, cost, trip, guide, scale, ahead, cutoff, space, enforced)
        if last < 0:
            return total, 0
        hops = 0
        is_simple = True
        label = labels[last]
        while label.parent >= 0:
            if nodes[label.node].seen:
                if next_bit > _LAST_BIT:
                    return total, 0
                is_simple = False
                nodes[label.node].bit = next_bit
                next_bit *= 2
            nodes[label.node].seen = True
            label = labels[label.parent]
            hops += 1
        broken = 0
        for resource in range(RESOURCES):
            if space.used[last, resource] > trip.limits[resource]:
                broken |= 1 << resource
        if is_simple and not broken:
            label = labels[last]
            for hop in range(hops - 1, -1, -1):
                path[hop] = label.arc
                label = labels[label.parent]
            return total, hops
        enforced |= broken


@in_place_kernel
def _set_labels(
    arcs: Arcs,
    usage: Floats,
    cost: Floats,
    trip: Trip,
    guide: Floats,
    scale: float,
    ahead: Floats,
    cutoff: float,
    space: Labels,
    enforced: int,
) -> tuple[float, int]:
    """One pass of `find_path`: the cost of the cheapest walk and its last label, or a bound and -1.

    Invariant: no label at a node dominates another there.
    """
    labels = space.labels
    used = space.used
    nodes = space.nodes
    for node in range(len(nodes)):
        nodes[node].label = -1
        nodes[node].seen = False
    label = labels[0]
    label.node = trip.source
    label.parent = -1
    label.leg = 1 if nodes[trip.source].turn == 0 else 0
    label.passed = 0
    label.spent = 0.0
    for resource in range(RESOURCES):
        used[0, resource] = 0.0
    count = 1
    size = heap_push(space.keys, space.items, 0, 0.0, 0)
    while size:
        key = space.keys[0]
        current = space.items[0]
        size = heap_pop(space.keys, space.items, size)
        label = labels[current]
        if label.leg == _DOMINATED:
            continue
        if label.node == trip.target:
            return label.spent, current
        if count + len(cost) > len(labels):
            return key, -1
        for arc in range(arcs.out_start[label.node], arcs.out_start[label.node + 1]):
            node = arcs.head[arc]
            head = nodes[node]
            new = labels[count]
            new.spent = label.spent + cost[arc]
            new.leg = label.leg + 1 if head.turn == label.leg else label.leg
            estimate = new.spent + scale * guide[min(new.leg, len(guide) - 1), node]
            if (
                estimate >= cutoff
                or node == trip.source
                or (head.turn >= 0 and head.turn != label.leg)
                or (node == trip.target and new.leg < len(trip.waypoints))
                or label.passed & head.bit
            ):
                continue
            is_viable = True
            for resource in range(RESOURCES):
                used[count, resource] = used[current, resource] + usage[arc, resource]
                counted = used[count, resource] if enforced >> resource & 1 else 0.0
                is_viable &= counted + ahead[resource, node] <= trip.limits[resource]
            new.passed = label.passed | head.bit
            if is_viable and _add_undominated(labels, used, head, count, enforced):
                new.node = node
                new.arc = arc
                new.parent = current
                size = heap_push(space.keys, space.items, size, estimate, count)
                count += 1
    return cutoff, -1


@in_place_kernel
def _add_undominated(labels: Records, used: Floats, node: Record, new: int, enforced: int) -> bool:
    """Put a label on its node's list unless one there dominates it, and strike those that it dominates."""
    rival = node.label
    while rival >= 0:
        if labels[rival].leg == labels[new].leg:
            if _dominates(labels, used, rival, new, enforced):
                return False
            if _dominates(labels, used, new, rival, enforced):
                labels[rival].leg = _DOMINATED
        rival = labels[rival].sibling
    labels[new].sibling = node.label
    node.label = new
    return True


@in_place_kernel
def _dominates(labels: Records, used: Floats, one: int, other: int, enforced: int) -> bool:
    """Whether one label has spent, used and passed no more than another of the same node and leg."""
    if labels[one].spent > labels[other].spent or labels[one].passed & ~labels[other].passed:
        return False
    for resource in range(RESOURCES):
        if enforced >> resource & 1 and used[one, resource] > used[other, resource]:
            return False
    return True
