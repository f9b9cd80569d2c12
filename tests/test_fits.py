"""`least_squares` and `curve_fit`, against SciPy's with the constraints eliminated, and known answers."""

import pickle
import runpy
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from scipy_snopt import Inform, curve_fit, least_squares

pytestmark = pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")

T = np.linspace(0, 4, 60)
NOISE = np.random.default_rng(0).normal(size=60)
START = [0.5, 0.5, 3, 1]


def decays(t, a, b, fast, slow):
    return a * np.exp(-fast * t) + b * np.exp(-slow * t)


DATA = decays(T, 0.3, 0.7, 4, 0.5) + 0.005 * NOISE


def misses(p):
    return decays(T, *p) - DATA


def slopes(p):
    return 1e30 * np.array([misses(p + 1e-30j * unit).imag for unit in np.eye(4)]).T


@pytest.mark.parametrize("jac", ["2-point", "3-point", "cs", slopes, lambda p: sparse.csr_array(slopes(p))])
@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
def test_the_result_is_scipys(jac, loss):
    given = {"loss": loss, "f_scale": 0.01, "bounds": (0, [0.28, 9, 9, 9])}
    ours = least_squares(misses, [0.25, 0.7, 4, 0.5], jac, **given)
    theirs = optimize.least_squares(misses, ours.x, slopes, ftol=1e-15, xtol=1e-15, gtol=1e-15, **given)
    assert ours.success and ours.status > 0 and ours.accuracy <= 1e-6 * ours.cost
    for field in ("x", "cost", "fun", "grad"):
        assert_allclose(ours[field], theirs[field], rtol=1e-5, atol=1e-6)
    assert_allclose(sparse.csr_array(ours.jac).toarray(), theirs.jac, atol=1e-3)
    assert_array_equal(ours.active_mask, [1, 0, 0, 0])


@pytest.mark.parametrize(
    "shares", [LinearConstraint([1, 1, 0, 0], 1, 1), NonlinearConstraint(lambda p: (p[0] + p[1]) ** 3, 1, 1)]
)
@pytest.mark.parametrize("sigma", [None, 0.01 * (1 + T), 1e-4 * np.exp(-9 * np.abs(T - T[:, None]))])
def test_the_covariance_is_that_with_the_constraint_eliminated(shares, sigma):
    best, spread = optimize.curve_fit(lambda t, a, *k: decays(t, a, 1 - a, *k), T, DATA, START[1:], sigma)
    lift = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 1]])
    found, covariance = curve_fit(decays, T, DATA, START, sigma, constraints=[shares, shares])
    assert_allclose(found, lift @ best + [0, 1, 0, 0], rtol=1e-4)
    assert_allclose(covariance, lift @ spread @ lift.T, rtol=1e-3)


def test_a_parameter_on_a_bound_is_held_and_an_inactive_row_is_not():
    _, spread = optimize.curve_fit(lambda t, *p: decays(t, *p, 0.6), T, DATA, START[:3])
    loose = LinearConstraint([1, 1, 0, 0], 0, 2)
    _, covariance = curve_fit(decays, T, DATA, START, bounds=([0, 0, 0, 0.6], 99), constraints=loose)
    assert_allclose(covariance, np.pad(spread, (0, 1)), rtol=1e-3)


def test_undetermined_parameters_are_named_unless_a_constraint_settles_them():
    def model(t, rate, gain, area):
        return gain * area * np.exp(-rate * t)

    with pytest.warns(OptimizeWarning, match=r"do not determine gain, area\."):
        assert np.isinf(curve_fit(model, T, DATA)[1]).all()
    assert np.isfinite(curve_fit(model, T, DATA, constraints=LinearConstraint([0, 1, -2], 0, 0))[1]).all()


