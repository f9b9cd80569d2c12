"""Whether a system of equations has as many of them as unknowns, in each of its parts."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate
from cython.cimports.scipy_snopt._linalg.vectors import indices_to_numpy, integers, reals
from scipy.sparse import csgraph

from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.lu.factors import SparseLU
from scipy_snopt._model.records import Indices, Part, Structure

_EQUILIBRATIONS = 6


def examine(jacobian: SparseMatrix, unknowns: Indices, is_solved: bool) -> Structure | None:
    """None if nothing is amiss. Away from a solution, only the Jacobian's pattern counts."""
    if len(unknowns) == jacobian.n_rows and _rank(jacobian, unknowns) == len(unknowns):
        return None
    matrix = _of_columns(jacobian, unknowns)
    column_of_row = csgraph.maximum_bipartite_matching(matrix.to_scipy().T, "row").astype(np.intc)
    row_of_column = np.full(len(unknowns), -1, np.intc)
    row_of_column[column_of_row[column_of_row >= 0]] = np.flatnonzero(column_of_row >= 0)
    rows, columns = _surplus(matrix.transposed(), column_of_row, row_of_column)
    crowded = Part(rows, unknowns[columns]) if len(rows) else None
    columns, rows = _surplus(matrix, row_of_column, column_of_row)
    loose = Part(rows, unknowns[columns]) if len(columns) else None
    is_singular = is_solved and not (crowded or loose) and _is_singular(matrix)
    return Structure(crowded, loose, is_singular) if crowded or loose or is_singular else None


@cython.cfunc
def _of_columns(matrix: SparseMatrix, columns: cython.int[::1]) -> SparseMatrix:
    part = allocate(matrix.n_rows, columns.shape[0], matrix.start[matrix.n_columns])
    size: cython.int = 0
    for j in range(columns.shape[0]):
        for k in range(matrix.start[columns[j]], matrix.start[columns[j] + 1]):
            part.index[size] = matrix.index[k]
            part.value[size] = matrix.value[k]
            size += 1
        part.start[j + 1] = size
    return part


@cython.cfunc
def _surplus(
    matrix: SparseMatrix, row_of_column: cython.int[::1], column_of_row: cython.int[::1]
) -> tuple[Any, Any]:
    """The columns that an alternating path reaches from an unmatched column, and the rows that they hold.

    Those columns outnumber those rows, whichever matching was found (Dulmage and Mendelsohn, 1958).
    """
    reached = integers(matrix.n_columns)
    is_held = integers(matrix.n_rows)
    count: cython.int = 0
    for j in range(matrix.n_columns):
        if row_of_column[j] < 0:
            reached[count] = j
            count += 1
    done: cython.int = 0
    while done < count:
        for k in range(matrix.start[reached[done]], matrix.start[reached[done] + 1]):
            i = matrix.index[k]
            if not is_held[i] and column_of_row[i] >= 0:
                is_held[i] = True
                reached[count] = column_of_row[i]
                count += 1
        done += 1
    return np.sort(indices_to_numpy(reached[:count])), indices_to_numpy(is_held).nonzero()[0].astype(np.intc)


def _rank(matrix: SparseMatrix, columns: Indices) -> int:
    return SparseLU(len(columns), Clock()).factorize(matrix, columns.astype(np.intc))


@cython.cfunc
def _is_singular(matrix: SparseMatrix) -> cython.bint:
    """In whatever units: it is first scaled, in place, to largest entries near 1 (Ruiz, 2001)."""
    for _ in range(_EQUILIBRATIONS):
        rows = reals(matrix.n_rows)
        columns = reals(matrix.n_columns)
        for j in range(matrix.n_columns):
            for k in range(matrix.start[j], matrix.start[j + 1]):
                rows[matrix.index[k]] = max(rows[matrix.index[k]], fabs(matrix.value[k]))
                columns[j] = max(columns[j], fabs(matrix.value[k]))
        for j in range(matrix.n_columns):
            for k in range(matrix.start[j], matrix.start[j + 1]):
                if matrix.value[k] != 0.0:
                    matrix.value[k] /= sqrt(rows[matrix.index[k]]) * sqrt(columns[j])
    return _rank(matrix, np.arange(matrix.n_rows)) < matrix.n_rows
