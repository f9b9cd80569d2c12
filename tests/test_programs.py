"""Linear and quadratic programs through `solve` and `linprog`."""

import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from random_programs import random_problem
from scipy import optimize, sparse

from scipy_snopt import Inform, SparseNP, linprog, solve
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.scaled_program import ScaledProgram, signed
from scipy_snopt._qp.monitor import Monitor
from scipy_snopt._qp.program import Solution


def assert_optimal(problem, result, best):
    assert result.success
    assert result.fun == pytest.approx(best, abs=1e-6)
    assert_allclose(
        problem.matrix.T @ result.constraint_multipliers + result.bound_multipliers, result.grad, atol=1e-6
    )
    values, reduced = (
        np.r_[result.x, problem.matrix @ result.x],
        np.r_[result.bound_multipliers, result.constraint_multipliers],
    )
    above, below = (
        values - np.r_[problem.lower, problem.linear_lower],
        np.r_[problem.upper, problem.linear_upper] - values,
    )
    assert min(above.min(), below.min()) > -1e-6
    assert np.abs(reduced * np.minimum(np.where(reduced > 0, above, below), 1)).max() < 1e-5


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize(
    ("n", "m", "rank"), [(1, 0, 0), (3, 4, 0), (12, 20, 0), (40, 25, 0), (30, 15, 5), (300, 100, 40)]
)
def test_known_optima(n, m, rank, degenerate):
    for seed in range(40 if n < 100 else 4):
        problem, best = random_problem(seed, n, m, rank, degenerate)
        assert_optimal(problem, solve(problem), best)


def test_presolve_carries_back_an_optimal_basis():
    """Very sparse programs, which presolve mostly removes."""
    for seed in range(150):
        rng = np.random.default_rng(seed)
        matrix = sparse.random_array((20, 25), density=0.08, rng=rng).toarray() * rng.choice(
            [-1, 1], (20, 25)
        )
        x = rng.integers(0, 2, 25)
        slack = rng.choice([0, 0, 1, np.inf], (2, 20))
        problem = SparseNP(
            cost=rng.integers(-2, 3, 25),
            matrix=matrix,
            lower=0,
            upper=1,
            linear_lower=matrix @ x - slack[0],
            linear_upper=matrix @ x + slack[1],
        )
        whole, presolved = solve(problem, options={"presolve": False}), solve(problem)
        assert_optimal(problem, presolved, whole.fun)
        assert presolved.nit <= whole.nit + 2


@pytest.mark.parametrize("quadratic", [None, np.eye(2)])
def test_an_infeasible_program_returns_its_least_violation(quadratic):
    problem = SparseNP(
        cost=[1, 1],
        quadratic=quadratic,
        matrix=[[3, 0], [1, 0], [0, 1]],
        linear_lower=[6, None, 5],
        linear_upper=[None, 1, 5],
        upper=4,
    )
    result = solve(problem)
    assert result.inform == Inform.INFEASIBLE_LINEAR_CONSTRAINTS
    assert_allclose(result.x, [2, 4])


@pytest.mark.parametrize("n", [3, 400])
@pytest.mark.parametrize("curvature", [0, 1])
def test_an_unbounded_program_returns_its_ray(n, curvature):
    quadratic = sparse.diags_array(curvature * (np.arange(n) > 1.0) * 1.0)
    problem = SparseNP(
        cost=-np.eye(n)[0],
        quadratic=quadratic,
        matrix=[np.eye(n)[0] - 2 * np.eye(n)[1]],
        linear_upper=1,
        lower=0,
    )
    result = solve(problem)
    assert result.inform == Inform.UNBOUNDED
    assert problem.cost @ result.ray < 0 <= result.ray.min()
    assert_allclose(np.r_[problem.matrix @ result.ray, quadratic @ result.ray].max(), 0, atol=1e-12)


def test_a_nonconvex_program_gets_a_local_solution():
    result = solve(SparseNP(quadratic=[[1, 0], [0, -1]], cost=[-1, -0.1], lower=-1, upper=2))
    assert result.success
    assert_allclose(result.x, [1, 2], atol=1e-6)


@pytest.mark.parametrize("rank", [0, 20])
def test_a_tiny_objective_is_still_minimized(rank):
    problem, best = random_problem(0, 30, 15, rank)
    tiny = replace(problem, cost=1e-10 * problem.cost, quadratic=1e-10 * problem.quadratic if rank else None)
    assert solve(tiny).fun * 1e10 == pytest.approx(best)


