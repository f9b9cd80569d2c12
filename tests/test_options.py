"""Options: how they are given, and the effect of each."""

import io
import re
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import HS71_X, Recorder, hs71, rosenbrock, run
from random_programs import random_case
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen, rosen_der

from scipy_snopt import Inform, Options, SparseNP, solve
from scipy_snopt._model.option_table import DECLARATIONS


def test_spellings_of_an_option():
    for key in (
        "Major iterations limit",
        "major_iterations_limit",
        "maxiter",
        "MAJOR ITER ",
        "Major iterations",
    ):
        assert dict(Options({key: 7.0})) == {"major_iterations_limit": 7}


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"Crash option": 4}, "Crash option must be an integer from 0 to 3, not 4"),
        ({"linesearch_tolerance": "1,5"}, "no comma"),
        ({"Major feasibility tolerance": -1}, r"a number in \(0, inf\)"),
        ({"qpsolver": "magic"}, "one of auto, cholesky"),
    ],
)
def test_a_bad_value_is_refused_with_its_range(options, text):
    with pytest.raises(ValueError, match=text):
        Options(options)


def test_scale_option_3_warns_and_acts_as_2():
    with pytest.warns(OptimizeWarning, match="acts as 2"):
        assert Options(scale_option=3).scale_option == 2


@pytest.mark.filterwarnings("error")
def test_a_pyoptsparse_dictionary_and_all_options_without_effect_are_accepted():
    idle = {declared.phrase: 1 for declared in DECLARATIONS.values() if not declared.has_effect}
    usual = {
        "iPrint": 18,
        "Print file": 0,
        "Problem Type": "Minimize",
        "Hessian full memory": None,
        "Start": "Cold",
    }
    assert_allclose(run(hs71(), **idle | usual).x, HS71_X, atol=1e-6)


def test_maximize():
    problem = hs71()
    negated = hs71(fun=lambda x: -problem["fun"](x), jac=lambda x: -problem["jac"](x))
    low, high = run(problem), run(negated, Maximize=None)
    assert_allclose([high.fun, *high.constraint_multipliers], [-low.fun, *-low.constraint_multipliers])
    assert solve(SparseNP(cost=[1], upper=2, maximize=True)).bound_multipliers == [1]


def test_feasible_point_ignores_the_objective():
    result = run(hs71(jac=lambda x: 1 / 0), problem_type="feasible point")
    assert (result.inform, result.success) == (Inform.FEASIBLE, True)
    assert result.constr_violation < 1e-5 < result.fun - 17.1


def test_infinite_bound_size():
    problem = SparseNP(cost=[-1], upper=1e6)
    assert solve(problem).success
    assert solve(problem, options={"infinite_bound_size": 1e5}).inform == Inform.UNBOUNDED


def test_tolerances_decide_when_to_stop():
    default = run(hs71())
    loose = run(hs71(), major_feasibility_tolerance=1e-2, major_optimality_tolerance=1e-2)
    assert loose.success
    assert 1e-6 < loose.optimality <= 1e-2
    assert run(hs71(), major_feasibility_tolerance=1e-14).nit >= default.nit > loose.nit
    assert run(hs71(), optimality_tolerance=1e-12).optimality <= 1e-12
    nearly = SparseNP(cost=[1], matrix=[[1], [1]], linear_lower=[1, None], linear_upper=[None, 1 - 1e-4])
    assert not solve(nearly).success
    assert solve(nearly, options={"minor_feasibility_tolerance": 1e-3}).success
    slight = SparseNP(cost=[1, -1e-4], lower=0, upper=1)
    for tolerance in (1e-2, 1e-6):  # a cost is judged beside its own terms, whatever the tolerance
        assert (
            solve(slight, options={"minor_optimality_tolerance": tolerance, "lp_method": "primal"}).x[1] == 1
        )


def test_limits_on_unboundedness():
    falling = {"fun": lambda x: -x[0], "jac": lambda x: [-1.0], "x0": [0.0]}
    result = run(falling, unbounded_objective_value=1e3)
    assert result.inform == Inform.UNBOUNDED
    assert -1e6 < result.fun < -1e3
    far = SparseNP(cost=[-1], quadratic=[[1e-6]])
    assert solve(far).success
    assert solve(far, options={"unbounded_step_size": 1e3}).inform == Inform.UNBOUNDED


def trial_points(problem, **options):
    objective = Recorder(problem["fun"])
    result = run(problem | {"fun": objective}, verify_level=-1, **options)
    return np.array(objective.points), result


def test_major_step_limit():
    points, result = trial_points(rosenbrock(), major_step_limit=0.01)
    assert np.linalg.norm(points[1] - points[0]) == pytest.approx(0.01 * (1 + np.linalg.norm(points[0])))
    assert "l" in result.history[1].flags


def test_backoff_factor():
    problem = {"fun": lambda x: -x[0] if x[0] < 0.9 else np.nan, "jac": lambda x: [-1.0], "x0": [0.0]}
    assert_allclose(trial_points(problem, backoff_factor=0.3, maxiter=1)[0][1:3, 0], [1, 0.3])


