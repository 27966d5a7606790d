"""A first basis for any flow that fits: all slacks, the main arcs as keys, and the rest superbasic."""

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.labels.bush import make_bushes
from pathloom.labels.commodities import Flows
from pathloom.labels.default.simplex.basis import Basis, Inverse, Positions, Trees
from pathloom.labels.default.simplex.loop import Superbasic
from pathloom.labels.problem import Problem


def first_basis(problem: Problem, flows: Flows, may_drop: bool, stretch: Floats) -> tuple[Basis, Superbasic]:
    """The inverse has no room yet."""
    graph = problem.graph
    commodities = problem.commodities
    first_supply = graph.pool_count + 1
    first_arc = first_supply + len(commodities.size)
    closed = np.zeros(first_arc + flows.on_arc.size, np.bool_)
    closed[first_supply:first_arc] = (commodities.size == 0) | (not may_drop)
    useless = closed[first_arc:].reshape(flows.on_arc.shape)
    off_trees = flows.on_arc.copy()
    trees, rank = _split_off_trees(problem, off_trees, useless)

    has_key = trees.key >= 0
    on_keys = np.bincount(trees.key[has_key], trees.flow[has_key], graph.arc_count)
    loads = problem.on_pools(off_trees.sum(axis=0) + on_keys)
    limit = problem.limit
    peak_variable = 0.0
    if stretch.any():
        peak = problem.peak(loads)
        limit = np.where(stretch > 0, peak * graph.line_rate - graph.load, limit)
        peak_variable = peak * graph.line_rate[stretch.argmax()] / stretch.max()

    # Taken from the root outwards, and the supplies last, no push changes the flow on the key of a
    # node whose other arcs are still superbasic: the ratio test would not see that key.
    commodity, arc = np.nonzero(off_trees)
    order = np.argsort(rank[commodity * graph.node_count + graph.arcs.tail[arc]], kind="stable")
    other_arcs = (commodity * graph.arc_count + arc)[order]
    partial = np.flatnonzero((flows.carried > 0) & (flows.carried < commodities.size))
    variables = np.concatenate([[graph.pool_count], first_arc + other_arcs, first_supply + partial])
    values = np.concatenate([[peak_variable], off_trees.ravel()[other_arcs], flows.carried[partial]])
    basis = Basis(trees, *_all_slacks(np.maximum(limit - loads, 0.0)), flows.carried.copy(), closed)
    return basis, Superbasic(variables[values > 0], values[values > 0])


def _all_slacks(slack: Floats) -> tuple[Positions, Inverse]:
    pools = len(slack)
    positions = Positions(
        variable=np.arange(pools),
        value=slack,
        upper=np.full(pools, np.inf),
        gains=np.full(pools, -1),
        loses=np.full(pools, -1),
        of_slack=np.arange(pools),
    )
    inverse = Inverse(
        matrix=np.zeros((0, pools)),
        pool=np.zeros(0, np.int64),
        row=np.full(pools, -1),
        size=np.zeros(1, np.int64),
        price=np.zeros(pools),
    )
    return positions, inverse


def _split_off_trees(problem: Problem, flow: Floats, useless: Bools) -> tuple[Trees, Ints]:
    """Move the flow of each node's main arc from `flow` into the trees, and mark the arcs of no use.

    `flow` and `useless` are commodities by arcs. Also returns a rank for each cell, which is above that
    of every cell that its flow reaches.
    """
    arcs = problem.graph.arcs
    roots = problem.commodities.root[:, None]
    mains, orders = make_bushes(arcs, roots.ravel(), flow, problem.shortest[1])
    nodes = problem.graph.node_count
    first = nodes * np.arange(len(roots))[:, None]
    rank = np.zeros(mains.size, np.int64)
    rank[first + orders] = first + np.arange(orders.shape[1])
    trees = Trees(mains.ravel(), np.full(mains.size, -1), np.zeros(mains.size))
    cell = np.flatnonzero(trees.key >= 0)
    commodity = cell // nodes
    key = trees.key[cell]
    trees.parent[cell] = commodity * nodes + arcs.head[key]
    trees.flow[cell] = flow[commodity, key]
    flow[commodity, key] = 0.0
    stranded = (mains < 0)[:, arcs.head] & (arcs.head != roots)
    useless[:] = stranded | (arcs.tail == roots) | (problem.metric == np.inf)
    return trees, rank
