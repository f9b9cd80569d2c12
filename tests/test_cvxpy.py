"""CVXPY's nonlinear problems."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

cp = pytest.importorskip("cvxpy", minversion="1.9")

from scipy_snopt.cvxpy import SCIPY_SNOPT  # noqa: E402


def solve(problem, **options):
    problem.solve(nlp=True, solver=SCIPY_SNOPT, **options)
    return problem.solver_stats.extra_stats["snopt_result"]


@pytest.mark.parametrize("hessian", ["exact", "limited-memory"])
def test_affine_rows_are_linear_and_follow_their_parameters(hessian):
    """The largest area in a circle, with one side longer than the other by a parameter."""
    x = cp.Variable(2, value=np.array([0.5, 0.1]))
    gap = cp.Parameter()
    rows = [x[0] - x[1] == gap, cp.sum_squares(x) <= 25, x >= 0]
    problem = cp.Problem(cp.Maximize(cp.multiply(x[0], x[1])), rows)
    for gap.value, sides in [(1, [4, 3]), (0, [12.5**0.5] * 2)]:
        result = solve(problem, hessian_approximation=hessian, mu_strategy="adaptive")
        assert (problem.status, result.nhev > 0) == ("optimal", hessian == "exact")
        assert_allclose([*x.value, problem.value], [*sides, np.prod(sides)], atol=1e-5)
    assert re.search(r"Nonlinear constraints +1 ", result.log)


def test_a_matrix_variable_and_atoms_with_a_domain():
    """The table of most entropy with given margins is their product."""
    rows, columns = np.array([0.2, 0.8]), np.array([0.1, 0.3, 0.6])
    table = cp.Variable((2, 3), bounds=[0, None])
    margins = [cp.sum(table, axis=1) == rows, cp.sum(table, axis=0) == columns]
    solve(cp.Problem(cp.Maximize(cp.sum(cp.entr(table))), margins))
    assert_allclose(table.value, np.outer(rows, columns), atol=1e-5)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_endings_have_cvxpys_statuses():
    x = cp.Variable(value=3.0)
    problem = cp.Problem(cp.Minimize(cp.exp(x) - 2 * x))
    solve(problem, max_iter=1)
    assert problem.status == "user_limit"
    problem = cp.Problem(cp.Minimize(x), [cp.square(x) <= -1])
    solve(problem)
    assert problem.status == "infeasible"
