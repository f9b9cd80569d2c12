"""The sparse paths: structured and exact curvature, and QPs by the KKT matrix."""

import io
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import HS71_X, Recorder, chain, hs71, rosenbrock, run
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

from scipy_snopt import SparseNP, solve


@pytest.mark.parametrize(("order", "most_iterations"), [(1, 15), (2, 8)])
@pytest.mark.parametrize("n", [300, 20_000])
def test_iterations_do_not_grow_with_size(n, order, most_iterations):
    problem, best, multipliers = chain(n, order)
    result = run(problem)
    assert result.success
    assert result.nit <= most_iterations
    assert_allclose(result.x, best, atol=1e-5)
    assert_allclose(result.constraint_multipliers, multipliers, atol=1e-4)


def test_nothing_of_size_n_by_n_is_formed():
    problem = chain(20_000, order=0)[0]
    tracemalloc.start()
    try:
        assert run(problem).success
        assert tracemalloc.get_traced_memory()[1] < 20_000 * 5000
    finally:
        tracemalloc.stop()


PATHS = [(h, q) for h in ("full memory", "limited memory") for q in ("cholesky", "cg", "qn", "kkt")]
PATHS += [("structured", "kkt"), ("exact", "kkt")]


@pytest.mark.filterwarnings("error")  # which an option that the plan does not read would raise
@pytest.mark.parametrize(("hessian", "qpsolver"), PATHS)
def test_every_path_gives_the_same_solution_and_states(hessian, qpsolver):
    problem, best, multipliers = chain(40, order=2)
    report = io.StringIO()
    result = run(problem, hessian=hessian, qpsolver=qpsolver, scale_option=2, print_file=report)
    assert_allclose(result.x, best, atol=1e-5)
    assert_allclose(result.constraint_multipliers, multipliers, atol=1e-4)
    assert report.getvalue().count(" SBS ") == result.history[-1].superbasics == 19


@pytest.mark.parametrize("n", [4, 400])
def test_forms_of_the_hessian(n):
    start = np.full(n, 1.1)
    for form in (
        {"hess": rosen_hess},
        {"hess": lambda x: sparse.coo_array(rosen_hess(x))},
        {"hess": lambda x: aslinearoperator(rosen_hess(x))},
        {"hessp": rosen_hess_prod},
    ):
        result = run(rosenbrock(x0=start, **form))
        assert_allclose(result.x, 1, atol=1e-6)
        assert result.nit <= 10
        assert 0 < result.nhev < 200


@pytest.mark.parametrize(
    "hessian",
    [
        lambda x: -rosen_hess(x),
        lambda x: np.triu(rosen_hess(x)),
        lambda x: 1e12 * np.eye(2),
        lambda x: np.full((2, 2), np.nan),
    ],
)
def test_a_wrong_hessian_costs_only_iterations(hessian):
    result = run(rosenbrock(hess=hessian))
    assert result.success
    assert_allclose(result.x, 1, atol=1e-4)


def test_exact_hessians_must_be_complete_if_demanded():
    with pytest.raises(ValueError, match=r"no Hessian is given for constraints\[0\]"):
        run(hs71(hess=lambda x: np.eye(4)), hessian="exact")
    assert_allclose(run(hs71(hess=lambda x: np.eye(4))).x, HS71_X, atol=1e-6)


def test_dependent_rows():
    problem, best, _ = chain(600)
    problem["constraints"] *= 2
    result = run(problem)
    assert result.success
    assert_allclose(result.x, best, atol=1e-5)


def test_a_dense_objective_and_a_dense_row():
    n = 500
    target = np.linspace(1, 2, n)
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
    result = run(
        {
            "fun": lambda x: -((target @ x) ** 2),
            "jac": lambda x: -2 * (target @ x) * target,
            "x0": np.ones(n),
            "constraints": sphere,
        }
    )
    assert_allclose(result.x, target / np.linalg.norm(target), atol=1e-6)


def test_many_bounds_become_active_in_a_few_minor_iterations():
    n = 5000
    target = np.sin(np.arange(n))
    result = solve(SparseNP(quadratic=sparse.eye_array(n), cost=-target, lower=0))
    assert_allclose(result.x, np.maximum(target, 0), atol=1e-9)
    assert result.nit < 10


def test_factors_that_do_not_fit_give_way_to_the_active_set_method():
    report, rows = io.StringIO(), LinearConstraint(sparse.eye_array(20, 300), 2, 2)
    problem = {"fun": lambda x: x @ x, "jac": lambda x: 2 * x, "x0": np.ones(300), "constraints": rows}
    result = run(problem, memory_limit=1e-3, print_file=report, system_information=True)
    assert result.success
    assert result.fun == pytest.approx(80)
    assert "active-set method" in report.getvalue()


