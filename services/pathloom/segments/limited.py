"""The cheapest list for a demand with a hop limit, a delay limit or waypoints, by branch and bound.

The worst branch of a list is the worst branch of each segment, end to end, so hops and delay add up.
A waypoint counts if every branch of one segment passes it. With waypoints, all branches must be simple
paths, so no two segments may share a node but the one between them.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.network.graph import Arcs
from pathloom.segments.cheapest import Steps, fill_costs_ahead

# Segments tried for one demand. A list of three on 2,000 nodes never needs more.
_MOST_STEPS = 5_000_000


class Lengths(NamedTuple):
    """Tables are [to, from]. Without delays, IGP metrics stand for them, which only stretch limits."""

    worst_hops: Floats
    worst_delay: Floats
    least_hops: Floats  # of any path
    least_delay: Floats
    arc_delay: Floats
    distance: Floats  # by IGP weight


class Limits(NamedTuple):
    """Of some demands of one kind."""

    source: Ints  # per demand
    max_hops: Floats
    max_delay: Floats
    waypoints: Ints
    passes: Bools  # [waypoint, to, from]: whether every branch enters it


class Progress(NamedTuple):
    """The state of a list after some of its segments."""

    node: int
    hops: float
    delay: float
    passed: int  # waypoints


@in_place_kernel
def _set_out(limits: Limits, source: int) -> Progress:
    """Before the first segment."""
    return Progress(source, 0.0, 0.0, int(len(limits.waypoints) > 0 and limits.waypoints[0] == source))


@in_place_kernel
def _advance(arcs: Arcs, lengths: Lengths, limits: Limits, state: Progress, segment: int) -> Progress:
    """After one more segment, on its worst branch. A negative segment s is the arc ~s."""
    at = state.node
    passed = state.passed
    if segment < 0:
        end = arcs.head[~segment]
        if passed < len(limits.waypoints) and limits.waypoints[passed] == end:
            passed += 1
        return Progress(end, state.hops + 1, state.delay + lengths.arc_delay[~segment], passed)
    hops = state.hops + lengths.worst_hops[segment, at]
    delay = state.delay + lengths.worst_delay[segment, at]
    while passed < len(limits.waypoints) and limits.passes[passed, segment, at]:
        at = limits.waypoints[passed]
        passed += 1
    return Progress(segment, hops, delay, passed)


@in_place_kernel
def _is_simple(arcs: Arcs, distance: Floats, source: int, row: Ints) -> bool:
    """Whether no node is on two segments of the list `row`. `distance` is targets by nodes."""
    for node in range(len(distance)):
        visits = int(node == source)
        at = source
        for segment in row:
            end = segment if segment >= 0 else arcs.head[~segment]
            on_the_way = distance[node, at] + distance[end, node] == distance[end, at]
            visits += node != at and (on_the_way if segment >= 0 else node == end)
            at = end
        if visits > 1:
            return False
    return True


@kernel
def within_limits(arcs: Arcs, lengths: Lengths, limits: Limits, lists: Ints) -> Bools:
    """Per list, whether every branch keeps the limits."""
    kept = np.empty(len(lists), np.bool_)
    for i in range(len(lists)):
        state = _set_out(limits, limits.source[i])
        for segment in lists[i]:
            state = _advance(arcs, lengths, limits, state, segment)
        kept[i] = state.hops <= limits.max_hops[i] and state.delay <= limits.max_delay[i]
        if kept[i] and len(limits.waypoints):
            passed_all = state.passed == len(limits.waypoints)
            kept[i] = passed_all and _is_simple(arcs, lengths.distance, limits.source[i], lists[i])
    return kept


@kernel
def cheapest_within_limits(
    arcs: Arcs, steps: Steps, lengths: Lengths, limits: Limits, depths: Ints, least: Floats, lists: Ints
) -> Bools:
    """Improve on a cost for each demand. Returns where the search ended, so that nothing is cheaper.

    least: the cost to beat, which is lowered to that of any list found.
    lists: the IGP's routes, sorted by target; replaced by the lists found.
    """
    proved = np.empty(len(lists), np.bool_)
    ahead = np.empty((lists.shape[1], len(steps.cheapest)))
    target = -1
    for i in range(len(lists)):
        if lists[i, 0] != target:
            target = lists[i, 0]
            fill_costs_ahead(steps.cheapest, target, len(ahead) - 1, ahead)
        least[i], proved[i] = _search(arcs, steps, lengths, limits, ahead, i, depths[i], least[i], lists[i])
    return proved


@kernel
def _search(
    arcs: Arcs,
    steps: Steps,
    lengths: Lengths,
    limits: Limits,
    ahead: Floats,
    i: int,
    depth: int,
    below: float,
    best: Ints,
) -> tuple[float, bool]:
    """Depth first, deepening a segment at a time so that short lists prune the long ones."""
    nodes = len(steps.cheapest)
    source = limits.source[i]
    target = best[0]
    row = best.copy()
    states = [_set_out(limits, source) for _ in range(depth + 1)]
    spent = np.zeros(depth + 1)
    # Per position, the next choice: a node, or `nodes` plus the rank of an arc among those that leave.
    choice = np.zeros(depth + 1, np.int64)
    tried = 0
    for length in range(1, depth + 1):
        position = 0
        choice[0] = 0
        while position >= 0:
            at = states[position].node
            left = length - position - 1
            if left == 0 and choice[position] < nodes:
                choice[position] = target if choice[position] <= target else nodes
            segment = choice[position]
            choice[position] += 1
            arc = arcs.out_start[at] + segment - nodes
            if arc >= arcs.out_start[at + 1]:
                position -= 1
                continue
            tried += 1
            if tried > _MOST_STEPS:
                return below, False
            end = segment if segment < nodes else arcs.head[arc]
            cost = spent[position] + (steps.by_node[end, at] if segment < nodes else steps.by_adjacency[arc])
            if end == at or not cost + ahead[left, end] < below or (end == target) != (left == 0):
                continue
            row[position] = segment if segment < nodes else ~arc
            state = _advance(arcs, lengths, limits, states[position], row[position])
            if state.hops + lengths.least_hops[target, end] > limits.max_hops[i]:
                continue
            if state.delay + lengths.least_delay[target, end] > limits.max_delay[i]:
                continue
            if left:
                position += 1
                states[position] = state
                spent[position] = cost
                choice[position] = 0
            elif state.passed == len(limits.waypoints) and (
                state.passed == 0 or _is_simple(arcs, lengths.distance, source, row)
            ):
                below = cost
                for k in range(len(row)):
                    best[k] = row[k]
    return below, True
