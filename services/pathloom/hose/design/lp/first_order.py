"""A first-order method for `min cost @ x` with `matrix @ x <= limit` and `x >= 0`.

It is the primal-dual hybrid gradient method with reflection and Halpern's anchor (Lu and Yang, 2024).
An iteration is two sparse products, and any point is a warm start. It proves nothing by itself.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pathloom.kernels.arrays import Floats
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.solver.deadline import Deadline


class Point(NamedTuple):
    values: Floats  # per column
    prices: Floats  # per row, not negative


class Program(NamedTuple):
    matrix: Any  # sparse
    cost: Floats
    limit: Floats


class Block(Protocol):
    """More rows and columns, with their own part of the point. The rows may hold the program's columns."""

    def restart(self, sizes: Point, value_scale: float, price_scale: float) -> Floats:
        """Anchor the point and set the steps. Returns what its rows add to `abs(matrix).T @ sizes.prices`."""

    def slopes(self) -> Floats:
        """What the prices of its rows add to the cost of each of the program's columns."""

    def step(self, reflected: Floats, weight: float, *, anchored: bool) -> None:
        """One iteration, given the program's reflected values. Unless `anchored`, the point is the anchor."""


class _Side(NamedTuple):
    """A compressed matrix whose i-th row belongs to entry `row[i]`. Unsigned indices need no test of sign."""

    row: NDArray[np.uint32]
    start: NDArray[np.uint32]
    column: NDArray[np.uint32]
    entries: Floats
    constant: Floats
    step: Floats


# Matrix entries between two looks at the deadline.
_ENTRIES_PER_CHECK = 10**7
# Of the longest steps for which convergence is proved.
_STABLE = 0.99
# After each restart the balance moves half way, in logarithms, to where both sides travel equally far.
_DAMPING = 0.25
_MOST_BALANCE = 100


class FirstOrder:
    def __init__(self) -> None:
        self._balance = 1.0  # of primal steps against dual steps

    def improve(
        self,
        program: Program,
        start: Point,
        sizes: Point,
        iterations: int,
        deadline: Deadline,
        block: Block | None = None,
    ) -> Point:
        """`sizes` are positive guesses of how far each entry has to move; they set the step lengths.

        Any guess converges, by the argument of Pock and Chambolle (2011) for diagonal steps.
        """
        matrix = program.matrix
        magnitude = abs(matrix)
        pull = magnitude.T @ sizes.prices
        if block:
            pull += block.restart(sizes, _STABLE * self._balance, _STABLE / self._balance)
        value_step = _STABLE * self._balance * sizes.values / pull
        price_step = _STABLE / self._balance * sizes.prices / (magnitude @ sizes.values)
        primal = _side(matrix.T, program.cost, value_step)
        dual = _side(-matrix, program.limit, price_step)
        values = start.values.copy()
        prices = start.prices.copy()
        reflected = np.empty(len(values))

        def iterate(anchor: Point, weights: Floats) -> None:
            if block:
                primal.constant[:] = (program.cost + block.slopes())[primal.row]
            _iterate(primal, dual, values, prices, *anchor, weights, reflected)
            if block:
                block.step(reflected, weights[0], anchored=anchor is start)

        chunk = 1 if block else _ENTRIES_PER_CHECK // matrix.nnz + 1
        for first in range(0, iterations, chunk):
            if deadline.expired:
                break
            iterate(start, 1 / (np.arange(first, min(first + chunk, iterations)) + 2))
        # The middle of a point and its reflection is a plain step, which is within the bounds.
        iterate(Point(values, prices), np.array([0.5]))
        primal_move = np.sum((values - start.values) ** 2 / value_step)
        dual_move = np.sum((prices - start.prices) ** 2 / price_step)
        if primal_move > 0 and dual_move > 0:
            self._balance = np.clip(
                self._balance * (primal_move / dual_move) ** _DAMPING, 1 / _MOST_BALANCE, _MOST_BALANCE
            )
        return Point(np.maximum(values, 0), np.maximum(prices, 0))


def _side(matrix: Any, constant: Floats, step: Floats) -> _Side:
    """Rows are short, so a loop spends its time on mispredicting their ends unless they come by length."""
    rows = matrix.tocsr()
    order = np.argsort(np.diff(rows.indptr), kind="stable")
    rows = rows[order]
    row, start, column = (each.astype(np.uint32) for each in (order, rows.indptr, rows.indices))
    return _Side(row, start, column, rows.data, constant[order], step[order])


@kernel
def _iterate(
    primal: _Side,
    dual: _Side,
    values: Floats,
    prices: Floats,
    anchor: Floats,
    price_anchor: Floats,
    anchor_weights: Floats,
    reflected: Floats,
) -> None:
    """One iteration for each of `anchor_weights`, in place on `values[column]` and `prices[row]`.

    With T one step of the hybrid gradient method, the point z becomes (1 - w) (2 T(z) - z) + w * anchor.
    It may leave the bounds; T(z) never does. `reflected[column]` is left with the last 2 T(z) - z.
    """
    price_reflected = np.empty(len(prices))
    for weight in anchor_weights:
        _reflect(primal, values, prices, reflected)
        _reflect(dual, prices, reflected, price_reflected)
        _blend(values, reflected, anchor, weight)
        _blend(prices, price_reflected, price_anchor, weight)


@in_place_kernel
def _reflect(side: _Side, own: Floats, other: Floats, reflected: Floats) -> None:
    """`reflected = 2 * max(own - step * (constant + matrix @ other), 0) - own`."""
    row, start, column, entries, constant, step = side
    for i in range(len(own)):
        slope = constant[i]
        for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
            slope += entries[k] * other[column[k]]
        reflected[row[i]] = 2 * max(own[row[i]] - step[i] * slope, 0.0) - own[row[i]]


@kernel
def _blend(blended: Floats, reflected: Floats, anchor: Floats, weight: float) -> None:
    for i in range(len(blended)):
        blended[i] = (1 - weight) * reflected[i] + weight * anchor[i]
