"""Each way in which a solve can end, and what it then returns."""

import _thread
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import Recorder, chain, hs71, hs71_objective, hs71_rows, rosenbrock, run
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

from scipy_snopt import Inform, SparseNP, from_casadi, solve

DISJOINT_DISCS = NonlinearConstraint(lambda x: [x @ x, (x[0] - 3) ** 2 + x[1] ** 2], -np.inf, 1)
NO_ROOT = NonlinearConstraint(lambda x: x[0] ** 2 + 1, 0, 0)


def raising_at(call, function, error=StopIteration):
    recorder = Recorder(function)

    def raising(x):
        if len(recorder.points) == call:
            raise error
        return recorder(x)

    return raising


def linear(**changes):
    return {"fun": lambda x: -x[0] - x[1], "jac": lambda x: [-1.0, -1.0], "x0": [0.5, 0.5]} | changes


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize(
    ("inform", "problem", "options"),
    [
        (2, hs71(), {"Feasible point": True}),
        (
            3,
            {
                "fun": lambda x: 1e-5 * abs(x[0]) + x[1],
                "jac": lambda x: [1e-5, 1],
                "x0": [0, 0],
                "bounds": [(-1, 1), (0, 1)],
            },
            {},
        ),
        (11, linear(constraints=LinearConstraint([1, 1], 3, 4), bounds=[(0, 1)]), {}),
        (11, linear(constraints=LinearConstraint([1, 1], 4, 3)), {}),
        (12, linear(constraints=LinearConstraint([[1, 1], [2, 2]], 3, 3)), {}),
        (13, linear(constraints=DISJOINT_DISCS), {}),
        (13, linear(constraints=NonlinearConstraint(np.sum, 4, 3)), {}),
        (14, linear(constraints=DISJOINT_DISCS, x0=[1.5, 0]), {"elastic_mode": 0, "difference_scheme": "cs"}),
        (21, linear(), {}),
        (21, linear(constraints=NonlinearConstraint(lambda x: x[0] - x[1], 0, 0)), {}),
        (13, linear(constraints=NO_ROOT), {}),
        (22, linear(constraints=NO_ROOT), {"unbounded_objective_value": 1e3}),
        (31, hs71(), {"iterations_limit": 4}),
        (32, hs71(), {"maxiter": 2}),
        (33, rosenbrock(6), {"superbasics_limit": 2}),
        (34, rosenbrock(), {"time_limit": 1e-9}),
        (35, rosenbrock(), {"maxfev": 5}),
        (41, rosenbrock(jac=lambda x: -rosen_der(x)), {}),
        (61, linear(fun=lambda x: np.nan, bounds=[(1, 2)]), {}),
        (62, linear(fun=lambda x: np.inf), {}),
        (62, linear(constraints={"type": "eq", "fun": lambda x: np.nan}), {}),
        (63, linear(fun=lambda x: -x.sum() if x.max() <= 0.5 else np.nan), {}),
        (71, rosenbrock(hess=raising_at(1, lambda x: np.eye(2))), {}),
        (72, hs71(constraints=NonlinearConstraint(raising_at(9, hs71_rows), [25, 40], [np.inf, 40])), {}),
        (73, hs71(fun=raising_at(3, hs71_objective)), {}),
        (73, hs71(fun=raising_at(0, hs71_objective)), {}),
        (74, hs71(callback=lambda x, state: True), {}),
        (84, rosenbrock(2000), {"hessian": "full memory", "memory_limit": 1}),
        (
            121,
            linear(constraints=NonlinearConstraint(lambda x: x if np.ptp(x) == 0 else x * np.nan, 0, 1)),
            {"detect_sparsity": "yes"},
        ),
    ],
)
def test_inform(inform, problem, options):
    result = run(problem, **options)
    assert result.inform == inform
    assert (result.success, result.status) == ((True, 0) if inform == 2 else (False, inform))
    assert f"INFO {inform:3} -- {result.inform.message}" in result.log
    assert (
        result.success
        or result.inform.advice in result.message
        or "Correct that derivative" in result.message
    )


def test_an_infeasible_problem_returns_its_least_violation_and_names_the_rows():
    result = run(linear(constraints=[LinearConstraint([1, 0], -9, 9), DISJOINT_DISCS]))
    assert_allclose(result.x, [1.5, 0], atol=1e-2)
    assert "constraints[1][0] is 1.2" in result.message


def test_a_vanishing_constraint_gradient_is_not_infeasibility():
    hyperbola = NonlinearConstraint(lambda x: x[1] ** 2 / 16 - x[0] ** 2 / 9, 1, 1, "cs")
    result = run({"fun": lambda x: x @ x, "jac": lambda x: 2 * x, "x0": [0, 0], "constraints": hyperbola})
    assert result.success
    assert_allclose(np.abs(result.x), [0, 4], atol=1e-5)


