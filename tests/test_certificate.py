"""Success means that little is left to gain, whatever the start, the units and the tolerance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import hs71, run
from scipy import sparse
from scipy.optimize import LinearConstraint, rosen, rosen_der

from scipy_snopt._certificate.projection import Projection

DERIVATIVES = pytest.mark.parametrize("has_gradient", [True, False])


def given(problem, has_gradient):
    return problem if has_gradient else {key: value for key, value in problem.items() if key != "jac"}


def valley(unit=1.0, origin=0.0, worth=1.0, constant=0.0, start=(-1.2, 1.0)):
    return {
        "fun": lambda x: constant + worth * rosen((x - origin) / unit),
        "jac": lambda x: worth * rosen_der((x - origin) / unit) / unit,
        "x0": origin + unit * np.array(start),
    }


@DERIVATIVES
@pytest.mark.parametrize("seed", range(12))
def test_no_change_of_view_makes_a_cut_off_solve_a_success(seed, has_gradient):
    random = np.random.default_rng(seed)
    unit = 10 ** random.uniform(-6, 6, 2)
    origin = unit * random.choice([0, 1e3], 2)
    worth = 10 ** random.uniform(-12, 12)
    problem = given(valley(unit, origin, worth, worth * random.choice([0, 1e3])), has_gradient)
    tolerance = 10 ** random.uniform(-10, -6)
    assert not run(problem, maxiter=4, major_optimality_tolerance=tolerance).success
    result = run(problem)
    assert result.success
    assert rosen((result.x - origin) / unit) < 1e-4


@DERIVATIVES
def test_a_far_start_excuses_nothing(has_gradient):
    result = run(given(valley(start=(-1e4, 1e4)), has_gradient), maxiter=5000)
    assert result.success
    assert result.fun < 1e-6


@DERIVATIVES
@pytest.mark.parametrize("seed", range(6))
def test_the_accuracy_covers_what_is_left_in_an_ill_conditioned_bowl(seed, has_gradient):
    random = np.random.default_rng(seed)
    root = np.logspace(-4, 0, 5)[:, None] * np.linalg.qr(random.normal(size=(5, 5)))[0]
    answer = np.linalg.solve(root, random.normal(size=5))
    problem = {
        "fun": lambda x: 1 + np.sum((root @ (x - answer)) ** 2),
        "jac": lambda x: 2 * root.T @ root @ (x - answer),
        "x0": np.zeros(5),
    }
    result = run(given(problem, has_gradient))
    assert result.success
    assert result.fun - 1 <= 4 * result.accuracy <= 1e-5


@pytest.mark.parametrize("problem", [hs71(), valley(), valley(constant=5.0, worth=1e4)])
def test_an_answer_is_recognized_at_once(problem):
    first = run(problem)
    second = run(problem | {"x0": first.x})
    assert second.success
    assert second.nit <= 2
    assert_allclose(second.x, first.x, rtol=1e-6)


def test_the_interior_method_does_not_leave_an_answer():
    n = 1000
    centre = np.linspace(-1, 1, n)
    problem = {
        "fun": lambda x: np.cosh(x - centre).sum(),
        "jac": lambda x: np.sinh(x - centre),
        "hess": lambda x: sparse.diags_array(np.cosh(x - centre)),
        "bounds": [(0, None)] * n,
        "constraints": LinearConstraint(np.ones(n), ub=100),
        "x0": np.full(n, 0.05),
    }
    first = run(problem)
    second = run(problem | {"x0": first.x})
    assert second.success
    assert second.nit <= 1 < first.nit


@DERIVATIVES
@pytest.mark.parametrize("sign", [1, -1])
def test_a_saddle_whose_axes_are_flat_is_left(sign, has_gradient):
    problem = {
        "fun": lambda x: (x[0] * x[1] - sign) ** 2,
        "jac": lambda x: 2 * (x[0] * x[1] - sign) * x[::-1],
        "x0": [0.0, 0.0],
    }
    result = run(given(problem, has_gradient))
    assert result.success
    assert result.fun < 1e-10


def test_one_way_down_among_many_ways_up_is_found():
    bends = np.append(-1, np.linspace(1, 100, 29))
    problem = {
        "fun": lambda x: bends @ x**2 / 2 + x[0] ** 4 / 4,
        "jac": lambda x: bends * x + x[0] ** 3 * np.eye(30)[0],
        "x0": np.zeros(30),
    }
    assert run(problem).fun == pytest.approx(-0.25)


def test_a_rate_that_has_overshot_onto_a_plateau_comes_back():
    days = np.array([1.0, 2, 3, 5, 7, 10])
    data = 210 * -np.expm1(-0.55 * days)
    result = run({"fun": lambda p: np.sum((p[0] * -np.expm1(-p[1] * days) - data) ** 2), "x0": [170.0, 25.0]})
    assert_allclose(result.x, [210, 0.55], rtol=1e-4)


def test_a_tiny_variable_does_not_excuse_another():
    times = np.linspace(0, 1, 50)

    def misfit(p):
        return np.sum((p[0] * np.exp(-p[1] * times) - 1e-12 * np.exp(-3 * times)) ** 2)

    result = run({"fun": misfit, "x0": [2e-12, 1.0]}, scale_option=0)
    assert result.success == np.allclose(result.x, [1e-12, 3], rtol=1e-3, atol=0)


@DERIVATIVES
@pytest.mark.parametrize("root", [1e-3, 1e-6, 1e-8])
def test_a_row_is_judged_by_the_step_that_mends_it(root, has_gradient):
    rows = {
        "type": "eq",
        "fun": lambda x: [x[0] * x[1] - 2 * root**2, x[1] - x[0] - root],
        "jac": lambda x: [[x[1], x[0]], [-1, 1]],
    }
    problem = {"fun": lambda x: 0.0, "x0": [0.1, 0.1], "bounds": [(0, None)] * 2}
    result = run(problem | {"constraints": given(rows, has_gradient)})
    assert result.success
    assert_allclose(result.x, [root, 2 * root], rtol=1e-3)


@pytest.mark.parametrize("price", [30.0, 1e3, 1e5])
def test_a_steep_kink_is_followed_to_its_minimum(price):
    variances = np.array([1.0, 2.0, 0.5, 3.0, 1.5])
    problem = {
        "fun": lambda x: variances @ x**2 + price * abs(x.sum() - 1),
        "jac": lambda x: 2 * variances * x + price * np.sign(x.sum() - 1),
        "x0": np.full(5, 0.3),
    }
    result = run(problem)
    assert result.success
    assert result.fun == pytest.approx(1 / np.sum(1 / variances), rel=1e-5)


def test_a_projection_solves_the_held_rows_kkt_system():
    random = np.random.default_rng(0)
    rows = random.normal(size=(4, 9))
    is_held = np.array([True, False, True, True])
    diagonal = np.append(random.uniform(0.1, 10, 8), np.inf)
    target = random.normal(size=13)
    solution = target.copy()
    Projection(sparse.csr_array(rows), is_held, diagonal).solve(solution)
    move, multipliers = np.split(solution, [9])
    assert move[8] == multipliers[1] == 0
    assert_allclose((rows @ move)[is_held], target[9:][is_held])
    assert_allclose(diagonal[:8] * move[:8] + (rows.T @ multipliers)[:8], target[:8])