@pytest.mark.parametrize(
    ("parts", "text"),
    [
        ({"cost": [1, np.nan]}, r"cost\[1\]"),
        ({"cost": [1, 1], "matrix": [[1, 1, 1]]}, "matrix has shape"),
        ({"lower": [0, 2], "upper": 1}, r"x\[1\]"),
        ({"n": 2, "gradient": abs}, "without objective"),
        ({"n": 2, "column_names": ["a"]}, "column_names"),
        ({}, "number of variables"),
    ],
)
def test_a_bad_problem_is_refused(parts, text):
    with pytest.raises(ValueError, match=text):
        SparseNP(**parts)


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_linprog_agrees_with_scipys(form):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        below, equal, x = rng.normal(size=(6, 8)), rng.normal(size=(2, 8)), rng.random(8)
        arguments = (
            rng.normal(size=8),
            form(below),
            below @ x + 0.1,
            form(equal),
            equal @ x,
            [(-1, 2)] * 7 + [(0, None)],
        )
        ours, theirs = linprog(*arguments), optimize.linprog(*arguments)
        assert ours.status == theirs.status == 0
        for field in ("x", "fun", "slack", "con"):
            assert_allclose(ours[field], theirs[field], atol=1e-8)
        for field in ("ineqlin", "eqlin", "lower", "upper"):
            assert_allclose(ours[field].marginals, theirs[field].marginals, atol=1e-8)
            assert_allclose(ours[field].residual, theirs[field].residual, atol=1e-8)


@pytest.mark.parametrize(
    ("status", "arguments"),
    [
        (1, {"A_ub": [[1, 2], [2, 1]], "b_ub": [3, 3], "options": {"maxiter": 1}}),
        (2, {"A_eq": [[1, 1]], "b_eq": -1, "bounds": None}),
        (2, {"bounds": (1, 0)}),
        (3, {"bounds": []}),
    ],
)
def test_linprogs_statuses(status, arguments):
    result = linprog([-1, -1], **arguments)
    assert (result.status, result.success, result.x, result.ineqlin.marginals) == (status, False, None, None)


@pytest.mark.parametrize(
    ("error", "arguments"),
    [
        (ValueError, {"A_ub": [[1, 1]], "b_ub": [np.inf]}),
        (ValueError, {"A_eq": [[1, 1, 1]], "b_eq": [1]}),
        (ValueError, {"A_ub": [[1, 1]]}),
        (ValueError, {"integrality": [0, 1]}),
        (ValueError, {"bounds": [(0, 1)] * 3}),
        (TypeError, {"A_ub": [["a", 1]], "b_ub": [1]}),
        (NotImplementedError, {"callback": print}),
    ],
)
def test_linprog_refuses_bad_input(error, arguments):
    with pytest.raises(error):
        linprog([1, 1], **arguments)


def staircase(periods):
    """Make, buy or store one good, period after period."""
    rng = np.random.default_rng(0)
    eye = sparse.eye_array(periods)
    return {
        "c": np.concatenate([rng.uniform(1, 2, periods), rng.uniform(3, 4, periods), np.full(periods, 0.05)]),
        "A_eq": sparse.hstack([eye, eye, sparse.eye_array(periods, k=-1) - eye]),
        "b_eq": rng.uniform(0, 2, periods),
        "bounds": [(0, 1.2)] * periods + [(0, None)] * 2 * periods,
    }


def test_a_long_staircase_is_solved_with_few_factorizations():
    report = io.StringIO()
    program = staircase(10_000)
    result = linprog(**program, options={"print_file": report, "minor_print_level": 10})
    assert_allclose(program["A_eq"] @ result.x, program["b_eq"], atol=1e-9)
    prices = result.eqlin.marginals
    making, others = np.split(program["c"] - prices @ program["A_eq"], [10_000])
    assert others.min() > -1e-9
    dual_value = prices @ program["b_eq"] + 1.2 * np.minimum(making, 0).sum()
    assert result.fun == pytest.approx(dual_value, rel=1e-9)
    assert 0 < report.getvalue().count("condU") < result.nit / 300


def test_programs_in_threads_give_the_serial_results():
    problems = [random_problem(seed, 400, 320, rank)[0] for seed, rank in enumerate([0, 0, 30, 30])]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, problems))
    for problem, result in zip(problems, together, strict=True):
        assert result.success
        assert np.array_equal(result.x, solve(problem).x)


def test_linprog_takes_a_bounds_object():
    for bounds in (optimize.Bounds(0, 3), optimize.Bounds([-np.inf, 0], 3)):
        assert list(linprog([-1, -2], [[1, 1]], [4], bounds=bounds).x) == [1, 3]


