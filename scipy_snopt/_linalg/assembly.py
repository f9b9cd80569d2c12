"""Sums of dense and sparse pieces on a pattern that only grows, so that work done for it stays valid."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.buffer import Py_buffer, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cython.cimports.libc.string import memcpy
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate, from_dense, tidied, with_values
from cython.cimports.scipy_snopt._linalg.storage import Entries
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals

_ndarray = cython.declare(object, np.ndarray)
_FLOAT = cython.declare(object, np.dtype(float))
_BAND = cython.declare(cython.int, 16)  # columns whose mirror images share a few lines of the cache


@cython.cclass
class Assembly:
    """Collects entries until `finish` makes a matrix of them. Repeated entries add up.

    The pieces are the user's, and go in transposed: a piece's row is a column here. A sparse piece's
    explicit zeros join the pattern, and a dense piece's do not. Entries outside it wait as `_strays`.
    """

    def __init__(self, n_rows: cython.int, n_columns: cython.int) -> None:
        self._n_rows = n_rows
        self._n_columns = n_columns
        self.pattern = allocate(n_rows, n_columns, 0)
        self._strays = Entries(0)
        self._is_open = False
        self._next = 0

    @cython.cfunc
    def begin(self) -> cython.void:
        """Must come before `put`. The other methods call it themselves."""
        if not self._is_open:
            self._value = reals(self.pattern.start[self._n_columns])
            self._is_open = True

    @cython.cfunc
    @cython.inline
    @cython.exceptval(-1, check=False)
    def put(self, row: cython.int, column: cython.int, value: cython.double) -> cython.int:
        """Quickest if the entries come in the pattern's order."""
        place = self._find(row, column, self._next)
        if place >= 0:
            self._value[place] += value
            self._next = place + 1
        else:
            self._strays.reserve(1)
            self._strays.add(row, column, value)
        return 0

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _find(self, row: cython.int, column: cython.int, guess: cython.int) -> cython.int:
        """An entry's place in the pattern, or -1."""
        low = self.pattern.start[column]
        high = end = self.pattern.start[column + 1]
        if low <= guess < end and self.pattern.index[guess] == row:
            return guess
        while low < high:
            middle = low + (high - low) // 2
            if self.pattern.index[middle] < row:
                low = middle + 1
            else:
                high = middle
        return low if low < end and self.pattern.index[low] == row else -1

    @cython.ccall
    def add(self, piece: Any, first_column: cython.int, factor: cython.double) -> None:
        """Add a multiple of a float array or a CSR matrix."""
        n_columns: cython.Py_ssize_t
        n_rows: cython.Py_ssize_t
        n_columns, n_rows = piece.shape
        if n_rows != self._n_rows or not 0 <= first_column <= self._n_columns - n_columns:
            raise ValueError(f"a piece of shape {piece.shape} does not fit")
        self.begin()
        if not isinstance(piece, _ndarray):
            self._add_compressed(piece, first_column, factor)
        elif n_columns == self._n_columns and not self._value.shape[0]:  # spare the strays' memory
            self._adopt(from_dense(piece.T))
            for k in range(self._value.shape[0]):
                self._value[k] *= factor
        else:
            self._add_dense(piece if piece.dtype is _FLOAT else piece.astype(float), first_column, factor)

    @cython.cfunc
    def _add_dense(self, piece: Any, first_column: cython.int, factor: cython.double) -> cython.void:
        """Through the bare buffer, since a memoryview takes longer to make than a small piece to add."""
        view = cython.declare(Py_buffer)
        PyObject_GetBuffer(piece, cython.address(view), PyBUF_STRIDES)
        try:
            for i in range(view.shape[0]):
                values = cython.cast(cython.p_char, view.buf) + i * view.strides[0]
                first = self.pattern.start[first_column + i]
                if self.pattern.start[first_column + i + 1] - first == self._n_rows:
                    for j in range(self._n_rows):
                        self._value[first + j] += factor * _real_at(values + j * view.strides[1])
                    continue
                for j in range(self._n_rows):
                    if value := _real_at(values + j * view.strides[1]):
                        self.put(j, first_column + i, factor * value)
        finally:
            PyBuffer_Release(cython.address(view))

    @cython.cfunc
    def _add_compressed(self, piece: Any, first_column: cython.int, factor: cython.double) -> cython.void:
        start: cython.const[cython.int][:] = np.asarray(piece.indptr, np.intc)  # type: ignore[valid-type]
        index: cython.const[cython.int][:] = np.asarray(piece.indices, np.intc)  # type: ignore[valid-type]
        value: cython.const[cython.double][:] = np.asarray(piece.data, float)  # type: ignore[valid-type]
        size = min(index.shape[0], value.shape[0])
        if not self._value.shape[0]:
            self._strays.reserve(size)
        for i in range(min(start.shape[0] - 1, self._n_columns - first_column)):
            if not 0 <= start[i] <= start[i + 1] <= size:
                raise ValueError(f"A sparse matrix is corrupt: its index pointer is out of order at row {i}.")
            k: cython.int
            for k in range(start[i], start[i + 1]):
                if not 0 <= index[k] < self._n_rows:
                    raise ValueError(f"A sparse matrix is corrupt: its row {i} has column index {index[k]}.")
                self.put(index[k], first_column + i, factor * value[k])

    @cython.ccall
    def add_entries(
        self, rows: cython.int[::1], columns: cython.int[::1], values: cython.double[::1]
    ) -> None:
        self.begin()
        for k in range(values.shape[0]):
            self.put(rows[k], columns[k], values[k])

    @cython.ccall
    def symmetrize(self) -> None:
        """Replace what has been added to a square matrix by its symmetric part."""
        self._admit_strays()
        pattern = self.pattern
        value = self._value
        if value.shape[0] == cython.cast(cython.Py_ssize_t, self._n_rows) * self._n_columns:
            _symmetrize_full(value, self._n_rows)
            return
        met = integers(self._n_columns)  # how many of a column's entries have been found as mirror images
        for j in range(self._n_columns):
            for k in range(pattern.start[j] + met[j], pattern.start[j + 1]):
                i = pattern.index[k]
                mirror = self._find(j, i, pattern.start[i] + met[i])
                if mirror < 0:
                    value[k] *= 0.5
                    self.put(j, i, value[k])
                else:
                    value[k] = value[mirror] = 0.5 * value[k] + 0.5 * value[mirror]
                    met[i] += mirror == pattern.start[i] + met[i]

    @cython.ccall
    def discard(self) -> None:
        self._strays.count = 0
        self._is_open = False

    @cython.ccall
    def finish(self) -> SparseMatrix:
        self._admit_strays()
        matrix = with_values(self.pattern, self._value)
        self._value = self.pattern.value  # which is empty, so that the values die with the matrix
        self._is_open = False
        return matrix

    @cython.cfunc
    def _admit_strays(self) -> cython.void:
        self.begin()
        old = self.pattern
        strays = self._strays
        if not strays.count:
            return
        merged = allocate(self._n_rows, self._n_columns, self._value.shape[0] + strays.count)
        start = merged.start
        for k in range(strays.count):
            start[strays.column[k]] += 1
        for j in range(self._n_columns):
            start[j] += old.start[j + 1] - old.start[j]
            start[j + 1] += start[j]
        # Each start now marks its column's end, and moves back as the column fills from there.
        for k in range(strays.count - 1, -1, -1):
            place = start[strays.column[k]] = start[strays.column[k]] - 1
            merged.index[place] = strays.row[k]
            merged.value[place] = strays.value[k]
        for j in range(self._n_columns):
            for k in range(old.start[j + 1] - 1, old.start[j] - 1, -1):
                place = start[j] = start[j] - 1
                merged.index[place] = old.index[k]
                merged.value[place] = self._value[k]
        self._strays = strays = Entries(0)
        self._adopt(tidied(merged, True))

    @cython.cfunc
    def _adopt(self, matrix: SparseMatrix) -> cython.void:
        self.pattern = with_values(matrix, reals(0))
        self._value = matrix.value


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _real_at(place: cython.p_char) -> cython.double:
    """A user's array need not be aligned."""
    value = 0.0
    memcpy(cython.address(value), place, cython.sizeof(cython.double))
    return value


@cython.cfunc
@cython.exceptval(check=False)
def _symmetrize_full(value: cython.double[::1], n: cython.Py_ssize_t) -> cython.void:
    for band in range(n // _BAND + 1):
        first = band * _BAND
        for i in range(first, n):
            for j in range(first, min(first + _BAND, i)):
                value[j * n + i] = value[i * n + j] = 0.5 * value[j * n + i] + 0.5 * value[i * n + j]