def test_violation_limit():
    problem = {
        "fun": lambda x: -x[1],
        "x0": [1.0, 0.0],
        "constraints": NonlinearConstraint(lambda x: 50 * x @ x, 50, 50),
    }
    free, limited = run(problem), run(problem, violation_limit=1.0)
    assert max(r.violation for r in limited.history) <= 1 < max(r.violation for r in free.history)
    assert "d" in limited.history[1].flags


def test_line_search_options():
    default, exact = run(rosenbrock()), run(rosenbrock(), linesearch_tolerance=0.01)
    assert exact.nit < default.nit
    assert exact.nfev / exact.nit > default.nfev / default.nit
    assert run(rosenbrock(), linesearch="nonderivative").njev < default.njev == default.nfev - 1


def test_penalty_parameter():
    assert run(hs71(), penalty_parameter=1e4).history[0].penalty > 10 > run(hs71()).history[0].penalty


@pytest.mark.parametrize(("method", "first"), [(1, [0, 2.5]), (2, [1, 2])])
def test_proximal_point_method(method, first):
    problem = rosenbrock(x0=[0.0, 0.0], constraints=LinearConstraint([1, 2], 5, np.inf))
    assert_allclose(trial_points(problem, proximal_point_method=method)[0][0], first, atol=1e-9)


def test_the_proximal_point_can_be_cut_short():
    problem = rosenbrock(x0=[0.0, 0.0], constraints=LinearConstraint([1, 2], 5, np.inf))
    for options in ({"proximal_point_method": 0}, {"proximal_iterations_limit": 0}):
        first = trial_points(problem, **options)[0][0]
        assert first @ [1, 2] == pytest.approx(5)
        assert np.count_nonzero(first) == 1


def test_elastic_options():
    def weights(problem, **options):
        return [float(w) for w in re.findall(r"weight (\S+)", run(problem, **options).log)]

    assert weights(hs71()) == []
    assert weights(hs71(), elastic_mode="yes") == [1.3e5]
    assert weights(hs71(), elastic_weight=1e-3)[0] == 1.3e-2
    impossible = rosenbrock(
        x0=[0, 0], fun=lambda x: 0, jac=None, constraints={"type": "eq", "fun": lambda x: x @ x + 1}
    )
    assert max(weights(impossible, elastic_weightmax=1e6)) == 1e6


def flags(problem, **options):
    result = run(problem, **options)
    assert result.success
    return [record.flags for record in result.history]


@pytest.mark.parametrize(
    "options",
    [
        {"Hessian full memory": None, "hessian_frequency": 8},
        {"Hessian limited memory": None, "hessian_updates": 8},
        {"hessian_type": 0, "hessian_updates": 8},
        {"hessian_flush": 8},
    ],
)
def test_the_hessian_is_reset_on_schedule(options):
    assert [major for major, text in enumerate(flags(rosenbrock(), **options)) if "R" in text][:2] == [9, 17]
    assert not any("R" in text for text in flags(rosenbrock()))


@pytest.mark.parametrize(
    ("option", "letter"), [("minor_iterations_limit", "t"), ("new_superbasics_limit", "T")]
)
def test_a_qp_ends_early(option, letter):
    problem = {"fun": lambda x: np.sum((x - 1) ** 2), "x0": np.zeros(20), "bounds": [(0, None)]}
    assert letter in flags(problem, **{option: 3})[0]


@cache
def program(rank):
    case, scales = random_case(1, 120, 80, rank), 10 ** np.random.default_rng(0).uniform(-2, 2, 80)
    lower, upper = case.lower[120:] * scales, case.upper[120:] * scales
    matrix = scales[:, None] * case.A
    parts = {
        "cost": case.cost,
        "quadratic": case.H,
        "lower": case.lower[:120],
        "upper": case.upper[:120],
        "matrix": matrix,
    }
    return SparseNP(**parts, linear_lower=lower, linear_upper=upper), case.objective(case.x)


def course(rank, options):
    """The iterations and factorizations of a solve, which must reach the optimum."""
    (problem, best), report = program(rank), io.StringIO()
    printing = {"print_file": report, "print_frequency": 1, "minor_print_level": 10, "major_print_level": 11}
    result = solve(
        problem, options=options | printing | {"timing_level": 0, "suppress_options_listing": True}
    )
    assert result.fun == pytest.approx(best, rel=1e-6)
    return report.getvalue()


PRIMAL = {"lp_method": "primal"}


