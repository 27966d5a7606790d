"""Diverse paths between two nodes as an integer program, for what branching does not settle.

Path k is a 0-1 unit flow x[k] on each leg between two stops, keeps to its limits, and enters no node twice.
It *claims* each failure f that breaks it, and shared[f] counts the claims beyond the first:

    x[k, a] <= claim[k, f]  for each arc a that f breaks;     sum over k of claim[k, f] <= 1 + shared[f]

The objective is the sum of shared[f] or, where nothing may be shared, the cost of the paths.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pathloom.engine.risks import Risks
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.failures import Failures
from pathloom.network.rules import arc_usage
from pathloom.routing.shortest import shortest_path
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model


class Wanted(NamedTuple):
    """What one of the paths must keep to."""

    usable: Bools  # per arc
    limits: Floats  # per resource


class Diverse(NamedTuple):
    """The answer of the program."""

    paths: list[Ints]  # empty if there are none
    shared: float  # failures; infinite without paths
    proved: bool


def diverse_paths(
    failures: Failures,
    stops: Sequence[int],
    wanted: list[Wanted],
    deadline: Deadline,
    cost: Floats | None = None,
) -> Diverse:
    """The paths that share the fewest failures or, given a `cost` per arc, the cheapest that share none.

    `stops` are the source, the waypoints and the target. The failures of the two ends do not count.
    """
    graph = failures.graph
    arcs = graph.arcs
    legs = [(start, end) for start, end in itertools.pairwise(stops) if start != end]
    is_onward = (arcs.head != stops[0]) & (arcs.tail != stops[-1])
    used = np.flatnonzero(np.any([each.usable for each in wanted], axis=0) & is_onward)
    price = np.zeros(len(used)) if cost is None else cost[used] / (cost[used].max(initial=0) or 1)
    model = Model()
    flows = np.array(
        [[model.add_columns(price, 0.0, each.usable[used], integer=True) for _ in legs] for each in wanted],
        np.int64,
    )
    claims = [model.add_columns(np.zeros(len(failures)), 0.0, 1.0) for _ in wanted]
    shared = model.add_columns(np.ones(len(failures)), 0.0, float(cost is None), integer=cost is None)

    column = sparse.eye_array(model.column_count, format="csr")
    node = sparse.eye_array(graph.node_count, format="csr")
    entering = node[arcs.head[used]].T
    usage = arc_usage(graph)
    risking, risk = _claim_rows(failures, used, stops[-1])
    for flow, claim, each in zip(flows, claims, wanted, strict=True):
        for leg, (start, end) in zip(flow, legs, strict=True):
            supply = (node[[start]] - node[[end]]).toarray()[0]
            model.add_rows(supply, supply, (node[arcs.tail[used]].T - entering) @ column[leg])
        path = sum(column[leg] for leg in flow)
        if len(legs) > 1:
            model.add_rows(-math.inf, 1.0, entering @ path)
        model.add_rows(-math.inf, each.limits, sparse.csr_array(usage[used].T) @ path)
        model.add_rows(-math.inf, 0.0, risking @ path - column[claim[risk]])
    model.add_rows(-math.inf, 1.0, sum(column[claim] for claim in claims) - column[shared])

    solution = model.solve(deadline)
    if solution.values is None:
        return Diverse([], math.inf, solution.ending is Ending.INFEASIBLE)
    paths = []
    for flow, each in zip(flows, wanted, strict=True):
        taken = np.full((len(legs), graph.arc_count), np.inf)  # it may hold cycles besides the path
        taken[:, used] = np.where(solution.values[flow] > 0.5, price, np.inf)
        paths.append(
            np.concatenate([shortest_path(arcs, row, *leg)[1] for row, leg in zip(taken, legs, strict=True)])
        )
        if (usage[paths[-1]].sum(axis=0) > each.limits).any():  # let through by the solver's tolerance
            return Diverse([], math.inf, False)
    return Diverse(paths, round(solution.values[shared].sum()), solution.ending is Ending.OPTIMAL)


def _claim_rows(failures: Failures, used: Ints, target: int) -> tuple[Any, Ints]:
    """A matrix whose rows sum some of the `used` arcs, and per row the failure that those claim.

    A simple path enters a node once, so the arcs into one node share a row, which tightens it.
    """
    node_count = failures.graph.node_count
    risks = Risks.of(failures).of_arc.take(used)
    head = failures.graph.arcs.head[used[risks.owners]]
    failing = failures.node[risks.items]
    counts = (failing < 0) | ((failing == head) & (head != target))
    keys, row = np.unique((risks.items * node_count + head)[counts], return_inverse=True)
    matrix = sparse.csr_array((np.ones(len(row)), (row, risks.owners[counts])), (len(keys), len(used)))
    return matrix, keys // node_count
