"""A dense upper triangular factor R of a matrix RᵀR, kept triangular by plane rotations as that changes."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, hypot, sqrt
from cython.cimports.scipy.linalg.cython_blas import dtrmv, dtrsv
from cython.cimports.scipy_snopt._linalg.vectors import assign, dot

# Below this order a plain loop is done before BLAS has started.
_BLAS_ORDER = cython.declare(cython.int, 16)


@cython.cclass
class Triangle:
    """R is the upper triangle of `entries[:size, :size]`, stored by rows. Vectors change in place."""

    def __init__(self, capacity: cython.int) -> None:
        self.size = 0
        self.entries = np.zeros((max(capacity, 1), max(capacity, 1)))

    @cython.cfunc
    def _reserve(self, size: cython.int) -> cython.void:
        if size > self.entries.shape[0]:
            kept = self.entries[: self.size, : self.size]
            capacity = max(size, 3 * self.entries.shape[0] // 2)
            self.entries = np.zeros((capacity, capacity))
            self.entries[: self.size, : self.size] = kept

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _rotate(self, row: cython.int, first: cython.int, a: cython.double, b: cython.double) -> cython.void:
        """Apply the rotation that zeroes b in (a, b) to `row` and the next, from column `first` on."""
        radius = hypot(a, b)
        cosine = a / radius
        sine = b / radius
        R = self.entries
        for j in range(first, self.size):
            above = R[row, j]
            below = R[row + 1, j]
            R[row, j] = cosine * above + sine * below
            R[row + 1, j] = cosine * below - sine * above

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _apply(
        self, invert: cython.bint, transposed: cython.bint, x: cython.double[::1], size: cython.int
    ) -> cython.void:
        """BLAS reads by columns, so it sees Rᵀ: a lower triangle."""
        lower: cython.p_char = b"L"
        general: cython.p_char = b"N"
        form: cython.p_char = b"T"
        if transposed:
            form = general
        stride: cython.int = self.entries.shape[1]
        one: cython.int = 1
        matrix = cython.address(self.entries[0, 0])
        vector = cython.address(x[0])
        order = cython.address(size)
        leading = cython.address(stride)
        spacing = cython.address(one)
        if invert:
            dtrsv(lower, form, general, order, matrix, leading, vector, spacing)
        else:
            dtrmv(lower, form, general, order, matrix, leading, vector, spacing)

    @cython.ccall
    def set_diagonal(self, diagonal: cython.double[::1], size: cython.int) -> None:
        """Make RᵀR the given diagonal matrix."""
        self._reserve(size)
        self.size = size
        for i in range(size):
            for j in range(i, size):
                self.entries[i, j] = 0.0
            self.entries[i, i] = sqrt(diagonal[i])

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def multiply(self, x: cython.double[::1]) -> cython.void:
        total: cython.double
        if self.size >= _BLAS_ORDER:
            self._apply(False, False, x, self.size)
            return
        for i in range(self.size):
            total = 0.0
            for j in range(i, self.size):
                total += self.entries[i, j] * x[j]
            x[i] = total

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def multiply_transposed(self, x: cython.double[::1]) -> cython.void:
        total: cython.double
        if self.size >= _BLAS_ORDER:
            self._apply(False, True, x, self.size)
            return
        for j in range(self.size - 1, -1, -1):
            total = 0.0
            for i in range(j + 1):
                total += self.entries[i, j] * x[i]
            x[j] = total

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def solve(self, x: cython.double[::1], size: cython.int) -> cython.void:
        """Solve with the leading triangle of order `size`."""
        total: cython.double
        if size >= _BLAS_ORDER:
            self._apply(True, False, x, size)
            return
        for i in range(size - 1, -1, -1):
            total = x[i]
            for j in range(i + 1, size):
                total -= self.entries[i, j] * x[j]
            x[i] = total / self.entries[i, i]

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def solve_transposed(self, x: cython.double[::1], size: cython.int) -> cython.void:
        total: cython.double
        if size >= _BLAS_ORDER:
            self._apply(True, True, x, size)
            return
        for j in range(size):
            total = x[j]
            for i in range(j):
                total -= self.entries[i, j] * x[i]
            x[j] = total / self.entries[j, j]

    @cython.ccall
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def append(self, column: cython.double[::1], diagonal: cython.double) -> cython.int:
        if self.size == self.entries.shape[0]:
            with cython.gil:
                self._reserve(self.size + 1)
        for i in range(self.size):
            self.entries[i, self.size] = column[i]
        self.entries[self.size, self.size] = diagonal
        self.size += 1
        return 0

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def delete(self, column: cython.int) -> cython.void:
        """Remove a row and column of RᵀR. Closing the gap leaves a subdiagonal, which rotations clear."""
        R = self.entries
        self.size -= 1
        for i in range(self.size + 1):
            for j in range(max(column, i - 1), self.size):
                R[i, j] = R[i, j + 1]
        for i in range(column, self.size):
            if R[i + 1, i] != 0.0:
                self._rotate(i, i, R[i, i], R[i + 1, i])

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def add_outer(self, u: cython.double[::1], v: cython.double[::1]) -> cython.void:
        """Replace R by the triangular factor of R + u vᵀ. Overwrites u."""
        R = self.entries
        for i in range(self.size - 2, -1, -1):
            R[i + 1, i] = 0.0
            if u[i + 1] != 0.0:
                self._rotate(i, i, u[i], u[i + 1])
                u[i] = hypot(u[i], u[i + 1])
        for j in range(self.size):
            R[0, j] += u[0] * v[j]
        for i in range(self.size - 1):
            if R[i + 1, i] != 0.0:
                self._rotate(i, i, R[i, i], R[i + 1, i])

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def update_bfgs(
        self, step: cython.double[::1], change: cython.double[::1], work: cython.double[::1]
    ) -> cython.void:
        """The BFGS update of RᵀR for a step s and gradient change y with yᵀs > 0. Overwrites s.

        With w = Rs/‖Rs‖ it is R + w (y/√(yᵀs) − Rᵀw)ᵀ, which stays definite under rounding.
        """
        root = sqrt(dot(step, change, self.size))
        self.multiply(step)
        length = sqrt(dot(step, step, self.size))
        if not (root > 0.0 and length > 0.0):
            return
        for i in range(self.size):
            step[i] /= length
        assign(step, work, self.size)
        self.multiply_transposed(work)
        for i in range(self.size):
            work[i] = change[i] / root - work[i]
        self.add_outer(step, work)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def squared_column_norms(self, norms: cython.double[::1]) -> cython.void:
        """The diagonal of RᵀR."""
        for i in range(self.size):
            norms[i] = 0.0
        for i in range(self.size):
            for j in range(i, self.size):
                norms[j] += self.entries[i, j] * self.entries[i, j]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def condition(self) -> cython.double:
        """The squared ratio of the largest diagonal to the smallest: a lower bound on cond(RᵀR)."""
        largest = 0.0
        smallest = INFINITY
        for i in range(self.size):
            largest = max(largest, fabs(self.entries[i, i]))
            smallest = min(smallest, fabs(self.entries[i, i]))
        if self.size == 0:
            return 1.0
        return (largest / smallest) ** 2 if smallest > 0.0 else INFINITY
