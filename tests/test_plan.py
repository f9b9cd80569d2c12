"""The plan of a solve, and the promise that an option either acts or warns."""

import io
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from problems import chain, hs71, rosenbrock, run, toy1
from random_programs import random_problem
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen_hess

from scipy_snopt import SparseNP, least_squares, solve
from scipy_snopt._model.events import Event
from scipy_snopt._model.option_table import DECLARATIONS
from scipy_snopt._report.events import event_line


def plan_of(result):
    return re.search(r"Plan: (.*?scale option \d)", " ".join(result.log.split()))[1]


@pytest.mark.parametrize(
    ("problem", "options", "plan"),
    [
        (chain(250)[0], {}, "SQP, full-memory BFGS, Cholesky QP solver"),
        (chain(251)[0], {}, "SQP, structured Hessian, KKT QP solver"),
        (chain(251)[0], {"qpsolver": "cg"}, "SQP, limited-memory BFGS, CG QP solver"),
        (chain(251)[0], {"hessian": "full memory"}, "SQP, full-memory BFGS, KKT QP solver"),
        (chain(20, order=2)[0], {}, "SQP, exact Hessian, KKT QP solver"),
        (chain(20, order=2)[0], {"qpsolver": "qn"}, "SQP, full-memory BFGS, quasi-Newton QP solver"),
    ],
)
def test_the_plan_of_a_nonlinear_problem(problem, options, plan):
    assert plan in plan_of(run(problem, maxiter=0, **options))


@pytest.mark.parametrize(
    ("n", "rank", "plan"),
    [(20, 0, "dual simplex, scale option 2"), (250, 9, "Cholesky QP solver"), (251, 9, "KKT QP solver")],
)
def test_the_plan_of_a_program(n, rank, plan):
    assert plan_of(solve(random_problem(0, n, 10, rank)[0])).startswith(plan)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", [hs71(False), chain(240)[0], chain(260)[0], chain(20, order=2)[0]])
def test_writing_down_every_default_changes_nothing(problem):
    defaults = {d.name: d.default for d in DECLARATIONS.values() if d.has_effect and not d.rule}
    defaults |= {"scale_option": 1, "partial_price": 1, "superbasics_limit": len(problem["x0"]) + 1}
    plain, written = run(problem), run(problem, **defaults)
    assert_array_equal(written.x, plain.x)
    assert (written.nfev, written.nhev) == (plain.nfev, plain.nhev)


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("problem", [chain(260)[0], rosenbrock(6, hess=rosen_hess)])
def test_no_limit_or_tolerance_selects_a_method(problem):
    numbers = {
        d.name: 2 * d.default
        for d in DECLARATIONS.values()
        if re.search("limit|tolerance|dimension", d.name) and isinstance(d.default, int | float)
    }
    del numbers["linesearch_tolerance"], numbers["scale_tolerance"], numbers["lu_density_tolerance"]
    assert plan_of(run(problem, **numbers)) == plan_of(run(problem))


@pytest.mark.parametrize(
    ("problem", "options", "advice"),
    [
        (chain(260)[0], {"crash_option": 0}, "qpsolver='cholesky'"),
        (chain(260)[0], {"hessian_updates": 3}, "hessian='limited memory'"),
        (chain(240)[0], {"hessian_updates": 3}, "hessian='limited memory'"),
        (chain(260)[0], {"hessian_flush": 3}, "hessian='full memory'"),
        (hs71(), {"eps": 1e-5}, "a first derivative is missing"),
        (hs71(), {"lp_method": "primal"}, "on an LP"),
        (rosenbrock(), {"elastic_weight": 5}, "nonlinear rows"),
        (rosenbrock(hess=rosen_hess), {"hessian": "exact", "qpsolver": "cholesky"}, "may be indefinite"),
    ],
)
def test_an_unread_option_gets_one_warning_that_says_what_would_make_it_act(problem, options, advice):
    with pytest.warns(OptimizeWarning, match=advice) as caught:
        assert run(problem, **options).success
    assert len(caught) == 1
    assert caught[0].filename.endswith("problems.py")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"interior_start": False}])
def test_a_large_sparse_fit_reads_interior_start(options):
    target = np.linspace(1, 2, 260)
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
    slopes = sparse.eye_array(260, format="csr")
    fit = least_squares(lambda x: x - target, target, lambda x: slopes, constraints=sphere, options=options)
    assert plan_of(fit).startswith("SQP" if options else "interior method")
    assert fit.x == pytest.approx(target / np.linalg.norm(target), abs=1e-6)


