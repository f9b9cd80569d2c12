"""What a drop-in for SLSQP and trust-constr must accept and return."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import (
    HS71_F,
    HS71_MULTIPLIERS,
    HS71_X,
    Recorder,
    hs71,
    hs71_jacobian,
    hs71_objective,
    hs71_rows,
    rosenbrock,
    run,
    toy1,
)
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize

import scipy_snopt
from scipy_snopt import Inform, snopt, solve


def distance(x):
    return np.sum((x - [2.0, 1.0]) ** 2)


@pytest.mark.parametrize("derivatives", [True, False])
def test_hock_schittkowski_71(derivatives):
    result = run(hs71(derivatives))
    assert (result.success, result.status, result.inform) == (True, 0, Inform.OPTIMAL)
    assert result.fun == pytest.approx(HS71_F, abs=1e-7)
    assert_allclose(result.x, HS71_X, atol=1e-6)
    assert_allclose(result.constraint_multipliers, HS71_MULTIPLIERS, atol=1e-6)
    explained = hs71_jacobian(result.x).T @ result.constraint_multipliers + result.bound_multipliers
    assert_allclose(result.grad, explained, atol=1e-6)


def test_toy1():
    result = solve(toy1())
    assert result.success
    assert_allclose(result.x, [0, -1], atol=1e-6)


@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 1), (0, None)],
        zip([-np.inf, 0], [1, np.nan], strict=True),
        np.array([[0, 1], [0, 5]]),
        [(np.array([0]), np.array([1]))],
        Bounds(0, np.float32(1), keep_feasible=True),
    ],
)
def test_forms_of_bounds(bounds):
    assert_allclose(minimize(distance, [5, -5], method=snopt, bounds=bounds).x, [1, 1], atol=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "INEQ", "fun": lambda x, top: top - x.sum(), "args": [1]},
        {"type": "eq", "fun": lambda x: [x.sum() - 1], "jac": lambda x: [1, 1]},
        {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": "3-point"},
        [{"type": "eq", "fun": lambda x: np.empty(0)}, LinearConstraint([1, 1], ub=1)],
        (LinearConstraint(sparse.coo_matrix([[1, 1]], dtype=np.int8), -1, 1) for _ in range(2)),
        NonlinearConstraint(
            lambda x: [x.sum(), x[0]], -np.inf, [1, np.inf], lambda x: sparse.lil_array([[1, 1], [1, 0]])
        ),
        NonlinearConstraint(np.sum, 1, 1, "cs"),
        Bounds(-np.inf, [1, 0]),
    ],
)
def test_forms_of_constraints(constraints):
    result = minimize(distance, [0, 0], method=snopt, constraints=constraints)
    assert_allclose(result.x, [1, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"x0": [1, np.nan]}, ValueError, r"x0\[1\]"),
        ({"bounds": [(0, 1), (2, 1)]}, ValueError, r"x\[1\]"),
        ({"bounds": [(0, 1)] * 3}, ValueError, "number of bounds"),
        ({"bounds": [(0, 1), (0, 1, 2)]}, ValueError, r"bounds\[1\]"),
        ({"fun": lambda x: x}, ValueError, "must return a scalar"),
        ({"fun": lambda x: None}, ValueError, "must return a scalar"),
        ({"jac": lambda x: [1, 2, 3]}, ValueError, r"gradient returned shape \(3,\).*\(2,\)"),
        ({"constraints": {"fun": sum}}, KeyError, "no type"),
        ({"constraints": {"type": "le", "fun": sum}}, ValueError, "Unknown constraint type"),
        ({"constraints": [3]}, TypeError, r"constraints\[0\]"),
        ({"constraints": LinearConstraint([[1, np.inf]], 0, 1)}, ValueError, r"constraints\[0\].A\[0, 1\]"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, ValueError, r"shape \(1, 3\)"),
        (
            {"constraints": NonlinearConstraint(sum, [0, 0], 1)},
            ValueError,
            r"lower limit of constraints\[0\]",
        ),
        (
            {"constraints": NonlinearConstraint(lambda x: x, 0, 1, lambda x: np.ones((3, 2)))},
            ValueError,
            r"constraints\[0\] returned shape \(3, 2\).*\(2, 2\)",
        ),
        ({"jac": lambda x: 2 * (x - [2, 1]), "hess": lambda x: np.eye(3)}, ValueError, r"Hessian.*\(3, 3\)"),
    ],
)
def test_bad_input_is_named(changes, error, text):
    with pytest.raises(error, match=text):
        run({"fun": distance, "x0": [0.0, 0.0]} | changes)


def test_a_corrupt_sparse_jacobian_is_refused():
    def jacobian(x):
        matrix = sparse.csr_array([[1.0, 1.0]])
        matrix.indices[1] = 10**6
        return matrix

    with pytest.raises(ValueError, match="corrupt"):
        minimize(distance, [0, 0], method=snopt, constraints=NonlinearConstraint(np.sum, 1, 1, jacobian))


def test_result_fields_agree_with_slsqp_and_trust_constr():
    mixed = NonlinearConstraint(lambda x: [x[0] + x[1], x[2] ** 2], [1, -1], [1, 0.25])
    problem = {
        "fun": lambda x: np.sum((x - [2, 1, 3, -4, 9]) ** 2),
        "x0": np.full(5, 0.1),
        "bounds": Bounds(-5, 5),
        "constraints": [mixed, LinearConstraint([0, 0, 0, 1, 0], -1, np.inf)],
    }
    result = run(problem)
    assert_allclose(result.constraint_multipliers, [-2, -5, 6], atol=1e-5)
    assert_allclose(result.multipliers, [-2, 6, 0, 5], atol=1e-5)
    for ours, expected in zip(result.v, [[2, 5], [-6], [0, 0, 0, 0, 8]], strict=True):
        assert_allclose(ours, expected, atol=1e-5)
    assert_allclose(np.concatenate(result.constr), [1, 0.25, -1, *result.x], atol=1e-6)
    assert_allclose(result.lagrangian_grad, 0, atol=1e-5)
    assert result.constr_nfev == [result.nfev, 0, 0]
    assert result.nit == result.niter == len(result.history) - 1


def test_a_result_pickles_prints_briefly_and_tabulates():
    result = run(rosenbrock(200, fun=lambda x: x @ x, jac=lambda x: 2 * x))
    assert len(repr(result).splitlines()) < 25
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert twin.log == result.log
        assert twin.inform is Inform.OPTIMAL
    columns = "major minors step nfev objective merit feasibility optimality superbasics penalty"
    assert set(columns.split()) <= set(pd.DataFrame(result.history))


@pytest.mark.parametrize("derivatives", [True, False])
def test_no_point_is_evaluated_twice_or_outside_the_bounds(derivatives):
    objective = Recorder(hs71()["fun"])
    result = run(hs71(derivatives, fun=objective, x0=[0, 9, 9, 0]))
    points = np.array(objective.points)
    assert len(np.unique(points, axis=0)) == len(points) == result.nfev
    assert (points.min(), points.max()) == (1, 5)


@pytest.mark.parametrize("derivatives", [True, False])
def test_the_objective_comes_before_the_constraints(derivatives):
    last = {}

    def leader(name, function):
        return lambda x: (last.update({name: x.copy()}), function(x))[1]

    def follower(name, function):
        return lambda x: (assert_array_equal(x, last[name]), function(x))[1]

    jacobian = follower("jac", hs71_jacobian) if derivatives else "2-point"
    rows = NonlinearConstraint(follower("fun", hs71_rows), [25, 40], [np.inf, 40], jacobian)
    gradient = leader("jac", hs71()["jac"]) if derivatives else None
    assert run(hs71(fun=leader("fun", hs71()["fun"]), jac=gradient, constraints=rows)).success


def test_functions_may_overwrite_their_argument_and_reuse_their_output():
    out = np.empty(2)

    def rows(x):
        out[:] = hs71_rows(x)
        x[:] = np.nan
        return out

    assert_allclose(
        run(hs71(constraints=NonlinearConstraint(rows, [25, 40], [np.inf, 40]))).x, HS71_X, atol=1e-6
    )


def test_linear_rows_hold_at_every_iterate():
    iterates = []
    row = LinearConstraint([[1, 2, 1]], 2, 2)
    assert run(rosenbrock(3, constraints=row, callback=iterates.append)).success
    assert_allclose(np.array(iterates) @ [1, 2, 1], 2, atol=1e-9)


def test_each_form_of_callback_is_called_once_an_iteration():
    seen = [], [], [], []

    def keyword_only(*, intermediate_result):
        seen[3].append(intermediate_result.x)

    for callback in (
        lambda x, extra=None: seen[0].append(x) or True,
        lambda x, state: seen[1].append(state.x),
        lambda intermediate_result: seen[2].append(intermediate_result.x),
        keyword_only,
    ):
        result = run(hs71(callback=callback))
    for points in seen:
        assert len(points) == result.nit
        assert_array_equal(points[-1], result.x)


def test_an_intermediate_result_describes_its_iterate():
    states = []
    result = run(hs71(callback=lambda intermediate_result: states.append(intermediate_result)))
    assert [state.fun for state in states] == [hs71()["fun"](state.x) for state in states]
    assert states[0].constr_violation > 0.1 > 1e-6 > states[-1].optimality
    assert states[-1].nit == result.nit
    assert states[-1].nfev == result.nfev - 1  # the certificate measures the one degree of freedom
    assert_allclose(states[-1].constraint_multipliers, HS71_MULTIPLIERS, atol=1e-6)


def test_all_variables_fixed():
    for total, success in ((3, True), (4, False)):
        row = {"type": "eq", "fun": lambda x, total=total: x.sum() - total}
        result = minimize(distance, [0, 0], method=snopt, bounds=[(1, 1), (2, 2)], constraints=row)
        assert (result.success, result.nfev, result.fun) == (success, 1, 2)
        assert np.isnan(result.jac).all()


def test_a_sparse_jacobian_may_change_its_pattern():
    rows = NonlinearConstraint(
        lambda x: [x[1] - x[0] ** 2, x[2] - x[0] * x[1]],
        0,
        0,
        lambda x: sparse.csr_array([[-2 * x[0], 1, 0], [-x[1], -x[0], 1]]),
    )
    for hessian in ("auto", "structured"):
        problem = {"fun": lambda x: np.sum((x - [2, 2, 0]) ** 2), "x0": np.zeros(3), "constraints": rows}
        assert_allclose(run(problem, hessian=hessian).x, 1, atol=1e-5)


def test_our_minimize_keeps_the_difference_scheme():
    objective = Recorder(distance)
    assert_allclose(scipy_snopt.minimize(objective, [0, 0], jac="cs").x, [2, 1], atol=1e-12)
    assert any(np.iscomplexobj(x) for x in objective.points)
    with pytest.raises(ValueError, match="method"):
        scipy_snopt.minimize(distance, [0, 0], method="SLSQP")


def test_scipys_tolerances():
    default = run(rosenbrock(5))
    assert run(rosenbrock(5), tol=1e-1).nit < default.nit
    assert run(rosenbrock(5), ftol=1e-1).nit == default.nit
    for options in ({"tol": 0}, {"gtol": 1e-30}, {"ftol": 1e-25}):
        tight = run(rosenbrock(5), **options)
        assert tight.success
        assert tight.optimality < 1e-9


def test_an_unknown_option_warns_with_the_nearest_name():
    with pytest.warns(OptimizeWarning, match="maxiter"):
        assert run(hs71(), maxitr=1).success


def test_solves_nest_and_run_in_threads():
    def outer(p):
        return minimize(
            lambda y: np.sum((y - p) ** 2) + distance(p), [0, 0], method=snopt, bounds=[(0, 1)]
        ).fun

    assert_allclose(minimize(outer, [0, 0], method=snopt).x, [1.5, 1], atol=1e-4)
    problems = [rosenbrock(n) for n in range(2, 42)]
    with ThreadPoolExecutor(4) as pool:
        for threaded, problem in zip(pool.map(run, problems), problems, strict=True):
            assert_array_equal(threaded.x, run(problem).x)


def test_optimality_is_the_largest_entry_of_the_lagrangians_gradient():
    result = run(hs71(), maxiter=1)
    assert result.optimality == np.abs(result.lagrangian_grad).max() > 0


def test_a_hess_that_is_no_function_warns():
    with pytest.warns(OptimizeWarning, match="hess is ignored"):
        assert run(rosenbrock(hess=np.eye(2))).success


def test_an_optional_second_parameter_gets_the_state_only_if_it_asks_for_it():
    states, kept = [], []
    run(hs71(callback=lambda x, state=None: states.append(state)))
    run(hs71(callback=lambda x, log=kept: log.append(x)))
    assert [state.nit for state in states] == list(range(1, len(kept) + 1))


def test_a_derivative_check_calls_the_objective_before_the_rows():
    latest = {}

    def objective(x):
        latest["rows"] = hs71_rows(x)
        return hs71_objective(x)

    rows = NonlinearConstraint(lambda x: latest["rows"], [25, 40], [np.inf, 40], hs71_jacobian)
    assert run(hs71(fun=objective, constraints=rows), verify_level=3).success