def test_a_ray_in_the_linear_variables_is_returned():
    problem = SparseNP(objective=lambda x: x[0] ** 2, cost=[0, -1], nonlinear_variables=[0])
    result = solve(problem, [1, 0])
    assert result.inform == Inform.UNBOUNDED
    assert_allclose(result.ray / result.ray[1], [0, 1])


def test_an_objective_that_flattens_without_a_minimum_is_no_success():
    assert not run(
        {"fun": lambda x: -np.log(x[0]), "jac": lambda x: -1 / x, "x0": [1.0], "bounds": [(1, None)]}
    ).success


def test_a_stop_returns_what_the_iteration_limit_would():
    stopped, limited = run(rosenbrock(callback=raising_at(3, id))), run(rosenbrock(), maxiter=4)
    assert stopped.message.startswith("`callback` raised `StopIteration`")
    assert stopped.nit == limited.nit == 4
    assert_array_equal(stopped.x, limited.x)


@pytest.mark.parametrize("derivatives", [True, False])
def test_the_evaluation_limit_is_kept_and_the_best_iterate_returned(derivatives):
    for limit in range(1, 30):
        result = run(rosenbrock(jac=rosen_der if derivatives else None), maxfev=limit)
        assert result.nfev <= limit
        assert result.fun == rosen(result.x) <= min((r.objective for r in result.history), default=np.inf)


def test_undefined_trial_points_shorten_the_step():
    with np.errstate(invalid="ignore"):
        result = run({"fun": lambda x: x @ np.log(x), "x0": [0.9, 2.0, 0.01]})
    assert_allclose(result.x, 1 / np.e, atol=1e-6)


def test_a_slope_that_is_infinite_on_a_bound_does_not_end_the_solve():
    problem = {"fun": lambda x: x[0] - np.sqrt(x[0]), "jac": lambda x: 1 - 0.5 / np.sqrt(x), "x0": [0.0]}
    with np.errstate(divide="ignore"):
        assert_allclose(run(problem | {"bounds": [(0, 9)]}).x, 0.25, atol=1e-6)


def test_a_jacobian_that_cannot_fit_is_refused_after_a_few_calls():
    dense = NonlinearConstraint(lambda x: x * x.sum(), 0, 1)
    problem = {"fun": lambda x: x @ x, "jac": lambda x: 2 * x, "x0": np.ones(20_000), "constraints": dense}
    result = run(problem, memory_limit=1000)
    assert result.inform == Inform.NO_MEMORY
    assert result.constr_nfev[0] < 1000


def test_an_exception_reaches_the_caller():
    with pytest.raises(ZeroDivisionError) as caught:
        run(hs71(fun=raising_at(4, hs71_objective, ZeroDivisionError)))
    assert caught.traceback[-1].name == "raising"


@pytest.mark.parametrize("options", [{"qpsolver": "cholesky"}, {"qpsolver": "kkt"}])
def test_time_limit_and_interrupt_reach_into_a_long_qp(options):
    problem = chain(200_000)[0]
    result = run(problem, time_limit=0.2, **options)
    assert (result.inform, result.nit) == (Inform.TIME_LIMIT, 0)
    # A process that was started in the background ignores SIGINT.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            run(problem, time_limit=20, **options)
    finally:
        timer.join()
        signal.signal(signal.SIGINT, handler)


def equalities(matrix):
    """A QP on these rows, whose active-set method must find a basis among their columns."""
    n = matrix.shape[1]
    levels = matrix @ np.ones(n)
    return SparseNP(
        cost=np.cos(np.arange(n)),
        quadratic=np.eye(n),
        matrix=matrix,
        linear_lower=levels,
        linear_upper=levels,
    )


@pytest.mark.parametrize(
    ("inform", "matrix", "options"),
    [
        (42, 1 / (np.arange(8)[:, None] + np.arange(10) + 1.0), {"lu_singularity_tolerance": 0.9}),
        (43, np.random.default_rng(0).normal(size=(8, 10)), {"minor_feasibility_tolerance": 1e-25}),
        (44, np.hstack([np.eye(60) - np.tril(np.ones((60, 60)), -1), np.full((60, 1), 1e-3)]), {}),
    ],
)
def test_numerical_difficulties_of_the_basis(inform, matrix, options):
    result = solve(equalities(matrix), options={"scale_option": 0} | options)
    assert result.inform == inform
    assert result.inform.advice in result.message


@pytest.mark.parametrize("slope", [1e13, 1e16])
def test_a_ray_that_needs_a_steep_nonlinear_variable_proves_nothing(slope):
    """y ≤ slope × sin x has no curvature at the start, and x has next to no part in the QP's ray."""
    casadi = pytest.importorskip("casadi")
    z = casadi.SX.sym("z", 2)
    model = {"x": z, "f": -z[1], "g": z[1] - slope * casadi.sin(z[0])}
    problem = from_casadi(model, x0=[0, 0], ubg=0)
    result = solve(problem, options={"scale_option": 0, "unbounded_objective_value": 1e30})
    assert result.inform != Inform.UNBOUNDED
    assert result.ray is None
