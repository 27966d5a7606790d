"""What a steering adds up to, and what it costs to be over a ceiling.

Everything that is limited is a *measure*: the changes, the detour, three counts for each period, and then
the utilisation of each pool in each topology, at its worst sample. One that is over its ceiling costs

    weight * (threshold + (value - ceiling) * unit).
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.network.graph import Arcs
from pathloom.segments.goal import REMOVAL
from pathloom.segments.local.scenarios import Freedom, Topologies, Traffic
from pathloom.segments.permits import FIXED
from pathloom.segments.table import EcmpTable, trace_list

# Positions among the measures. The last three are those of period 0, and repeat for each period.
CHANGES = 0
DETOUR = 1  # the sum of Mb/s times the mean length that is added
POLICIES = 2
CHANGED_LISTS = 3
CHANGED_SEGMENTS = 4
PER_PERIOD = 3
# Among lists of equal length, the one that fewer failures break is taken: each segment counts as this
# share of the IGP's route, and an adjacency, which breaks with its one link, as three.
FRAGILITY = 1e-6


class Ledger(NamedTuple):
    """A steering of all periods."""

    lists: Ints  # [period, demand, segment]
    load: Floats  # [topology, pool, sample], as utilisation
    value: Floats  # per measure; the pools' are the last, by topology


class Costs(NamedTuple):
    """Arrays are per measure."""

    ceiling: Floats
    unit: Floats
    weight: Floats
    fee: Floats  # for each unit of its value; a pool's fades with the distance from its ceiling
    threshold: float


class Scratch(NamedTuple):
    """Room for `trace_list`, and for one demand's part in the counts."""

    waiting: Floats
    position: Ints
    pools: Ints
    shares: Floats
    counts: Floats


class Scene(NamedTuple):
    """All that a move reads and writes."""

    arcs: Arcs
    topologies: Topologies
    traffic: Traffic
    freedom: Freedom
    ledger: Ledger
    costs: Costs
    scratch: Scratch


@in_place_kernel
def segment_end(arcs: Arcs, segment: int) -> int:
    """The node where a segment ends."""
    return segment if segment >= 0 else arcs.head[~segment]


@in_place_kernel
def segment_number(nodes: int, start: int, segment: int) -> int:
    """As in Survival."""
    return segment * nodes + start if segment >= 0 else nodes * nodes + ~segment


@in_place_kernel
def rise_in_cost(costs: Costs, measure: int, before: float, after: float) -> float:
    """Of the penalty alone, when a measure changes its value."""
    ceiling = costs.ceiling[measure]
    rise = 0.0
    if after > ceiling:
        rise += costs.threshold + (after - ceiling) * costs.unit[measure]
    if before > ceiling:
        rise -= costs.threshold + (before - ceiling) * costs.unit[measure]
    return rise * costs.weight[measure]  # type: ignore[no-any-return]


@in_place_kernel
def pool_fee(costs: Costs, measure: int, before: float, after: float) -> float:
    """For load on a pool. It rises steeply towards the ceiling, so that cool, wide links are preferred."""
    fullness = min(after * costs.unit[measure], 1.0) ** 2
    return costs.fee[measure] * (after - before) * (fullness * fullness + 0.01)  # type: ignore[no-any-return]


@in_place_kernel
def top_with(load: Floats, rate: Floats, added: float) -> float:
    """The greatest utilisation of a pool, per sample in `load`, with `added` times `rate` more."""
    top = load[0] + added * rate[0]
    for sample in range(1, len(load)):
        top = max(top, load[sample] + added * rate[sample])
    return top  # type: ignore[no-any-return]


@in_place_kernel
def count(arcs: Arcs, traffic: Traffic, demand: int, lists: Ints, counts: Floats) -> None:
    """Set `counts` to what one demand adds to the measures before the pools. lists: [period, segment]."""
    source = traffic.source[demand]
    target = traffic.target[demand]
    counts[CHANGES] = 0.0
    counts[DETOUR] = 0.0
    for period in range(len(lists)):
        row = lists[period]
        before = lists[period - 1] if period else traffic.installed[demand]
        changed = False
        for position in range(len(row)):
            changed |= row[position] != before[position]
        policy = row[0] != target
        here = PER_PERIOD * period
        counts[here + POLICIES] = policy
        counts[here + CHANGED_LISTS] = changed
        counts[here + CHANGED_SEGMENTS] = 0.0
        if changed:
            counts[CHANGES] += 1.0 if policy else REMOVAL
            counts[here + CHANGED_SEGMENTS] = _not_in(arcs, source, row, before)
            counts[here + CHANGED_SEGMENTS] += _not_in(arcs, source, before, row)
        if policy:
            direct = traffic.mean_length[period, target, source]
            length = -direct
            at = source
            for segment in row:
                if segment < 0:
                    length += traffic.length[~segment] + 3 * FRAGILITY * direct
                elif segment != at:
                    length += traffic.mean_length[period, segment, at] + FRAGILITY * direct
                at = segment_end(arcs, segment)
            counts[DETOUR] += traffic.mean[period, demand] * length


