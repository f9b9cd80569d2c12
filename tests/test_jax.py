"""The option ``derivatives="jax"``."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import NonlinearConstraint, OptimizeWarning, minimize

from scipy_snopt import Solver, SparseNP, sensitivity, snopt, solve

jax = pytest.importorskip("jax")

import jax.numpy as jnp  # noqa: E402

JAX = {"derivatives": "jax"}


@pytest.fixture(autouse=True)
def single_precision():
    """JAX's default, which importing OpenMDAO changes."""
    with jax.enable_x64(False):
        yield


def test_hs71_in_double_precision_with_the_global_setting_untouched():
    seen = []
    result = minimize(
        lambda x, form: x[0] * x[3] * jnp.sum(x[:3]) + x[2] if form == "hs71" else 0.0,
        [1, 5, 5, 1],
        args=("hs71",),
        method=snopt,
        bounds=[(1, 5)] * 4,
        constraints=[
            {"type": "ineq", "fun": lambda x, least: jnp.prod(x) - least, "args": (25,)},
            NonlinearConstraint(lambda x: [x @ x, x[0]], [40, 0], [40, 9]),
        ],
        callback=lambda x: seen.append(jnp.ones(1).dtype),
        tol=1e-12,
        options=JAX | {"verify_level": 3},
    )
    assert result.success and result.nhev > 0
    assert_allclose(result.fun, 17.014017289, atol=2e-9)
    assert_allclose(result.constraint_multipliers, [0.5522937, -0.1614686, 0], atol=1e-6)
    assert set(seen) == {jnp.ones(1).dtype} == {np.dtype("float32")}


def test_a_large_problem_with_a_dense_row_and_column_stays_small_in_memory():
    n = 3000
    problem = SparseNP(
        x0=np.full(n, 0.5),
        objective=lambda x: -jnp.sum((x[1:] - 2) ** 2) - (x[0] - 1) ** 2,
        maximize=True,
        constraints=lambda x: jnp.append(x[1:] - x[0] ** 2, x[1:] @ x[1:]),
        constraint_upper=np.append(np.ones(n - 1), n - 1),
    )
    result = solve(problem, options=JAX | {"memory_limit": 30})
    assert result.success and result.nhev > 0
    assert_allclose(result.x, 1, atol=1e-4)


def test_a_dense_hessian_is_left_to_the_quasi_newton_method():
    n = 400
    target = np.linspace(1, 2, n)
    result = minimize(
        lambda x: jnp.sum((x - target) ** 2) + jnp.mean(x - target) ** 2,
        np.zeros(n),
        method=snopt,
        options=JAX,
    )
    assert result.success and result.nhev == 0
    assert_allclose(result.x, target, atol=1e-5)


def test_a_dense_jacobian_that_cannot_fit_is_refused_by_name():
    problem = SparseNP(x0=np.ones(6000), constraints=lambda x: x / x.sum(), constraint_lower=0)
    with pytest.raises(MemoryError, match="Jacobian of constraints"):
        solve(problem, options=JAX | {"memory_limit": 100})


def test_a_given_derivative_is_used_and_its_function_need_not_be_traceable():
    calls = []
    disc = NonlinearConstraint(lambda x: np.hypot(*x), 0, 1, lambda x: calls.append(x) or x / np.hypot(*x))
    result = minimize(lambda x: jnp.sum(x), [1.0, 0.5], method=snopt, constraints=disc, options=JAX)
    assert_allclose(result.x, -np.sqrt(0.5), atol=1e-5)
    assert len(calls) == result.constr_njev[0] and result.nhev == 0


@jax.custom_vjp
def exponential(x):
    return jnp.exp(x)


exponential.defvjp(lambda x: (jnp.exp(x), jnp.exp(x)), lambda value, weights: (value * weights,))


def looped_exponential(x):
    return jax.lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, s[1] ** 2), (0, jnp.exp(x / 8)))[1]


@pytest.mark.parametrize("exp", [exponential, looped_exponential])
def test_one_mode_of_differentiation_is_enough(exp):
    result = minimize(lambda x: jnp.sum(exp(x) - 2 * x), np.zeros(3), method=snopt, options=JAX)
    assert result.success and result.nhev > 0
    assert_allclose(result.x, np.log(2), atol=1e-6)


def through_a_mutable_array(x):
    squares = jax.new_ref(jnp.zeros(len(x)))
    squares[...] = x**2
    return x + jnp.roll(squares[...], 1)


def with_stacked_keys(x):
    def draw(key, value):
        key, drawn = jax.random.split(key)
        return key, (value**2, drawn)

    _, (squares, keys) = jax.lax.scan(draw, jax.random.key(0), x)
    return x + jnp.roll(squares, 1) * (jax.vmap(jax.random.uniform)(keys) < 2)


