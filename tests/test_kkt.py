import numpy as np
import pytest
from random_programs import assert_kkt, random_case
from scipy import sparse

from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.ldl.analysis import Analysis
from scipy_snopt._linalg.ldl.bordered import Bordered
from scipy_snopt._linalg.ldl.supernodal import LDL
from scipy_snopt._model.methods import Method
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.solver import QPSolver
from scipy_snopt._qp.monitor import Monitor
from scipy_snopt._qp.program import Solution
from scipy_snopt._qp.status import Status

OPTIMAL, INFEASIBLE = Status.OPTIMAL, Status.INFEASIBLE


def factorize(matrix):
    below = sparse.tril(matrix, -1).tocoo()
    rows, columns = below.row.astype(np.intc), below.col.astype(np.intc)
    factors = LDL(Analysis(matrix.shape[0], rows, columns, Clock()), rows, columns, Clock())
    return factors, factors.factorize(matrix.diagonal(), below.data)


@pytest.mark.parametrize(
    ("n", "density"), [(1, 1.0), (7, 0.3), (60, 0.0), (60, 0.05), (400, 0.01), (300, 0.3)]
)
def test_factors_solve_and_count_negative_eigenvalues(n, density):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        part = sparse.random_array((n, n), density=density, rng=rng)
        signs = rng.choice([-1.0, 1.0], n)
        matrix = sparse.csr_array(
            part + part.T + sparse.diags_array(signs * (1 + (part + part.T).sum(axis=0)))
        )
        factors, negative = factorize(matrix)
        assert negative == np.count_nonzero(np.linalg.eigvalsh(matrix.toarray()) < 0)
        x = rng.normal(size=n)
        vector = matrix @ x
        factors.solve(vector)
        np.testing.assert_allclose(vector, x, atol=1e-10)


def test_many_thin_columns_update_a_dense_block():
    """The KKT matrix of long rows that overlap. Their updates are gathered, in more than one batch."""
    rng = np.random.default_rng(0)
    rows = sparse.random_array((120, 500), density=0.3, rng=rng)
    matrix = sparse.block_array(
        [[sparse.eye_array(500), rows.T], [rows, -sparse.eye_array(120)]], format="csr"
    )
    factors, negative = factorize(matrix)
    assert negative == 120
    x = rng.normal(size=620)
    vector = matrix @ x
    factors.solve(vector)
    np.testing.assert_allclose(vector, x, atol=1e-10)


def test_a_dense_row_fills_nothing():
    n = 3000
    arrow = sparse.lil_array(sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)))
    arrow[0, 1:] = arrow[1:, 0] = 1e-3
    assert factorize(sparse.csr_array(arrow))[0].analysis.work < 10 * n


def test_the_order_keeps_a_grid_sparse():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(100, 100))
    assert factorize(sparse.csr_array(sparse.kronsum(line, line)))[0].analysis.size < 0.3 * 100**3


def test_a_cube_is_dissected_and_its_wide_panels_are_right():
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(21, 21))
    cube = sparse.kronsum(sparse.kronsum(line, line), line)
    unit = sparse.eye_array(21**3)
    matrix = sparse.block_array([[unit, cube], [cube, -unit]], format="csr")
    factors, negative = factorize(matrix)
    assert negative == 21**3
    assert factors.analysis.work < 2e9  # half that of minimum degree
    x = np.random.default_rng(0).normal(size=matrix.shape[0])
    vector = matrix @ x
    factors.solve(vector)
    np.testing.assert_allclose(vector, x, atol=1e-10)


@pytest.mark.parametrize("rank", [0, 1, 7])
def test_a_border_adds_its_low_rank_term_and_infinite_diagonals_drop_out(rank):
    n, rng = 300, np.random.default_rng(rank)
    part = sparse.random_array((n, n), density=0.02, rng=rng)
    matrix = sparse.lil_array(part + part.T + sparse.diags_array(rng.choice([-9.0, 9.0], n)))
    vectors = np.pad(rng.normal(size=(rank, 200)), [(0, 0), (0, 100)])
    weights = rng.normal(size=rank)
    is_kept = rng.random(n) < 0.8
    whole = (matrix.toarray() + vectors.T * weights @ vectors)[is_kept][:, is_kept]
    matrix.setdiag(np.where(is_kept, matrix.diagonal(), np.inf))
    factors, negative = factorize(matrix.tocsr())
    bordered = Bordered(factors, 8)
    negative += bordered.factorize(vectors[:, :200].copy(), weights, rank) - np.count_nonzero(weights > 0)
    assert negative == np.count_nonzero(np.linalg.eigvalsh(whole) < 0)
    x = rng.normal(size=n) * is_kept
    vector = np.ones(n)
    vector[is_kept] = whole @ x[is_kept]
    bordered.solve(vector)
    np.testing.assert_allclose(vector, x, atol=1e-9)


def solve(program, solution=None):
    settings, monitor = Settings({"qpsolver": "kkt"}), Monitor()
    solution = solution or Solution(program.n, program.m)
    program.hessian.convex = False  # which rules out the active-set method as a fallback
    return QPSolver(Method.KKT, settings, monitor).solve(program, solution), solution, monitor


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize(
    ("n", "m", "rank"), [(1, 0, 4), (8, 0, 20), (12, 20, 40), (40, 30, 60), (150, 60, 200)]
)
def test_finds_the_known_optimum(n, m, rank, degenerate):
    for seed in range(10):
        case = random_case(seed, n, m, rank, degenerate)
        if not case.H.any():
            continue
        status, solution, _ = solve(case.program())
        assert status == OPTIMAL, seed
        assert_kkt(case, solution, 1e-4)
        assert case.objective(np.asarray(solution.x)[:n]) == pytest.approx(case.objective(case.x), abs=1e-6)


def test_a_known_active_set_takes_one_step():
    case = random_case(0, 40, 10, 60)
    _, solution, _ = solve(case.program())
    status, _, monitor = solve(case.program(), solution)
    assert (status, monitor.iterations) == (OPTIMAL, 1)


def test_elastic_rows_trade_violation_against_the_objective():
    for seed in range(10):
        case = random_case(seed, 15, 20, 25)
        shift = np.random.default_rng(seed).normal(size=12) * 10
        case.lower[15:27] += shift
        case.upper[15:27] += shift
        program = case.program()
        program.n_elastic, program.elastic_weight = 12, 0.7
        status, solution, _ = solve(program)
        assert status == OPTIMAL, seed
        assert_kkt(case, solution, 1e-5, n_elastic=12, weight=0.7)


def test_an_indefinite_hessian_is_shifted_until_it_is_convex_on_the_free_directions():
    case = random_case(3, 20, 5, 30)
    case = case._replace(H=case.H - 15 * np.eye(20))
    status, solution, _ = solve(case.program())
    assert status == OPTIMAL
    assert solution.shift > 0
    x, reduced = np.asarray(solution.x)[:20], np.asarray(solution.reduced_gradient)
    added = case.A.T @ reduced[20:] + reduced[:20] - case.cost - case.H @ x
    assert np.all(added * x >= -1e-7)
    assert added @ x == pytest.approx(solution.added_curvature)
    assert_kkt(case._replace(cost=case.cost + added), solution, 1e-5)


def test_contradictory_rows_are_infeasible():
    case = random_case(1, 10, 8, 20)
    case.A[0] = case.A[1] + case.A[2]
    case.lower[10:13], case.upper[10:13] = [3, -np.inf, -np.inf], [np.inf, 1, 1]
    assert solve(case.program())[0] == INFEASIBLE
