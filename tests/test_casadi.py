"""`from_casadi`."""

import pickle
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import OptimizeWarning

from scipy_snopt import from_casadi, solve

ca = pytest.importorskip("casadi")

from scipy_snopt.casadi import nlpsol  # noqa: E402

either_kind = pytest.mark.parametrize("kind", [ca.SX, ca.MX])


def hs71(kind, **keywords):
    """With a linear row first and last, and the volume as a parameter."""
    x, p = kind.sym("x", 4), kind.sym("p")
    rows = ca.vertcat(ca.sum1(x), x[0] * x[1] * x[2] * x[3] - p, ca.sumsqr(x), p * x[0] - 30)
    nlp = {"x": x, "p": p, "f": x[0] * x[3] * ca.sum1(x[:3]) + x[2], "g": rows}
    arguments = {
        "x0": [1, 5, 5, 1],
        "p": 25,
        "lbx": 1,
        "ubx": 5,
        "lbg": [0, 0, 40, 0],
        "ubg": [99, ca.inf, 40, 99],
    }
    return nlp, arguments, from_casadi(nlp, **arguments, **keywords)


@either_kind
@pytest.mark.parametrize("expand", [False, True])
def test_rows_keep_their_order_and_the_answer_is_ipopts(kind, expand):
    nlp, arguments, problem = hs71(kind, expand=expand)
    assert_array_equal(problem.matrix.toarray(), [[1, 1, 1, 1], [25, 0, 0, 0]])
    result = solve(problem)
    quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    best = ca.nlpsol("peer", "ipopt", nlp, quiet)(**arguments)
    assert result.success
    assert result.nhev > 0
    assert_allclose(result.x, best["x"].full().ravel(), atol=1e-5)
    assert_allclose(result.constraint_multipliers, -best["lam_g"].full().ravel(), atol=1e-5)


@either_kind
def test_derivatives_with_a_full_row_and_column_are_sparse_and_right(kind):
    n = 40
    x = kind.sym("x", n)
    rows = ca.vertcat(x[1:9] ** 3 * x[0], ca.sumsqr(x), ca.sin(x[9:]) * x[0])
    problem = from_casadi({"x": x, "f": ca.sumsqr(x[1:] - x[0] ** 2), "g": rows}, ubg=1)
    point, weights = np.random.default_rng(0).normal(size=(2, n))
    hessians = [ca.hessian(f, x)[0] for f in (ca.sumsqr(x[1:] - x[0] ** 2), ca.dot(weights, rows))]
    expected = ca.Function("plain", [x], [ca.jacobian(rows, x), *hessians])(point)
    found = problem.jacobian(point), problem.hessian(point), problem.constraint_hessian(point, weights)
    for matrix, plain in zip(found, expected, strict=True):
        assert sparse.issparse(matrix)
        assert matrix.nnz < 3 * n
        assert_allclose(matrix.toarray(), plain.full(), atol=1e-12)


@either_kind
def test_linear_parts_are_found(kind):
    x = kind.sym("x", 3)
    problem = from_casadi({"x": x, "f": 2 * x[2] + 7, "g": x[0] * x[1] + x[2]}, lbg=2, lbx=0, ubx=[1, 1, 9])
    assert (problem.objective, list(problem.cost), problem.constant) == (None, [0, 0, 2], 7)
    assert list(problem.nonlinear_variables) == [0, 1]
    assert solve(problem, [0.5, 0.5, 0]).fun == pytest.approx(9)
    program = from_casadi({"x": x, "f": -ca.sum1(x), "g": ca.vertcat(x[0] + 2, kind(1, 1))}, ubg=2.5, ubx=1)
    assert (program.constraints, solve(program).fun) == (None, -2.5)


@either_kind
@pytest.mark.parametrize(
    "step", [ca.floor, ca.sign, lambda t: ca.if_else(t > 3, 1, 0), lambda t: ca.fmod(t, 2)]
)
def test_a_step_is_not_taken_for_linear(kind, step):
    x, p, t = kind.sym("x", 3), kind.sym("p"), kind.sym("t")
    inner = ca.Function("inner", [t], [step(t)])
    rows = ca.vertcat(x[0] + inner(x[0]), inner(p) * x[2], x[1] * inner(x[0]))
    problem = from_casadi({"x": x, "p": p, "g": rows}, p=5.5, ubg=9)
    assert (problem.row_names, list(problem.nonlinear_variables)) == (("g[0]", "g[2]", "g[1]"), [0, 1])


def test_a_frozen_or_replaced_derivative_is_not_taken_for_linear():
    x, t = ca.MX.sym("x"), ca.MX.sym("t")
    slope = ca.Function("jac_bent", [t, ca.MX.sym("value")], [1], ["t", "out_value"], ["jac_value_t"])
    replaced = {"custom_jacobian": slope, "jac_penalty": 0, "never_inline": True}
    bent = ca.Function("bent", [t], [t + 0.01 * t**2], ["t"], ["value"], replaced)
    for row in (x + 0.01 * ca.stop_diff(x**2, 1), bent(x), x + ca.stop_diff(ca.fmax(x - 99, 0), 1)):
        assert from_casadi({"x": x, "f": (x - 4) ** 2, "g": row}, ubg=2.04).matrix.shape[0] == 0


