"""Whether a system of equations has as many of them as unknowns, in each of its parts."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.lu.factors import SparseLU
from scipy_snopt._linalg.sparse import SparseMatrix, from_scipy
from scipy_snopt._model.records import Indices, Part, Structure

_EQUILIBRATIONS = 6


def examine(jacobian: SparseMatrix, unknowns: Indices, is_solved: bool) -> Structure | None:
    """None if nothing is amiss. Away from a solution, only the Jacobian's pattern counts."""
    if len(unknowns) == jacobian.n_rows and _rank(jacobian, unknowns) == len(unknowns):
        return None
    matrix = sparse.csr_array(jacobian.to_scipy()[:, unknowns])
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    column_of_row = csgraph.maximum_bipartite_matching(pattern, "column")
    row_of_column = np.full(len(unknowns), -1)
    row_of_column[column_of_row[column_of_row >= 0]] = np.flatnonzero(column_of_row >= 0)
    rows, columns = _surplus(pattern, column_of_row, row_of_column)
    crowded = Part(rows, unknowns[columns]) if len(rows) else None
    columns, rows = _surplus(sparse.csr_array(pattern.T), row_of_column, column_of_row)
    loose = Part(rows, unknowns[columns]) if len(columns) else None
    is_singular = is_solved and not (crowded or loose) and _is_singular(matrix)
    return Structure(crowded, loose, is_singular) if crowded or loose or is_singular else None


def _surplus(pattern: sparse.csr_array, column_of_row: Indices, row_of_column: Indices) -> tuple[Any, Any]:
    """The rows that an alternating path reaches from an unmatched row, and the columns that they hold.

    Those rows outnumber those columns, whichever matching was found (Dulmage and Mendelsohn, 1958).
    """
    m = pattern.shape[0]
    unmatched = np.flatnonzero(column_of_row < 0)
    entries = pattern.tocoo()
    is_matched = row_of_column[entries.col] >= 0
    tails = np.append(entries.row[is_matched], np.full(len(unmatched), m)).astype(np.intc)
    heads = np.append(row_of_column[entries.col[is_matched]], unmatched).astype(np.intc)
    paths = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (m + 1, m + 1))
    rows = np.sort(csgraph.breadth_first_order(paths, m, return_predecessors=False)[1:])
    return rows, np.unique(pattern[rows].indices)


def _rank(matrix: SparseMatrix, columns: Indices) -> int:
    return SparseLU(len(columns), Clock()).factorize(matrix, columns.astype(np.intc))


def _is_singular(matrix: sparse.csr_array) -> bool:
    """In whatever units: the rows and columns are first brought to a largest entry near 1 (Ruiz, 2001)."""
    for _ in range(_EQUILIBRATIONS):
        rows, columns = (np.sqrt(abs(matrix).max(axis=axis).toarray().ravel()) for axis in (1, 0))
        if not (rows.all() and columns.all()):
            return True
        matrix = sparse.diags_array(1.0 / rows) @ matrix @ sparse.diags_array(1.0 / columns)
    return _rank(from_scipy(matrix), np.arange(matrix.shape[0])) < matrix.shape[0]
