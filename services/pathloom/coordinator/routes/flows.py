"""Flows, and the ledger of what the active ones reserve.

A *flow* is some bandwidth of one demand on one working path, with or without a backup. Flows are rows of
a table that only grows, and a routing is the set of rows that are *active*, so that a change is undone
by switching rows back on.

The invariant is that of restoration.proto: no pool has more reserved than is available.
"""

from typing import NamedTuple

import numpy as np

from pathloom.coordinator.routes.instance import UNKNOWN, DemandTable, Topology
from pathloom.engine.instance import FIT
from pathloom.engine.ledger import Loads, added_spare, switch
from pathloom.engine.risks import contains, list_failures, penalise, put_first
from pathloom.engine.search import cheapest_for, is_same, length_of, path_at
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, inlined_kernel, kernel
from pathloom.network.paths import Paths

# The three lists of a flow: the arcs of its two paths, and the rows of shared spare that it switches in.
WORKING, BACKUP, SPARE_ROWS = range(3)
LISTS = 3

# What is wrong with a flow, as one number. Each fault outweighs any likely amount of the next.
OFF_POLICY = 10_000
_WORKING_DRAINS = 200  # for each draining link or router that it crosses
_BACKUP_DRAINS = 10
TOO_LONG = 1
# In `FlowTable.strays`, for a path of the previous plan that has come to break its demand's constraints.
STRAY_PATH = 2_000_000
STRAY_BACKUP = 5_000
# The rows of `Ledger.ceiling`.
NEW_TRAFFIC, EARLIER_TRAFFIC = range(2)

# How far a flow is from its demand's previous ones.
_NEW_BACKUP = 1
NEW_PATH = 10

# The share of `Ledger.give` that new paths may use up: enough for rounding, and no more.
ROUNDING_GIVE = 0.01


class FlowTable(NamedTuple):
    """Per flow, unless noted. Only the first `used[0]` rows are filled."""

    used: Ints  # one entry
    start: Ints  # list k of flow f is items[start[LISTS * f + k]:start[LISTS * f + k + 1]]
    items: Ints
    demand: Ints
    bandwidth: Floats
    dedicated: Bools
    shared: Ints  # failures that it should survive and does not
    faults: Ints  # the sum of the weights above
    strays: Ints  # the sum of STRAY_PATH and STRAY_BACKUP, as they apply
    excess: Floats  # the share of its longer path that is beyond the stretch limit
    change: Ints  # 0 if it is where its demand was, or if the demand is new
    tree: Ints  # the to-tree that it came from, or -1
    previous: Ints  # per demand: its flows of the previous plan are rows previous[d] to previous[d + 1] - 1


class Ledger(NamedTuple):
    available: Floats  # per pool
    give: Floats  # per pool, by how much a solver's rounding may exceed what is available
    loads: Loads  # its failures are the rows of shared spare
    working: Floats  # per pool, the part of what is held that is on working paths
    ceiling: Floats  # 2 by pools: how high each kind of traffic may take `working`; infinite for no ceiling
    earlier: Floats  # per demand, the Mb/s that count as EARLIER_TRAFFIC
    active: Bools  # per flow
    carried: Floats  # per demand, Mb/s on its active flows
    flow_of: Ints  # per demand that does not split, its active flow or -1
    size: Ints  # two entries: the active flows, and the arcs of all their paths


@inlined_kernel
def list_of(flows: FlowTable, flow: int, which: int) -> Ints:
    """A flow's WORKING path, its BACKUP path, or its SPARE_ROWS."""
    return flows.items[flows.start[LISTS * flow + which] : flows.start[LISTS * flow + which + 1]]


@in_place_kernel
def room_on(ledger: Ledger, pool: int) -> float:
    """The Mb/s that are not reserved."""
    return float(ledger.available[pool] - ledger.loads.held[pool] - ledger.loads.spare[pool])


@in_place_kernel
def kind_of_traffic(ledger: Ledger, demand: int, size: float) -> int:
    """The row of `ceiling` that binds this many more Mb/s of the demand."""
    is_earlier = ledger.carried[demand] + size <= ledger.earlier[demand] * FIT
    return EARLIER_TRAFFIC if is_earlier else NEW_TRAFFIC