def test_a_switch_leaves_the_other_rows_of_an_mx_linear():
    opti = ca.Opti()
    x = opti.variable(2, 3)
    opti.subject_to([x[0, :] == 1, x[1, :] + ca.if_else(x[0, :] > 5, 1, 0) <= 4, ca.sum2(x) >= 0])
    t = ca.SX.sym("t")
    opti.subject_to(ca.Function("double", [t], [2 * t]).map(3)(x[1, :]) >= x[0, :])
    assert from_casadi(opti).matrix.shape[0] == 8


@either_kind
def test_a_dense_hessian_is_set_aside_unless_it_is_asked_for(kind):
    x = kind.sym("x", 260)
    dense = from_casadi({"x": x, "f": ca.sumsqr(x - 1), "g": ca.sumsqr(x) ** 2}, x0=0.5, ubg=1)
    arrow = from_casadi({"x": x, "f": ca.sumsqr(x[1:] - x[0] ** 2) + (x[0] - 1) ** 2}, x0=0.5)
    result = solve(dense)
    assert (result.nhev, solve(arrow).nhev > 0) == (0, True)
    assert "_matrix" not in vars(dense.constraint_hessian)
    assert_allclose(result.x, 260**-0.5, atol=1e-5)
    assert solve(dense, options={"hessian": "exact", "maxiter": 1}).nhev > 0


def test_only_derivatives_that_the_user_had_a_hand_in_are_checked():
    class Square(ca.Callback):
        def __init__(self):
            super().__init__()
            self.construct("square", {"enable_fd": True})

        def eval(self, arguments):
            return [arguments[0] ** 2]

    x, square = ca.MX.sym("x"), Square()
    made, outside = (from_casadi({"x": x, "f": f}, x0=1) for f in (x**2, square(x)))
    assert [solve(problem, options={"maxiter": 0}).nfev for problem in (made, outside)] == [1, 2]
    with pytest.warns(OptimizeWarning, match="seem incorrect"):
        solve(replace(made, objective=lambda x: 2 * x @ x))


def test_an_opti_brings_its_start_parameters_and_limits():
    opti = ca.Opti()
    grid, free, radius = opti.variable(2, 2), opti.variable(), opti.parameter()
    opti.variable()  # unused
    opti.minimize(ca.sumsqr(grid - ca.DM([[3, 0], [4, 0]])) + (free**2 - 1) ** 2)
    opti.subject_to([opti.bounded(-radius, free, radius), ca.sumsqr(grid) <= radius**2])
    with pytest.raises(ValueError, match="set_value"):
        from_casadi(opti)
    opti.set_value(radius, 2.5)
    opti.set_initial(free, -2)
    assert_allclose(solve(from_casadi(opti)).x, [1.5, 2, 0, 0, -1], atol=1e-6)
    with pytest.raises(TypeError, match="lbx cannot be given"):
        from_casadi(opti, lbx=0)
    opti.set_domain(free, "integer")
    with pytest.raises(ValueError, match="x_2 is integer"):
        from_casadi(opti)


def test_a_matrix_inequality_is_refused():
    opti = ca.Opti("conic")
    opti.subject_to(opti.variable(2, 2, "symmetric") >= 0)
    with pytest.raises(ValueError, match="semidefinite"):
        from_casadi(opti)


def test_an_embedded_solver_is_differentiated_and_its_failure_shortens_the_step():
    x, t = ca.MX.sym("x", 2), ca.MX.sym("t")
    decay = ca.integrator("decay", "rk", {"x": t, "ode": -t}, 0, 1)
    guarded = x[0].attachAssert(x[0] > 0.5, "too small")
    nlp = {"x": x, "f": guarded - ca.log(guarded), "g": ca.vertcat(decay(x0=x[0])["xf"] - x[1], x[0] + x[1])}
    with pytest.warns(OptimizeWarning, match="too small"):
        assert np.isnan(from_casadi(nlp, x0=[9, 0]).objective(np.zeros(2)))
        result = solve(from_casadi(nlp, x0=[9, 0], lbg=0, ubg=[0, 99]))
    assert_allclose(result.x, [1, np.exp(-1)], atol=1e-5)


