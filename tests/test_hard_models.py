"""Starts that are no good, models that are hopeless, and the attempts that follow a failed one."""

import numpy as np
import pytest
from scipy import sparse

from scipy_snopt import Inform, SparseNP, from_casadi, minimize, solve
from scipy_snopt._functions.calls.callers import Calls
from scipy_snopt._linalg.clock import Clock
from scipy_snopt._model.problem import for_engine
from scipy_snopt._model.settings import Settings
from scipy_snopt._solver import course
from scipy_snopt._solver.blocks.order import cheapest_matching, levels
from scipy_snopt._solver.blocks.start import solve_blocks
from scipy_snopt._solver.detours import Way


@pytest.mark.parametrize("seed", range(5))
def test_each_block_needs_only_earlier_levels(seed):
    rng = np.random.default_rng(seed)
    dense = (rng.random((40, 40)) < 0.04) | np.eye(40, dtype=bool)[rng.permutation(40)]
    pattern = sparse.csr_array(dense.astype(float))
    known = np.zeros(40, bool)
    for level in levels(pattern, cheapest_matching(pattern, rng.random(pattern.nnz))):
        for block in level:
            assert set(np.flatnonzero(dense[block.rows].any(axis=0) & ~known)) == set(block.columns)
        known[np.concatenate([block.columns for block in level])] = True
    assert known.all()


def test_a_train_of_reactors_is_solved_in_turn_and_its_decision_is_kept():
    """Each reactor's rate is undefined until the one before it has been solved."""
    casadi = pytest.importorskip("casadi")
    volume, left, rate = casadi.SX.sym("v"), casadi.SX.sym("c", 12), casadi.SX.sym("r", 12)
    fed = casadi.vertcat(50, left[:-1])
    rows = casadi.vertcat(fed - left - volume * rate, rate - left * casadi.log(fed - 1) / (20 + left))
    nlp = {"x": casadi.vertcat(volume, left, rate), "g": rows}
    start = np.append(0.7, np.full(24, 0.5))
    model = from_casadi(nlp, x0=start, lbx=0, ubx=[2] + [np.inf] * 24, lbg=0, ubg=0)
    problem = for_engine(model, Settings())
    calls = Calls(problem, 0, Clock())
    calls.blocks[0].value(start)
    calls.settle_sizes()
    x = solve_blocks(problem, calls, start, Clock())
    assert x[0] == 0.7
    np.testing.assert_allclose(model.constraints(x), 0, atol=1e-7)
    with pytest.warns(UserWarning, match="not unique"):
        result = solve(model)
    assert result.success and "block by block" in result.log
    assert solve(model, options={"fresh_starts": False}).inform is Inform.UNDEFINED_AT_INITIAL_POINT


@pytest.mark.parametrize("side", [1, -1])
@np.errstate(all="ignore")
def test_a_start_on_a_bound_where_a_logarithm_is_undefined_moves_inside(side):
    shares = np.array([1, 1.5, 2])
    bounds = {"lower": 0} if side > 0 else {"upper": 0}
    cost = lambda x: -shares @ np.log(side * x)  # noqa: E731
    result = solve(SparseNP(objective=cost, matrix=[[side] * 3], linear_upper=4.5, **bounds))
    assert result.success
    np.testing.assert_allclose(side * result.x, shares, rtol=1e-4)


def test_the_error_of_a_difference_is_not_taken_for_a_scale():
    target = np.linspace(1, 2, 260)
    arguments = {
        "fun": lambda x: np.sum((x - target) ** 2),
        "jac": lambda x: 2 * (x - target),
        "x0": np.zeros(260),
        "constraints": {"type": "ineq", "fun": lambda x: 5 - x[:-1] ** 2 - x[1:] ** 2},
    }
    found, own = minimize(**arguments), minimize(**arguments, options={"scale_option": 0})
    assert found.success and found.fun == pytest.approx(own.fun)
    assert found.nit <= own.nit + 5


@pytest.mark.parametrize("n", [2, 20, 60])
def test_convex_rows_that_do_not_meet_are_reported_soon(n):
    rows = [
        {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x},
        {"type": "ineq", "fun": lambda x: x.sum() - 1.1 * np.sqrt(n), "jac": np.ones_like},
    ]
    start = np.linspace(0, 2, n)
    result = minimize(lambda x: np.sum(x**4), start, jac=lambda x: 4 * x**3, constraints=rows)
    assert result.inform is Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED
    assert result.conflict.rows.tolist() == [0, 1]
    assert result.nfev < 150 and "Restarting" not in result.log


def test_a_saddle_of_the_violation_is_left_unless_fresh_starts_are_off():
    row = {"type": "ineq", "fun": lambda x: x[0] * x[1] - 1, "jac": lambda x: x[::-1]}
    arguments = {"fun": lambda x: x @ x, "x0": [0, 0], "jac": lambda x: 2 * x, "constraints": row}
    assert minimize(**arguments).fun == pytest.approx(2)
    assert minimize(**arguments, options={"fresh_starts": False}).inform == 13


def test_a_detour_that_fails_leaves_the_first_attempt_as_it_was(monkeypatch):
    """The functions have no value where this one begins."""
    rosenbrock = lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 if x[0] < 50 else np.nan  # noqa: E731
    plain = minimize(rosenbrock, [-1.2, 1])
    detour = course.DETOURS[0]._replace(
        patience=0, find=lambda first, _: Way(first.frame.plan, np.full(2, 99.0))
    )
    monkeypatch.setattr(course, "DETOURS", (detour,))
    result = minimize(rosenbrock, [-1.2, 1])
    assert result.success and "Going back" in result.log
    np.testing.assert_allclose(result.x, plain.x, atol=1e-6)
    assert [line["major"] for line in result.history] == list(range(result.nit + 1))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_presolved_attempt_gives_the_multipliers_of_the_whole_problem(sign):
    """The first row asks for a trace that is below its bound, and the next two follow from it."""
    matrix = np.array([[1e3, 0, 0, 0], [1, 2, 0, 0], [0, 1, -1, 0], [0, 0, 1, 1]])
    problem = SparseNP(
        x0=[1e-12, 900, 900, 900],
        objective=lambda x: sign * np.sum((x - 9) ** 4),
        gradient=lambda x: sign * 4 * (x - 9) ** 3,
        maximize=sign < 0,
        lower=[1e-12, 0, 0, 0],
        upper=1000,
        matrix=matrix,
        linear_lower=[9.5e-10, 8, 1, -np.inf],
        linear_upper=[9.5e-10, 8, np.inf, 11],
    )
    result = solve(problem)
    assert result.success and "as bounds" in result.log
    np.testing.assert_allclose(result.x, [1e-12, 4, 3, 8], rtol=1e-6)
    np.testing.assert_allclose(result.bound_multipliers[1:], 0, atol=1e-4)
    forces = matrix.T @ result.constraint_multipliers + result.bound_multipliers
    np.testing.assert_allclose(forces, result.jac, rtol=1e-6)