def test_a_given_hessian_that_does_not_fit_is_set_aside():
    loads = np.random.default_rng(0).normal(size=(600, 3))
    matrix = loads @ loads.T + np.eye(600)
    problem = {
        "fun": lambda x: x @ matrix @ x / 2 - x.sum(),
        "jac": lambda x: matrix @ x - 1,
        "hess": lambda x: matrix,
        "x0": np.zeros(600),
    }
    tracemalloc.start()
    result = run(problem, memory_limit=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success
    assert_allclose(result.x, np.linalg.solve(matrix, np.ones(600)), atol=1e-4)
    assert peak < 2 * matrix.nbytes


def test_a_dense_hessian_is_not_searched_for_a_pattern():
    loads = np.random.default_rng(0).normal(size=(3, 2000))
    problem = {"fun": lambda x: np.cosh(loads @ x / 50).sum() + x @ x, "x0": np.ones(2000)}
    result = run(problem | {"jac": lambda x: np.sinh(loads @ x / 50) @ loads / 50 + 2 * x})
    assert result.success
    assert result.njev <= result.nit + 10


def windows(width, stored):
    """Rows that each hold `width` squares, with zeros stored for `stored` more variables."""
    m = 300
    columns = np.arange(m)[:, None] + np.arange(width + stored)
    is_real = np.arange(width + stored) < width

    def jacobian(x):
        entries = (2 * x[columns] * is_real).ravel()
        return sparse.csr_array((entries, columns.ravel(), columns.shape[1] * np.arange(m + 1)))

    target = 2 + np.sin(np.arange(columns.max() + 1))
    rows = NonlinearConstraint(lambda x: x[columns] ** 2 @ is_real, -np.inf, width, jacobian)
    return {
        "fun": lambda x: np.sum((x - target) ** 2),
        "x0": 0 * target,
        "jac": lambda x: 2 * (x - target),
        "constraints": rows,
    }


def test_stored_zeros_cost_no_iterations():
    plain = run(windows(3, 0))
    padded = run(windows(3, 150))
    assert padded.success
    assert padded.nit <= plain.nit + 2


def test_a_row_of_33_entries_is_no_cliff():
    assert run(windows(33, 0)).nit <= 1.5 * run(windows(32, 0)).nit


def test_a_long_row_with_a_sparse_hessian_is_probed():
    n = 600
    bend = sparse.diags_array([-1.0, 2.001, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    energy = NonlinearConstraint(
        lambda x: x @ bend @ x, -np.inf, 1, lambda x: sparse.csr_array(2 * (bend @ x)[None])
    )
    result = run(
        {
            "fun": lambda x: -x.sum(),
            "x0": np.full(n, 0.1),
            "jac": lambda x: -np.ones(n),
            "constraints": energy,
        }
    )
    direction = np.linalg.solve(bend.toarray(), np.ones(n))
    assert result.nit <= 25
    assert_allclose(result.x, direction / np.sqrt(direction.sum()), atol=1e-5)


def test_probes_stay_within_a_difference_step_of_the_linear_rows():
    problem, best, _ = chain(300)
    problem["fun"] = Recorder(problem["fun"])
    assert run(problem).success
    assert_allclose(np.sum(problem["fun"].points, axis=1), best.sum(), rtol=2e-6)


def test_the_memory_limit_covers_the_rows_hessians():
    tracemalloc.start()
    try:
        run(windows(90, 0), memory_limit=5, maxiter=3)
        assert tracemalloc.get_traced_memory()[1] < 25 * 2**20
    finally:
        tracemalloc.stop()


def test_the_kkt_methods_log_their_minor_iterations():
    reports = [io.StringIO(), io.StringIO()]
    for level, report in enumerate(reports):
        result = run(chain(300)[0], print_file=report, print_frequency=1, minor_print_level=level)
    added = reports[1].getvalue().count("\n") - reports[0].getvalue().count("\n")
    assert added >= result.history[-1].total_minors > 0


@pytest.mark.parametrize("seed", range(3))
def test_a_dense_part_that_is_not_convex_does_not_keep_the_steps_short(seed):
    """The least eigenvalue: at the answer, the objective's Hessian all but cancels the rows'."""
    n = 300
    random = np.random.default_rng(seed)
    values = np.append([-1.0, -0.99], random.uniform(-0.98, 3.0, n - 2))
    basis = np.linalg.qr(random.normal(size=(n, n)))[0]
    matrix = basis * values @ basis.T
    # One short row for each variable, y = x², and a linear one that sums them.
    squares = NonlinearConstraint(
        lambda z: z[:n] ** 2 - z[n:],
        0,
        0,
        jac=lambda z: sparse.hstack([sparse.diags_array(2 * z[:n]), -sparse.eye_array(n)]),
    )
    x0 = random.normal(size=n)
    x0 /= np.linalg.norm(x0)
    result = run(
        {
            "fun": lambda z: z[:n] @ matrix @ z[:n],
            "jac": lambda z: np.append(2 * matrix @ z[:n], np.zeros(n)),
            "x0": np.append(x0, x0**2),
            "constraints": [squares, LinearConstraint(np.repeat([[0.0, 1.0]], n, axis=1), 1, 1)],
        }
    )
    assert result.success
    assert result.fun == pytest.approx(-1.0, abs=1e-6)
    assert result.nit < 400
