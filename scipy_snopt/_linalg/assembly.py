"""Sums of dense and sparse pieces on a pattern that only grows, so that work done for it stays valid."""

from typing import Any

import cython
import numpy as np
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate, with_values
from cython.cimports.scipy_snopt._linalg.storage import Entries, Lists
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals


@cython.cclass
class Assembly:
    """Collects entries until `finish` makes a matrix of them. Repeated entries add up.

    The pieces are the user's, and go in transposed: a piece's row is a column here. A sparse piece's
    explicit zeros join the pattern, and a dense piece's do not.
    """

    def __init__(self, n_rows: cython.int, n_columns: cython.int) -> None:
        self._n_rows = n_rows
        self._n_columns = n_columns
        self.pattern = allocate(n_rows, n_columns, 0)
        self.entries = Entries(16)
        self._lists = Lists(n_columns, 16)
        self._place = integers(n_rows)

    @cython.ccall
    def add(self, piece: Any, first_column: cython.int, factor: cython.double) -> None:
        """Add a multiple of a float array or a CSR matrix."""
        if piece.shape[1] != self._n_rows or not 0 <= first_column <= self._n_columns - piece.shape[0]:
            raise ValueError(f"a piece of shape {piece.shape} does not fit")
        if isinstance(piece, np.ndarray):
            self._add_dense(piece, first_column, factor)
        else:
            self._add_compressed(piece, first_column, factor)

    @cython.cfunc
    def _add_dense(self, piece: Any, first_column: cython.int, factor: cython.double) -> cython.void:
        values: cython.const[cython.double][:, :] = piece  # type: ignore[valid-type]
        for i in range(values.shape[0]):
            self.entries.reserve(self._n_rows)
            for j in range(self._n_rows):
                if values[i, j] != 0.0:
                    self.entries.add(j, first_column + i, factor * values[i, j])

    @cython.cfunc
    def _add_compressed(self, piece: Any, first_column: cython.int, factor: cython.double) -> cython.void:
        start: cython.int[::1] = np.array(piece.indptr, np.intc)
        index: cython.int[::1] = np.array(piece.indices, np.intc)
        value: cython.double[::1] = np.array(piece.data, float)
        size = min(index.shape[0], value.shape[0])
        self.entries.reserve(size)
        for i in range(min(start.shape[0] - 1, self._n_columns - first_column)):
            if not 0 <= start[i] <= start[i + 1] <= size:
                raise ValueError(f"A sparse matrix is corrupt: its index pointer is out of order at row {i}.")
            for k in range(start[i], start[i + 1]):
                if not 0 <= index[k] < self._n_rows:
                    raise ValueError(f"A sparse matrix is corrupt: its row {i} has column index {index[k]}.")
                self.entries.add(index[k], first_column + i, factor * value[k])

    @cython.ccall
    def add_entries(
        self, rows: cython.int[::1], columns: cython.int[::1], values: cython.double[::1]
    ) -> None:
        self.entries.reserve(values.shape[0])
        for k in range(values.shape[0]):
            self.entries.add(rows[k], columns[k], values[k])

    @cython.ccall
    def symmetrize(self) -> None:
        """Replace what has been added to a square matrix by its symmetric part."""
        entries = self.entries
        entries.reserve(entries.count)
        for k in range(entries.count):
            if entries.row[k] != entries.column[k]:
                entries.value[k] *= 0.5
                entries.add(entries.column[k], entries.row[k], entries.value[k])

    @cython.ccall
    def discard(self) -> None:
        self.entries.count = 0

    @cython.ccall
    def finish(self) -> SparseMatrix:
        self._lists.load(self._n_columns, self.entries, False, 0)
        self.entries.count = 0
        matrix = self._scatter()
        if matrix is None:
            self._grow()
            matrix = self._scatter()
        return matrix

    @cython.cfunc
    def _scatter(self) -> SparseMatrix:
        """The entries on the present pattern, or None if one lies outside it."""
        pattern = self.pattern
        lists = self._lists
        place = self._place
        value = reals(pattern.start[self._n_columns])
        for j in range(self._n_columns):
            first = pattern.start[j]
            end = pattern.start[j + 1]
            for k in range(first, end):
                place[pattern.index[k]] = k
            for k in range(lists.start[j], lists.end[j]):
                at = place[lists.index[k]]
                if not first <= at < end or pattern.index[at] != lists.index[k]:
                    return None
                value[at] += lists.value[k]
        return with_values(pattern, value)

    @cython.cfunc
    def _grow(self) -> cython.void:
        old = self.pattern
        lists = self._lists
        seen_in = self._place
        merged = allocate(self._n_rows, self._n_columns, old.start[self._n_columns] + lists.used)
        seen_in[:] = -1
        size = 0
        for j in range(self._n_columns):
            for k in range(old.start[j], old.start[j + 1]):
                merged.index[size] = old.index[k]
                seen_in[old.index[k]] = j
                size += 1
            for k in range(lists.start[j], lists.end[j]):
                if seen_in[lists.index[k]] != j:
                    merged.index[size] = lists.index[k]
                    seen_in[lists.index[k]] = j
                    size += 1
            merged.start[j + 1] = size
        self.pattern = merged.transposed().transposed()  # which sorts each column
