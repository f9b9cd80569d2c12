"""Estimated derivatives, and the checks of given ones."""

import multiprocessing
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import HS71_X, Recorder, chain, hs71, hs71_gradient, hs71_jacobian, hs71_rows, rosenbrock, run
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen, rosen_der

from scipy_snopt import Inform


def first_moves(problem, **options):
    objective = Recorder(problem["fun"])
    run(problem | {"fun": objective}, maxiter=0, **options)
    return np.array(objective.points[1:]) - objective.points[0]


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"eps": 1e-3}, [1e-3, 1e-3]),
        ({"finite_diff_rel_step": [1e-3, 1e-2]}, [3e-3, 4e-2]),
        ({"difference_interval": 1e-4}, [4e-4, 5e-4]),
        ({"function_precision": 1e-6}, [4e-3, 5e-3]),
        ({"difference_scheme": "central", "central_difference_interval": 1e-2}, [4e-2, 5e-2]),
    ],
)
def test_the_interval_is_the_one_asked_for(options, steps):
    assert_allclose(first_moves({"fun": rosen, "x0": [3.0, 4.0]}, **options)[:2], np.diag(steps), rtol=1e-9)


@pytest.mark.parametrize(("scheme", "error"), [("forward", 1e-5), ("central", 1e-7), ("complex", 1e-14)])
def test_each_scheme_has_its_order_of_accuracy_on_bounds_too(scheme, error):
    result = run(hs71(False), maxiter=0, difference_scheme=scheme)
    assert_allclose(result.grad, hs71_gradient(result.x), rtol=error)


@pytest.mark.parametrize("pattern_is_given", [True, False])
def test_a_banded_jacobian_costs_a_few_calls(pattern_is_given):
    problem, best, _ = chain(2000, order=0)
    if pattern_is_given:
        problem["constraints"][0].finite_diff_jac_sparsity = chain(2000)[0]["constraints"][0].jac(best)
    result = run(problem)
    assert_allclose(result.x, best, atol=1e-5)
    assert result.constr_nfev[0] < 10 * result.constr_njev[0] + 60


def test_detection_can_be_switched_off():
    calls = [run(chain(250, order=0)[0], maxiter=1, detect_sparsity=d).constr_nfev[0] for d in ("auto", "no")]
    assert calls[0] < 100 < 500 < calls[1]


def test_an_entry_that_detection_misses_does_not_cause_a_false_success():
    n = 300

    def rows(x):  # x[-1] enters only once it is above 1
        return x[:-1] + np.maximum(x[-1] - 1, 0) ** 2 * (np.arange(n - 1) == 0)

    target = np.r_[np.ones(n - 1), 3.0]
    problem = {
        "fun": lambda x: np.sum((x - target) ** 2),
        "jac": lambda x: 2 * (x - target),
        "x0": np.zeros(n),
    }
    result = run(problem | {"constraints": NonlinearConstraint(rows, 0, 0)})
    t = result.x[-1] - 1
    assert result.success
    assert 4 * t * (t**2 + 1) + 2 * (t - 2) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("offset", [0.0, 1e3])
def test_the_interval_adapts_to_single_precision(offset):
    def objective(x):
        return np.float32(offset) + np.sum((x.astype(np.float32) - np.float32([1.2, 0.8])) ** 2)

    result = run({"fun": objective, "x0": [-1.0, 1.5], "constraints": LinearConstraint([1, 1], ub=1)})
    assert_allclose(result.x, [0.7, 0.3], atol=1e-2)


@pytest.mark.parametrize(("noise", "error"), [(1e-10, 1e-4), (1e-7, 1e-3), (1e-4, 5e-2)])
def test_the_interval_adapts_to_noise(noise, error):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        result = run(
            {"fun": lambda x, rng=rng: np.sum(np.cosh(x - 1)) + noise * rng.normal(), "x0": np.zeros(3)}
        )
        assert result.success
        assert_allclose(result.x, 1, atol=error)


def test_the_interval_adapts_to_a_small_variable():
    result = run({"fun": lambda x: np.exp(1e4 * x[0]) - 2e4 * x[0] + (x[1] - 1) ** 2, "x0": [0.0, 0.0]})
    assert result.success
    assert_allclose(result.x, [np.log(2) / 1e4, 1], rtol=1e-4)


@pytest.mark.parametrize("gradient", [None, lambda x: 2 * (x - [0, 3])])
def test_keep_feasible_rows_hold_at_difference_points(gradient):
    objective, matrix = Recorder(lambda x: np.sum((x - [0, 3]) ** 2)), np.array([[1, 1], [-1, 1]])
    corner = LinearConstraint(matrix, ub=1, keep_feasible=True)
    assert_allclose(
        run({"fun": objective, "jac": gradient, "x0": [0.2, 0], "constraints": corner}).x, [0, 1], atol=1e-6
    )
    assert (np.array(objective.points) @ matrix.T).max() <= 1 + 1e-15


