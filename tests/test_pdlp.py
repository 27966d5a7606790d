import numpy as np
import pytest
from scipy import sparse

from benchmarks.pdlp import solve_pdlp
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model


def test_values_and_duals_agree_with_highs():
    random = np.random.default_rng(0)
    cost, matrix, limits = -random.random(12), sparse.csr_array(random.random((6, 12))), 1 + random.random(6)
    model = Model()
    model.add_columns(cost, upper=1.0)
    model.add_rows(-np.inf, limits, matrix)
    exact = model.solve(Deadline(60))
    found = solve_pdlp(cost, matrix, (-np.inf, limits), (0.0, 1.0), Deadline(60), tolerance=1e-9)
    assert found.ending == Ending.OPTIMAL
    assert found.objective == pytest.approx(exact.objective)
    assert found.duals == pytest.approx(exact.duals, abs=1e-6)


@pytest.mark.parametrize(("seconds", "ending"), [(60, Ending.INFEASIBLE), (0, Ending.STOPPED)])
def test_there_are_no_values_without_an_optimum(seconds, ending):
    found = solve_pdlp([1.0, 1.0], sparse.csr_array([[1, 1]]), (3.0, np.inf), (0.0, 1.0), Deadline(seconds))
    assert (found.ending, found.values) == (ending, None)
