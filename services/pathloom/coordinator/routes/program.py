"""A linear program in whole and fractional variables, solved for one goal after another.

With only whole variables it goes to CP-SAT, which takes whole coefficients; otherwise to HiGHS.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Floats
from pathloom.solver.cp_sat import new_model, solve_model
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model

# The largest whole coefficient is between a tenth of this and this: exact for decimal data, and far
# below the size at which solvers have gone wrong.
_LARGEST_COEFFICIENT = 1e6
_TOLERANCE = 1e-9
# These programs are small, so presolving them costs more than it saves, and the full linear relaxation
# is what proves them. With that CP-SAT takes half the time that it does by default, or that HiGHS does.
_PARAMETERS = {
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "linearization_level": 2,
}


def whole_unit(largest: float) -> float:
    """The power of ten in which to count amounts up to `largest`."""
    return 10.0 ** math.ceil(math.log10(largest / _LARGEST_COEFFICIENT)) if largest > 0 else 1.0


class WholeProgram:
    """matrix @ x <= limits, with x whole and from 0 to `upper`. All the numbers must be whole."""

    def __init__(self, matrix: Any, limits: Floats, upper: Floats, seed: int) -> None:
        self._model = new_model()
        self._seed = seed
        for most in upper.astype(np.int64).tolist():
            self._model.proto.variables.add().domain.extend([0, most])
        rows = sparse.csr_array(matrix)
        for row, limit in enumerate(limits.tolist()):
            entries = slice(rows.indptr[row], rows.indptr[row + 1])
            self._add_row(rows.indices[entries], rows.data[entries], int(limit))

    def maximise(self, goal: Floats, start: Floats, deadline: Deadline) -> tuple[Floats | None, Ending]:
        proto = self._model.proto
        whole = self._whole(goal)
        self._model.clear_objective()
        self._model.clear_hints()
        proto.objective.vars.extend(np.flatnonzero(whole).tolist())
        proto.objective.coeffs.extend((-whole[whole != 0]).tolist())
        proto.solution_hint.vars.extend(range(len(start)))
        proto.solution_hint.values.extend(start.astype(np.int64).tolist())
        solution = solve_model(self._model, deadline, seed=self._seed, **_PARAMETERS)
        return None if solution.values is None else solution.values.astype(np.float64), solution.ending

    def keep(self, goal: Floats, reached: Floats) -> None:
        """From now on, do as well on this goal as the point `reached`."""
        whole = self._whole(goal)
        self._add_row(np.flatnonzero(whole), -whole[whole != 0], -int(whole @ reached.astype(np.int64)))

    def _add_row(self, columns: Any, coefficients: Any, limit: int) -> None:
        row = self._model.proto.constraints.add().linear
        row.vars.extend(columns.tolist())
        row.coeffs.extend(coefficients.astype(np.int64).tolist())
        row.domain.extend([-(2**62), limit])

    @staticmethod
    def _whole(goal: Floats) -> Any:
        """Nothing that counts is rounded to zero."""
        size = np.abs(goal)
        return (np.sign(goal) * np.maximum(np.rint(size / whole_unit(size.max())), 1)).astype(np.int64)


class MixedProgram:
    """The same, with fractions allowed but for the `whole` variables. Coefficients should be near 1."""

    def __init__(self, matrix: Any, limits: Floats, upper: Floats, whole: Bools) -> None:
        self._model = Model(primal_feasibility_tolerance=_TOLERANCE, mip_feasibility_tolerance=_TOLERANCE)
        self._columns = self._model.add_columns(np.zeros(len(upper)), 0.0, upper)
        self._model.add_rows(-math.inf, limits, matrix)
        self._model.set_integer(np.flatnonzero(whole))
        self._whole = whole

    def maximise(self, goal: Floats, start: Floats, deadline: Deadline) -> tuple[Floats | None, Ending]:
        self._model.set_costs(self._columns, -goal / np.abs(goal).max())
        solution = self._model.solve(deadline, gap=_TOLERANCE, start=start if self._whole.any() else None)
        if solution.values is None:
            return None, solution.ending
        return np.where(self._whole, np.rint(solution.values), solution.values), solution.ending

    def keep(self, goal: Floats, reached: Floats) -> None:
        scaled = goal / np.abs(goal).max()
        self._model.add_rows(scaled @ reached - _TOLERANCE, math.inf, scaled[None])
