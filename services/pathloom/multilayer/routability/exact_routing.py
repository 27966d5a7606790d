"""Rows (7) to (9) of Orlowski and Wessäly as an integer program, for what the feasibility test cannot decide.

Paths over the built links are listed, fewest hops first. Only a complete list proves a "no".
"""

import math
from collections import Counter, deque

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats
from pathloom.multilayer.routability.whole_flows import Routing
from pathloom.problems.multilayer.problem import Problem
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model

_MOST_PARTIAL_PATHS = 300_000  # over all demands
_MOST_PATHS = 20_000


def route_exactly(problem: Problem, capacity: Floats, deadline: Deadline) -> tuple[Routing | None, bool]:
    """A routing if one is found, and otherwise whether it is proved that there is none.

    `capacity` is per link.
    """
    traffic = problem.traffic
    layer = problem.pools
    capacity = problem.per_pool(capacity)
    risks_of = [set(risks.tolist()) for risks in np.split(layer.risks, layer.risk_start[1:-1])]
    leaving: list[list[tuple[int, int]]] = [[] for _ in range(problem.node_count)]
    for tail, head, link in zip(*(part.tolist() for part in layer.arcs[:3]), strict=True):
        if capacity[link] > 0:
            leaving[tail].append((link, head))
    lower = [*traffic.need, *[-math.inf] * len(capacity)]
    upper = [*traffic.need, *capacity]
    columns: list[tuple[int, tuple[int, ...]]] = []
    entries: list[tuple[int, int]] = []
    complete = True
    for demand, ends in enumerate(zip(traffic.source.tolist(), traffic.target.tolist(), strict=True)):
        paths, all_listed = _paths(leaving, *ends, int(traffic.max_hops[demand]), len(traffic.need))
        if not paths or deadline.expired:
            return None, all_listed and not paths
        complete &= all_listed
        risk_row: dict[int, int] = {}
        for path in paths:
            risks = sorted(set().union(*(risks_of[link] for link in path)) - set(ends))
            rows = [risk_row.setdefault(risk, len(upper) + len(risk_row)) for risk in risks]
            rows += [demand, *(len(traffic.need) + link for link in path)]
            entries += [(row, len(columns)) for row in rows]
            columns.append((demand, path))
        lower += [-math.inf] * len(risk_row)
        upper += [traffic.most_lost[demand]] * len(risk_row)

    model = Model()
    model.add_rows(lower, upper)
    matrix = sparse.csc_array((np.ones(len(entries)), np.transpose(entries)), (len(upper), len(columns)))
    model.add_columns([len(path) for _, path in columns], matrix=matrix, integer=True)
    solution = model.solve(deadline, gap=1.0)
    if solution.values is None:
        return None, complete and solution.ending == Ending.INFEASIBLE
    amounts = np.round(solution.values)
    totals = matrix @ amounts
    if (totals < lower).any() or (totals > upper).any():
        return None, False
    routing: Routing = [Counter() for _ in traffic.need]
    for column in np.flatnonzero(amounts):
        routing[columns[column][0]][columns[column][1]] = int(amounts[column])
    return routing, False


def _paths(
    leaving: list[list[tuple[int, int]]], source: int, target: int, max_hops: int, demands: int
) -> tuple[list[tuple[int, ...]], bool]:
    """Simple paths, within one demand's share of the work, and whether they are all there are."""
    found: list[tuple[int, ...]] = []
    partial: deque[tuple[int, int, tuple[int, ...]]] = deque([(source, 1 << source, ())])
    for _ in range(_MOST_PARTIAL_PATHS // demands):
        if not partial or len(found) > _MOST_PATHS // demands:
            break
        node, visited, links = partial.popleft()
        for link, head in leaving[node] if len(links) < max_hops else ():
            if head == target:
                found.append((*links, link))
            elif not visited >> head & 1:
                partial.append((head, visited | 1 << head, (*links, link)))
    return found, not partial