@pytest.mark.parametrize(("origin", "unit", "height"), [(2.45e6, 1, 1), (0, 1e-9, 1e3), (0, 1e6, 1e-12)])
def test_units_and_origins_change_neither_the_fit_nor_its_errors(origin, unit, height):
    def pulse(t, top, centre, width):
        return top * np.exp(-(((t - centre) / width) ** 2))

    data = pulse(T, 2, 2, 0.5) + 0.02 * NOISE
    best, spread = optimize.curve_fit(pulse, T, data, [1, 1.8, 0.7])
    factors = np.array([height, unit, unit])
    shift = np.array([0, origin, 0])
    found, covariance = curve_fit(pulse, origin + unit * T, height * data, shift + factors * [1, 1.8, 0.7])
    assert_allclose((found - shift) / factors, best, rtol=1e-5)
    assert_allclose(np.diag(covariance) / factors**2, np.diag(spread), rtol=1e-3)


def test_an_ill_conditioned_jacobian_is_not_squared():
    matrix = np.vander(2 + 0.75 * T, 10)
    norms = np.linalg.norm(matrix, axis=0)
    data = np.sin(2 * T) + 1e-3 * NOISE
    assert np.linalg.cond(matrix / norms) > 1e9
    result = least_squares(lambda p: matrix @ p - data, np.zeros(10), lambda p: matrix)
    assert result.success and result.nit < 50
    assert_allclose(result.x, np.linalg.lstsq(matrix / norms, data, rcond=1e-15)[0] / norms, rtol=1e-5)


@pytest.mark.parametrize("scheme", ["given", "2-point"])
@pytest.mark.parametrize("seed", range(5))
def test_a_saddle_where_the_jacobian_has_full_rank_is_left(scheme, seed):
    """At 0, JᵀJ is positive definite, but the large last residual bends the cost down along one direction."""
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 4)))[0]

    def residuals(x):
        return np.append(turn @ x, 1 - (turn[0] @ x) ** 2)

    jac = (lambda x: np.vstack([turn, -2 * (turn[0] @ x) * turn[0]])) if scheme == "given" else scheme
    result = least_squares(residuals, np.zeros(4), jac)
    assert result.success
    assert_allclose(result.cost, 0.375)


def test_large_residuals_get_a_secant_term():
    """Brown and Dennis's function takes Gauss-Newton hundreds of iterations."""
    t = np.arange(1, 21) / 5

    def residuals(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    result = least_squares(residuals, [25, 5, -5, -1])
    assert result.success and result.nit < 30
    assert_allclose(2 * result.cost, 85822.2016)


@pytest.mark.parametrize("error", [2e-3, 0.2])
def test_values_finish_what_a_wrong_jacobian_began(error):
    result = least_squares(misses, START, lambda p: slopes(p) + np.outer(T, [0, 0, error, 0]))
    assert_allclose(result.cost, optimize.least_squares(misses, START, slopes).cost, rtol=1e-6)


def test_a_sparse_jacobian_with_a_dense_row_and_column_under_a_nonlinear_row():
    n = 2000
    data = np.random.default_rng(0).normal(size=n - 1)

    def jacobian(x):
        first = sparse.hstack([sparse.diags_array(np.cosh(x[:-1])), np.ones((n - 1, 1))])
        return sparse.vstack([first, np.ones((1, n))])

    result = least_squares(
        lambda x: np.append(np.sinh(x[:-1]) + x[-1] - data, x.sum()),
        np.full(n, 0.1),
        jacobian,
        constraints=NonlinearConstraint(lambda x: x @ x, 0, 100, jac=lambda x: 2 * x),
    )
    assert result.success and sparse.issparse(result.jac)
    assert_allclose(result.x @ result.x, 100)
    assert_allclose(result.grad, 2 * result.constraint_multipliers * result.x, atol=1e-3)


def test_large_residuals_of_a_sparse_fit_get_a_secant_term():
    levels = 3 + np.random.default_rng(0).uniform(size=1000)

    def jacobian(x):
        return sparse.vstack([sparse.diags_array(2 * x), sparse.eye_array(1000)])

    result = least_squares(lambda x: np.append(x**2 + levels, x - 1), np.full(1000, 2.0), jacobian)
    assert result.success and result.nit < 20
    assert_allclose(2 * result.x * (result.x**2 + levels), 1 - result.x, rtol=1e-2)


def test_a_monotone_curve_is_that_of_isotonic_regression():
    n = 1000
    data = np.linspace(1, 3, n) + 0.05 * np.random.default_rng(0).normal(size=n)
    rising = LinearConstraint(sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n)), 0)
    pattern = sparse.eye_array(n)
    result = least_squares(lambda x: np.exp(x) - data, np.zeros(n), jac_sparsity=pattern, constraints=rising)
    assert result.success
    assert_allclose(np.exp(result.x), optimize.isotonic_regression(data).x, atol=1e-4)


