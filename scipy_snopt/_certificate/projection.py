"""The face's KKT system without factors, for when those do not fit in memory."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from scipy_snopt._model.records import Vector

_ACCURACY = 1e-14
_PASSES = 10  # times the order of the system: what rounding can make LSMR need


class Projection:
    """Solves M p + Aᵀy = f, A p = s by least squares, for a diagonal M that is infinite where p is held."""

    def __init__(self, rows: Any, is_held: Any, diagonal: Vector) -> None:
        self._scales = 1.0 / np.sqrt(diagonal)
        scaled = sparse.csr_array(rows @ sparse.diags_array(self._scales))
        norms = np.sqrt(scaled.multiply(scaled).sum(axis=1))
        self._weights = np.divide(is_held, norms, out=np.zeros_like(norms), where=norms > 0.0)
        self._rows = sparse.diags_array(self._weights) @ scaled

    def solve(self, vector: Vector) -> None:
        """Overwrite (f, s) with (p, y)."""
        n = len(self._scales)
        force = self._scales * vector[:n]
        shift = _least_squares(self._rows, self._weights * vector[n:])
        multipliers = _least_squares(self._rows.T, force - shift)
        move = force - self._rows.T @ multipliers
        vector[:n] = self._scales * move
        vector[n:] = self._weights * multipliers


def _least_squares(matrix: Any, target: Vector) -> Vector:
    if not (min(matrix.shape) and target.any()):
        return np.zeros(matrix.shape[1])
    passes = _PASSES * min(matrix.shape)
    return np.asarray(lsmr(matrix, target, atol=_ACCURACY, btol=_ACCURACY, conlim=0.0, maxiter=passes)[0])
