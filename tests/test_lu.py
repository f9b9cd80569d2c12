import numpy as np
import pytest
from scipy import sparse

from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.lu.factors import SparseLU
from scipy_snopt._linalg.sparse import from_scipy
from scipy_snopt._linalg.storage import SparseVector


def random_matrix(rng, m, n, density, spread=0.0):
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < density)
    return A * 10.0 ** rng.uniform(-spread, spread, (m, n))


def with_slacks(A):
    return np.hstack([A, -np.eye(len(A))])


def backward_error(B, x, b):
    return np.abs(B @ x - b).max(initial=0) / (np.abs(B).sum(1).max(initial=0) * np.abs(x).max(initial=0) + 1)


def assert_solves(lu, B, rng, tolerance=1e-11):
    b = rng.normal(size=len(B))
    x, y = b.copy(), b.copy()
    lu.solve(x)
    lu.solve_transposed(y)
    assert backward_error(B, x, b) < tolerance
    assert backward_error(B.T, y, b) < tolerance


@pytest.mark.parametrize("pivoting", [0, 1, 2])
@pytest.mark.parametrize(("m", "density"), [(0, 1), (1, 1), (5, 1), (30, 0.1), (30, 0.9), (150, 0.02)])
def test_repair_turns_any_columns_into_a_basis_of_the_same_rank(m, density, pivoting):
    rng = np.random.default_rng(m)
    A = random_matrix(rng, m, m, density)
    A[:, : m // 5] = A[:, m // 5 : 2 * (m // 5)] - 2 * A[:, m - m // 5 :]
    lu, basics = SparseLU(m, Clock()), np.arange(m, dtype=np.intc)
    lu.pivoting = pivoting
    rank = np.linalg.matrix_rank(A) if m else 0
    assert lu.factorize(from_scipy(A), basics) == rank
    assert lu.repair(from_scipy(A), basics) == m - rank
    assert_solves(lu, with_slacks(A)[:, basics], rng)


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("seed", range(6))
def test_solves_stay_accurate_through_long_update_sequences(seed, spread):
    rng = np.random.default_rng(seed)
    m = 60
    A = random_matrix(rng, m, 200, 0.06, spread)
    A[:, :20] = A[:, 20:40] + 1e-7 * A[:, 40:60]
    matrix, columns = from_scipy(A), with_slacks(A)
    lu, basics = SparseLU(m, Clock()), np.arange(m, dtype=np.intc)
    lu.repair(matrix, basics)
    longest = 0
    for entering in rng.integers(0, 260, 500):
        column = columns[:, entering].copy()
        if entering in basics or not column.any():
            continue
        lu.solve_entering(column)
        position = int(rng.choice(np.flatnonzero(np.abs(column) >= 0.1 * np.abs(column).max())))
        basics[position] = entering
        if lu.replace_column(position, column[position]) and lu.factorize(matrix, basics) < m:
            lu.repair(matrix, basics)
        longest = max(longest, lu.n_updates)
        assert_solves(lu, columns[:, basics], rng, 1e-7 if spread else 1e-9)
    assert longest >= 40


def test_sparse_solves_agree_with_dense_ones():
    rng = np.random.default_rng(0)
    m = 300
    A = random_matrix(rng, m, 400, 0.006)
    lu, basics = SparseLU(m, Clock()), np.arange(m, dtype=np.intc)
    lu.repair(from_scipy(A), basics)
    row = SparseVector(m)
    for entering in range(300, 400):
        column = A[:, entering].copy()
        lu.solve_entering(column)
        position = int(np.abs(column).argmax())
        lu.inverse_row(position, row)
        B, found = with_slacks(A)[:, basics], np.asarray(row.value)
        assert backward_error(B.T, found, np.eye(m)[position]) < 1e-12
        assert sorted(np.asarray(row.index)[: row.count]) == list(np.flatnonzero(found))
        if column.any():
            basics[position] = entering
            assert lu.replace_column(position, column[position]) == 0


@pytest.mark.parametrize("seed", range(5))
def test_chosen_basis_keeps_the_null_space_basis_small(seed):
    rng = np.random.default_rng(seed)
    A = random_matrix(rng, 40, 90, 0.15)
    A[:, :40] *= 1e-6
    A[-1] = A[0] + A[1]
    lu, basics = SparseLU(40, Clock()), np.zeros(40, np.intc)
    assert lu.choose_basis(from_scipy(A), np.arange(90, dtype=np.intc), 90, basics) == 1
    assert lu.factorize(from_scipy(A), basics) == 40
    assert np.abs(np.linalg.solve(with_slacks(A)[:, basics], A)).max() < 100


def test_a_dense_row_and_column_do_not_fill_a_banded_basis():
    m = 20_000
    B = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(m, m)).tolil()
    B[:, 7], B[11, :] = 1.0, 0.5
    lu, basics = SparseLU(m, Clock()), np.arange(m, dtype=np.intc)
    assert lu.factorize(from_scipy(B), basics) == m
    assert lu.size < 10 * m
    x = np.ones(m)
    lu.solve(x)
    assert np.abs(B.tocsc()[:, basics] @ x - 1).max() < 1e-9