def test_workers_warm_starts_and_the_log():
    result = least_squares(misses, START)
    with ThreadPoolExecutor(2) as pool:
        assert_allclose(least_squares(misses, START, workers=pool.map).x, result.x, rtol=1e-9)
        assert_allclose(curve_fit(decays, T, DATA, START, workers=pool.map)[0], result.x, rtol=1e-9)
    again = least_squares(misses, START, options={"warm_start": pickle.loads(pickle.dumps(result))})
    assert again.success and again.nit <= 1
    assert "Gauss-Newton" in result.log


def wave(p):
    return np.sin(p[0] * T) - np.sin(5 * T)


@pytest.mark.parametrize("workers", [None, 2])
def test_many_starts_find_a_frequency(workers):
    assert least_squares(wave, [1.0], bounds=(0, 8)).cost > 1
    result = least_squares(wave, [1.0], bounds=(0, 8), workers=workers, options={"starts": 12})
    assert_allclose(result.x, 5)
    assert [found.fun.shape for found in result.minima[:2]] == [(60,), (60,)]


def test_jax_supplies_the_jacobian():
    jnp = pytest.importorskip("jax.numpy")
    shares = {"type": "eq", "fun": lambda p: p[0] + p[1] - 1}
    found = curve_fit(
        lambda t, a, b, fast, slow: a * jnp.exp(-fast * t) + b * jnp.exp(-slow * t),
        *(T, DATA, START, 1 + T),
        constraints=shares,
        options={"derivatives": "jax"},
    )
    for ours, expected in zip(
        found, curve_fit(decays, T, DATA, START, 1 + T, constraints=shares), strict=True
    ):
        assert_allclose(ours, expected, rtol=1e-4)


def test_failures_say_why():
    apart = [LinearConstraint([1, 0, 0, 0], lb=1), LinearConstraint([1, 0, 0, 0], ub=0)]
    assert least_squares(misses, START, constraints=apart).status == -1
    with pytest.raises(RuntimeError, match="Optimal parameters not found") as caught:
        curve_fit(decays, T, DATA, START, maxfev=2)
    assert caught.value.snopt_result.inform is Inform.EVALUATION_LIMIT


@pytest.mark.parametrize(
    "given",
    [
        {"jac": "4-point"},
        {"loss": "hinge"},
        {"x_scale": 0},
        {"diff_step": [1e-6] * 3},
        {"bounds": [(0, 1)] * 4},
        {"jac_sparsity": np.ones((59, 4))},
        {"max_nfev": 0},
    ],
    ids=lambda given: next(iter(given)),
)
def test_a_bad_argument_is_named(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        least_squares(misses, START, **given)


def test_the_example(capsys, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parent.parent / "examples" / "constrained_fit.py"))
    assert "a + b = 1: the fast share is" in capsys.readouterr().out


@pytest.mark.skipif(sys.version_info < (3, 14), reason="earlier versions evaluate annotations at once")
def test_a_model_may_have_annotations_that_only_a_type_checker_can_read():
    def line(t: NotImported, slope, height):  # noqa: F821
        return slope * t + height

    assert_allclose(curve_fit(line, [0, 1, 2, 3], [1, 3.1, 4.9, 7])[0], [1.98, 1.03], rtol=1e-6)


@pytest.mark.parametrize(("n", "options"), [(260, {}), (3, {"interior_start": True})])
def test_a_dense_fit_does_without_the_interior_method(n, options):
    target = np.linspace(1, 2, n)
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
    fit = least_squares(
        lambda x: x - target, np.ones(n), lambda x: np.eye(n), constraints=sphere, options=options
    )
    assert fit.success
    assert_allclose(fit.x, target / np.linalg.norm(target), atol=1e-6)