def test_a_difference_steps_away_from_an_undefined_side():
    result = run({"fun": lambda x: (x[0] + 1) ** 2 if x[0] <= 0 else np.nan, "x0": [0.0]})
    assert_allclose(result.x, -1, atol=1e-6)


def assert_as_serial(workers):
    serial, parallel = run(hs71(False)), run(hs71(False), workers=workers)
    assert_array_equal(parallel.x, serial.x)
    assert (parallel.nfev, parallel.constr_nfev) == (serial.nfev, serial.constr_nfev)


def test_workers_in_processes():
    assert_as_serial(2)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        assert_as_serial(pool.map)
        local = NonlinearConstraint(lambda x: hs71_rows(x), [25, 40], [np.inf, 40])
        assert_array_equal(run(hs71(False, constraints=local), workers=pool.map).x, run(hs71(False)).x)


def test_workers_get_the_difference_points():
    sizes = []
    assert_as_serial(lambda function, points: sizes.append(len(points)) or map(function, points))
    assert {4, 8} <= set(sizes)


def test_workers_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        assert_as_serial(client.map)


def test_nan_marks_an_entry_to_estimate():
    def jacobian(x):
        return np.where([[1, 0, 0, 0], [0, 0, 1, 0]], np.nan, hs71_jacobian(x))

    rows = NonlinearConstraint(hs71_rows, [25, 40], [np.inf, 40], jacobian)
    problem = hs71(jac=lambda x: hs71_gradient(x) * [1, np.nan, 1, 1], constraints=rows)
    for options in ({"derivative_level": 0}, {"derivative_option": 0}):
        assert_allclose(run(problem, **options).x, HS71_X, atol=1e-6)
    for level in (1, 2, 3):
        assert run(problem, derivative_level=level).inform == Inform.UNDEFINED_AT_INITIAL_POINT


WRONG_GRADIENT = hs71(jac=lambda x: hs71_gradient(x) * [1, 1, 3, 1])
WRONG_JACOBIAN = hs71(
    constraints=NonlinearConstraint(
        hs71_rows, [25, 40], [np.inf, 40], lambda x: hs71_jacobian(x) * [[1] * 4, [1, 0, 1, 1]]
    )
)


@pytest.mark.filterwarnings("ignore:The derivatives")
def test_a_full_check_names_the_wrong_entry():
    for level in (1, 3):
        result = run(WRONG_GRADIENT, verify_level=level)
        assert result.inform == Inform.WRONG_OBJECTIVE_DERIVATIVES
        assert "x[2] is given as 6 but estimated as 2" in result.message
    for level in (2, 3):
        result = run(WRONG_JACOBIAN, verify_level=level)
        assert result.inform == Inform.WRONG_CONSTRAINT_DERIVATIVES
        assert "constraints[0][1] with respect to x[1] is given as 0 but estimated as 10" in result.message
    assert run(hs71(), verify_level=3).success


@pytest.mark.filterwarnings("ignore:The derivatives")
@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (WRONG_GRADIENT, {"start_objective_check_at_column": 4}),
        (WRONG_GRADIENT, {"stop_objective_check_at_column": 2}),
        (WRONG_JACOBIAN, {"start_constraint_check_at_column": 3}),
        (WRONG_JACOBIAN, {"stop_constraint_check_at_column": 1}),
    ],
)
def test_a_check_keeps_to_its_columns(problem, options):
    assert run(problem, verify_level=3, maxiter=0, **options).inform == Inform.MAJOR_ITERATION_LIMIT


def test_the_cheap_check_warns_and_a_failure_names_the_entry():
    problem = rosenbrock(jac=lambda x: -rosen_der(x))
    with pytest.warns(OptimizeWarning, match="seem incorrect"):
        result = run(problem)
    assert result.inform == Inform.CANNOT_IMPROVE
    assert "x[0] is given as 215.6 but estimated as -215.6" in result.message
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run(problem, verify_level=-1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [0, 3])
def test_checks_pass_correct_derivatives_of_awkward_functions(level):
    rng = np.random.default_rng(0)
    awkward = [
        rosenbrock(x0=[1.0, 1.0]),
        rosenbrock(fun=lambda x: 1e12 + rosen(x)),
        rosenbrock(fun=lambda x: rosen(1e5 * x), jac=lambda x: 1e5 * rosen_der(1e5 * x), x0=[2e-5, 1e-5]),
        *[
            rosenbrock(fun=lambda x, s=s: rosen(x) + s * rng.normal())
            for s in np.repeat([1e-8, 1e-6, 1e-4], 10)
        ],
    ]
    for problem in awkward:
        assert run(problem, verify_level=level, maxiter=0).inform.exit != 50
