"""Sparse matrices in every format, sound and damaged, at every place where one can enter."""

import dataclasses
import os
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from scipy_snopt import Inform, SparseNP, linprog, minimize, solve
from scipy_snopt._model.scans import is_plain_csr
from scipy_snopt._model.sparse_input import sound_sparse

ROUNDS = max(1, int(os.environ.get("SCIPY_SNOPT_FUZZ", 0)) // 1000)
A = np.array([[4.0, 1, 0, 0], [1, 4, 0, 1], [0, 0, 4, 1], [0, 1, 1, 4]])
B = np.array([1.0, 2, 3, 4])
ROOT = np.linalg.solve(A, B)
START = np.zeros(4)
FORMATS = ("csr", "csc", "coo", "bsr", "dia", "lil", "dok")
MATRICES = [f"{form}_{kind}" for form in FORMATS for kind in ("array", "matrix")]
VECTORS = ["csr_array", "coo_array", "dok_array"]


def bowl(x):
    return 0.5 * x @ A @ x - B @ x


def slope(x):
    return A @ x - B


def with_rows(rows):
    return minimize(lambda x: x @ x, START, jac=lambda x: 2 * x, constraints=rows)


def linear_rows(matrix):
    rows = LinearConstraint(A, B, B)
    rows.A = matrix
    return with_rows(rows)


def program(**parts):
    return solve(SparseNP(4, constraints=slope, constraint_lower=0, constraint_upper=0, **parts))


# Each is given A by a function that makes a sparse matrix, and ends at ROOT. The key is in its errors.
MATRIX_ENTRIES = {
    "constraints[0].A": lambda make: linear_rows(make(A)),
    "A_eq": lambda make: linprog(B, A_eq=make(A), b_eq=B, bounds=(None, None)),
    "A_ub": lambda make: linprog(-A @ B, make(A), B, bounds=(None, None)),
    "matrix": lambda make: solve(SparseNP(matrix=make(A), linear_lower=B, linear_upper=B)),
    "quadratic": lambda make: solve(SparseNP(quadratic=make(A), cost=-B)),
    "jacobian_sparsity": lambda make: program(jacobian_sparsity=make(A)),
    "constraints[0].finite_diff_jac_sparsity": lambda make: with_rows(
        NonlinearConstraint(slope, 0, 0, finite_diff_jac_sparsity=make(A))
    ),
    "The Jacobian of constraints": lambda make: program(jacobian=lambda x: make(A)),
    "The Hessian of objective": lambda make: minimize(bowl, START, jac=slope, hess=lambda x: make(A)),
    "The Hessian of constraints": lambda make: solve(
        SparseNP(
            cost=-B,
            constraints=lambda x: 0.5 * x @ A @ x,
            jacobian=lambda x: A @ x,
            constraint_hessian=lambda x, v: make((v[0] or 1.0) * A),
            constraint_upper=0.5 * B @ ROOT,
        )
    ),
}
VECTOR_ENTRIES = {
    "The gradient": lambda make: minimize(bowl, START, jac=lambda x: make(slope(x))),
    "The objective's value": lambda make: minimize(lambda x: make(np.array([1 + bowl(x)])), START, jac=slope),
    "constraints[0]": lambda make: with_rows(NonlinearConstraint(lambda x: make(slope(x)), 0, 0)),
    "hessp": lambda make: minimize(bowl, START, jac=slope, hessp=lambda x, p: make(A @ p)),
}
ENTRIES = MATRIX_ENTRIES | VECTOR_ENTRIES
CASES = [(entry, form) for entry in MATRIX_ENTRIES for form in MATRICES]
CASES += [(entry, form) for entry in VECTOR_ENTRIES for form in dict.fromkeys(VECTORS + MATRICES)]


def maker(entry, form):
    if entry in VECTOR_ENTRIES and form in VECTORS:
        return getattr(sparse, form)
    return lambda dense: getattr(sparse, form)(np.atleast_2d(dense))


def changed(array, rng, value):
    array = array.astype(np.int64)
    array[rng.integers(len(array))] = value
    return array


def damages(matrix, rng):
    """Pairs of an attribute and a value for it that leaves the matrix without a meaning."""
    wild = int(rng.choice([-1, -(10**8), max(matrix.shape), 10**8, 2**32, 2**62]))
    if matrix.format == "dok":
        keys = [(0, wild), (wild, 0), (0, 0.5), (0, 0, 0), "a"] if matrix.ndim == 2 else [wild, 0.5, (0, 0)]
        entries = [{key: 1.0} for key in keys] + [{next(iter(matrix.keys())): "a"}]
        return [("_dict", dict(matrix.items()) | entry) for entry in entries]
    data = matrix.data
    found = [("data", value) for value in (data[:-1], data[None], None, np.full(data.shape, None))]
    if matrix.format == "lil":
        for row in ([wild], [0.5], [None]):
            rows = matrix.rows.copy()
            rows[0] = rows[0][:-1] + row
            found.append(("rows", rows))
        for name, row in (("rows", None), ("rows", [0] * 99), ("data", [1.0] * 99)):
            lists = getattr(matrix, name).copy()
            lists[-1] = row
            found.append((name, lists))
    elif matrix.format == "dia":
        offsets = matrix.offsets
        found += [("offsets", value) for value in (offsets[:-1], offsets + 0.5, np.tile(offsets, 2), None)]
    elif matrix.format == "coo":
        *others, last = matrix.coords
        lasts = [changed(last, rng, wild), last[:-1], last + 0.5]
        found += [("coords", (*others, value)) for value in lasts] + [("coords", tuple(others))]
    else:
        indices, indptr = matrix.indices, matrix.indptr
        found += [("indices", value) for value in (changed(indices, rng, wild), indices[:-1], indices + 0.5)]
        pointers = [indptr + 1, indptr[:-1], indptr[::-1], 2 * indptr, changed(indptr, rng, 10**8), None]
        found += [("indptr", value) for value in pointers]
    return found


@pytest.mark.parametrize(("entry", "form"), CASES)
def test_a_sound_matrix_is_accepted(entry, form):
    assert_allclose(ENTRIES[entry](maker(entry, form)).x, ROOT, atol=1e-4)


@pytest.mark.parametrize(("entry", "form"), CASES)
def test_damage_is_refused_by_name(entry, form):
    rng = np.random.default_rng(CASES.index((entry, form)))
    make = maker(entry, form)
    for k in ROUNDS * list(range(len(damages(make(A if entry in MATRIX_ENTRIES else B), rng)))):

        def damaged(dense, k=k):
            matrix = make(dense)
            vars(matrix).update([damages(matrix, rng)[k]])
            return matrix

        with pytest.raises(ValueError, match=re.escape(entry) + " is a corrupt sparse matrix"):
            ENTRIES[entry](damaged)


def test_the_error_names_the_entry():
    from_one = sparse.csc_array(([2.0, 2.0], [1, 2], [0, 1, 2]), shape=(2, 2))
    with pytest.raises(ValueError, match=r"A_ub .* indices\[1\] is 2, but must be from 0 to 1"):
        linprog([-1, -1], from_one, [1, 1])
    lists = sparse.lil_array(A)
    lists.rows[2][0] = 7
    with pytest.raises(ValueError, match=r"matrix .* entry at \(2, 7\)"):
        SparseNP(matrix=lists)


@pytest.mark.parametrize("name", ["matrix", "quadratic", "jacobian_sparsity"])
def test_damage_to_a_problems_own_copy_is_refused(name):
    problem = SparseNP(4, constraints=slope, constraint_upper=0, **{name: sparse.csr_array(A)})
    getattr(problem, name).indices[3] = 10**8
    with pytest.raises(ValueError, match=rf"{name} .* indices\[3\] is 100000000"):
        solve(problem)


@pytest.mark.parametrize("form", ["csr", "csc", "bsr"])
@pytest.mark.parametrize("index_type", [np.int8, np.uint64, ">i4"])
def test_unusual_but_sound_arrays_are_accepted(form, index_type):
    matrix = sparse.csr_array(A).asformat(form)
    matrix.indptr = matrix.indptr.tolist()
    matrix.indices = np.append(matrix.indices, 99).astype(index_type)  # in the room past indptr[-1]
    matrix.data = np.concatenate([matrix.data, matrix.data[:1]]).astype(np.float16)
    assert_array_equal(sound_sparse(matrix, "A").toarray(), A)


def test_a_diagonal_outside_the_matrix_is_empty():
    matrix = sparse.dia_array((np.ones((2, 4)), [0, 1]), shape=(4, 4))
    matrix.offsets = np.array([0, 2**32 + 1])
    assert_array_equal(sound_sparse(matrix, "A").toarray(), np.eye(4))


def test_a_sound_csr_matrix_is_not_copied():
    matrix = sparse.csr_array(A)
    assert sound_sparse(matrix, "A") is matrix


def test_jax_matrices():
    jax_sparse = pytest.importorskip("jax.experimental.sparse")
    coo, csr = jax_sparse.BCOO.fromdense, jax_sparse.BCSR.fromdense
    padded = coo(A, nse=13)
    for matrix in (padded, coo(A, n_batch=1), coo(A, n_dense=1), coo(A, n_batch=2), csr(A, nse=13)):
        assert_array_equal(sound_sparse(matrix, "A").toarray(), A)
    assert_array_equal(sound_sparse(coo(B), "B").toarray(), B)
    for entry in MATRIX_ENTRIES.keys() - {"The Hessian of constraints", "A_eq", "A_ub"}:
        assert_allclose(ENTRIES[entry](lambda dense: padded).x, ROOT, atol=1e-4)
    from_one = jax_sparse.BCOO((padded.data, padded.indices + 1), shape=A.shape)
    with pytest.raises(ValueError, match=r"matrix .* entry at \(2, 4\)"):
        SparseNP(matrix=from_one)


@pytest.mark.parametrize("name", ["linear_lower", "linear_upper"])
def test_row_limits_need_a_matrix(name):
    with pytest.raises(ValueError, match=f"{name} is given without matrix"):
        SparseNP(cost=[1, 1], **{name: 5})
    problem = SparseNP(cost=[1, 1], linear_lower=-np.inf, linear_upper=[])
    assert_array_equal(solve(dataclasses.replace(problem, lower=2)).x, [2, 2])


@pytest.mark.parametrize("limit", [np.inf, -np.inf])
def test_a_row_that_must_be_infinite_is_named(limit):
    for rows, inform in (
        (LinearConstraint(B, limit, limit), Inform.INFEASIBLE_LINEAR_CONSTRAINTS),
        (NonlinearConstraint(bowl, limit, limit), Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED),
    ):
        result = with_rows(rows)
        assert result.inform is inform
        assert "constraints[0][0]" in result.message
        assert_array_equal(result.x, START)


def test_a_long_index_is_checked_in_full():
    matrix = sparse.csr_array(np.eye(2))
    matrix.indptr = matrix.indptr.astype(np.int64)
    matrix.indices = matrix.indices.astype(np.int64)
    assert is_plain_csr(matrix)
    matrix.indices[1] += 2**32
    assert not is_plain_csr(matrix)