@pytest.mark.parametrize("rows", [through_a_mutable_array, with_stacked_keys])
def test_no_entry_of_a_jacobian_is_lost(rows):
    target = np.tile([2.3, 1.7], 20)
    problem = SparseNP(
        40, objective=lambda x: jnp.sum((x - target) ** 2), constraints=rows, constraint_upper=2
    )
    assert_allclose(solve(problem, options=JAX).x, 1, atol=1e-5)


def test_a_wrong_pattern_is_found_out(monkeypatch):
    from scipy_snopt._functions.jax import jacobian

    monkeypatch.setattr(jacobian, "find_pattern", lambda *_, **__: sparse.eye_array(40, format="csr") > 0)
    with jax.enable_x64(True):
        derivative = jacobian.Jacobian(lambda x: x + jnp.roll(x, 1) ** 2, np.zeros(40))
        assert sparse.issparse(derivative(np.zeros(40)))  # where the pattern is right
        assert_allclose(derivative(np.ones(40)), np.eye(40) + 2 * np.roll(np.eye(40), 1, 0))


def test_outside_code_with_an_adjoint_needs_no_batches_and_is_checked():
    def outside(function, like, *arguments):
        return jax.pure_callback(function, jax.ShapeDtypeStruct(like.shape, like.dtype), *arguments)

    def solve_with_slope(factor):
        @jax.custom_vjp
        def cost(x):
            return outside(lambda v: np.sum((np.asarray(v) - 1) ** 2), x[0], x)

        cost.defvjp(lambda x: (cost(x), x), lambda x, w: (w * outside(lambda v: factor * (v - 1), x, x),))
        return minimize(cost, np.zeros(3), method=snopt, options=JAX)

    assert_allclose(solve_with_slope(2).x, 1, atol=1e-5)
    with pytest.warns(OptimizeWarning, match="seem incorrect"):
        solve_with_slope(3)


def test_what_jax_made_is_checked_only_on_request():
    def cost(x):
        return jnp.sum(x**2 + 3 * jax.lax.stop_gradient(x))

    options = JAX | {"maxiter": 0}
    assert minimize(cost, [1.0], method=snopt, options=options).nfev == 1
    assert minimize(cost, [1.0], method=snopt, options=options | {"verify_level": 1}).status == 51


def test_a_solver_compiles_once_unless_a_constant_of_the_trace_changes():
    def distance(x, data, power):
        traces.append(power)
        return data["weight"] * jnp.sum((x - data["target"]) ** 2) + sum(x[0] for _ in range(power))

    traces = []
    solver = Solver(
        SparseNP(2, objective=distance, args=({"target": np.ones(2), "weight": 1.0}, 0)), options=JAX
    )
    assert_allclose(solver.solve().x, 1)
    traces.clear()
    assert_allclose(solver.solve(args=({"target": np.array([2, 3]), "weight": 2}, 0)).x, [2, 3])
    assert traces == []
    assert_allclose(solver.solve(args=({"target": np.array([2, 3]), "weight": 1.0}, 2)).x, [1, 3])


def branching(x):
    return x[0] if x[0] > 0 else -x[0]


def in_numpy(x):
    return np.sin(x)


@pytest.mark.parametrize("function", [branching, in_numpy])
def test_a_function_that_cannot_be_traced_is_named(function):
    constraints = [{"type": "ineq", "fun": fun} for fun in (jnp.sum, function)]
    with pytest.raises(TypeError, match=rf"cannot trace constraints\[1\] \({function.__name__}\)"):
        minimize(lambda x: x @ x, [1.0], method=snopt, constraints=constraints, options=JAX)


def test_the_absence_of_jax_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    monkeypatch.delitem(sys.modules, "scipy_snopt._functions.jax.derivatives", raising=False)
    with pytest.raises(ImportError, match=r"scipy_snopt\[jax\]"):
        minimize(lambda x: x @ x, [1.0], method=snopt, options=JAX)


def test_sensitivity_needs_the_option_too():
    def model(p):
        return SparseNP(1, objective=lambda x: jnp.sum(jnp.exp(x) - p * x))

    result = solve(model(2.0), options=JAX)
    assert_allclose(sensitivity(model, 2.0, result, options=JAX).x, [[0.5]], rtol=1e-5)
    with pytest.raises(ValueError, match="single precision"):
        sensitivity(model, 2.0, result)


def test_the_example(capsys):
    runpy.run_path(str(Path(__file__).parent.parent / "examples" / "jax_chain.py"))
    assert "lowest point = -0.738" in capsys.readouterr().out
