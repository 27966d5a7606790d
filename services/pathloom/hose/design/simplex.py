"""A FlowLp on HiGHS, scaled so that its tolerances mean the same in any units."""

import numpy as np
from scipy import sparse

from pathloom.hose.design.first_order import Point
from pathloom.hose.design.flow_lp import FlowLp
from pathloom.hose.design.sizes import typical_sizes
from pathloom.network.arrays import Floats
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model


class ScaledLp:
    def __init__(self, lp: FlowLp, theta: float, **options: int | str) -> None:
        """`theta` is a guess at the optimum, and `options` are for HiGHS."""
        self._unit = typical_sizes(lp, theta).values
        matrix = lp.program.matrix @ sparse.diags_array(self._unit)
        self._row_unit = abs(matrix).max(axis=1).toarray().ravel()
        self._model = Model(**options)
        self._model.add_columns(lp.program.cost)
        self._model.add_rows(
            -np.inf, lp.program.limit / self._row_unit, sparse.diags_array(1 / self._row_unit) @ matrix
        )

    def solve(self, deadline: Deadline) -> Point | None:
        """An optimum, if HiGHS finds one in time."""
        solution = self._model.solve(deadline)
        if solution.ending is not Ending.OPTIMAL or solution.values is None:
            return None
        prices = np.maximum(-solution.duals, 0) * self._unit[0] / self._row_unit
        return Point(np.maximum(solution.values, 0) * self._unit, prices)

    def hold_theta(self, theta: float, cost: Floats) -> None:
        """From now on, minimise another cost among the points with this theta."""
        scaled = cost * self._unit
        self._model.set_column_bounds(np.arange(1), theta / self._unit[0], np.inf)
        self._model.set_costs(np.arange(len(cost)), scaled / scaled.max())
