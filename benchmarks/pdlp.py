"""OR-Tools' PDLP, a first-order method for large linear programs. It is imported on first use.

Its points keep to the rows only within its tolerance and are not basic, so it proves nothing by
itself, and `bound` is always minus infinity:
recompute a bound from `duals`, and repair `values` before using them.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Solution


def solve_pdlp(
    cost: ArrayLike,
    matrix: Any,
    row_bounds: tuple[ArrayLike, ArrayLike],
    column_bounds: tuple[ArrayLike, ArrayLike],
    deadline: Deadline,
    *,
    tolerance: float = 1e-6,
) -> Solution:
    """Minimise `cost @ x`, with `matrix @ x` and `x` each between a lower and an upper bound.

    `matrix` is sparse, rows by columns, and the duals have the signs of `Model`'s. The default
    `tolerance`, of the residuals and the gap, is PDLP's own. When it is stopped, `values` is None
    but `duals` are the latest.
    """
    entries = sparse.csc_matrix(matrix, dtype=np.float64)
    rows, columns = entries.shape
    if deadline.expired:
        return Solution(Ending.STOPPED, math.inf, -math.inf, None, np.zeros(rows))
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    program: Any = pdlp.QuadraticProgram()
    program.objective_vector = costs = np.asarray(cost, np.float64)
    program.constraint_matrix = entries
    program.constraint_lower_bounds = np.full(rows, row_bounds[0], np.float64)
    program.constraint_upper_bounds = np.full(rows, row_bounds[1], np.float64)
    program.variable_lower_bounds = np.full(columns, column_bounds[0], np.float64)
    program.variable_upper_bounds = np.full(columns, column_bounds[1], np.float64)

    parameters: Any = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    parameters.termination_criteria.time_sec_limit = deadline.remaining
    parameters.termination_criteria.simple_optimality_criteria.eps_optimal_absolute = tolerance
    parameters.termination_criteria.simple_optimality_criteria.eps_optimal_relative = tolerance
    result: Any = pdlp.primal_dual_hybrid_gradient(program, parameters)

    reason = result.solve_log.termination_reason
    if reason == solve_log_pb2.TERMINATION_REASON_INVALID_PROBLEM:
        raise ValueError(f"PDLP refused the program: {result.solve_log.termination_string}")
    duals = np.array(result.dual_solution) if len(result.dual_solution) else np.zeros(rows)
    if reason == solve_log_pb2.TERMINATION_REASON_PRIMAL_INFEASIBLE:
        return Solution(Ending.INFEASIBLE, math.inf, -math.inf, None, duals)
    if reason != solve_log_pb2.TERMINATION_REASON_OPTIMAL:
        return Solution(Ending.STOPPED, math.inf, -math.inf, None, duals)
    values = np.array(result.primal_solution)
    return Solution(Ending.OPTIMAL, float(costs @ values), -math.inf, values, duals)
