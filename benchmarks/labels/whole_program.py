"""The paper's linear program, whole, on HiGHS: a flow variable for every destination and arc."""

import time

import numpy as np
from scipy import sparse

from pathloom.labels.commodities import Flows
from pathloom.labels.problem import Problem
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model

# The paper's second objective, the total load, as a small cost.
_HOP_COST = 1e-4


def solve_whole(
    problem: Problem, seconds: float, *, may_drop: bool, basic: bool
) -> tuple[float, Flows | None]:
    """The seconds in the solver, and its flows unless it was cut off. Crossover only if `basic`."""
    graph, commodities, arcs = problem.graph, problem.commodities, problem.graph.arcs
    count, nodes, unit = len(commodities.root), graph.node_count, commodities.size.mean()

    def selecting(rows: np.ndarray, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))

    leaving = sparse.kron(sparse.eye_array(count), selecting(arcs.tail, nodes) - selecting(arcs.head, nodes))
    supplying = selecting(commodities.owner * nodes + commodities.source, count * nodes)
    kept = np.setdiff1d(np.arange(count * nodes), np.arange(count) * nodes + commodities.root)
    drawing = selecting(np.tile(arcs.pool, count), graph.pool_count)
    model, size = Model(solver="ipm", run_crossover="on" if basic else "off"), commodities.size / unit
    model.add_columns(np.full(count * graph.arc_count, _HOP_COST if may_drop else 1.0))
    model.add_rows(-np.inf, problem.limit / unit, drawing)
    model.add_columns(np.full(len(size), -1.0 * may_drop), 0.0 if may_drop else size, size)
    model.add_rows(0.0, 0.0, sparse.hstack([leaving, -supplying], format="csr")[kept])
    start = time.perf_counter()
    solution = model.solve(Deadline(seconds))
    spent = time.perf_counter() - start
    if solution.ending != Ending.OPTIMAL or solution.values is None:
        return spent, None
    on_arc, carried = np.split(np.maximum(solution.values, 0) * unit, [count * graph.arc_count])
    return spent, Flows(on_arc.reshape(count, -1), carried)
