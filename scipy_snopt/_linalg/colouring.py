"""Groups of columns that share no row (Curtis, Powell and Reid, 1974)."""

import numpy as np
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import integers

from scipy_snopt._model.records import Indices


def colour_columns(matrix: SparseMatrix) -> Indices:
    """Give each column in turn the first colour that its rows lack. An empty column gets -1."""
    by_rows = matrix.transposed()
    colour = integers(matrix.n_columns)
    taken_for = integers(matrix.n_columns + 1)
    colour[:] = -1
    taken_for[:] = -1
    for j in range(matrix.n_columns):
        for k in range(matrix.start[j], matrix.start[j + 1]):
            i = matrix.index[k]
            for place in range(by_rows.start[i], by_rows.start[i + 1]):
                if by_rows.index[place] >= j:
                    break
                taken_for[colour[by_rows.index[place]]] = j
        if matrix.start[j] < matrix.start[j + 1]:
            colour[j] = 0
            while taken_for[colour[j]] == j:
                colour[j] += 1
    return np.array(colour)