def scaled_program(rank):
    problem = random_problem(1, 60, 40, rank)[0]
    units = 10 ** np.random.default_rng(0).uniform(-2, 2, 40)
    limits = {"linear_lower": units * problem.linear_lower, "linear_upper": units * problem.linear_upper}
    return replace(problem, matrix=units[:, None] * problem.matrix, **limits)


LP, QP = scaled_program(0), scaled_program(80)
PRIMAL = {"lp_method": "primal"}
BAND = SparseNP(
    cost=np.ones(30), matrix=np.eye(30) + np.diag(np.logspace(1, 3, 29), 1), linear_lower=1, lower=0
)
NEAR_TWINS = SparseNP(
    cost=[1, 1], matrix=[[1, 1], [1, 1.001]], linear_lower=[2, 2.001], linear_upper=[2, 2.001]
)
NEARLY = SparseNP(cost=[1], matrix=[[1], [1]], linear_lower=[1, None], linear_upper=[None, 1 - 1e-4])
FALLING = {"fun": lambda x: -x[0], "jac": lambda x: [-1.0], "x0": [0.0]}
CLIFF = FALLING | {"fun": lambda x: -x[0] if x[0] < 0.9 else np.nan}
OFF_THE_ROW = rosenbrock(x0=[0.0, 0.0], constraints=LinearConstraint([1, 2], 5, np.inf))
CORNER = {"fun": lambda x: np.sum((x - 1) ** 2), "x0": np.zeros(20), "bounds": [(0, None)]}
CIRCLE = {
    "fun": lambda x: -x[1],
    "x0": [1.0, 0.0],
    "constraints": NonlinearConstraint(lambda x: 50 * x @ x, 50, 50),
}
IMPOSSIBLE = {"fun": lambda x: 0.0, "x0": [0, 0], "constraints": {"type": "eq", "fun": lambda x: x @ x + 1}}
GAP = rosenbrock(jac=lambda x: [np.nan, 200 * (x[1] - x[0] ** 2)])
CHECKED = {"verify_level": 3}

# For each option: a value, a problem on which it must leave a trace, and other options that this needs.
TRACES = {
    "major_print_level": (0, hs71()),
    "minor_print_level": (0, hs71()),
    "print_frequency": (2, hs71()),
    "summary_frequency": (1, hs71()),
    "solution": ("no", hs71()),
    "system_information": (True, hs71(False)),
    "problem_type": ("maximize", hs71()),
    "infinite_bound_size": (4.5, hs71()),
    "major_feasibility_tolerance": (1e-1, hs71()),
    "major_optimality_tolerance": (1e-1, hs71()),
    "minor_feasibility_tolerance": (1e-3, NEARLY),
    "minor_optimality_tolerance": (0.5, LP, PRIMAL),
    "optimality_tolerance": (1e-1, hs71()),
    "major_iterations_limit": (2, hs71()),
    "iterations_limit": (3, hs71()),
    "minor_iterations_limit": (3, CORNER),
    "superbasics_limit": (2, rosenbrock(6)),
    "new_superbasics_limit": (3, CORNER),
    "time_limit": (1e-9, hs71()),
    "evaluations_limit": (3, hs71()),
    "memory_limit": (1e-4, rosenbrock(30)),
    "unbounded_objective_value": (1e3, FALLING),
    "unbounded_step_size": (0.5, FALLING),
    "derivative_level": (2, GAP),
    "derivative_option": (0, GAP),
    "verify_level": (3, hs71()),
    "start_objective_check_at_column": (2, hs71(), CHECKED),
    "stop_objective_check_at_column": (2, hs71(), CHECKED),
    "start_constraint_check_at_column": (2, hs71(), CHECKED),
    "stop_constraint_check_at_column": (2, hs71(), CHECKED),
    "function_precision": (1e-4, hs71(False)),
    "difference_interval": (1e-3, hs71(False)),
    "central_difference_interval": (1e-2, hs71(False)),
    "difference_scheme": ("central", hs71(False)),
    "absolute_step": (1e-3, hs71(False)),
    "relative_step": (1e-3, hs71(False)),
    "detect_sparsity": ("yes", chain(30, order=0)[0]),
    "scale_option": (0, LP),
    "scale_tolerance": (0.1, BAND),
    "scale_print": (True, LP),
    "qpsolver": ("qn", QP),
    "hessian_dimension": (2, QP),
    "cg_tolerance": (0.5, QP, {"qpsolver": "cg"}),
    "cg_iterations": (2, QP, {"qpsolver": "cg"}),
    "lp_method": ("primal", LP),
    "presolve": (False, LP),
    "crash_option": (0, LP, PRIMAL),
    "crash_tolerance": (0.9, LP, PRIMAL),
    "partial_price": (1, LP, PRIMAL),
    "pivot_tolerance": (0.05, LP, PRIMAL),
    "expand_frequency": (3, LP, PRIMAL),
    "linesearch": ("nonderivative", rosenbrock()),
    "linesearch_tolerance": (0.01, rosenbrock()),
    "major_step_limit": (0.01, rosenbrock()),
    "violation_limit": (1.0, CIRCLE),
    "backoff_factor": (0.3, CLIFF),
    "saddle_check": (False, {"fun": lambda x: np.cos(x[0]), "x0": [0.0], "jac": lambda x: -np.sin(x)}),
    "interior_start": ("no", chain(260)[0]),
    "variable_scales": ([4, 1, 1, 1], hs71()),
    "row_scales": ([1000, 1], hs71()),
    "objective_scale": (1000, hs71()),
    "penalty_parameter": (1e4, hs71()),
    "proximal_point_method": (1, OFF_THE_ROW),
    "proximal_iterations_limit": (0, OFF_THE_ROW),
    "elastic_mode": (2, hs71()),
    "elastic_weight": (1e-3, hs71()),
    "elastic_weightmax": (1e6, IMPOSSIBLE),
    "hessian": ("limited memory", rosenbrock()),
    "hessian_type": (0, rosenbrock()),
    "hessian_frequency": (5, rosenbrock()),
    "hessian_updates": (5, rosenbrock(), {"hessian": "limited memory"}),
    "hessian_flush": (5, rosenbrock()),
    "factorization_frequency": (5, LP),
    "lu_factor_tolerance": (1.1, LP),
    "lu_update_tolerance": (1.5, LP),
    "lu_singularity_tolerance": (1e-2, NEAR_TWINS),
    "lu_density_tolerance": (0.1, LP, {"factorization_frequency": 5}),
    "lu_pivoting": ("complete", LP, {"factorization_frequency": 5}),
    "tol": (1e-1, hs71()),
    "gtol": (1e-1, hs71()),
    "ftol": (1e-20, rosenbrock()),
}
# These act outside the reports, or on what this test leaves out of them. Each has a test of its own.
SEEN_ELSEWHERE = {
    *("specs", "print_file", "summary_file", "print_unit", "isumm", "disp", "iprint", "verbose"),
    *("warm_start", "checkpoint_file", "save_frequency", "save_interval", "workers", "derivatives"),
    *("suppress_options_listing", "timing_level", "check_frequency", "relax_rows", "fresh_starts"),
    *("starts", "seed"),
}


