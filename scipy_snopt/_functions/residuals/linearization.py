"""The residuals and their Jacobian at one point, and the loops over a dense Jacobian."""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, isfinite, sqrt
from cython.cimports.scipy_snopt._functions.calls.callers import Caller
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.vectors import dot
from scipy import sparse
from scipy.linalg.lapack import dgeqrf

from scipy_snopt._functions.residuals.losses import Loss
from scipy_snopt._model.records import Vector

_BLOCK_ENTRIES = 2**15  # of J, that are factorized at a time, so that they stay in the cache
# Of its weight in the gradient: the least that an outlier has in the model, where its own is 0 or negative.
_LEAST_WEIGHT = 1e-2
_LOST = cython.declare(cython.double, 1e4)  # times the usual error of a differenced column


def products(jacobian: Any, forces: cython.double[::1]) -> tuple[Vector, Vector]:
    """Jᵀ times the forces, and the norms of J's columns. J is dense or CSR."""
    if not isinstance(jacobian, np.ndarray):
        with np.errstate(all="ignore"):
            squares = np.bincount(jacobian.indices, jacobian.data**2, jacobian.shape[1])
            return np.asarray(forces) @ jacobian, np.sqrt(squares)
    entries: cython.double[:, :] = jacobian
    if entries.shape[0] != forces.shape[0]:
        raise ValueError("there must be a force for each row")
    both = np.empty((2, entries.shape[1]))
    found: cython.double[:, ::1] = both
    for j in range(entries.shape[1]):
        product: cython.double = 0.0
        square: cython.double = 0.0
        for i in range(entries.shape[0]):
            product += entries[i, j] * forces[i]
            square += entries[i, j] * entries[i, j]
        found[0, j] = product
        found[1, j] = sqrt(square)
    return both[0], both[1]


def forward_differences(
    caller: Caller,
    x: Vector,
    residuals: cython.double[::1],
    steps: cython.double[::1],
    upper: cython.double[::1],
    jacobian: cython.double[::1, :],
) -> bool:
    """Fill in columns, and set their steps to 0. Returns False if any meet a bound or an undefined value."""
    start: cython.double[::1] = x
    is_complete = True
    for j in range(start.shape[0]):
        end: cython.double = start[j] + steps[j]
        is_done: cython.bint = start[j] < end <= upper[j]
        if is_done:
            moved = x.copy()
            moved[j] = end
            values: cython.const[cython.double][:] = caller.value(moved)  # type: ignore[valid-type]
            total: cython.double = 0.0
            for i in range(residuals.shape[0]):
                jacobian[i, j] = (values[i] - residuals[i]) / (end - start[j])
                total += jacobian[i, j]
            is_done = isfinite(total)
        if is_done:
            steps[j] = 0.0
        elif steps[j]:
            jacobian[:, j] = 0.0
            is_complete = False
    return is_complete


def longer_sizes(
    jacobian: Any, residuals: cython.double[::1], x: cython.double[::1], sizes: cython.double[::1]
) -> Vector | None:
    """For each column that rounding has all but drowned, a size for its next step, and else 0. None for none.

    Either its variable is faint here, or it is small only because its start stands for 0.
    """
    norms: cython.double[::1] = products(jacobian, residuals)[1]
    terms: cython.double = sqrt(dot(residuals, residuals, residuals.shape[0]))
    for j in range(x.shape[0]):
        terms += norms[j] * fabs(x[j])
    longer = None
    for j in range(x.shape[0]):
        if _LOST * norms[j] * sizes[j] < terms:
            longer = np.zeros(x.shape[0]) if longer is None else longer
            needed = min(terms / norms[j], _LOST**2 * max(sizes[j], 1.0))
            longer[j] = max(sqrt(needed * sizes[j]), min(needed / _LOST, 1.0))
    return longer


def triangular_factor(matrix: Any, weights: Vector | None = None) -> Any:
    """R of order n with RᵀR = AᵀWA, from orthogonal factors of √W A, so that no digit is lost by squaring."""
    m, n = matrix.shape
    height = max(_BLOCK_ENTRIES // n, 4 * n)
    factor = np.zeros((n, n))
    entries: cython.double[:, ::1] = factor
    for first in range(0, m, height):
        rows = matrix[first : first + height]
        rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
        if weights is not None:
            rows = rows * np.sqrt(weights[first : first + height, None])
        reflected: cython.double[:, :] = dgeqrf(np.vstack([rows, factor]) if first else rows, 32 * n)[0]
        for i in range(min(entries.shape[0], reflected.shape[0])):
            for j in range(i, entries.shape[1]):
                entries[i, j] = reflected[i, j]
    return factor


@cython.final
@cython.cclass
class Linearization:
    """All is in the user's units.

    forces, gradient
        The cost's derivatives by the residuals, and by the variables.
    weights
        JᵀWJ models the cost's Hessian. W is None for ones.
    terms
        What the cost's rounding error is proportional to. Each residual is a small difference of terms as
        large as |J||x|, and errs independently of the others.
    """

    residuals = cython.declare(object, visibility="readonly")
    jacobian = cython.declare(object, visibility="readonly")
    forces = cython.declare(object, visibility="readonly")
    gradient = cython.declare(object, visibility="readonly")
    weights = cython.declare(object, visibility="readonly")
    terms = cython.declare(cython.double, visibility="readonly")
    _curvatures: Any
    _factor: object

    def __init__(self, x: cython.double[::1], residuals: Vector, jacobian: Any, loss: Loss) -> None:
        self.residuals = self.forces = residuals
        self.jacobian = jacobian
        self.weights = self._curvatures = self._factor = None
        if not loss.is_linear:
            slopes, self._curvatures = loss.weights(residuals)
            self.forces = slopes * residuals
            self.weights = np.maximum(self._curvatures, _LEAST_WEIGHT * np.abs(slopes))
        forces: cython.double[::1] = self.forces
        norms: cython.double[::1]
        self.gradient, norms = products(jacobian, forces)
        size: cython.double = 0.0
        for j in range(norms.shape[0]):
            size += norms[j] * fabs(x[j])
        m = forces.shape[0]
        self.terms = size * (sqrt(dot(forces, forces, m) / max(m, 1)) + rounding(size))

    @property
    def factor(self) -> Any:
        """The triangular factor of JᵀWJ."""
        if self._factor is None:
            self._factor = triangular_factor(self.jacobian, self.weights)
        return self._factor

    def weighted_jacobian(self) -> Any:
        """A new matrix whose square is the Hessian without the residuals' curvature, as SciPy reports it."""
        if self._curvatures is None:
            return self.jacobian.copy()
        return sparse.diags_array(np.sqrt(np.maximum(self._curvatures, math.ulp(1.0)))) @ self.jacobian
