"""The baselines: the paper's joint balanced model, whole, in HiGHS, CP-SAT and PDLP.

It is given every help that costs no algorithm: working load and spare have columns of their own, which
keeps the rows sparse; the least residual is a whole number; and the second stage starts from the first.
Only the solvers' own time counts.
"""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.pdlp import solve_pdlp
from pathloom.solver import cp_sat
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model
from pathloom.v1 import restoration_pb2 as pb


@dataclass(frozen=True)
class Result:
    least_residual: float  # NaN if it was not reached
    total_residual: float
    seconds: float
    finished: bool


class Program(NamedTuple):
    """Minimise `cost @ x + constant`. The last column is the least residual."""

    cost: np.ndarray
    constant: float
    matrix: sparse.csr_array
    rows: tuple[np.ndarray, np.ndarray]
    columns: tuple[np.ndarray, np.ndarray]
    pairs: int  # the first columns, which choose pairs


class Answer(NamedTuple):
    values: np.ndarray | None
    seconds: float
    finished: bool


Solver = Callable[[Program, float, float, np.ndarray | None], Answer]


def highs(program: Program, gap: float, seconds: float, start: np.ndarray | None) -> Answer:
    model = Model()
    model.add_columns(program.cost, *program.columns)
    model.set_integer(np.append(np.arange(program.pairs), len(program.cost) - 1))
    model.add_rows(*program.rows, program.matrix)
    model.set_constant(program.constant)
    started = time.perf_counter()
    solution = model.solve(Deadline(seconds), gap=gap, start=start)
    return Answer(solution.values, time.perf_counter() - started, solution.ending is Ending.OPTIMAL)


def cpsat(program: Program, gap: float, seconds: float, start: np.ndarray | None) -> Answer:
    model, matrix = cp_sat.new_model(), program.matrix
    columns = [model.new_int_var(int(low), int(high), "") for low, high in zip(*program.columns, strict=True)]
    for row, (low, high) in enumerate(zip(*program.rows, strict=True)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
        total = sum(int(factor) * columns[column] for column, factor in terms)
        model.add(total == int(high) if low == high else total <= int(high))
    costs = (int(program.cost[column]) * columns[column] for column in np.flatnonzero(program.cost).tolist())
    model.minimize(sum(costs) + int(program.constant))
    for column, value in zip(columns, () if start is None else start.tolist(), strict=False):
        model.add_hint(column, round(value))
    started = time.perf_counter()
    # With one worker, CP-SAT bounds by the whole linear relaxation only when asked to.
    solution = cp_sat.solve_model(model, Deadline(seconds), relative_gap_limit=gap, linearization_level=2)
    return Answer(solution.values, time.perf_counter() - started, solution.ending is Ending.OPTIMAL)


def pdlp(program: Program, gap: float, seconds: float, _: np.ndarray | None) -> Answer:
    """It solves the relaxation, in which demands split, so it gives bounds and no design."""
    started = time.perf_counter()
    solution = solve_pdlp(
        program.cost, program.matrix, program.rows, program.columns, Deadline(seconds), tolerance=1e-4
    )
    return Answer(solution.values, time.perf_counter() - started, solution.ending is Ending.OPTIMAL)


def solve_whole_model(
    request: pb.DesignRestorationRequest, gap: float, seconds: float, solver: Solver = highs
) -> Result:
    """For shared links, whole bandwidths and disjoint path sets."""
    program = _program(request)
    first = solver(program, gap, seconds, None)
    if first.values is None or not first.finished:
        return Result(math.nan if first.values is None else first.values[-1], math.nan, first.seconds, False)
    least = math.floor(first.values[-1] + 1e-2)
    lower, cost = program.columns[0].copy(), np.ones(len(program.cost))
    lower[-1], cost[: program.pairs], cost[-1] = least, 0, 0
    capacity = sum(link.capacity for link in request.network.links)
    program = program._replace(cost=cost, constant=-capacity, columns=(lower, program.columns[1]))
    second = solver(program, gap, seconds - first.seconds, first.values)
    total = math.nan if second.values is None else capacity - cost @ second.values
    return Result(least, total, first.seconds + second.seconds, second.finished)


def _program(request: pb.DesignRestorationRequest) -> Program:
    """The first stage. Columns: the pairs; per link its spare, then its working load; the least residual."""
    index = {link.id: position for position, link in enumerate(request.network.links)}
    links, capacity = len(index), np.array([link.capacity for link in request.network.links])
    owners, held, moved = [], [], []
    for owner, (demand, offered) in enumerate(zip(request.demands, request.path_sets, strict=True)):
        paths = [[index[link] for link in path.links] for path in offered.paths]
        for working, backup in itertools.permutations(paths, 2):
            held += [(demand.bandwidth, link, len(owners)) for link in working]
            moved += [
                (demand.bandwidth, link * links + cut, len(owners)) for link in backup for cut in working
            ]
            owners.append(owner)

    def on_pairs(entries: list[tuple[float, int, int]], rows: int) -> sparse.csr_array:
        values, *places = zip(*entries, strict=True)
        return sparse.csr_array((values, tuple(places)), (rows, len(owners)))

    each, demands = sparse.eye_array(links, format="csr"), len(request.demands)
    blocks = [
        [on_pairs([(1.0, owner, pair) for pair, owner in enumerate(owners)], demands), None, None, None],
        [on_pairs(held, links), None, -each, None],
        [on_pairs(moved, links**2), -each[np.arange(links**2) // links], None, None],
        [None, each, each, np.ones((links, 1))],
    ]
    upper = np.concatenate((np.ones(demands), np.zeros(links + links**2), capacity))
    lower = np.where(np.arange(len(upper)) < demands + links, upper, -math.inf)
    most = np.concatenate((np.ones(len(owners)), capacity, capacity, [capacity.min()]))
    cost = np.append(np.zeros(len(most) - 1), -1.0)
    return Program(
        cost, 0.0, sparse.block_array(blocks, format="csr"), (lower, upper), (0 * most, most), len(owners)
    )
