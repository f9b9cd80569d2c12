"""A sparse matrix that compiled code can read without the interpreter."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from cython.cimports.scipy_snopt._linalg.vectors import as_index, integers, reals
from scipy import sparse


@cython.cclass
class SparseMatrix:
    """Compressed columns: column j holds `value[k]` in row `index[k]` for start[j] <= k < start[j + 1].

    Rows ascend within a column and do not repeat. Explicit zeros are allowed, so that a pattern can
    stay fixed while its values change. Matrices may share `start` and `index`.
    """

    def __init__(
        self, n_rows: cython.int, start: cython.int[::1], index: cython.int[::1], value: cython.double[::1]
    ) -> None:
        self.n_rows = n_rows
        self.n_columns = start.shape[0] - 1
        self.start = start
        self.index = index
        self.value = value

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add_product(self, factor: cython.double, x: cython.double[::1], y: cython.double[::1]) -> cython.void:
        """y += factor A x."""
        for j in range(self.n_columns):
            weight = factor * x[j]
            if weight != 0.0:
                for k in range(self.start[j], self.start[j + 1]):
                    y[self.index[k]] += weight * self.value[k]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add_transposed_product(
        self, factor: cython.double, y: cython.double[::1], x: cython.double[::1]
    ) -> cython.void:
        """x += factor Aᵀ y."""
        for j in range(self.n_columns):
            total = 0.0
            for k in range(self.start[j], self.start[j + 1]):
                total += self.value[k] * y[self.index[k]]
            x[j] += factor * total

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def has_pattern_of(self, other: SparseMatrix) -> cython.bint:
        if self.n_rows != other.n_rows or self.n_columns != other.n_columns:
            return False
        if cython.address(self.start[0]) == cython.address(other.start[0]):
            return True
        for j in range(self.n_columns + 1):
            if self.start[j] != other.start[j]:
                return False
        for k in range(self.start[self.n_columns]):
            if self.index[k] != other.index[k]:
                return False
        return True

    @cython.ccall
    def transposed(self) -> SparseMatrix:
        size = self.start[self.n_columns]
        result = allocate(self.n_columns, self.n_rows, size)
        for k in range(size):
            result.start[self.index[k]] += 1
        for i in range(self.n_rows):
            result.start[i + 1] += result.start[i]
        # Each start now marks its column's end, and moves back as the column fills from there.
        for j in range(self.n_columns - 1, -1, -1):
            for k in range(self.start[j], self.start[j + 1]):
                result.start[self.index[k]] -= 1
                place = result.start[self.index[k]]
                result.index[place] = j
                result.value[place] = self.value[k]
        return result

    def of_rows(self, rows: cython.int[::1]) -> SparseMatrix:
        """The matrix of these rows, which ascend."""
        number = integers(self.n_rows)  # in the result, from 1
        for i in range(rows.shape[0]):
            number[rows[i]] = i + 1
        size: cython.int = 0
        for k in range(self.start[self.n_columns]):
            size += number[self.index[k]] > 0
        result = allocate(rows.shape[0], self.n_columns, size)
        size = 0
        for j in range(self.n_columns):
            for k in range(self.start[j], self.start[j + 1]):
                if number[self.index[k]]:
                    result.index[size] = number[self.index[k]] - 1
                    result.value[size] = self.value[k]
                    size += 1
            result.start[j + 1] = size
        return result

    def times(self, x: cython.double[::1]) -> Any:
        if x.shape[0] != self.n_columns:
            raise ValueError("the vector needs one entry a column")
        product = np.zeros(self.n_rows)
        self.add_product(1.0, x, product)
        return product

    def to_scipy(self) -> sparse.csc_array:
        size = self.start[self.n_columns]
        parts = np.array(self.value[:size]), np.array(self.index[:size]), np.array(self.start)
        return sparse.csc_array(parts, shape=(self.n_rows, self.n_columns))


@cython.cfunc
def allocate(n_rows: cython.int, n_columns: cython.int, capacity: cython.Py_ssize_t) -> SparseMatrix:
    """A zero matrix with room for `capacity` entries."""
    matrix: SparseMatrix = SparseMatrix.__new__(SparseMatrix)
    matrix.n_rows = n_rows
    matrix.n_columns = n_columns
    matrix.start = integers(n_columns + 1)
    matrix.index = integers(as_index(capacity))
    matrix.value = reals(capacity)
    return matrix


@cython.cfunc
def with_values(pattern: SparseMatrix, value: cython.double[::1]) -> SparseMatrix:
    """A matrix that shares the pattern of another."""
    matrix: SparseMatrix = SparseMatrix.__new__(SparseMatrix)
    matrix.n_rows = pattern.n_rows
    matrix.n_columns = pattern.n_columns
    matrix.start = pattern.start
    matrix.index = pattern.index
    matrix.value = value
    return matrix


@cython.ccall
def from_scipy(matrix: Any, keeps_zeros: cython.bint = True) -> SparseMatrix:
    """A copy of anything that `csc_array` takes. Its indices are checked, since kernels trust them."""
    is_by_rows = isinstance(matrix, sparse.csr_array) and matrix.dtype == float
    columns: Any = matrix if is_by_rows else sparse.csc_array(matrix, dtype=float)
    as_index(max(columns.nnz, sum(columns.shape)))
    parts = np.array(columns.indptr, np.intc), np.array(columns.indices, np.intc), np.array(columns.data)
    result = SparseMatrix(columns.shape[is_by_rows], *parts)
    if not _is_sound(result):
        raise ValueError("A sparse matrix is corrupt: its indices do not fit its shape.")
    return tidied(result.transposed() if is_by_rows else result, keeps_zeros)


@cython.cfunc
def _is_sound(matrix: SparseMatrix) -> cython.bint:
    size = min(matrix.index.shape[0], matrix.value.shape[0])
    for j in range(matrix.n_columns):
        if not (matrix.start[0] == 0 and matrix.start[j] <= matrix.start[j + 1] <= size):
            return False
        for k in range(matrix.start[j], matrix.start[j + 1]):
            if not 0 <= matrix.index[k] < matrix.n_rows:
                return False
    return True


@cython.cfunc
def _is_sorted(matrix: SparseMatrix) -> cython.bint:
    for j in range(matrix.n_columns):
        for k in range(matrix.start[j] + 1, matrix.start[j + 1]):
            if matrix.index[k] < matrix.index[k - 1]:
                return False
    return True


@cython.cfunc
def tidied(matrix: SparseMatrix, keeps_zeros: cython.bint) -> SparseMatrix:
    """Sort each column, and add up the entries that repeat. The matrix may be overwritten."""
    if not _is_sorted(matrix):
        matrix = matrix.transposed().transposed()
    size: cython.int = 0
    k: cython.int = 0
    for j in range(matrix.n_columns):
        while k < matrix.start[j + 1]:
            i = matrix.index[k]
            total = 0.0
            while k < matrix.start[j + 1] and matrix.index[k] == i:
                total += matrix.value[k]
                k += 1
            if keeps_zeros or total != 0.0:
                matrix.index[size] = i
                matrix.value[size] = total
                size += 1
        matrix.start[j + 1] = size
    matrix.index = matrix.index[:size]
    matrix.value = matrix.value[:size]
    return matrix


@cython.ccall
def from_dense(matrix: cython.const[cython.double][:, :]) -> SparseMatrix:  # type: ignore[valid-type]
    """The nonzeros of a dense matrix."""
    as_index(matrix.shape[0] + matrix.shape[1])
    size: cython.Py_ssize_t = 0
    for j in range(matrix.shape[1]):
        for i in range(matrix.shape[0]):
            size += matrix[i, j] != 0.0
    result = allocate(matrix.shape[0], matrix.shape[1], size)
    size = 0
    for j in range(matrix.shape[1]):
        for i in range(matrix.shape[0]):
            if matrix[i, j] != 0.0:
                result.index[size] = i
                result.value[size] = matrix[i, j]
                size += 1
        result.start[j + 1] = size
    return result