@pytest.mark.parametrize(
    ("change", "arguments", "text"),
    [
        ({}, {"p": None}, "p must give"),
        ({}, {"p": np.nan}, r"p\[0\] is nan"),
        ({}, {"lbg": [0, 0]}, "lbg has 2 entries, but must have 4"),
        ({}, {"x0": "a"}, "x0 must be a number"),
        ({"h": 0}, {}, "may have 'f'"),
        ({"f": ca.SX.sym("stray")}, {}, "stray"),
        ({"f": ca.MX.sym("other")}, {}, "all SX or all MX"),
        ({"f": ca.SX.ones(2)}, {}, "f must be a scalar"),
        ({"g": ca.SX([0, ca.inf, 0, 0])}, {}, r"row g\[1\]"),
    ],
)
def test_bad_input_is_named(change, arguments, text):
    nlp, good, _ = hs71(ca.SX)
    with pytest.raises(ValueError, match=f"(?s){text}"):
        from_casadi(nlp | change, **good | arguments)


def test_a_problem_pickles_and_serves_threads():
    problem = pickle.loads(pickle.dumps(hs71(ca.SX)[2]))
    with ThreadPoolExecutor(2) as pool:
        assert [result.fun for result in pool.map(solve, [problem] * 4)] == [solve(problem).fun] * 4


QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.tol": 1e-10}


@either_kind
def test_nlpsol_gives_what_casadis_does_for_each_parameter(kind):
    nlp, arguments, _ = hs71(kind)
    ours, theirs = nlpsol(nlp, QUIET), ca.nlpsol("peer", "ipopt", nlp, QUIET)
    for p in (25, 24, 26.5):
        found, wanted = (solver(**arguments | {"p": p}) for solver in (ours, theirs))
        assert list(found) == list(wanted)
        for name, value in wanted.items():
            assert_allclose(found[name].full(), value.full(), atol=1e-5, err_msg=name)
        assert ours.stats()["success"]
        arguments |= {"x0": wanted["x"], "lam_g0": wanted["lam_g"], "lam_x0": wanted["lam_x"]}
    assert ours.stats()["iter_count"] == ours.result.nit <= 4


def test_parameters_may_be_zero_at_first_in_the_matrix_and_the_cost_of_an_lp():
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p", 3)
    solver = nlpsol({"x": x, "p": p, "f": -x[0] - p[0] * x[1] + p[2], "g": x[0] + p[1] * x[1] - p[2]})
    for values, least in (([0, 0, 1], 0), ([3, 2, 1], -0.5), ([1, 2, 4], 0)):
        assert float(solver(p=values, lbx=0, ubg=0)["f"]) == pytest.approx(least)
        assert solver.result.nfev == 0


def test_a_row_that_is_linear_for_one_parameter_is_not_taken_for_linear():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    solver = nlpsol({"x": x, "p": p, "f": -x, "g": x + p * x**2})
    assert [float(solver(p=p, ubg=2)["x"]) for p in (0, 1)] == pytest.approx([2, 1])


def test_nlpsol_reads_an_opti_at_each_call():
    opti = ca.Opti()
    x, radius = opti.variable(2), opti.parameter()
    opti.minimize(ca.sumsqr(x - ca.DM([3, 4])))
    opti.subject_to(ca.sumsqr(x) <= radius**2)
    solver = nlpsol(opti)
    for value in (1, 2):
        opti.set_value(radius, value)
        assert_allclose(opti.value(x, [opti.x == solver()["x"]]), [0.6 * value, 0.8 * value], atol=1e-6)


def test_nlpsol_tells_of_a_failure_and_of_bad_arguments():
    x = ca.SX.sym("x")
    solver, strict = (nlpsol({"x": x, "g": x**2}, {"error_on_fail": flag}) for flag in (False, True))
    solver(ubg=-1)
    assert (solver.stats()["success"], solver.stats()["unified_return_status"]) == (
        False,
        "SOLVER_RET_INFEASIBLE",
    )
    with pytest.raises(RuntimeError, match="infeasible"):
        strict(ubg=-1)
    with pytest.raises(TypeError, match="not lower"):
        solver(lower=0)


def test_the_example_keeps_its_links_taut_and_rests_on_the_floor():
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "casadi_chain.py"))
    assert example["result"].success
    assert_allclose(example["result"].constraint_values[:40], (3 / 40) ** 2, atol=1e-6)
    assert example["heights"].min() == pytest.approx(-0.8)


def test_the_controller_swings_its_pendulum_up_in_few_iterations_a_step():
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "controller.py"))
    assert abs(example["state"]).max() < 0.01
    assert np.median(example["iterations"]) <= 2


def test_casadi_is_imported_on_first_use_and_its_absence_names_the_extra(tmp_path):
    script = """
import sys, pytest, scipy_snopt.__main__
assert "casadi" not in sys.modules
sys.modules["casadi"] = None
pytest.raises(ImportError, scipy_snopt.from_casadi, {}).match(r"scipy_snopt\\[casadi\\]")
pytest.raises(ImportError, __import__, "scipy_snopt.casadi").match(r"scipy_snopt\\[casadi\\]")
pytest.raises(ImportError, scipy_snopt.read_nl, "a.nl").match(r"scipy_snopt\\[ampl\\]")
assert scipy_snopt.__main__.main(["a.nl"]) == 2
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
