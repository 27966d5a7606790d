"""The paper's linear program, whole, on general solvers: a flow variable for every destination and arc."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.pdlp import solve_pdlp
from pathloom.kernels.arrays import Floats, Ints
from pathloom.labels.commodities import Flows
from pathloom.labels.problem import Problem
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model, Solution

# The paper's second objective, the total load, as a small cost.
_HOP_COST = 1e-4


class Program(NamedTuple):
    """Its columns are the flows and then the supplies, and its rows the pools and then the nodes."""

    cost: Floats
    matrix: Any
    row_bounds: tuple[Floats, Floats]
    column_bounds: tuple[Floats, Floats]
    unit: float  # Mb/s


def whole_program(problem: Problem, *, may_drop: bool) -> Program:
    graph = problem.graph
    commodities = problem.commodities
    count = len(commodities.root)
    nodes = graph.node_count
    unit = float(commodities.size.mean())
    incidence = _selecting(graph.arcs.tail, nodes) - _selecting(graph.arcs.head, nodes)
    supplying = _selecting(commodities.owner * nodes + commodities.source, count * nodes)
    but_roots = np.setdiff1d(np.arange(count * nodes), np.arange(count) * nodes + commodities.root)
    conservation = sparse.hstack([sparse.kron(sparse.eye_array(count), incidence), -supplying], format="csr")
    drawing = _selecting(np.tile(graph.arcs.pool, count), graph.pool_count)
    drawing.resize((graph.pool_count, conservation.shape[1]))
    size = commodities.size / unit
    flows = np.ones(count * graph.arc_count)
    balanced = np.zeros(len(but_roots))
    return Program(
        cost=np.append(flows * (_HOP_COST if may_drop else 1.0), np.full(len(size), -1.0 * may_drop)),
        matrix=sparse.vstack([drawing, conservation[but_roots]], format="csr"),
        row_bounds=(
            np.append(np.full(graph.pool_count, -np.inf), balanced),
            np.append(problem.limit / unit, balanced),
        ),
        column_bounds=(np.append(0 * flows, size * (not may_drop)), np.append(np.inf * flows, size)),
        unit=unit,
    )


def on_highs(program: Program, deadline: Deadline, **options: str) -> Solution:
    model = Model(**options)
    model.add_columns(program.cost, *program.column_bounds)
    model.add_rows(*program.row_bounds, program.matrix)
    return model.solve(deadline)


# Neither the interior point method without crossover nor PDLP gives the basic solution that trees need.
SOLVERS: dict[str, Callable[[Program, Deadline], Solution]] = {
    "HiGHS, default": on_highs,
    "HiGHS, interior point": lambda program, deadline: on_highs(
        program, deadline, solver="ipm", run_crossover="off"
    ),
    "PDLP": lambda program, deadline: solve_pdlp(*program[:4], deadline),
}


def solve_whole(
    problem: Problem, seconds: float, *, may_drop: bool, basic: bool
) -> tuple[float, Flows | None]:
    """The seconds in HiGHS's interior point method, and its flows unless it was cut off."""
    program = whole_program(problem, may_drop=may_drop)
    start = time.perf_counter()
    solution = on_highs(program, Deadline(seconds), solver="ipm", run_crossover="on" if basic else "off")
    spent = time.perf_counter() - start
    if solution.ending != Ending.OPTIMAL or solution.values is None:
        return spent, None
    count = len(problem.commodities.root)
    on_arc, carried = np.split(
        np.maximum(solution.values, 0) * program.unit, [count * problem.graph.arc_count]
    )
    return spent, Flows(on_arc.reshape(count, -1), carried)


def _selecting(rows: Ints, height: int) -> Any:
    """Column i has a 1 in `rows[i]`."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))