@in_place_kernel
def working_room_on(ledger: Ledger, pool: int, kind: int) -> float:
    """The Mb/s of that kind of traffic that a working path may add."""
    return float(min(room_on(ledger, pool), ledger.ceiling[kind, pool] - ledger.working[pool]))


@in_place_kernel
def has_room(pool_of: Ints, flows: FlowTable, ledger: Ledger, flow: int, side: int, give: float) -> bool:
    """Whether the WORKING or BACKUP path of a flow can be reserved, with this share of the ledger's give."""
    size = flows.bandwidth[flow]
    path = list_of(flows, flow, side)
    rows = list_of(flows, flow, SPARE_ROWS)
    is_shared = side == BACKUP and not flows.dedicated[flow]
    kind = kind_of_traffic(ledger, flows.demand[flow], size)
    for hop in range(len(path)):
        pool = pool_of[path[hop]]
        extra = added_spare(ledger.loads, rows, pool, size) if is_shared else size
        room = working_room_on(ledger, pool, kind) if side == WORKING else room_on(ledger, pool)
        if size > 0 and extra > 0 and extra > room + give * ledger.give[pool]:
            return False
    return True


@in_place_kernel
def book(pool_of: Ints, flows: FlowTable, ledger: Ledger, flow: int, side: int, sign: int) -> None:
    """Reserve one path of a flow (`sign` 1) or release it (-1). The working path decides if it is active."""
    amount = sign * flows.bandwidth[flow]
    path = list_of(flows, flow, side)
    rows = list_of(flows, flow, SPARE_ROWS)
    ledger.size[1] += sign * len(path)
    if side == WORKING:
        ledger.active[flow] = sign > 0
        ledger.carried[flows.demand[flow]] += amount
        ledger.flow_of[flows.demand[flow]] = flow if sign > 0 else -1
        ledger.size[0] += sign
    for hop in range(len(path)):
        pool = pool_of[path[hop]]
        if side == WORKING:
            ledger.working[pool] += amount
        if side == WORKING or flows.dedicated[flow]:
            ledger.loads.held[pool] += amount
        else:
            switch(ledger.loads, rows, pool, amount)


@in_place_kernel
def book_each(
    pool_of: Ints, flows: FlowTable, ledger: Ledger, chosen: Ints, side: int, sign: int, booked: Bools
) -> None:
    """`book` the chosen flows in turn. One that is not marked in `booked` is tested for room first, and
    is marked if it had some."""
    for i in range(len(chosen)):
        booked[i] = booked[i] or has_room(pool_of, flows, ledger, chosen[i], side, 1.0)
        if booked[i]:
            book(pool_of, flows, ledger, chosen[i], side, sign)


@in_place_kernel
def mark_crossing(flows: FlowTable, chosen: Ints, side: int, arcs: Bools, crossing: Bools) -> None:
    """Set `crossing[i]` if that path of flow `chosen[i]` takes one of the marked arcs."""
    for i in range(len(chosen)):
        first = LISTS * chosen[i] + side
        for at in range(flows.start[first], flows.start[first + 1]):
            crossing[i] |= arcs[flows.items[at]]


@kernel
def risks_of(topology: Topology, path: Ints) -> Ints:
    """The failures that break a path, but for those of its own ends, which nothing can survive."""
    risks = topology.risks
    most = 0
    for arc in path:
        most += risks.of_arc.start[arc + 1] - risks.of_arc.start[arc]
    found = np.empty(2 + most, np.int64)
    if len(path):
        found[0] = risks.of_node[topology.arcs.tail[path[0]]]
        found[1] = risks.of_node[topology.arcs.head[path[-1]]]
    return found[2 : 2 + list_failures(risks, path, found[:2], found[2:])]


