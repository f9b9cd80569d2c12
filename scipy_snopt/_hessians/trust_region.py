"""The damping λ that keeps the step p = −(GᵀG + λD²)⁻¹g within a trust region ‖Dp‖ ≤ Δ (Moré, 1978)."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN, fabs, isnan, sqrt
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, copy_of, dot, reals
from scipy.linalg.lapack import dgesdd

_FIRST_RADIUS = cython.declare(cython.double, 0.25)  # of the start's own length
# Parts of the predicted gain, below which the region is halved, and above which it is doubled.
_POOR = cython.declare(cython.double, 0.25)
_GOOD = cython.declare(cython.double, 0.75)
# Of the residuals' terms. A move that changes them by less is small, however small its variable is.
_TELLING = cython.declare(cython.double, 0.1)
_NEAR_THE_RADIUS = cython.declare(cython.double, 1.01)
_NEWTON_STEPS = cython.declare(cython.int, 20)
# Of a variable's own curvature, so that the QP has a solution whatever the rank of J.
_LEAST_DAMPING = cython.declare(cython.double, 1e-22)
_TINY = cython.declare(cython.double, 1e-100)


@cython.cclass
class TrustRegion:
    """`_sizes` are D⁻¹. `_scales` are the user's for them, or "jac" for the inverse norms of J's columns.

    By default moves are relative, which keeps a faint parameter from running off to a plateau.
    """

    def __init__(self, x: cython.double[::1], scales: Any) -> None:
        self._n = x.shape[0]
        self._scales = scales
        self._first = reals(self._n)
        self._norms = reals(self._n)
        self._sizes = scales if isinstance(scales, np.ndarray) else reals(self._n)
        for j in range(self._n):
            self._first[j] = fabs(x[j]) or 1.0
        self._radius = NAN

    @cython.cfunc
    def move_to(self, x: cython.double[::1], factor: cython.double[:, ::1]) -> cython.void:
        """`factor` is that of JᵀJ there."""
        is_first = isnan(self._radius)
        is_relative: cython.bint = self._scales is None
        follows_norms: cython.bint = isinstance(self._scales, str)
        terms = 0.0
        for j in range(self._n):
            square: cython.double = 0.0
            for i in range(j + 1):
                square += factor[i, j] ** 2
            self._norms[j] = sqrt(square) + _TINY
            terms += self._norms[j] * max(fabs(x[j]), self._first[j])
        for j in range(self._n):
            if is_relative:
                self._sizes[j] = max(fabs(x[j]), self._first[j], min(_TELLING * terms / self._norms[j], 1.0))
            elif follows_norms:
                size = 1.0 / self._norms[j] if self._norms[j] > _TINY else 1.0
                self._sizes[j] = size if is_first else min(size, self._sizes[j])
        if is_first:
            self._radius = _FIRST_RADIUS * self.length(self._sizes if is_relative else self._first)

    @cython.cfunc
    def length(self, move: cython.double[::1]) -> cython.double:
        square: cython.double = 0.0
        for j in range(self._n):
            square += (move[j] / self._sizes[j]) ** 2
        return sqrt(square)

    @cython.cfunc
    def damping(
        self, factor: cython.double[:, ::1], slopes: cython.double[::1], is_free: cython.double[::1]
    ) -> cython.double[::1]:
        """λD², for a triangular G, and a step that moves only the variables that are marked with 1."""
        self._factor = factor
        self._is_free = is_free
        self._vectors: cython.double[:, ::1] = None
        self._damping = 1.0 / _TINY
        diagonal = reals(self._n)
        for j in range(self._n):
            diagonal[j] = _LEAST_DAMPING * self._norms[j] ** 2
            self._damping = min(self._damping, max(diagonal[j] * self._sizes[j] ** 2, _TINY))
        if not self._fits_undamped(slopes):
            self._find_damping(slopes)
        for j in range(self._n):
            diagonal[j] = max(diagonal[j], self._damping / self._sizes[j] ** 2)
        return diagonal

    @cython.cfunc
    def _fits_undamped(self, slopes: cython.double[::1]) -> cython.bint:
        """Near a solution it does, and that spares the singular values."""
        factor = self._factor
        step = copy_of(slopes)
        for j in range(self._n):
            step[j] *= self._is_free[j]
            for i in range(j):
                step[j] -= factor[i, j] * step[i]
            step[j] /= factor[j, j]
        for i in range(self._n - 1, -1, -1):
            for j in range(i + 1, self._n):
                step[i] -= factor[i, j] * step[j]
            step[i] /= factor[i, i]
        return self.length(step) <= self._radius

    @cython.cfunc
    def _decompose(self) -> cython.void:
        """GD⁻¹ = UΣVᵀ on the free variables. `_vectors` is VᵀD⁻¹."""
        sizes = np.multiply(self._sizes, self._is_free)
        _, self._values, vectors, _ = dgesdd(np.multiply(self._factor, sizes))
        self._vectors = np.multiply(vectors, sizes, order="C")

    @cython.cfunc
    def _find_damping(self, slopes: cython.double[::1]) -> cython.void:
        """By Newton's method on 1/‖Dp‖, which rises to its root."""
        self._decompose()
        parts = reals(self._n)
        for k in range(self._n):
            parts[k] = dot(self._vectors[k], slopes, self._n)
            self._damping = max(self._damping, fabs(parts[k]) / self._radius - self._values[k] ** 2)
        for _ in range(_NEWTON_STEPS):
            square: cython.double = 0.0
            rate = 0.0
            for k in range(self._n):
                curvature = self._values[k] ** 2 + self._damping
                square += (parts[k] / curvature) ** 2
                rate += (parts[k] / curvature) ** 2 / curvature
            if not sqrt(square) > _NEAR_THE_RADIUS * self._radius:
                return
            self._damping += (sqrt(square) / self._radius - 1.0) * square / rate

    @cython.cfunc
    def step_for(self, slopes: cython.double[::1]) -> cython.double[::1]:
        """p for another g, with the same damping."""
        if self._vectors is None:
            self._decompose()
        step = reals(self._n)
        for k in range(self._n):
            part = dot(self._vectors[k], slopes, self._n) / (self._values[k] ** 2 + self._damping)
            add_multiple(-part, self._vectors[k], step, self._n)
        return step

    @cython.cfunc
    def resize(self, move: cython.double[::1], was_cut: cython.bint, quality: cython.double) -> cython.void:
        """`quality` is the part of its predicted gain that the move has brought."""
        length = self.length(move) or self._radius
        if quality < _POOR:
            self._radius = 0.5 * length
        elif quality > _GOOD:
            self._radius = 2.0 * length if was_cut else max(2.0 * length, self._radius)
        elif was_cut:
            self._radius = length
