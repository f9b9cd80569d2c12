"""Saddle points, kinks, rounded outputs, slightly wrong derivatives, and starts on the edge of a domain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import HS71_F, hs71, hs71_gradient, hs71_jacobian, hs71_rows, rosenbrock, run
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from scipy_snopt import SparseNP, linprog, sensitivity, solve


def saddle(order):
    """x² − y² + y⁴/2 from y = 0. Its minima have y = ±1."""
    return {
        "fun": lambda x: x[0] ** 2 - x[1] ** 2 + 0.5 * x[1] ** 4,
        "x0": [1.0, 0.0],
        "jac": (lambda x: [2 * x[0], 2 * x[1] ** 3 - 2 * x[1]]) if order else None,
        "hess": (lambda x: np.diag([2, 6 * x[1] ** 2 - 2])) if order == 2 else None,
    }


@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_saddle_point_is_left(order):
    result = run(saddle(order))
    assert result.success
    assert result.fun == pytest.approx(-0.5)


def test_the_check_for_saddle_points_can_be_turned_off():
    assert run(saddle(1), saddle_check=False).x[1] == 0


def test_an_easy_problem_pays_nothing_for_that_check():
    for problem in (hs71(), rosenbrock()):
        assert run(problem).nfev == run(problem, saddle_check=False).nfev


@pytest.mark.parametrize("n", [2, 3, 5])
def test_a_product_is_maximized_from_zeros(n):
    budget = LinearConstraint(np.ones(n), ub=2 * n)
    result = run(
        {"fun": lambda x: -x.prod(), "x0": np.zeros(n), "bounds": [(0, None)], "constraints": budget}
    )
    assert_allclose(result.x, 2, atol=1e-3)


@pytest.mark.parametrize("n", [2, 4, 7])
def test_equal_shares_are_no_minimum_of_a_concave_cost(n):
    total = LinearConstraint(np.ones(n), 1, 1)
    result = run({"fun": lambda x: -x @ x, "x0": np.full(n, 1 / n), "bounds": [(0, 1)], "constraints": total})
    assert result.success
    assert result.fun == pytest.approx(-1)


def test_twin_terms_of_a_fit_part():
    t = np.linspace(0, 6, 40)

    def model(p):
        return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t)

    data = model([3, 2.5, 1, 0.3])
    assert (
        run({"fun": lambda p: np.sum((model(p) - data) ** 2), "x0": np.ones(4), "bounds": [(0, 10)]}).fun
        < 1e-8
    )


@pytest.mark.parametrize("derivatives", [True, False])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("norm", [1, np.inf])
def test_a_fit_in_a_polyhedral_norm_reaches_the_optimum_of_its_lp(norm, seed, derivatives):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(12, 4))
    data = rng.normal(size=12)

    def subgradient(x):
        residual = matrix @ x - data
        is_counted = np.abs(residual) == np.abs(residual).max() if norm > 1 else 1
        return (np.sign(residual) * is_counted) @ matrix

    errors = np.eye(12) if norm == 1 else np.ones((12, 1))
    rows = np.block([[matrix, -errors], [-matrix, -errors]])
    best = linprog(
        np.append(np.zeros(4), np.ones(errors.shape[1])), rows, np.append(data, -data), bounds=(None, None)
    )
    problem = {"fun": lambda x: np.linalg.norm(matrix @ x - data, norm), "x0": np.zeros(4)}
    result = run(problem | {"jac": subgradient if derivatives else None})
    assert result.success
    assert "kink of the objective" in result.message
    assert result.fun == pytest.approx(best.fun, rel=1e-5)


@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_a_row_with_abs(kind):
    target = np.array([0.7, -0.45, 0.3, -0.1, 0.05])
    exposure = {"type": kind, "fun": lambda w: 1 - np.abs(w).sum()}
    result = run({"fun": lambda w: np.sum((w - target) ** 2), "x0": np.full(5, 0.2), "constraints": exposure})
    assert result.success
    assert "kink of constraints[0][0]" in result.message
    assert_allclose(result.x, [0.55, -0.3, 0.15, 0, 0], atol=1e-3)
    assert result.constraint_multipliers[0] == pytest.approx(0.3, rel=1e-2)


def test_a_kink_has_no_sensitivity():
    def model(p):
        return SparseNP(
            objective=lambda x: np.abs(x - p).sum() + 0.1 * x @ x,
            gradient=lambda x: np.where(x < p, -1, 1) + 0.2 * x,
            x0=[0.0, 0.3],
        )

    with pytest.raises(ValueError, match="at a kink"):
        sensitivity(model, [1.0, 2.0], solve(model(np.array([1.0, 2.0]))))


def test_the_tip_of_a_cone():
    target = np.linspace(-1, 1, 8)
    result = run({"fun": lambda x: np.linalg.norm(x - target), "x0": np.zeros(8)})
    assert result.success
    assert_allclose(result.x, target, atol=1e-5)


@pytest.mark.parametrize(
    ("fun", "x0", "least"),
    [
        (lambda x: x[0] ** 2 - abs(x[0]), [0.0], -0.25),
        (lambda x: 5 * abs(x[0] - x[1]) + (x[0] + x[1] - 2) ** 2, [0.0, 0.0], 0.0),
        (lambda x: x.max() + 0.5 * np.sum((x + 0.5) ** 2), [0.0, 0.0, 0.0], -2 / 3),
    ],
)
def test_a_kink_that_is_no_minimum_is_left(fun, x0, least):
    result = run({"fun": fun, "x0": x0})
    assert result.success
    assert result.fun == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("start", [800.0, 850.0, 950.0, 1050.0])
def test_humps_that_are_narrow_beside_the_start_are_no_kink(start):
    def humps(x):
        return np.sum((np.sin(20 * x[:-1]) * np.sin(20 * x[1:])) ** 2 + 0.05 * (x[:-1] ** 2 + x[1:] ** 2))

    result = run({"fun": humps, "x0": np.append(start + 0.2, np.full(5, start))})
    slopes = np.array([(humps(result.x + move) - humps(result.x - move)) / 2e-6 for move in 1e-6 * np.eye(6)])
    gain = result.fun - min(humps(result.x - length * slopes) for length in (1e-4, 1e-3, 1e-2))
    assert result.success
    assert gain < 1e-4 * max(result.fun, 1)


def bars(read):
    stress = {"type": "ineq", "fun": lambda x: 1 - read(1 / x[0] + 4 / x[1])}
    return {"fun": lambda x: x.sum(), "x0": [8.0, 8.0], "bounds": [(0.5, 20)], "constraints": stress}


@pytest.mark.parametrize("read", [lambda v: round(v, 4), lambda v: round(v, 6), np.float32])
def test_a_rounded_row_is_solved_to_the_accuracy_that_is_stated(read):
    result = run(bars(read))
    stated = result.message.partition("accuracy to about ")[2][:5]
    assert result.success
    assert abs(result.fun - 9) <= 2 * float(stated or 1e-4)


def test_noise_that_leaves_no_useful_accuracy_is_no_success():
    assert not run(bars(lambda v: round(v, 1))).success


def test_advice_mentions_single_precision():
    result = run(
        rosenbrock(fun=lambda x: np.float32(100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2), jac=None),
        maxiter=2,
    )
    assert "float32" in result.message


@pytest.mark.parametrize("column", [1, 2, 3])
def test_a_slightly_wrong_jacobian_entry_is_named_soon(column):
    def jacobian(x):
        wrong = hs71_jacobian(x)
        wrong[1, column] *= 1.001
        return sparse.csr_array(wrong)

    result = run(hs71(constraints=NonlinearConstraint(hs71_rows, [25, 40], [np.inf, 40], jacobian)))
    assert result.nfev <= 150
    assert result.fun == pytest.approx(HS71_F, abs=1e-4)
    assert result.success or f"constraints[0][1] with respect to x[{column}]" in result.message


def test_values_finish_a_solve_whose_gradient_is_slightly_wrong():
    result = run(hs71(jac=lambda x: hs71_gradient(x) * [1, 1, 1.01, 1]))
    assert result.success
    assert result.nfev <= 150
    assert result.fun == pytest.approx(17.0140173, rel=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("bounds", [[(0, None)], None])
def test_a_start_that_the_linear_rows_move_out_of_the_domain(bounds):
    weights = np.array([1.0, 2.0, 3.0])
    budget = LinearConstraint(np.ones(3), 3, 3)
    result = run(
        {"fun": lambda x: -weights @ np.log(x), "x0": [5.0, 1, 1], "bounds": bounds, "constraints": budget}
    )
    assert_allclose(result.x, weights / 2, atol=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_start_that_is_moved_onto_a_row_where_log_is_undefined():
    rows = LinearConstraint([[1, -1], [1, 1]], [0, 2], [np.inf, 2])
    result = run(
        {"fun": lambda x: x[0] - np.log(max(x[0] - x[1], 0.0)), "x0": [0.0, 5.0], "constraints": rows}
    )
    assert_allclose(result.x, [2, 0], atol=1e-4)


@pytest.mark.parametrize("side", [0.006, 0.0125, 1.0, 400.0])
def test_an_escape_that_steps_back_up_to_a_saddle_is_retraced(side):
    area = {"type": "ineq", "fun": lambda x: 12 * side**2 - x @ np.roll(x, 1)}
    result = run(
        {"fun": lambda x: -x.prod(), "x0": np.zeros(3), "bounds": [(0, 10 * side)], "constraints": area}
    )
    assert result.success
    assert_allclose(result.x, 2 * side, rtol=2e-2)


@pytest.mark.parametrize("seed", range(12))
def test_a_narrow_smooth_valley_is_not_claimed_as_a_kink(seed):
    random = np.random.default_rng(seed)
    powers = np.vander(np.linspace(0, 10 ** random.uniform(2, 3.5), 15), 3)
    exact = 0.02 * random.uniform(1, 3, 3) / powers[-1]
    result = run({"fun": lambda p: np.sum((powers @ (p - exact)) ** 2), "x0": np.zeros(3)})
    assert result.success
    assert_allclose(result.x, exact, rtol=1e-2)
