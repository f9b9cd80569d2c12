"""The interior method that begins a large solve keeps the promises of the SQP method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import HS71_X, Recorder, chain, hs71, run
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

N = 400


def simplex(order):
    """Shares that sum to 1, within a ball, near to a target. Most end at 0."""
    target = np.sin(np.arange(N))
    ball = NonlinearConstraint(lambda x: x @ x, 0, 0.02, lambda x: sparse.csr_array(2 * x[None]))
    ball.hess = (lambda x, v: 2 * v[0] * sparse.eye_array(N)) if order == 2 else None
    return {
        "fun": Recorder(lambda x: np.sum(np.cosh(x - target))),
        "x0": np.zeros(N),
        "jac": lambda x: np.sinh(x - target),
        "hess": (lambda x: sparse.diags_array(np.cosh(x - target))) if order == 2 else None,
        "bounds": Bounds(0, 1),
        "constraints": [ball, LinearConstraint(sparse.csr_array(np.ones((1, N))), 1, 1)],
    }


@pytest.mark.parametrize("order", [1, 2])
def test_iterates_obey_bounds_and_linear_rows_and_the_active_set_is_exact(order):
    problem = simplex(order)
    iterates = []
    result = run(problem | {"callback": lambda x: iterates.append(x)})
    assert result.success
    assert sum("b" in record.flags for record in result.history) > 3
    assert np.min(problem["fun"].points) >= 0
    assert_allclose(np.sum(iterates, axis=1), 1, atol=1e-6)
    by_sqp = run(simplex(order), interior_start="no")
    assert not any("b" in record.flags for record in by_sqp.history)
    assert_allclose(result.x, by_sqp.x, atol=1e-6)
    assert np.array_equal(result.x == 0, by_sqp.x == 0)
    assert_allclose(result.constraint_multipliers, by_sqp.constraint_multipliers, rtol=1e-4)


def test_linear_rows_that_leave_no_interior():
    problem, best, _ = chain(N, 2)
    lower = np.where(np.arange(N) < 2, best, 0.1)
    pinned = LinearConstraint(sparse.csr_array(([1.0, 1.0], ([0, 0], [0, 1])), (1, N)), ub=best[:2].sum())
    result = run(problem | {"bounds": Bounds(lower, 3), "constraints": [*problem["constraints"], pinned]})
    assert result.success
    assert_allclose(result.x, best, atol=1e-5)


def test_sqp_takes_over_an_infeasible_problem():
    problem = simplex(2)
    problem["constraints"][0].ub = 0.5 / N
    result = run(problem)
    assert result.inform == 13
    assert "gives way to SQP" in result.log
    assert_allclose(result.x, 1 / N, atol=1e-4)


def test_it_follows_a_ray_until_the_problem_is_unbounded():
    ball = NonlinearConstraint(lambda x: x[1:] @ x[1:], -np.inf, N, lambda x: np.append(0, 2 * x[1:]))
    problem = {
        "fun": lambda x: np.sum((x[1:] - 2) ** 2) - 0.01 * x[0],
        "jac": lambda x: np.append(-0.01, 2 * (x[1:] - 2)),
        "x0": np.ones(N),
    }
    result = run(problem | {"bounds": Bounds(0, np.inf), "constraints": ball})
    assert (result.status, result.nit < 40) == (21, True)


def test_rows_that_jam_as_they_did_before_are_not_relaxed_again_and_again():
    apart = NonlinearConstraint(
        lambda x: [x @ x, (x - 1) @ (x - 1)], -np.inf, N / 16, lambda x: 2 * np.array([x, x - 1])
    )
    result = run({"fun": np.sum, "jac": np.ones_like, "x0": np.zeros(N), "constraints": apart})
    assert result.status == 13
    assert 1 <= result.log.count("relaxes the rows") <= 4


def test_linear_rows_that_leave_hardly_any_interior():
    """Heat enters a cold rod at one end, so at first the other end is all but on its bound."""
    points, steps = 60, 200
    rate = 1.58 / steps * points**2
    spread = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(points, points)).tolil()
    spread[0, 0] = 1
    before = sparse.eye_array(steps, k=-1)
    now = sparse.eye_array(steps)
    rod = sparse.kron(now - before, sparse.eye_array(points)) / rate + sparse.kron(now + before, spread) / 2
    matrix = sparse.hstack([rod, sparse.kron(now, -np.eye(points)[:, -1:])], format="csr")
    weights = np.concatenate([np.zeros(points * (steps - 1)), np.ones(points), np.full(steps, 1e-3)])
    target = np.zeros(len(weights))
    target[weights == 1] = (1 - np.linspace(0, 1, points) ** 2) / 2
    problem = {
        "fun": lambda z: weights @ (z - target) ** 2,
        "jac": lambda z: 2 * weights * (z - target),
        "hess": lambda z: sparse.diags_array(2 * weights),
        "x0": np.full(len(weights), 0.2),
    }
    result = run(problem | {"bounds": Bounds(0, 1), "constraints": LinearConstraint(matrix, 0, 0)})
    assert result.success
    assert np.abs(result.constraint_multipliers).max() < 1e4
    assert np.abs(result.constraint_multipliers) @ np.abs(matrix @ result.x) < 1e-8


def test_a_limit_stops_it_and_a_warm_start_goes_on():
    stopped = run(simplex(2), maxiter=3)
    assert (stopped.inform, stopped.nit) == (32, 3)
    assert run(simplex(2), warm_start=stopped).fun == pytest.approx(run(simplex(2)).fun)


def test_it_can_be_chosen_for_a_small_problem():
    result = run(hs71(), hessian="structured", interior_start="yes")
    assert "Plan: interior method" in result.log
    assert_allclose(result.x, HS71_X, atol=1e-5)


def jamming_example(start):
    """Of Wächter and Biegler (2000): from x₀ < 0, no step that satisfies the linearized rows converges."""
    rows = NonlinearConstraint(
        lambda x: [x[0] ** 2 - x[1], x[0] - x[2]],
        [1, 0.5],
        [1, 0.5],
        lambda x: sparse.csr_array([[2 * x[0], -1, 0], [1, 0, -1]]),
        lambda x, v: sparse.diags_array([2 * v[0], 0, 0]),
    )
    return {
        "fun": lambda x: x[0],
        "x0": [start, 1.0, 1.0],
        "jac": lambda x: np.array([1.0, 0, 0]),
        "hess": lambda x: sparse.csr_array((3, 3)),
        "bounds": Bounds([-np.inf, 0, 0], np.inf),
        "constraints": rows,
    }


@pytest.mark.parametrize("start", [-2.0, -4.0, -10.0])
def test_relaxing_the_rows_ends_a_jam(start):
    result = run(jamming_example(start), interior_start="yes")
    assert result.success
    assert_allclose(result.x, [1, 0, 0.5], atol=1e-6)
    assert "relaxes the rows" in result.log
    assert "gives way to SQP" not in result.log


def test_without_relaxed_rows_sqp_ends_a_jam():
    result = run(jamming_example(-4.0), interior_start="yes", relax_rows=False)
    assert result.success
    assert_allclose(result.x, [1, 0, 0.5], atol=1e-6)
    assert "relaxes the rows" not in result.log
    assert "gives way to SQP" in result.log


def test_sqp_is_tried_where_only_the_push_into_the_interior_has_done_harm():
    """The row is met at the start, on a bound. A hundredth inside, it has leapt and is flat."""
    row = NonlinearConstraint(
        lambda x: x[1] + np.tanh(1e4 * x[0]),
        0.5,
        0.5,
        lambda x: sparse.csr_array([[1e4 * (1 - np.tanh(1e4 * x[0]) ** 2), 1.0]]),
    )
    problem = {
        "fun": lambda x: x[0] + (x[1] - 0.7) ** 2,
        "x0": [0.0, 0.4],
        "jac": lambda x: np.array([1.0, 2 * (x[1] - 0.7)]),
        "bounds": Bounds(0, 1),
        "constraints": row,
    }
    result = run(problem, hessian="structured", interior_start="yes", scale_option=0)
    assert result.success
    assert_allclose(result.x, [0, 0.5], atol=1e-6)
    assert "Trying SQP" in result.log
    assert "relaxes the rows" not in result.log


def test_limits_that_the_linear_rows_close_do_not_stop_it():
    """Thirty chains of x_j ≤ x_(j+1) end in a variable that is fixed at 0, so all their members are 0."""
    target = np.cos(np.arange(N))
    links = np.flatnonzero(np.arange(300) % 10 < 9)
    chains = (sparse.eye_array(N) - sparse.eye_array(N, k=1)).tocsr()[links]
    upper = np.where((np.arange(N) < 300) & (np.arange(N) % 10 == 9), 0.0, np.inf)
    problem = {
        "fun": lambda x: np.sum(np.cosh(x - target)),
        "x0": np.zeros(N),
        "jac": lambda x: np.sinh(x - target),
        "hess": lambda x: sparse.diags_array(np.cosh(x - target)),
        "bounds": Bounds(0, upper),
        "constraints": LinearConstraint(chains, ub=0),
    }
    result = run(problem)
    assert result.success
    assert_allclose(result.x, np.maximum(target, 0) * (np.arange(N) >= 300), atol=1e-5)
    assert sum("b" in record.flags for record in result.history) > 3


def test_a_hessian_pattern_that_was_found_on_flat_ground_is_completed():
    """The springs between neighbours are slack at the start, and stiff at the answer."""
    target = 3.0 * np.cos(np.arange(N))

    def stretch(x):
        return np.maximum(np.abs(np.diff(x)) - 1.0, 0.0) * np.sign(np.diff(x))

    def gradient(x):
        return np.sinh(x - target) - np.diff(np.r_[0, 400 * stretch(x) ** 3, 0])

    result = run(
        {"fun": lambda x: np.sum(np.cosh(x - target)) + 100 * np.sum(stretch(x) ** 4), "x0": np.zeros(N)}
        | {"jac": gradient}
    )
    assert result.success
    assert_allclose(gradient(result.x), 0, atol=1e-4)
