"""A limit on the Mb/s that any plan can carry, from cuts of the network.

Whatever leaves a set of nodes crosses the pools that leave it. With x[d] the Mb/s carried of demand d,

    sum of x[d] over the demands that leave the set, twice for 1+1  <=  what those pools have;
    sum of x[d] over the protected ones among them  <=  the same, less the widest link, which may fail.

The most that can be carried within these rows is a small linear program. Any prices y >= 0 on the rows
give the bound  y @ limits + sum over d of bandwidth[d] * max(0, 1 - what y charges d),  and that is what
is returned, so it does not rest on the solver's tolerances.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pathloom.coordinator.routes.instance import NEW, Instance
from pathloom.coordinator.routes.routing import Routing
from pathloom.engine.cuts import regions
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.routing.causes import megabits
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Model


class Tuning(NamedTuple):
    """Which cuts are tried, and how one is reported."""

    # The sets tried are the parts into which the network falls without the pools that have less than these
    # shares free, and single nodes; at most this many of each kind.
    full_shares: tuple[float, ...] = (0.002, 0.02, 0.2)
    most_sets: int = 24
    named_pools: int = 3
    rounding: float = 1e-6


TUNING = Tuning()


class Bound(NamedTuple):
    carried: float
    reason: str  # the most overfull cut, in words; empty if there is none


class _Row(NamedTuple):
    uses: NDArray[np.int8]  # per demand: 0, 1 or 2
    limit: float
    pools: Ints
    failed: int  # the link that is left aside, or -1


def cut_bound(routing: Routing, sizes: Floats, deadline: Deadline) -> Bound:
    """`sizes` is per demand, the most that could be carried of it alone."""
    instance = routing.instance
    rows = []
    for inside in _node_sets(routing, sizes):
        if not deadline.expired:
            rows += _violated_rows(instance, inside, sizes)
    if not rows:
        return Bound(float(sizes.sum()), "")
    uses = np.stack([row.uses for row in rows])
    limits = np.array([row.limit for row in rows])
    # Demands that cross the same cuts are one variable. A clash of digests would only weaken the prices.
    digest = np.random.default_rng(0).random(len(rows)) @ uses
    _, first, kind = np.unique(digest, return_index=True, return_inverse=True)
    model = Model()
    model.add_columns(-np.ones(len(first)), 0.0, np.bincount(kind, sizes) / sizes.max())
    model.add_rows(-math.inf, limits / sizes.max(), uses[:, first])
    prices = np.maximum(-model.solve(deadline).duals, 0.0)
    excess = uses @ sizes - limits
    carried = min(prices @ limits + sizes @ np.maximum(1 - prices @ uses, 0.0), sizes.sum())
    return Bound(float(carried), _describe(instance, rows[int(excess.argmax())], sizes))


def _node_sets(routing: Routing, sizes: Floats) -> Iterator[Bools]:
    """Each set, and all the nodes outside it."""
    instance = routing.instance
    graph = routing.instance.graph
    table = instance.table
    arcs = graph.arcs
    nodes = np.arange(graph.node_count)
    missing = np.maximum(sizes - routing.ledger.carried, 0.0)
    free = (routing.room / np.maximum(graph.available, 1e-300))[arcs.pool]
    seen = set()
    for part_of in (nodes, *(regions(arcs, free >= share) for share in TUNING.full_shares)):
        ends = part_of[table.source], part_of[table.target]
        lost = sum(np.bincount(end, missing * (ends[0] != ends[1]), len(nodes)) for end in ends)
        for part in np.argsort(-lost)[: min(TUNING.most_sets, np.count_nonzero(lost))].tolist():
            if (inside := part_of == part).tobytes() not in seen:
                seen |= {inside.tobytes(), (~inside).tobytes()}
                yield from (inside, ~inside)


def _violated_rows(instance: Instance, inside: Bools, sizes: Floats) -> list[_Row]:
    graph = instance.graph
    table = instance.table
    pools = np.unique(graph.arcs.pool[inside[graph.arcs.tail] & ~inside[graph.arcs.head]])
    if not len(pools):
        return []
    crossing = inside[table.source] & ~inside[table.target]
    offered = float(graph.available[pools].sum())
    never_alone = table.protected & ~table.may_share
    rows = [_Row(crossing.astype(np.int8) + (crossing & table.dedicated & never_alone), offered, pools, -1)]
    widest = pools[graph.available[pools].argmax()]
    left = offered - graph.available[widest]
    link = int(graph.pool_link[widest])
    if sizes @ (crossing & table.protected) > left:
        rows.append(_Row((crossing & _must_survive(instance, link)).astype(np.int8), left, pools, link))
    return [row for row in rows if row.uses @ sizes > row.limit * (1 + TUNING.rounding)]


def _must_survive(instance: Instance, link: int) -> Bools:
    """Per demand, whether it can only be carried in a way that survives the failure of this link."""
    graph = instance.graph
    table = instance.table
    sure = ~table.may_share
    # With best diversity, free demands share only what cuts them off, unless SRLGs make them share more.
    if not (graph.srlg_links or instance.problem.policies.subjects or instance.problem.segment_routed):
        wide = instance.topology.width >= instance.bandwidth.max()
        part_of = regions(graph.arcs, wide & (graph.arcs.link != link))
        sure |= (
            (table.earlier == NEW)
            & (table.rules.rule == 0)
            & (part_of[table.source] == part_of[table.target])
        )
    return table.protected & sure


def _describe(instance: Instance, row: _Row, sizes: Floats) -> str:
    graph = instance.graph
    names = [graph.describe_pool(pool) for pool in row.pools[: TUNING.named_pools].tolist()]
    more = f" or {len(row.pools) - len(names):,} more" if len(row.pools) > len(names) else ""
    when = f" while link {graph.link_ids[row.failed]} is down" if row.failed >= 0 else ""
    what = (
        "protected traffic"
        if row.failed >= 0
        else "traffic and dedicated backups"
        if row.uses.max() > 1
        else "traffic"
    )
    need = megabits(float(row.uses @ sizes))
    return (
        f"{need} of {what} must cross {' or '.join(names)}{more}, with room for {megabits(row.limit)}{when}."
    )
