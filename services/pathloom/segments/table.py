"""What every node segment does, for all pairs of nodes at once.

The arcs that lead to a target on shortest paths form an acyclic graph, so one pass over them gives the
cost of the segment from every node. Tables of nodes by nodes are indexed [to, from].

A list is a row of `max_segments` segments, padded with its target: a node segment to where the traffic
is already does nothing. So the IGP's own route is a row of nothing but the target. A list's traffic
is dropped at its first segment that cannot be followed.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.network.graph import Arcs
from pathloom.network.igp import Igp
from pathloom.routing.segments.ecmp import next_hops
from pathloom.routing.shortest import tree_to


class EcmpTable(NamedTuple):
    """The entries of target t are start[t] to start[t + 1], those whose tails are nearest to t first."""

    start: Ints
    arc: Ints
    share: Floats  # of the traffic at the arc's tail
    distance: Floats  # [to, from]
    up: Bools  # per arc


def build_table(arcs: Arcs, igp: Igp, up: Bools) -> EcmpTable:
    """An arc that is not `up` must have an infinite weight."""
    nodes = len(igp.lan)
    distance = np.empty((nodes, nodes))
    start = np.zeros(nodes + 1, np.int64)
    found_arcs = [np.empty(0, np.int64)]
    found_shares = [np.empty(0)]
    for target in range(nodes):
        distance[target] = tree_to(arcs, igp.weight, target)[0]
        arc, share = _entries(arcs, igp, distance[target], np.argsort(distance[target]))
        found_arcs.append(arc.copy())
        found_shares.append(share.copy())
        start[target + 1] = start[target] + len(arc)
    return EcmpTable(start, np.concatenate(found_arcs), np.concatenate(found_shares), distance, up)


@kernel
def _entries(arcs: Arcs, igp: Igp, distance: Floats, nearest_first: Ints) -> tuple[Ints, Floats]:
    """`arc` and `share` of the table for one target, given each node's distance to it."""
    found = np.empty(len(arcs.head), np.int64)
    share = np.empty(len(arcs.head))
    count = 0
    for node in nearest_first:
        if distance[node] == np.inf:
            break
        first = count
        ways = 0
        for arc in range(arcs.out_start[node], arcs.out_start[node + 1]):
            hops = next_hops(arcs, igp, distance, arc)
            if hops:
                found[count] = arc
                share[count] = hops
                ways += hops
                count += 1
        for entry in range(first, count):
            share[entry] /= ways
    return found[:count], share[:count]


@kernel
def segment_costs(arcs: Arcs, table: EcmpTable, cost: Floats, worst: bool) -> Floats:
    """[to, from]: the mean cost over the ECMP branches, or that of the `worst` one.

    cost: per arc. The result is infinite if any branch has an infinite arc, or there is no path.
    """
    nodes = len(table.distance)
    found = np.empty((nodes, nodes))
    for target in range(nodes):
        row = found[target]
        for node in range(nodes):
            row[node] = 0.0 if table.distance[target, node] < np.inf else np.inf
        for entry in range(table.start[target], table.start[target + 1]):
            arc = table.arc[entry]
            onwards = cost[arc] + row[arcs.head[arc]]
            if worst:
                row[arcs.tail[arc]] = max(row[arcs.tail[arc]], onwards)
            else:
                row[arcs.tail[arc]] += table.share[entry] * onwards
    return found


@in_place_kernel
def add_flow(arcs: Arcs, table: EcmpTable, target: int, waiting: Floats, load: Floats) -> None:
    """Send `waiting`, per node, to the target, and clear it. `load` is per arc, and is added to."""
    for entry in range(table.start[target + 1] - 1, table.start[target] - 1, -1):
        arc = table.arc[entry]
        tail = arcs.tail[arc]
        if waiting[tail] != 0:
            load[arc] += table.share[entry] * waiting[tail]
            waiting[arcs.head[arc]] += table.share[entry] * waiting[tail]
    for node in range(len(waiting)):
        waiting[node] = 0.0


@in_place_kernel
def _is_broken(table: EcmpTable, at: int, segment: int) -> bool:
    """Whether a segment cannot be followed from this node."""
    return bool(not table.up[~segment] if segment < 0 else table.distance[segment, at] == np.inf)


@kernel
def arc_loads(arcs: Arcs, table: EcmpTable, sources: Ints, lists: Ints, amounts: Floats) -> Floats:
    """Per arc, the load when list i takes `amounts[i]` from `sources[i]`."""
    nodes = len(table.distance)
    supply = np.zeros((nodes, nodes))
    load = np.zeros(len(arcs.head))
    for i in range(len(sources)):
        at = sources[i]
        for segment in lists[i]:
            if _is_broken(table, at, segment):
                break
            if segment < 0:
                load[~segment] += amounts[i]
                at = arcs.head[~segment]
            else:
                supply[segment, at] += amounts[i]
                at = segment
    for target in range(nodes):
        add_flow(arcs, table, target, supply[target], load)
    return load


@kernel
def trace_lists(
    arcs: Arcs,
    table: EcmpTable,
    pool_count: int,
    sources: Ints,
    lists: Ints,
    start: Ints,
    pools: Ints,
    shares: Floats,
) -> int:
    """Write the pools that each list crosses, with the share of its traffic on each.

    List i gets the positions start[i] to start[i + 1] of `pools` and `shares`. Stops before they could
    overflow, and returns the number of lists done.
    """
    waiting = np.zeros(len(table.distance))
    position = np.full(pool_count, -1)
    for i in range(len(sources)):
        if start[i] + len(arcs.pool) > len(pools):
            return i
        start[i + 1] = trace_list(
            arcs, table, sources[i], lists[i], start[i], waiting, position, pools, shares
        )
    return len(sources)


@in_place_kernel
def trace_list(
    arcs: Arcs,
    table: EcmpTable,
    source: int,
    row: Ints,
    first: int,
    waiting: Floats,
    position: Ints,
    pools: Ints,
    shares: Floats,
) -> int:
    """Write one list into `pools` and `shares` from the position `first`, and return where it ends.

    waiting: per node, zero on entry and on return.
    position: per pool, -1 on entry and on return.
    """
    count = first
    at = source
    for segment in row:
        if _is_broken(table, at, segment):
            break
        if segment < 0:
            count = _add_share(arcs.pool[~segment], 1.0, count, position, pools, shares)
            at = arcs.head[~segment]
        elif segment != at:
            waiting[at] = 1.0
            for entry in range(table.start[segment + 1] - 1, table.start[segment] - 1, -1):
                arc = table.arc[entry]
                if waiting[arcs.tail[arc]] != 0:
                    share = table.share[entry] * waiting[arcs.tail[arc]]
                    waiting[arcs.head[arc]] += share
                    count = _add_share(arcs.pool[arc], share, count, position, pools, shares)
            for node in range(len(waiting)):
                waiting[node] = 0.0
            at = segment
    for k in range(first, count):
        position[pools[k]] = -1
    return count


@in_place_kernel
def _add_share(pool: int, share: float, count: int, position: Ints, pools: Ints, shares: Floats) -> int:
    """`position` is, per pool, where this list has written it, or -1. Returns the new `count`."""
    if position[pool] >= 0:
        shares[position[pool]] += share
        return count
    position[pool] = count
    pools[count] = pool
    shares[count] = share
    return count + 1