def doubtful_program(seed):
    """In small amounts and faint costs. A third are infeasible, and a third unbounded, by very little."""
    rng = np.random.default_rng(seed)
    amount, faint = 10.0 ** -rng.integers(0, 10, 2)
    matrix = np.c_[rng.uniform(1, 2, (2, 3)), np.zeros((2, 2))]
    wanted = matrix.sum(axis=1) * amount * (1.1 if seed % 3 == 1 else 0.5)
    return SparseNP(
        cost=[*rng.uniform(1, 50, 3), -2 * faint, faint * (1 if seed % 3 == 2 else 3)],
        quadratic=np.diag([1.0, 1, 0, 0, 0]) * (seed % 2),
        matrix=np.r_[matrix, [[0, 0, 0, 1, -1]]],
        linear_lower=[*wanted, -np.inf],
        linear_upper=[np.inf, np.inf, 1],
        lower=0,
        upper=[amount] * 3 + [np.inf] * 2,
    )


@pytest.mark.parametrize("name", ["minor_feasibility_tolerance", "minor_optimality_tolerance"])
def test_a_tighter_tolerance_never_turns_a_failure_into_a_success(name):
    verdicts = set()
    for seed in range(120):
        problem = doubtful_program(seed)
        successes = [solve(problem, options={name: 10.0**-k}).success for k in (3, 5, 6, 7, 9, 12)]
        assert successes == sorted(successes, reverse=True), seed
        verdicts.add(successes[2])
    assert verdicts == {True, False}


def test_a_status_of_zero_always_comes_with_a_point():
    rng = np.random.default_rng(0)
    matrix = rng.random((30, 40))
    arguments = rng.normal(size=40), matrix, matrix @ rng.random(40)
    results = [
        linprog(*arguments, bounds=(0, 5), options={"dual_feasibility_tolerance": 10.0**-k})
        for k in range(12, 22)
    ]
    assert {result.status for result in results} == {0, 4}
    assert all((result.status == 0) == (result.x is not None) for result in results)


def test_a_nonlinear_problem_gets_the_least_violation_of_its_linear_rows():
    rows = {"matrix": np.ones((4, 1)), "linear_lower": [None, 1, 1, 1], "linear_upper": [0, None, None, None]}
    result = solve(SparseNP(objective=lambda x: x @ x, **rows), [0.0])
    assert result.inform == 11
    assert_allclose(result.x, [1])


def test_an_lp_that_is_resumed_early_costs_no_more_than_a_cold_start():
    rng = np.random.default_rng(0)
    matrix = (
        sparse.random_array((350, 700), density=6 / 350, rng=rng)
        + sparse.vstack([sparse.eye_array(350)] * 2).T
    )
    program = SparseNP(
        cost=-rng.uniform(0.5, 1, 700), matrix=matrix, linear_upper=rng.uniform(1, 2, 350), lower=0
    )
    stopped = solve(program, options={"iterations_limit": 20})
    assert (
        solve(program, options={"warm_start": stopped}).nit
        < 1.5 * solve(program, options={"presolve": False}).nit
    )


def test_the_time_limit_covers_the_test_for_convexity():
    root = sparse.random_array((3000, 3000), density=5 / 3000, rng=0)
    report = solve(
        SparseNP(quadratic=root.T @ root, lower=-1, upper=1, x0=np.ones(3000)), options={"time_limit": 1e-9}
    )
    assert report.inform == 34
    assert "exact Hessian" in report.log  # the plan of a program that is not known to be convex


def test_large_multipliers_do_not_stall_the_interior_method():
    """A convex fit to data that are concave but for a ripple: the answer is the line of least squares."""
    n = 10_000
    t = np.linspace(0, 1, n)
    data = np.sqrt(t) + 0.1 * np.sin(np.arange(n))
    bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    result = solve(SparseNP(cost=-data, quadratic=sparse.eye_array(n), matrix=bends, linear_lower=0))
    assert result.success
    assert result.nit < 60
    assert_allclose(result.x[50:-50], np.polyval(np.polyfit(t, data, 1), t[50:-50]), atol=2e-3)


@pytest.mark.parametrize(("flow", "is_optimal"), [(0.0, True), (1e5, False)])
def test_faint_costs_on_many_large_variables_add_up(flow, is_optimal):
    """Beside the last variable's gradient each cost is faint. Together they are 4e-6 of the objective."""
    n = 21
    cost = np.append(np.full(n - 1, 0.1), 0.0)
    quadratic = sparse.diags_array(np.append(np.zeros(n - 1), 10.0)).tocsc()
    lower = np.append(np.zeros(n - 1), 1e5)
    scaled = ScaledProgram(sparse.csc_array((0, n)), signed(quadratic, 1.0), Settings({}), Monitor())
    scaled.pose(cost, lower, np.full(n, np.inf))
    solution = Solution(n, 0)
    solution.x = np.append(np.full(n - 1, flow), 1e5) / np.asarray(scaled.scales)
    scaled.measure(solution)
    assert (scaled.gap <= 1e-5) == is_optimal
