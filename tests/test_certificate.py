"""Success means that little is left to gain, whatever the start, the units and the tolerance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import hs71, run
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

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


@pytest.mark.parametrize("seed", [2, 5, 8])
def test_estimated_slopes_leave_a_row_that_holds_nothing_back(seed):
    """A cubic that may not fall is fitted to one that rises. The path touches a row, and must leave it."""
    x = np.linspace(40, 5000, 15)
    powers = np.vander(x, 4, increasing=True)
    truth = np.array([60, 0.21, -4.5e-5, 4e-9])
    problem = {
        "fun": lambda p: np.sum((powers @ (p - truth)) ** 2),
        "x0": 0.1 * np.random.default_rng(seed).normal(size=8)[4:],
        "constraints": {"type": "ineq", "fun": lambda p: p[1] + 2 * p[2] * x + 3 * p[3] * x**2},
    }
    result = run(problem)
    assert result.success
    assert_allclose(result.x, truth, rtol=1e-2)


@pytest.mark.parametrize("seed", range(8))
def test_a_short_mending_that_costs_much_is_taken(seed):
    """Two jobs wanted 30 s apart must be 120 s apart. Their times since 1970 are guessed years off."""
    wanted = 1.7e9 + np.array([0.0, 30])
    problem = {
        "fun": lambda t: np.sum((t - wanted) ** 2),
        "jac": lambda t: 2 * (t - wanted),
        "x0": wanted * np.exp(0.2 * np.random.default_rng(seed).normal(size=2)),
        "constraints": {"type": "ineq", "fun": lambda t: t[1] - t[0] - 120, "jac": lambda t: [-1.0, 1.0]},
    }
    result = run(problem)
    assert result.success
    assert_allclose(result.x - wanted, [-45, 45], atol=1)


@pytest.mark.parametrize("seed", range(12))
def test_a_cliff_is_no_minimum(seed):
    """The gain grows along the edge of the disc, as far as (0.6, 0.8)."""
    start = np.random.default_rng(seed).uniform(-0.7, 0.7, 2)
    result = run({"fun": lambda x: 1e6 if x @ x > 1 else -3 * x[0] - 4 * x[1], "x0": start}, maxiter=100)
    assert result.fun < -3 * start[0] - 4 * start[1]
    assert not result.success or result.fun < -4.99


@pytest.mark.parametrize("seed", range(8))
def test_a_steep_fit_does_not_pass_for_a_kink(seed):
    """From a far start, the amplitude all but vanishes while the misfit is still large."""
    kelvins = 45.0 + 5 * np.arange(1, 17)
    data = 0.0056 * np.exp(6181 / (kelvins + 345))

    def misfit(p):
        with np.errstate(over="ignore"):
            return np.sum((p[0] * np.exp(p[1] / (kelvins + p[2])) - data) ** 2)

    start = np.array([0.02, 4000, 250]) * 10 ** np.random.default_rng(seed).uniform(
        [-1, 0, -1], [1, 0.5, -0.5]
    )
    result = run({"fun": misfit, "x0": start}, maxiter=100)
    assert result.fun < misfit(start)
    nearby = min(misfit(result.x * [factor, 1, 1]) for factor in (0.9, 1.1))
    assert not result.success or nearby > 0.99 * result.fun


@pytest.mark.parametrize("start", [(-60, 300), (-80, 2000), (-95, 10)])
def test_noise_from_far_away_excuses_no_row(start):
    rows = NonlinearConstraint(lambda x: [1e4 * x[0] * x[1] - 1, np.exp(-x).sum() - 1.0001], 0, 0)
    result = run({"fun": lambda x: 0.0, "x0": start, "constraints": rows}, maxiter=300)
    assert np.abs(rows.fun(result.x)).max() < (
        1e-4 if result.success else np.abs(rows.fun(np.array(start))).max()
    )


@pytest.mark.parametrize("seed", range(6))
def test_values_alone_find_one_way_down_among_many(seed):
    random = np.random.default_rng(seed)
    bends = np.append(-1, 10 ** random.uniform(0, 2, 14))
    axes = np.linalg.qr(random.normal(size=(15, 15)))[0]
    result = run({"fun": lambda x: bends @ (axes @ x) ** 2 / 2 + (axes[0] @ x) ** 4 / 4, "x0": np.zeros(15)})
    assert result.success
    assert result.fun == pytest.approx(-0.25)


def test_a_kink_in_many_variables():
    n = 260
    wanted = np.random.default_rng(0).normal(size=n)
    weights = np.linspace(1, 3, n)
    problem = {
        "fun": lambda x: 0.5 * weights @ (x - wanted) ** 2 + 5 * abs(x.sum()),
        "jac": lambda x: weights * (x - wanted) + 5 * np.sign(x.sum()),
        "x0": np.ones(n),
    }
    result = run(problem)
    assert result.success
    assert result.fun == pytest.approx(0.5 * wanted.sum() ** 2 / np.sum(1 / weights), rel=1e-5)