def trace(problem, options):
    """All that a solve prints, with its count of gradients. No option may be reported as unread."""
    report = io.StringIO()
    printing = {"print_file": report, "print_frequency": 1, "major_print_level": 11, "minor_print_level": 10}
    options = printing | {"timing_level": 0, "suppress_options_listing": True} | options
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".* is not read")
        result = solve(problem, options=options) if isinstance(problem, SparseNP) else run(problem, **options)
    return report.getvalue(), result.log, result.njev


@pytest.mark.parametrize("name", [d.name for d in DECLARATIONS.values() if d.has_effect])
def test_every_option_leaves_a_trace(name):
    if name in SEEN_ELSEWHERE:
        assert name not in TRACES
        return
    value, problem, *context = TRACES[name]
    context = context[0] if context else {}
    assert trace(problem, context | {name: value}) != trace(problem, context)


def test_every_event_has_its_wording():
    assert len({event_line(event, 1.0) for event in Event}) == len(Event)


def test_a_problem_with_read_only_arrays_is_solved():
    problem = replace(toy1(), cost=[0.0, 1.0], matrix=[[1, 1]], linear_lower=None, linear_upper=9)
    for name in ("cost", "lower", "upper", "matrix", "linear_lower", "linear_upper", "x0"):
        getattr(problem, name).flags.writeable = False
    assert solve(problem).fun == pytest.approx(-2)


def test_row_order_lists_the_rows_as_the_model_has_them():
    problem = replace(toy1(), matrix=[[1, 1]], linear_lower=None, linear_upper=9)
    plain, ordered = solve(problem), solve(replace(problem, row_order=[2, 0, 1]))
    assert_array_equal(ordered.constraint_values, plain.constraint_values[[2, 0, 1]])
    assert_array_equal(ordered.constraint_multipliers, plain.constraint_multipliers[[2, 0, 1]])


def test_keep_feasible_keeps_differences_on_the_linear_rows():
    def objective(x):
        assert x.sum() <= 1 + 1e-12
        return np.sum((x - 1) ** 2)

    problem = SparseNP(2, objective=objective, matrix=[[1, 1]], linear_upper=1, keep_feasible=True)
    assert solve(problem).x == pytest.approx(0.5, abs=1e-5)
    with pytest.raises(AssertionError):
        solve(replace(problem, keep_feasible=False))