@kernel
def add_flow(
    topology: Topology,
    table: DemandTable,
    flows: FlowTable,
    demand: int,
    size: float,
    path: Ints,
    backup: Ints,
) -> int:
    """Fill the next row, for which the caller has made room. A backup that survives nothing is dropped."""
    flow = flows.used[0]
    start = flows.start
    items = flows.items
    flows.used[0] += 1
    hits = risks_of(topology, path) if table.protected[demand] else path[:0]
    shared = put_first(topology.risks, hits, backup, False)
    if shared and table.unavoidable[demand] == UNKNOWN:
        _count_cuts(topology, table, demand, hits[:shared])
    if shared == len(hits):
        backup = backup[:0]

    first = LISTS * flow
    end = start[first]
    faults = 0
    for side in (WORKING, BACKUP):
        arcs = path if side == WORKING else backup
        draining = -topology.node_draining[table.target[demand]] if len(arcs) else 0
        for arc in arcs:
            items[end] = arc
            end += 1
            draining += topology.draining[arc]
        start[first + side + 1] = end
        faults += draining * (_WORKING_DRAINS if side == WORKING else _BACKUP_DRAINS)
    longest = max(length_of(path, topology.length), length_of(backup, topology.length))
    for i in range(shared, len(hits)):
        row = hits[i] % topology.spare_rows
        if not (table.dedicated[demand] or contains(items[start[first + SPARE_ROWS] : end], row)):
            items[end] = row
            end += 1
    start[first + LISTS] = end

    flows.demand[flow] = demand
    flows.bandwidth[flow] = size
    flows.dedicated[flow] = table.dedicated[demand]
    flows.shared[flow] = shared
    is_too_long = longest > table.max_length[demand]
    flows.faults[flow] = faults + (TOO_LONG if is_too_long else 0)
    flows.excess[flow] = 1 - table.max_length[demand] / longest if is_too_long else 0.0
    flows.strays[flow] = 0
    _compare_with_previous(flows, flow)
    return int(flow)


@kernel
def add_flows(
    topology: Topology,
    table: DemandTable,
    flows: FlowTable,
    demands: Ints,
    sizes: Floats,
    paths: Paths,
    backups: Paths,
) -> None:
    """`add_flow` for each of the demands, with its size and its two paths."""
    for i in range(len(demands)):
        add_flow(topology, table, flows, demands[i], sizes[i], path_at(paths, i), path_at(backups, i))


@kernel
def _count_cuts(topology: Topology, table: DemandTable, demand: int, suspects: Ints) -> None:
    """Set the demand's `unavoidable` and `cut`. Whatever cuts it off is among any pair's shared failures."""
    table.unavoidable[demand] = 0
    for i in range(len(suspects)):
        if _is_cut_off(topology, table, demand, suspects[i : i + 1], table.smallest[demand] / FIT):
            table.unavoidable[demand] += 1
            if _is_cut_off(topology, table, demand, suspects[i : i + 1], 0.0):
                table.cut[demand] = suspects[i]


@kernel
def _is_cut_off(topology: Topology, table: DemandTable, demand: int, failures: Ints, width: float) -> bool:
    """Whether it is proved that these failures break every permitted path of this width."""
    rules = table.rules
    allowed = rules.allowed[rules.rule[demand]]
    cost = np.empty(len(allowed))
    for arc in range(len(cost)):
        cost[arc] = 1.0 if allowed[arc] and topology.width[arc] >= width else np.inf
    penalise(topology.risks, failures, np.inf, cost)
    least, _ = cheapest_for(topology.arcs, rules, demand, table.source[demand], table.target[demand], cost)
    return least == np.inf


@in_place_kernel
def _compare_with_previous(flows: FlowTable, flow: int) -> None:
    """Set the flow's `change`, and its `tree` if it is on a path of the previous plan."""
    demand = flows.demand[flow]
    earlier = range(flows.previous[demand], flows.previous[demand + 1])
    flows.change[flow] = NEW_PATH if len(earlier) else 0
    flows.tree[flow] = -1
    for old in earlier:
        if is_same(list_of(flows, flow, WORKING), list_of(flows, old, WORKING)):
            keeps_backup = is_same(list_of(flows, flow, BACKUP), list_of(flows, old, BACKUP))
            flows.change[flow] = 0 if keeps_backup else _NEW_BACKUP
            flows.tree[flow] = flows.tree[old]
