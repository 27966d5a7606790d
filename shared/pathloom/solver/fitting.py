"""Linear programs over all the traffic that fits some counters: x >= 0 with lower <= A x <= upper.

For any prices y on the counters, w x = y A x + (w - y A) x. The first term is at most what y pays at the
upper limits where it is positive and the lower ones where it is negative. In the second, no demand
exceeds what a single counter allows it. So any y proves a limit on w x, and the duals prove the least.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model

_PRIMAL_SIMPLEX = 4
_TOLERANCE = 1e-9


class Greatest(NamedTuple):
    """`limit` is proved by `prices`, per counter, even if time ran out. It may be infinite."""

    limit: float
    prices: Floats
    traffic: Floats | None  # per demand: a matrix that reaches the limit, if the program was solved


class FittingTraffic:
    """Each question restarts from the basis of the last."""

    def __init__(self, rows: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        self.rows = rows
        self.lower = lower
        self.upper = upper
        entries = sparse.coo_array(rows)
        entries.eliminate_zeros()
        self.most = np.full(rows.shape[1], math.inf)  # per demand
        np.minimum.at(self.most, entries.col, np.maximum(upper[entries.row], 0) / entries.data)
        self.corrections = np.zeros(len(upper))  # Mb/s to add to each counter
        # HiGHS's tolerances are absolute, so the program is the same in any unit.
        self._unit = float(np.abs(upper).max(initial=0)) / 1000 or 1.0
        self._model = self._program()
        self._model.set_options(simplex_strategy=_PRIMAL_SIMPLEX, presolve="off")

    def _program(self) -> Model:
        model = Model(primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE)
        model.add_columns(np.zeros(self.rows.shape[1]))
        model.add_rows(self.lower / self._unit, self.upper / self._unit, self.rows)
        return model

    def greatest(self, weights: Floats, deadline: Deadline) -> Greatest:
        """The most that `weights @ x` can be. Some traffic must fit: see `contradiction`."""
        prices = np.zeros(len(self.upper))
        if (weights[self.most == math.inf] > 0).any():
            return Greatest(math.inf, prices, None)
        self._model.set_costs(np.arange(len(weights)), -weights)
        found = self._model.solve(deadline)
        if found.ending != Ending.OPTIMAL or found.values is None:
            return Greatest(self.limit(weights, prices), prices, None)
        prices = -found.duals
        return Greatest(self.limit(weights, prices), prices, np.maximum(found.values, 0) * self._unit)

    def limit(self, weights: Floats, prices: Floats) -> float:
        """What these prices prove of `weights @ x`."""
        unpaid = weights - prices @ self.rows
        short = unpaid > 0
        return float(prices @ np.where(prices > 0, self.upper, self.lower) + unpaid[short] @ self.most[short])

    def contradiction(self, deadline: Deadline) -> Floats | None:
        """Prices that prove 0 x < 0, so that nothing fits; the counters with a price contradict each other.

        They are the duals of the least total correction, which is left in `corrections`. None if there is
        no such proof.
        """
        count = len(self.upper)
        model = self._program()
        identity = sparse.eye_array(count)
        model.add_columns(np.ones(2 * count), matrix=sparse.hstack([-identity, identity]))
        found = model.solve(deadline)
        if (
            found.values is None
            or self.limit(np.zeros(len(self.most)), -found.duals) >= -_TOLERANCE * self._unit
        ):
            return None
        raised, lowered = np.split(found.values[len(self.most) :], 2)
        self.corrections = (raised - lowered) * self._unit
        return -found.duals
