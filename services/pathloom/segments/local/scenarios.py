"""The whole problem as the local search's kernels take it.

A *topology* is a period with its outages, and perhaps with one failure more. Topology t is period t as it
is planned. A *scenario* is a topology with one sample of its period's traffic.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.segments.goal import Goal
from pathloom.segments.lists import ListSpace
from pathloom.segments.permits import FIXED
from pathloom.segments.table import EcmpTable, build_table


class Topologies(NamedTuple):
    """Their EcmpTables, stacked."""

    period: Ints
    start: Ints  # [topology, target]
    arc: Ints
    share: Floats
    distance: Floats  # [topology, to, from]
    up: Bools  # [topology, arc]
    weight: Floats  # [topology, arc]


class Traffic(NamedTuple):
    """The demands, and what they are carried on."""

    source: Ints
    target: Ints
    rate: Floats  # [period, demand, sample] in Mb/s; a period with fewer samples repeats them
    mean: Floats  # [period, demand]
    per_rate: Floats  # per pool
    length: Floats  # per arc
    mean_length: Floats  # [period, to, from], over the ECMP branches
    installed: Ints  # per demand, its list before the first period


class Freedom(NamedTuple):
    """Which lists are permitted."""

    depth: Ints  # per demand
    forced: Bools  # [period, demand]: whether it needs a policy
    rule: Ints  # [period, demand]: a line of `allowed`, or FIXED if no policy is to be made up for it
    allowed: Bools  # [rule, pool]
    labelled: Bools  # [period, segment], numbered as in Survival
    limit: Floats  # [period, demand, 2]: on hops and on length
    longest: Floats  # [period, segment, 2]: those of its worst branch; no segments if nothing is limited
    breaks_start: Ints  # [period, segment]: the `breaks` of Survival; no segments without failures
    breaks: Ints


def failure_table(space: ListSpace, failure: int) -> tuple[EcmpTable, Floats]:
    """The table and the IGP's weights once one of the problem's failures has happened."""
    failed = space.problem.without(space.problem.failures.links[failure])
    return build_table(space.arcs, failed.sids.igp, failed.up), failed.sids.igp.weight


def stack_topologies(periods: list[int], tables: list[EcmpTable], weights: list[Floats]) -> Topologies:
    """The arguments have an item for each topology."""
    offsets = np.cumsum([0, *(len(table.arc) for table in tables[:-1])])
    return Topologies(
        period=np.array(periods, np.int64),
        start=np.array([table.start for table in tables]) + offsets[:, None],
        arc=np.concatenate([table.arc for table in tables]),
        share=np.concatenate([table.share for table in tables]),
        distance=np.array([table.distance for table in tables]),
        up=np.array([table.up for table in tables]),
        weight=np.array(weights),
    )


def stack_traffic(goals: list[Goal]) -> Traffic:
    """`goals` has one for each period."""
    spaces = [goal.space for goal in goals]
    first = spaces[0]
    series = [space.problem.traffic for space in spaces]
    samples = np.arange(max(traffic.shape[1] for traffic in series))
    return Traffic(
        first.source,
        first.target,
        rate=np.ascontiguousarray([traffic[:, samples % traffic.shape[1]] for traffic in series]),
        mean=np.array([traffic.mean(axis=1) for traffic in series]),
        per_rate=first.problem.per_rate,
        length=first.problem.length,
        mean_length=np.array([space.segment_costs(first.problem.length) for space in spaces]),
        installed=goals[0].installed.lists_of(first),
    )


def stack_freedom(goals: list[Goal]) -> Freedom:
    """Demands with waypoints are left to the other methods."""
    problem = goals[0].space.problem
    graph = problem.graph
    rule = []
    allowed = [np.ones(graph.pool_count, np.bool_)]
    for goal in goals:
        lines = [FIXED if rules.waypoints else len(allowed) + i for i, rules in enumerate(goal.permits.rules)]
        rule.append(np.array([*lines, FIXED])[goal.permits.rule])
        for rules in goal.permits.rules:
            allowed.append(np.bincount(graph.arcs.pool, ~rules.allowed, graph.pool_count) == 0)
    spaces = [goal.space for goal in goals]
    longest = np.empty((len(goals), 0, 2))
    if problem.limited.any():
        longest = np.array([_longest(space) for space in spaces])
    breaks = [x.problem.survival.breaks if problem.failures else sparse.csr_array((0, 1)) for x in spaces]
    offsets = np.cumsum([0, *(matrix.nnz for matrix in breaks[:-1])])
    return Freedom(
        depth=problem.depth,
        forced=np.array([goal.permits.forced for goal in goals]),
        rule=np.array(rule),
        allowed=np.array(allowed),
        labelled=np.array([np.append(space.unusable, space.no_adjacency) == 0 for space in spaces]),
        limit=np.array([np.column_stack([problem.max_hops, space.max_length]) for space in spaces]),
        longest=longest,
        breaks_start=np.array([matrix.indptr for matrix in breaks], np.int64) + offsets[:, None],
        breaks=np.concatenate([matrix.indices for matrix in breaks]).astype(np.int64),
    )


def _longest(space: ListSpace) -> Floats:
    hops = np.append(space.lengths.worst_hops, space.problem.graph.hops)
    return np.column_stack([hops, np.append(space.lengths.worst_delay, space.problem.length)])
