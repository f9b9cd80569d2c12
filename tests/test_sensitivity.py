"""`sensitivity`, against solving again and against known answers."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import aslinearoperator

from scipy_snopt import SparseNP, minimize, sensitivity, solve

pytestmark = pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")

FIELDS = ("x", "fun", "constraint_multipliers", "bound_multipliers")


def solved(problem, **options):
    result = (
        solve(problem, options=options)
        if isinstance(problem, SparseNP)
        else minimize(**problem, options=options)
    )
    assert result.success
    return result


def analysed(model, p):
    return sensitivity(model, p, solved(model(p)))


def assert_agrees_with_solving_again(model, p, **options):
    found = analysed(model, p)
    assert found.regular
    for k, unit in enumerate(np.eye(len(p))):
        h = min(1e-3 * abs(p[k]), found.increase[k] / 2, found.decrease[k] / 2)
        above, below = (solved(model(p + sign * h * unit), **options) for sign in (1, -1))
        for field in FIELDS:
            expected = (above[field] - below[field]) / (2 * h)
            error = np.abs(getattr(found, field)[..., k] - expected)
            assert np.all(error <= 1e-3 * np.abs(expected).max(initial=0) + 1e-5), (field, k)


def hs71(p):
    """A linear row comes first, so the result's order is not the engine's."""

    def objective(x):
        assert np.all((x >= p[1]) & (x <= 5))
        return p[0] * x[0] * x[3] * x[:3].sum() + x[2]

    return {
        "fun": objective,
        "x0": [1.5, 5, 5, 1.5],
        "bounds": Bounds(p[1], 5),
        "constraints": [
            LinearConstraint([1, p[0], 0, 0], ub=20),
            NonlinearConstraint(np.prod, p[2], np.inf),
            {"type": "eq", "fun": lambda x: x @ x - p[3]},
        ],
    }


@pytest.mark.parametrize("seed", range(4))
def test_hs71_without_derivatives(seed):
    p = np.array([1.0, 1, 25, 40]) * np.random.default_rng(seed).uniform(0.97, 1.03, 4)
    assert_agrees_with_solving_again(hs71, p, tol=1e-11)


def waves(n, second=None, calls=None):
    """A tridiagonal Hessian, bounds that hold some of the variables, and a dense nonlinear row."""
    wave = np.sin(np.linspace(0, 20, n)) + np.random.default_rng(0).uniform(-0.3, 0.3, n)
    steps = sparse.diags_array([-np.ones(n - 1), np.ones(n - 1)], offsets=[0, 1], shape=(n - 1, n))
    bending = (steps.T @ steps).tocsr()

    def model(p):
        def gradient(x):
            if calls is not None:
                calls.append(x)
            return np.sinh(x - p[0] * wave) + bending @ x

        def hessian(x):
            return sparse.diags_array(np.cosh(x - p[0] * wave)) + bending

        def row_hessian(x, v):
            return 2 * v[0] * sparse.eye_array(n)

        hessians = (
            {"hessian": lambda x: second(hessian(x)), "constraint_hessian": row_hessian} if second else {}
        )
        return SparseNP(
            n,
            objective=lambda x: np.sum(np.cosh(x - p[0] * wave) - 1) + x @ (bending @ x) / 2,
            gradient=gradient,
            lower=np.where(wave < -0.8, p[1], -np.inf),
            constraints=lambda x: [x @ x],
            jacobian=lambda x: 2 * x,
            constraint_upper=p[2] * n,
            **hessians,
        )

    return model


@pytest.mark.parametrize(("n", "second"), [(5000, None), (300, sparse.csr_array), (300, aslinearoperator)])
def test_a_sparse_problem_with_a_dense_row(n, second):
    assert_agrees_with_solving_again(waves(n, second), np.array([1.0, -0.2, 0.2]), tol=1e-11)


def test_a_sparse_hessian_takes_few_gradients():
    calls, p = [], np.array([1.0, -0.2, 0.2])
    model = waves(5000, calls=calls)
    result = solved(model(p))
    calls.clear()
    sensitivity(model, p, result)
    assert len(calls) < 200


@pytest.mark.parametrize("has_gradient", [True, False])
def test_a_variable_that_meets_all_others(has_gradient):
    """x[0] gives the Hessian a dense row. The solution is x[0] = p and x[j] = p w[j]."""
    n, calls = 400, []
    w = np.linspace(1, 2, n - 1)

    def model(p):
        def gradient(x):
            calls.append(x)
            gaps = x[1:] - x[0] * w
            return 2 * np.append(x[0] - p - gaps @ w, gaps)

        return SparseNP(
            x0=2 * np.append(1, w),
            objective=lambda x: (x[0] - p) ** 2 + np.sum((x[1:] - x[0] * w) ** 2),
            gradient=gradient if has_gradient else None,
        )

    assert_allclose(analysed(model, 2.0).x[:, 0], np.append(1, w), rtol=1e-4)
    assert len(calls) < n / 4


@pytest.mark.parametrize("seed", range(6))
def test_random_programs_with_parameters_in_every_part(seed):
    rng = np.random.default_rng(seed)
    n, m, sense = 9, 5, (-1) ** (seed // 2)
    matrix, tilt, root = rng.normal(size=(m, n)), rng.normal(size=(m, n)), rng.normal(size=(n, n))
    cost, order = rng.normal(size=n), rng.permutation(m)

    def model(p):
        return SparseNP(
            cost=3 * cost + p[0],
            quadratic=sense * p[1] * root.T @ root * (seed % 2),
            matrix=matrix + p[2] * tilt,
            linear_lower=-p[3],
            linear_upper=[-p[3], 1, 1, 1, 1],
            lower=-p[4],
            upper=1,
            maximize=sense < 0,
            row_order=order,
        )

    assert_agrees_with_solving_again(model, np.array([0.3, 0.2, 0.1, 0.5, 0.8]))


def factory(p):
    return SparseNP(
        cost=[p[0], 5],
        maximize=True,
        matrix=[[1, 0], [0, 2], [3, 2]],
        linear_upper=[4, p[1], 18],
        lower=0,
        row_names=["frames", "sashes", "glass"],
    )


def test_the_ranges_of_an_lp():
    found = analysed(factory, [3.0, 12])
    assert_allclose([found.decrease, found.increase], [[3, 6], [4.5, 6]])
    assert (found.decrease_limited_by, found.increase_limited_by) == (("glass", "frames"), ("sashes", "x[0]"))
    assert_allclose(found.fun, [2, 1.5])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_units_do_not_matter(unit):
    def model(p):
        return SparseNP(
            x0=[np.log(2) * unit],
            objective=lambda x: np.exp(x[0] / unit) - p * x[0] / unit**2,
            gradient=lambda x: np.exp(x / unit) / unit - p / unit**2,
        )

    assert_allclose(analysed(model, 2 * unit).x, [[0.5]], rtol=1e-5)


@pytest.mark.parametrize("has_gradient", [True, False])
@pytest.mark.parametrize(("origin", "width"), [(6e4, 1), (2.45e6, 1), (3, 1e-4), (0, 1e-7)])
def test_a_step_comes_from_the_bend_and_not_from_the_value(origin, width, has_gradient):
    """With d and q in widths from the origin, cosh d − d sin q is least at sinh d = sin q."""

    def model(p):
        tilt = np.sin((p - origin) / width)
        return {
            "fun": lambda x: np.cosh((x[0] - origin) / width) - tilt * (x[0] - origin) / width,
            "jac": (lambda x: (np.sinh((x - origin) / width) - tilt) / width) if has_gradient else None,
            "x0": [origin + 0.5 * width],
        }

    with np.errstate(over="ignore"):
        found = analysed(model, origin + width)
    assert_allclose(found.x, np.cos(1) / np.hypot(1, np.sin(1)), rtol=1e-4)


def test_a_kink_in_a_parameter_is_not_regular():
    def model(p):
        return SparseNP(quadratic=[[1.0]], cost=[max(p, 1.0)])

    with pytest.warns(OptimizeWarning, match=r"parameters\[0\] are unreliable"):
        assert not analysed(model, 1.0).regular


def test_the_range_of_a_trace_amount():
    def model(need):
        return SparseNP(cost=[1, 1e6], matrix=[[1, 0], [0, 1e6]], linear_lower=[1, need], lower=0)

    assert_allclose(analysed(model, 0.5).decrease, 0.5)


@pytest.mark.parametrize("p", [0.0, 1e-14, 1e-9])
def test_a_parameter_near_zero_and_at_the_edge_of_its_domain(p):
    def model(p):
        if p < 0:
            raise ValueError("p is a mass")
        return {"fun": lambda x: (x[0] - 1 - 3 * p) ** 2, "x0": [0.0]}

    assert_allclose(analysed(model, p).x, [[3]], rtol=1e-3)


def test_a_stiff_problem_is_not_taken_for_a_degenerate_one():
    """A loaded string lies on a floor. The entries of its Hessian are 10⁶ times its multipliers."""
    n = 999
    stiffness = (n + 1) ** 2 * sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))

    def model(p):
        return SparseNP(quadratic=stiffness, cost=np.full(n, p[0]), lower=p[1])

    assert_agrees_with_solving_again(model, np.array([1.0, -0.1]))


@pytest.mark.parametrize("start", [-1.0, 0.0, 2.0])
def test_a_weakly_active_bound_gives_a_one_sided_derivative(start):
    def model(p):
        return SparseNP(x0=[start], objective=lambda x: np.cosh(x[0] - p), upper=1, column_names=["width"])

    with pytest.warns(OptimizeWarning, match="Weakly active.*width.*one-sided, because of width"):
        found = analysed(model, 1.0)
    assert not found.regular
    assert (found.increase[0] == 0) != (found.decrease[0] == 0)
    assert_allclose(found.x, [[1.0 if found.increase[0] == 0 else 0.0]], atol=1e-4)


@pytest.mark.parametrize("is_linear", [True, False])
def test_dependent_rows_are_named(is_linear):
    """The first parameter moves both copies of a row, and the second only one."""

    def model(p):
        twins, limits = np.array([[1.0, 1, 0], [3, 3, 0]]), [p[0], 3 * p[0] + p[1]]
        if is_linear:
            rows = {"matrix": twins, "linear_lower": limits, "linear_upper": limits}
        else:
            rows = {"constraints": twins.dot, "constraint_lower": limits, "constraint_upper": limits}
        return SparseNP(quadratic=np.eye(3), row_names=["once", "thrice"], **rows)

    with pytest.warns(OptimizeWarning, match=r"dependent.*once, thrice.*parameters\[1\] does not exist"):
        found = analysed(model, [2.0, 0])
    assert_allclose(found.x, [[0.5, np.nan], [0.5, np.nan], [0, np.nan]], atol=1e-6)
    assert_allclose(found.fun, [1, np.nan], atol=1e-6)
    assert np.isnan(found.constraint_multipliers).all()


@pytest.mark.parametrize(
    "flat",
    [
        lambda x, p: (x[0] + x[1] - p) ** 2,
        lambda x, p: (x[0] * x[1] - p) ** 2,
        lambda x, p: (x[0] - p) ** 4 + (x[1] - p) ** 4,
    ],
    ids=["line", "curve", "quartic"],
)
def test_a_singular_reduced_hessian_is_named(flat):
    def model(p):
        return {"fun": lambda x: flat(x, p) + (x[2] - 2 * p) ** 2, "x0": [2.0, 0.3, 0]}

    with pytest.warns(OptimizeWarning, match=r"singular, so the derivatives of x\[0\], x\[1\] are"):
        found = analysed(model, 1.0)
    assert_allclose(found.x[:, 0], [np.nan, np.nan, 2], rtol=1e-4)


def test_a_saddle_point_is_reported():
    """A solve that may not move x[1] supplies a result at the saddle."""

    def model(p, reach=1.0):
        return SparseNP(quadratic=np.diag([1.0, -1]), cost=[-p, 0], lower=[-9, -reach], upper=[9, reach])

    with pytest.warns(OptimizeWarning, match=r"saddle point.*moving x\[1\]\."):
        found = sensitivity(model, 2.0, solved(model(2.0, reach=0.0)))
    assert_allclose(found.x, [[1], [0]])


def test_a_solution_near_zero_is_no_sign_of_small_units():
    def model(p):
        return {"fun": lambda x: np.sum(np.exp(x - p) - x), "x0": [1.0, -0.7]}

    found = sensitivity(model, 1e-7, solved(model(1e-7), tol=1e-10))
    assert_allclose(found.x, 1, rtol=1e-3)


def test_a_degenerate_vertex_is_reported():
    with pytest.warns(OptimizeWarning, match=r"parameters\[1\] is one-sided"):
        found = analysed(factory, [3.0, 6])
    assert_allclose(found.x[:, 0], 0, atol=1e-9)


def test_results_that_have_no_sensitivity_are_refused():
    p = np.array([1.0, 1, 25, 40])
    with pytest.raises(ValueError, match="not a success"):
        sensitivity(hs71, p, minimize(**hs71(p), options={"maxiter": 1}))
    with pytest.raises(ValueError, match="only a feasible point"):
        sensitivity(hs71, p, solved(hs71(p), problem_type="feasible point"))
    with pytest.raises(TypeError, match="result must be"):
        sensitivity(hs71, p, OptimizeResult(x=p, success=True))
    with pytest.raises(TypeError, match="model must return"):
        sensitivity(lambda p: None, p, solved(hs71(p)))


@pytest.mark.parametrize("k", range(4))
@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_a_result_of_other_parameters_is_refused(k, factor):
    p = np.array([1.0, 1, 25, 40])
    result = solved(hs71(p))
    p[k] *= factor
    with pytest.raises(ValueError, match="not a solution of model"):
        sensitivity(hs71, p, result)


def test_the_example(capsys, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parent.parent / "examples" / "sensitivity_can.py"))
    assert "until the volume is" in capsys.readouterr().out
