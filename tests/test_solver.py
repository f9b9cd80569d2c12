"""`Solver`, and `args` in a `SparseNP`."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_programs import random_problem
from scipy import sparse

from scipy_snopt import Inform, Solver, SparseNP, solve


def nearest_in_a_ball(n=3, order=2):
    """To the point `target`, from within `radius`. The last variable is at most 9."""
    given = {}
    if order > 0:
        given.update(gradient=lambda x, target, _: 2 * (x - target), jacobian=lambda x, *_: 2 * x)
    if order > 1:
        given.update(
            hessian=lambda x, *_: 2 * sparse.eye_array(n),
            constraint_hessian=lambda x, v, target, radius: 2 * v[0] * sparse.eye_array(n),
        )
    return SparseNP(
        x0=np.ones(n),
        objective=lambda x, target, _: np.sum((x - target) ** 2),
        constraints=lambda x, _, radius: x @ x - radius**2,
        constraint_upper=0,
        matrix=np.eye(n)[-1],
        linear_upper=9,
        args=(np.arange(1.0, n + 1), 1.0),
        **given,
    )


@pytest.mark.parametrize(("n", "order"), [(3, 0), (3, 1), (3, 2), (300, 1), (300, 2)])
def test_new_args_give_the_new_answer_sooner(n, order):
    solver = Solver(nearest_in_a_ball(n, order))
    cold = solver.solve()
    for k in range(1, 4):
        target = np.arange(1.0, n + 1) + 0.05 * k
        result = solver.solve(args=(target, 1 + 0.01 * k))
        assert result.success
        assert result.nit < cold.nit
        assert_allclose(result.x, (1 + 0.01 * k) * target / np.linalg.norm(target), atol=1e-5)
    assert solver.solve().nit <= (order == 0)
    assert ("Warm start" in result.log, "Warm start" in cold.log) == (True, False)
    solver.reset()
    assert solver.solve().nit == solve(solver.problem).nit


@pytest.mark.parametrize(("n", "rank"), [(30, 0), (30, 10), (300, 300)])
def test_any_change_to_an_lp_or_qp_gives_what_a_fresh_solve_does(n, rank):
    problem, _ = random_problem(0, n, n // 2, rank)
    names = ["cost", "matrix", "lower", "upper", "linear_lower", "linear_upper"] + ["quadratic"] * (rank > 0)
    solver = Solver(problem)
    solver.solve()
    for seed in (1, 2):
        other, least = random_problem(seed, n, n // 2, rank)
        result = solver.solve(**{name: getattr(other, name) for name in names})
        assert result.fun == pytest.approx(least, rel=1e-6)
        assert 0 <= result.accuracy <= 1e-6 * abs(least)
    nearby = replace(other, lower=other.lower - 1e-3, constant=2)
    result, fresh = solver.solve(lower=nearby.lower, constant=2), solve(nearby)
    assert result.fun == pytest.approx(fresh.fun, rel=1e-6)
    assert result.nit < fresh.nit


def test_a_quadratic_may_turn_concave_and_back():
    solver = Solver(SparseNP(quadratic=np.eye(2), cost=[-0.5, 0.25], lower=-1, upper=1))
    for sign, x in ((1, [0.5, -0.25]), (-1, [1, -1]), (2, [0.25, -0.125])):
        assert_allclose(solver.solve(quadratic=sign * np.eye(2)).x, x, atol=1e-6)


def test_x0_moves_the_point_and_the_derivatives_are_checked_once():
    points = []
    problem = SparseNP(x0=[3.0], objective=lambda x: points.append(x[0]) or (x[0] ** 2 - 1) ** 2)
    solver = Solver(replace(problem, gradient=lambda x: 4 * x * (x**2 - 1)))
    assert solver.solve([1.1]).x == pytest.approx(1)
    assert abs(points[1] - points[0]) < 1e-6
    points.clear()
    assert solver.solve([-1.1]).x == pytest.approx(-1)
    assert points[0] == -1.1
    assert abs(points[1] - points[0]) > 1e-3


@pytest.mark.parametrize("bad", [{"constraint_upper": -2}, {"linear_lower": 10}, {"args": (np.nan, 1.0)}])
def test_after_a_failed_step_the_next_starts_from_the_last_good_state(bad):
    problem = nearest_in_a_ball()
    solver = Solver(problem)
    assert solver.solve().success
    assert not solver.solve(**bad).success
    result = solver.solve(**{name: getattr(problem, name) for name in bad})
    assert (result.success, result.nit) == (True, 0)


def test_solves_that_are_cut_short_add_up():
    solver = Solver(nearest_in_a_ball(), options={"maxiter": 2})
    informs = [solver.solve(constant=k).inform for k in range(8)]
    assert (informs[0], informs[-1]) == (Inform.MAJOR_ITERATION_LIMIT, Inform.OPTIMAL)


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"objective": sum}, "not to objective"),
        ({"cost": [1, 2]}, r"cost has shape \(2,\)"),
        ({"matrix": np.eye(3)}, r"must have shape \(1, 3\)"),
        ({"lower": 2, "upper": 1}, "lb > ub"),
        ({"constraint_upper": [1, 2]}, "constraint_upper has shape"),
        ({"quadratic": np.eye(3)}, "has no quadratic"),
        ({"x0": [np.nan] * 3}, r"x0\[0\] is nan"),
    ],
)
def test_a_bad_change_is_named_and_none_is_made(change, text):
    solver = Solver(nearest_in_a_ball())
    before = solver.solve()
    with pytest.raises((TypeError, ValueError), match=text):
        solver.solve(constant=5, **change)
    assert solver.solve().fun == before.fun


def test_a_solver_refuses_to_nest_and_survives_an_exception():
    solver = Solver(nearest_in_a_ball())
    with pytest.raises(RuntimeError, match="already solving"):
        solver.solve(callback=lambda x: solver.solve())
    assert solver.solve().success


def test_a_result_does_not_keep_the_one_that_it_started_from():
    first = solve(problem := nearest_in_a_ball())
    second = solve(problem, options={"warm_start": first})
    reference = weakref.ref(first)
    del first
    gc.collect()
    assert reference() is None
    assert "Warm start from an earlier result" in second.log
