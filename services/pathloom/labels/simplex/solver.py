"""Drives the compiled loops: starts from any flow that fits, watches the clock and renews the inverse."""

from collections.abc import Callable

import numpy as np

from pathloom.labels.commodities import Costs, Flows
from pathloom.labels.problem import Problem
from pathloom.labels.simplex.basis import Basis, Inverse, Positions
from pathloom.labels.simplex.loops import BROKEN, FINISHED, improve, push
from pathloom.labels.simplex.pivot import Direction
from pathloom.labels.simplex.pricing import Shortlist, close_worse
from pathloom.labels.simplex.rebuild import invert, plant_trees, set_prices
from pathloom.network.arrays import Floats
from pathloom.solver.deadline import Deadline

# Entries of the inverse that may be updated between two looks at the clock.
_BATCH_WORK = 500_000_000
_MOST_IN_BATCH = 2000
# How often a caller should start afresh after a BrokenBasisError.
ATTEMPTS = 4


class BrokenBasisError(ArithmeticError):
    """Rounding has made the basis singular. The flows are still sound, and a new start from them works."""


class Simplex:
    """The flow fits at every step. After `cross_over` it also lies on T trees and M more arcs."""

    def __init__(self, problem: Problem, flows: Flows, *, may_drop: bool, peak_unit: float = 0.0) -> None:
        """With a `peak_unit`, the limits stretch with a variable: the peak utilisation times that unit."""
        graph, commodities, pools = problem.graph, problem.commodities, problem.graph.pool_count
        self._problem, self._first_arc = problem, pools + 1 + len(commodities.size)
        closed = np.zeros(self._first_arc + flows.on_arc.size, np.bool_)
        closed[pools + 1 : self._first_arc] = (commodities.size == 0) | (not may_drop)
        loose, useless = flows.on_arc.copy(), closed[self._first_arc :].reshape(flows.on_arc.shape)
        trees, rank = plant_trees(graph.arcs, problem.metric, commodities.root, loose, useless)
        hung = trees.key >= 0
        loads = problem.loads(flows._replace(on_arc=loose))
        loads += np.bincount(graph.arcs.pool[trees.key[hung]], trees.flow[hung], pools)
        peak = problem.peak(loads) if peak_unit else 0.0
        limit = peak * graph.capacity - graph.load if peak_unit else problem.limit
        self._basis = Basis(
            trees, *_slack_basis(np.maximum(limit - loads, 0.0)), flows.carried.copy(), closed
        )
        self._work = _direction(len(trees.key), graph.capacity / peak_unit if peak_unit else np.zeros(pools))
        listed = graph.arc_count + int(np.diff(commodities.first).max())
        self._found = Shortlist(
            np.zeros(listed, np.int64),
            np.zeros(listed),
            np.zeros(graph.arc_count),
            np.zeros(graph.node_count),
        )
        # A loose variable is neither at a bound nor in the basis. Taken from the root outwards, and the
        # supplies last, no push changes the flow through a node that still has a loose arc unwatched.
        commodity, arc = np.nonzero(loose)
        order = np.argsort(rank[commodity * graph.node_count + graph.arcs.tail[arc]], kind="stable")
        spread = (commodity * graph.arc_count + arc)[order]
        partial = np.flatnonzero((flows.carried > 0) & (flows.carried < commodities.size))
        stretched = np.full(1 if peak_unit else 0, pools)
        self._loose = np.concatenate([stretched, self._first_arc + spread, pools + 1 + partial])
        values = np.full(len(stretched), peak * peak_unit), loose.ravel()[spread], flows.carried[partial]
        self._loose_values = np.concatenate(values)
        self._commodity = self._pivots_since_inversion = self.pivots = 0

    @property
    def prices(self) -> Floats:
        """Per pool. Negative only where an earlier objective keeps the pool full, or short of the optimum."""
        return self._basis.inverse.price.copy()

    def flows(self) -> Flows:
        trees, positions = self._basis.trees, self._basis.positions
        graph, pools = self._problem.graph, len(positions.value)
        values = np.zeros(len(self._basis.closed))
        values[pools + 1 : self._first_arc] = self._basis.carried
        values[self._loose], values[positions.variable] = self._loose_values, positions.value
        on_arc = values[self._first_arc :].reshape(-1, graph.arc_count)
        cells = np.flatnonzero(trees.key >= 0)
        on_arc[cells // graph.node_count, trees.key[cells]] = trees.flow[cells]
        return Flows(on_arc, values[pools + 1 : self._first_arc])

    def cross_over(self, costs: Costs, deadline: Deadline) -> bool:
        """Reach a basic solution that costs no more, with a pivot for each loose variable. False if late."""
        arcs, commodities = self._problem.graph.arcs, self._problem.commodities
        while len(self._loose) and not deadline.expired:
            batch = self._prepare(costs)
            loose = self._loose[:batch], self._loose_values[:batch]
            ending, done = push(arcs, commodities, self._basis, self._work, costs, *loose)
            self._loose, self._loose_values = self._loose[done:], self._loose_values[done:]
            self._count(ending, done)
        return not len(self._loose)

    def minimise(self, costs: Costs, deadline: Deadline, enough: Callable[[], bool] = lambda: False) -> bool:
        """Whether the optimum was reached, before the deadline and before `enough` said so."""
        arcs, commodities = self._problem.graph.arcs, self._problem.commodities
        while True:
            batch = self._prepare(costs)
            if deadline.expired:
                return False
            ending, self._commodity, pivots = improve(
                arcs, commodities, self._basis, self._work, costs, self._found, self._commodity, batch
            )
            self._count(ending, pivots)
            if ending == FINISHED or enough():
                return ending == FINISHED

    def keep_optimal(self, costs: Costs) -> None:
        """Confine all later objectives to the optima of the one just minimised."""
        close_worse(self._problem.graph.arcs, self._problem.commodities, self._basis, costs, self._found)

    def _prepare(self, costs: Costs) -> int:
        """Bring the inverse and the prices up to date, and return the size of the next batch."""
        arcs, commodities, inverse = self._problem.graph.arcs, self._problem.commodities, self._basis.inverse
        tight = int(inverse.size[0])
        if tight == len(inverse.pool) or self._pivots_since_inversion >= max(_MOST_IN_BATCH, 4 * tight):
            try:
                inverse = invert(arcs, commodities, self._basis, self._work.stretch)
            except np.linalg.LinAlgError:
                raise BrokenBasisError from None
            self._basis, self._pivots_since_inversion = self._basis._replace(inverse=inverse), 0
        set_prices(arcs, commodities, self._basis, costs)
        return min(_BATCH_WORK // inverse.matrix.size + 10, _MOST_IN_BATCH)

    def _count(self, ending: int, pivots: int) -> None:
        self.pivots += pivots
        self._pivots_since_inversion += pivots
        if ending == BROKEN:
            raise BrokenBasisError


def _slack_basis(slack: Floats) -> tuple[Positions, Inverse]:
    """The inverse has no room yet."""
    pools = len(slack)
    every, none = np.arange(pools), np.full(pools, -1)
    positions = Positions(every, slack, np.full(pools, np.inf), none, none.copy(), every.copy())
    empty = np.zeros(0, np.int64)
    return positions, Inverse(
        np.zeros((0, pools)), empty, none.copy(), np.zeros(1, np.int64), np.zeros(pools)
    )


def _direction(cells: int, stretch: Floats) -> Direction:
    pools = len(stretch)
    per_cell = np.zeros(cells), np.zeros(cells, np.int64), np.zeros(cells, np.bool_)
    return Direction(np.zeros(pools), np.zeros(pools + 1, np.int64), *per_cell, np.zeros(pools + 1), stretch)
