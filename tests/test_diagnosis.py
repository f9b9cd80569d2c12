"""What a result says is wrong with a model."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from scipy_snopt import Inform, SparseNP, from_casadi, minimize, solve


def is_feasible(matrix, lower, upper):
    """By HiGHS. The limits are those of the variables and then the rows."""
    n = matrix.shape[1]
    rows = LinearConstraint(matrix, lower[n:], upper[n:])
    return optimize.milp(np.zeros(n), constraints=rows, bounds=(lower[:n], upper[:n])).success


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("objective", [None, lambda x: np.sum(x**4)])
def test_a_linear_conflict_is_irreducible_and_its_moves_are_the_least(seed, objective):
    rng = np.random.default_rng(seed)
    n, m = 6, 14
    matrix = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6) * 10.0 ** rng.integers(-1, 2, (m, 1))
    lower = np.append(np.full(n, -1.0), rng.uniform(0, 1, m) * np.abs(matrix).max(axis=1))
    upper = np.append(np.ones(n), np.where(np.arange(m) < 2, lower[n:], np.inf))
    limits = {"lower": lower[:n], "upper": upper[:n], "linear_lower": lower[n:], "linear_upper": upper[n:]}
    conflict = solve(SparseNP(objective=objective, matrix=matrix, **limits)).conflict
    members = np.append(conflict.variables, n + conflict.rows)
    moves = np.append(conflict.variable_moves, conflict.row_moves)

    def holds(shifts):
        kept = np.full(n + m, -np.inf), np.full(n + m, np.inf)
        kept[0][members[moves < 0]] = (lower[members] + shifts)[moves < 0]
        kept[1][members[moves > 0]] = (upper[members] + shifts)[moves > 0]
        return is_feasible(matrix, *kept)

    for alone in np.diag(moves):
        assert holds(1.01 * alone)
        assert not holds(0.99 * alone)


def test_a_nonlinear_conflict_is_in_the_users_order_and_survives_pickling():
    rows = [
        LinearConstraint([1, 1, 0], -9, 9),
        LinearConstraint([1, -1, 0], 3),
        NonlinearConstraint(lambda x: [x[2] ** 2, x[0] ** 2], -np.inf, [9, 1]),
    ]
    result = minimize(lambda x: x @ x, np.ones(3), bounds=[(-5, 5), (-1, 5), (-5, 5)], constraints=rows)
    conflict = pickle.loads(pickle.dumps(result)).conflict
    assert result.inform is Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED
    assert (conflict.rows.tolist(), conflict.variables.tolist()) == ([1, 3], [1])
    np.testing.assert_allclose(conflict.row_moves, [-0.75, 3], rtol=1e-4)  # by the tangent at x[0] = 2
    assert "x[1] >= -1 (-0.75)" in result.message


def test_crossed_limits_conflict_by_themselves_and_a_success_has_no_conflict():
    problem = SparseNP(cost=[1, 1], lower=0, matrix=np.eye(2), linear_lower=[0, 2], linear_upper=[1, 3])
    assert solve(problem).conflict is None
    result = solve(replace(problem, linear_upper=[1, 1]))
    assert result.conflict.rows.tolist() == [1]
    assert "2 <= linear[1] <= 1" in result.message


@np.errstate(all="ignore")
def test_what_is_undefined_is_named():
    names = {"row_names": ["sound", "broken"], "constraint_upper": 9}
    result = solve(SparseNP(x0=[1.0], constraints=lambda x: [x[0], np.log(x[0] - 5)], **names))
    assert result.inform is Inform.UNDEFINED_AT_INITIAL_POINT
    assert "comes from broken." in result.message
    result = minimize(lambda x: x[0] if x[0] >= 1 else np.nan, [1.0], jac=lambda x: [1.0])
    assert result.inform is Inform.UNDEFINED_REGION
    assert "comes from the objective." in result.message


def equations(rows, limits):
    return SparseNP(x0=[1, 2, 3], constraints=rows, constraint_lower=limits, constraint_upper=limits)


def test_the_parts_of_a_system_with_too_many_and_too_few_equations_are_named():
    message = solve(equations(lambda x: [x[0] ** 2, x[0] ** 3, x[1] * x[2]], [4, 9, 2])).message
    assert "too many equations: 2 (nonlinear[0], nonlinear[1]) for 1 unknown (x[0])" in message
    assert "too few equations: 1 (nonlinear[2]) for 2 unknowns (x[1], x[2])" in message


def test_a_solution_that_is_not_unique_comes_with_a_warning():
    with pytest.warns(OptimizeWarning, match=r"not unique.*\(x\[1\], x\[2\]\)"):
        assert solve(equations(lambda x: [x[0] ** 2, x[1] * x[2]], [4, 2])).success
    twice = equations(lambda x: [x[0] ** 2, x[1] * x[2], 2 * x[1] * x[2]], [4, 2, 4])
    jacobian = lambda x: [[2 * x[0], 0, 0], [0, x[2], x[1]], [0, 2 * x[2], 2 * x[1]]]  # noqa: E731
    with pytest.warns(OptimizeWarning, match="dependent"):
        assert solve(replace(twice, jacobian=jacobian)).success
    sound = solve(equations(lambda x: [x[0] ** 2, x[1] * x[2], x[2] ** 2], [4, 2, 4]))
    assert sound.message == "Optimality conditions satisfied."


def test_an_automatic_derivative_is_never_blamed():
    casadi = pytest.importorskip("casadi")
    x = casadi.SX.sym("x")
    result = solve(from_casadi({"x": x, "f": x + 5 * (x < 1) + 0.01 * x**2}, x0=3))
    assert not any(word in result.message.lower() for word in ("correct", "derivative")), result.message


def test_a_fixed_variable_that_is_differenced_has_no_multiplier():
    arguments = {"fun": lambda x: 3 * x[0] + (x[1] - 1) ** 2, "x0": [2, 0], "bounds": [(2, 2), (None, 0.5)]}
    np.testing.assert_allclose(minimize(**arguments).bound_multipliers, [np.nan, -1], rtol=1e-5)
    exact = minimize(**arguments, jac=lambda x: [3, 2 * (x[1] - 1)])
    np.testing.assert_allclose(exact.bound_multipliers, [3, -1])