@in_place_kernel
def _not_in(arcs: Arcs, source: int, row: Ints, other: Ints) -> int:
    """How many segments of one list, each with its start, the other lacks."""
    missing = 0
    at = source
    for segment in row:
        found = segment == at
        other_at = source
        for other_segment in other:
            found |= other_segment == segment and other_at == at
            other_at = segment_end(arcs, other_segment)
        missing += not found
        at = segment_end(arcs, segment)
    return missing


@kernel
def count_all(arcs: Arcs, traffic: Traffic, lists: Ints, totals: Floats) -> None:
    """Add every demand's part to the measures before the pools. lists: [period, demand, segment]."""
    counts = np.empty(len(totals))
    for demand in range(lists.shape[1]):
        count(arcs, traffic, demand, lists[:, demand], counts)
        for measure in range(len(totals)):
            totals[measure] += counts[measure]


@in_place_kernel
def carry(scene: Scene, demand: int, lists: Ints, first: int, last: int, sign: float) -> float:
    """Put a demand on the ledger, with a `sign` of 1, or take it off, with -1. With 0 the ledger stays as
    it is, and the result is what putting it on would cost: infinite if it crosses what it may not.

    lists: [period, segment]. Its loads count in the periods from `first` to `last`, and its counts in all.
    """
    arcs, topologies, traffic, freedom, ledger, costs, scratch = scene
    value = ledger.value
    count(arcs, traffic, demand, lists, scratch.counts)
    cost = 0.0
    for measure in range(len(scratch.counts)):
        part = scratch.counts[measure]
        cost += costs.fee[measure] * part + rise_in_cost(
            costs, measure, value[measure], value[measure] + part
        )
        value[measure] += sign * part
    for topology in range(len(topologies.period)):
        period = topologies.period[topology]
        if not first <= period <= last:
            continue
        table = EcmpTable(
            topologies.start[topology],
            topologies.arc,
            topologies.share,
            topologies.distance[topology],
            topologies.up[topology],
        )
        room = scratch.waiting, scratch.position, scratch.pools, scratch.shares
        crossed = trace_list(arcs, table, traffic.source[demand], lists[period], 0, *room)
        rate = traffic.rate[period, demand]
        rule = freedom.rule[period, demand]
        is_bound = topology == period and rule != FIXED and lists[period, 0] != traffic.target[demand]
        for k in range(crossed):
            pool = scratch.pools[k]
            measure = len(scratch.counts) + topology * len(traffic.per_rate) + pool
            load = ledger.load[topology, pool]
            added = scratch.shares[k] * traffic.per_rate[pool]
            if sign != 0:
                for sample in range(len(load)):
                    load[sample] += sign * added * rate[sample]
                value[measure] = top_with(load, rate, 0.0)
            elif is_bound and not freedom.allowed[rule, pool]:
                return np.inf
            else:
                top = top_with(load, rate, added)
                cost += rise_in_cost(costs, measure, value[measure], top)
                cost += pool_fee(costs, measure, value[measure], top)
    return cost


@in_place_kernel
def may_use(freedom: Freedom, period: int, segment: int, direct: int) -> bool:
    """Whether a segment has its labels, and breaks only when a demand's `direct` node segment does.

    Both are given by their numbers.
    """
    if not freedom.labelled[period, segment]:
        return False
    start = freedom.breaks_start[period]
    if len(start) > 1:
        for k in range(start[segment], start[segment + 1]):
            fatal = False
            for j in range(start[direct], start[direct + 1]):
                fatal |= freedom.breaks[j] == freedom.breaks[k]
            if not fatal:
                return False
    return True


@in_place_kernel
def is_permitted(arcs: Arcs, traffic: Traffic, freedom: Freedom, period: int, demand: int, row: Ints) -> bool:
    """Whether a demand may take a list in a period, but for the pools that it crosses."""
    at = traffic.source[demand]
    target = traffic.target[demand]
    if row[0] == target:
        return not freedom.forced[period, demand]
    nodes = len(arcs.out_start) - 1
    direct = segment_number(nodes, at, target)
    hops = 0.0
    length = 0.0
    for position in range(min(len(row), freedom.depth[demand])):
        if row[position] != at:
            number = segment_number(nodes, at, row[position])
            if not may_use(freedom, period, number, direct):
                return False
            if freedom.longest.shape[1]:
                hops += freedom.longest[period, number, 0]
                length += freedom.longest[period, number, 1]
            at = segment_end(arcs, row[position])
    within = hops <= freedom.limit[period, demand, 0] and length <= freedom.limit[period, demand, 1]
    return bool(within and at == target and freedom.rule[period, demand] != FIXED)
