"""The default method against HiGHS, CP-SAT and PDLP on the whole node-arc model, at default options."""

import time
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
from scipy import sparse

from benchmarks.pdlp import solve_pdlp
from benchmarks.placement.instances import instance
from benchmarks.placement.running import print_table, solve, status
from pathloom.placement.baselines.node_arc import capacity_rows, flow_rows
from pathloom.placement.posed import Posed
from pathloom.placement.problem import MOVES, PathPacking
from pathloom.problems.placement.request import read_placement_request
from pathloom.solver.cp_sat import new_model, solve_model
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model
from pathloom.solver.run import DEFAULT_TIME_LIMIT, OPTIMAL_GAP
from pathloom.v1 import placement_pb2 as pb

_COST_STEPS = 1000  # CP-SAT takes whole numbers: this many to a typical cost
# Builds its model, and returns a call that solves it and says whether that ended with a proof.
_Solver = Callable[[PathPacking], Callable[[Deadline], bool]]


def race(cut_off: float) -> None:
    requests = {f"B{position}": instance("B", position, 30) for position in (4, 10, 16)}
    requests |= {"A16": instance("A", 16, 30), "B19": instance("B", 19, 30)}
    solvers: dict[str, _Solver] = {"HiGHS": _highs, "CP-SAT": _cp_sat, "PDLP, splittable only": _pdlp}
    rows = []
    ratios = []
    for name, request in requests.items():
        greedy = solve(request, pb.PLACEMENT_METHOD_CSPF, cut_off)
        ours = solve(request, pb.PLACEMENT_METHOD_BRANCH_AND_PRICE, DEFAULT_TIME_LIMIT)
        problem = Posed(read_placement_request(request)).problem
        theirs = [_timed(solver(problem), cut_off) for solver in solvers.values()]
        best = min(theirs)
        ratios.append(min(best, cut_off) / ours.seconds)
        cells = [f"{seconds:.2f} s" if seconds < np.inf else f"over {cut_off:g} s" for seconds in theirs]
        ratio = f"{'at least ' if best == np.inf else ''}{ratios[-1]:.0f}"
        own = status(ours), f"{ours.gap:.3%}", f"{ours.seconds:.3f} s"
        rows.append([name, "fails" if status(greedy) == "unknown" else status(greedy), *own, *cells, ratio])
    header = "Instance", "CSPF", "Status", "Gap", "Time", *solvers, "Times faster than the best"
    print_table("Mean utilisation at default options: time to a proved gap of 0.01%", header, rows)
    print(f"\nThe geometric mean of the ratios is {geometric_mean(ratios):.0f}; a cut-off counts as an end.")


def _timed(run: Callable[[Deadline], bool], cut_off: float) -> float:
    """Infinite if it was cut off. Building the model is not counted."""
    started = time.perf_counter()
    finished = run(Deadline(cut_off))
    return time.perf_counter() - started if finished else np.inf


def _program(problem: PathPacking) -> tuple[np.ndarray, sparse.csr_array, tuple[np.ndarray, np.ndarray]]:
    conservation, supply = flow_rows(problem)
    typical = problem.unit_bandwidth
    cost = np.outer(problem.bandwidth, problem.cost).ravel() / problem.unit_cost
    matrix = sparse.vstack([conservation, capacity_rows(problem) / typical], format="csr")
    room = problem.room[:MOVES] / typical
    return cost, matrix, (np.append(supply, np.full(len(room), -np.inf)), np.append(supply, room))


def _highs(problem: PathPacking) -> Callable[[Deadline], bool]:
    cost, matrix, limits = _program(problem)
    model = Model()
    model.add_columns(cost, upper=1.0, integer=True)
    model.add_rows(*limits, matrix)
    return lambda deadline: model.solve(deadline, gap=OPTIMAL_GAP).ending != Ending.STOPPED


def _pdlp(problem: PathPacking) -> Callable[[Deadline], bool]:
    program = _program(problem)
    return lambda deadline: solve_pdlp(*program, (0.0, 1.0), deadline).ending != Ending.STOPPED


def _cp_sat(problem: PathPacking) -> Callable[[Deadline], bool]:
    """The demands' bandwidths must be whole numbers."""
    cost = np.rint(_program(problem)[0] * _COST_STEPS).astype(int)
    model = new_model()
    for _ in cost:
        model.proto.variables.add().domain.extend([0, 1])
    conservation, supply = flow_rows(problem)
    room = problem.room[:MOVES]
    for matrix, lower, upper in ((conservation, supply, supply), (capacity_rows(problem), 0 * room, room)):
        for row in range(matrix.shape[0]):
            entries = slice(*matrix.indptr[row : row + 2])
            linear = model.proto.constraints.add().linear
            linear.vars.extend(matrix.indices[entries].tolist())
            linear.coeffs.extend(matrix.data[entries].astype(int).tolist())
            linear.domain.extend([int(lower[row]), int(upper[row])])
    model.proto.objective.vars.extend(range(len(cost)))
    model.proto.objective.coeffs.extend(cost.tolist())
    return lambda deadline: (
        solve_model(model, deadline, relative_gap_limit=OPTIMAL_GAP).ending != Ending.STOPPED
    )