@pytest.mark.parametrize(
    ("rank", "context", "option", "values"),
    [
        (0, {}, "lp_method", ["dual", "primal"]),
        (0, {}, "presolve", [True, False]),
        (0, {}, "scale_option", [0, 2]),
        (30, {}, "scale_option", [0, 1, 2]),
        (0, PRIMAL, "crash_option", [0, 1, 2, 3]),
        (0, PRIMAL, "crash_tolerance", [0.0, 0.9]),
        (0, PRIMAL, "partial_price", [1, 10]),
        (0, PRIMAL, "pivot_tolerance", [1e-11, 1e-2]),
        (0, PRIMAL, "expand_frequency", [3, 10000]),
        (0, {}, "factorization_frequency", [5, 100]),
        (0, {}, "lu_factor_tolerance", [1.1, 100]),
        (0, {}, "lu_update_tolerance", [2, 1e9]),
        (0, {"factorization_frequency": 5}, "lu_density_tolerance", [0.1, 1]),
        (0, {"factorization_frequency": 5}, "lu_pivoting", ["partial", "rook", "complete"]),
        (150, {}, "qpsolver", ["cholesky", "cg", "qn", "kkt"]),
        (150, {}, "hessian_dimension", [2, 750]),
        (150, {"qpsolver": "cg"}, "cg_tolerance", [1e-6, 0.5]),
        (150, {"qpsolver": "cg"}, "cg_iterations", [3, 100]),
    ],
)
def test_an_option_changes_the_course_but_not_the_optimum(rank, context, option, values):
    assert len({course(rank, context | {option: value}) for value in values}) == len(values)


def report_of(problem, **options):
    report = io.StringIO()
    solve(problem, options={"print_file": report, "major_print_level": 11, **options})
    return report.getvalue()


def test_scale_tolerance():
    band = np.eye(30) + np.diag(10.0 ** np.linspace(1, 3, 29), 1)
    problem = SparseNP(cost=np.ones(30), matrix=band, linear_lower=1, lower=0)
    assert report_of(problem, scale_tolerance=0.1).count("After") < report_of(
        problem, scale_tolerance=1
    ).count("After")


def test_lu_singularity_tolerance():
    problem = SparseNP(
        cost=[1, 1], matrix=[[1, 1], [1, 1.001]], linear_lower=[2, 2.001], linear_upper=[2, 2.001]
    )
    assert "BR factorize" in report_of(problem, lu_singularity_tolerance=1e-2)
    assert "BR factorize" not in report_of(problem)


def test_function_precision_ends_a_search_among_noisy_values():
    def solved(phase, **options):
        noisy = rosenbrock(4, fun=lambda x: rosen(x) + 1 + 1e-5 * np.sin(1e9 * x.sum() + phase))
        return run(noisy | {"x0": np.full(4, 0.5)}, verify_level=-1, **options)

    def calls_in_searches(results):
        return sum(result.history[-1]["nfev"] for result in results)

    # Any one count is a matter of chance, and changes with the system's rounding.
    told = [solved(phase, function_precision=1e-4) for phase in range(20)]
    assert all(result.success for result in told)
    assert calls_in_searches(told) < calls_in_searches(map(solved, range(20)))


@pytest.mark.parametrize("n", [2, 300])
def test_unbounded_step_size_on_a_nonlinear_problem(n):
    far = {"fun": lambda x: np.sum((x - 50) ** 2), "jac": lambda x: 2 * (x - 50), "x0": np.zeros(n)}
    assert run(far, unbounded_step_size=1e-2).inform == Inform.UNBOUNDED
    assert run(far, unbounded_step_size=1e3).success


def test_a_bound_past_infinite_bound_size_does_not_clip_differences():
    problem = {"fun": lambda x: np.sum((x - 20) ** 2), "x0": [15.0, 0.0], "bounds": [(0, 10)] * 2}
    assert_allclose(run(problem, infinite_bound_size=5).x, 20, atol=1e-5)


@pytest.mark.parametrize(("factor", "inform"), [(1.001, 1), (2.0, 51), (-1.0, 51), (0.0, 51)])
def test_only_a_gross_error_in_a_derivative_ends_the_solve(factor, inform, recwarn):
    result = run(rosenbrock(jac=lambda x: rosen_der(x) * [1, factor]), verify_level=3)
    assert result.inform == inform
    assert "with respect to x[1]" in (str(recwarn.pop().message) if result.success else result.message)


def test_a_specs_file_may_say_warm_start(tmp_path):
    (tmp_path / "specs").write_text("Begin\n Warm start\nEnd\n")
    assert run(hs71(), specs=tmp_path / "specs").success


@pytest.mark.parametrize("name", ["Solution file", "New basis file", "Work arrays save file"])
def test_a_file_that_will_not_be_written_warns(name):
    with pytest.warns(OptimizeWarning, match=f"{name} has no effect"):
        Options({name: "result.txt"})
    with pytest.warns(OptimizeWarning, match="Use a callback"):
        Options({"snSTOP function handle": print})


def test_pyoptsparses_units(tmp_path, capsys):
    files = {"Print file": tmp_path / "full", "Summary file": tmp_path / "brief"}
    result = run(hs71(), iPrint=0, iSumm=6, **files)
    assert capsys.readouterr().out == result.log
    assert not list(tmp_path.iterdir())
    run(hs71(), iPrint=18, iSumm=19, iprint=0, **files)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("rank", [0, 150])
def test_maxiter_limits_an_lp_or_a_convex_qp(rank):
    result = solve(program(rank)[0], options={"maxiter": 3})
    assert (result.inform, result.nit) == (Inform.ITERATION_LIMIT, 3)
