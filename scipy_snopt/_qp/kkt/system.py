"""The KKT system of a QP, for every working set and every interior iterate on one pattern.

    ⎡ H + Θ_x    Aᵀ     V   ⎤      Θ holds a weight for each variable and slack: infinite if it is held
    ⎢   A      −Θ_s⁻¹       ⎥      on a bound, zero if it is free, and in between for a barrier. The
    ⎣   Vᵀ             −W⁻¹ ⎦      border makes the low-rank part V W Vᵀ of the Hessian.

Large diagonals are scaled to 1, which for an infinite one leaves a row of the identity.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.ldl.supernodal import LDL
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, dot, fill, integers, reals
from cython.cimports.scipy_snopt._qp.kkt.equilibrated import Equilibrated
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.status import INDEFINITE, NO_MEMORY, SINGULAR_BASIS, TIME_LIMIT

from scipy_snopt._model.memory import fits_in_memory

_KRYLOV = cython.declare(cython.int, 12)


@cython.cclass
class KKTSystem:
    """After `solve`, `error` is the residual relative to the right-hand side."""

    def __init__(self, memory_limit: cython.double, monitor: Monitor) -> None:
        self._memory_limit, self._monitor, self.last_shift = memory_limit, monitor, 0.0
        self.factors: LDL = None
        self._matrix: SparseMatrix = None
        self._hessian: SparseMatrix = None
        self._rank = 0

    @cython.cfunc
    def load(self, qp: Equilibrated) -> cython.int:
        """Take a program's values. Its pattern is analysed unless it is the last one's."""
        hessian = qp.hessian
        self._qp, self.regularization = qp, 1e-9
        is_known = (
            self.factors is not None
            and hessian.rank <= self._rank
            and qp.matrix.has_pattern_of(self._matrix)
            and hessian.matrix.has_pattern_of(self._hessian)
        )
        if not is_known:
            self._matrix, self._hessian, self._rank, self.factors = (
                qp.matrix,
                hessian.matrix,
                hessian.rank,
                None,
            )
            self._size = size = qp.n + qp.m + hessian.rank
            room = qp.matrix.start[qp.n] + hessian.matrix.start[hessian.n] + hessian.rank * hessian.n
            self._rows, self._columns, self._given = integers(room), integers(room), reals(room)
            self._given_diagonal, self._diagonal, self._regularized = reals(size), reals(size), reals(size)
            self._scales, self._squares, self._solution, self._residual = (
                reals(size),
                reals(_KRYLOV),
                reals(size),
                reals(size),
            )
            self._images, self._directions = np.empty((_KRYLOV, size)), np.empty((_KRYLOV, size))
        count = self._gather()
        if not is_known:
            self._rows, self._columns, self._entries = self._rows[:count], self._columns[:count], reals(count)
            analysis = Analysis(self._size, self._rows, self._columns, self._monitor)
            if analysis.size >= 2**31 or not fits_in_memory(12.0 * analysis.size, self._memory_limit):
                return NO_MEMORY
            self.factors = LDL(analysis, self._rows, self._columns, self._monitor)
        return 0

    @cython.cfunc
    def _gather(self) -> cython.int:
        """List the entries below the diagonal, and return their number."""
        qp, hessian, matrix = self._qp, self._qp.hessian, self._qp.hessian.matrix
        count: cython.int = 0
        fill(self._given_diagonal, 0.0)
        for j in range(hessian.n):
            for k in range(matrix.start[j], matrix.start[j + 1]):
                if matrix.index[k] == j:
                    self._given_diagonal[j] = matrix.value[k]
                elif matrix.index[k] > j:
                    count = self._put(count, matrix.index[k], j, matrix.value[k])
        for j in range(qp.n):
            for k in range(qp.matrix.start[j], qp.matrix.start[j + 1]):
                count = self._put(count, qp.n + qp.matrix.index[k], j, qp.matrix.value[k])
        for k in range(self._rank):
            node, weight = qp.n + qp.m + k, hessian.weights[k] if k < hessian.rank else 0.0
            self._given_diagonal[node], root = -1.0 if weight > 0.0 else 1.0, sqrt(fabs(weight))
            for j in range(hessian.n):
                count = self._put(count, node, j, root * hessian.vectors[k, j] if weight else 0.0)
        return count

    @cython.cfunc
    @cython.exceptval(check=False)
    def _put(self, k: cython.int, row: cython.int, column: cython.int, value: cython.double) -> cython.int:
        self._rows[k], self._columns[k], self._given[k] = row, column, value
        return k + 1

    @cython.cfunc
    def factorize(self, weights: cython.double[::1]) -> cython.int:
        """Raises the program's shift, or for a convex one the regularization, until the inertia is right."""
        qp, monitor = self._qp, self._monitor
        for _ in range(40):
            wanted = self._assemble(weights)
            negative = self.factors.factorize(self._regularized, self._entries)
            monitor.factorizations += 1
            if monitor.expired:
                return TIME_LIMIT
            if negative == wanted:
                return 0
            if qp.hessian.convex or negative < wanted:
                self.regularization *= 10.0
                if self.regularization > 1e-3:
                    return SINGULAR_BASIS
            else:
                first = max(self.last_shift / 4.0, 1e-4)
                qp.shift = 4.0 * qp.shift if qp.shift else first
        return INDEFINITE

    @cython.cfunc
    def _assemble(self, weights: cython.double[::1]) -> cython.int:
        """Returns how many negative eigenvalues there are if H is definite on the free directions."""
        qp = self._qp
        negative: cython.int = 0
        for j in range(self._size):
            diagonal, extra = self._given_diagonal[j], 0.0
            if j < qp.n:
                diagonal, extra = diagonal + qp.shift * qp.deficit[j] + weights[j], self.regularization
            elif j < qp.n + qp.m:
                diagonal, extra = -1.0 / weights[j], -self.regularization
            negative += extra < 0.0 or (extra == 0.0 and diagonal < 0.0)
            self._scales[j] = 1.0
            if fabs(diagonal) > 1.0:
                self._scales[j], diagonal = 1.0 / sqrt(fabs(diagonal)), 1.0 if diagonal > 0.0 else -1.0
            self._diagonal[j], self._regularized[j] = diagonal, diagonal + extra * self._scales[j] ** 2
        for k in range(self._entries.shape[0]):
            self._entries[k] = self._given[k] * self._scales[self._rows[k]] * self._scales[self._columns[k]]
        return negative

    @cython.cfunc
    def solve(self, vector: cython.double[::1], tolerance: cython.double) -> cython.void:
        """Overwrite the right-hand side. Entries that an infinite diagonal governs come back as zero.

        Generalized conjugate residuals remove the regularization's error, for as long as they gain.
        """
        size, given = self._size, self._qp.n + self._qp.m
        residual, solution = self._residual, self._solution
        fill(solution, 0.0)
        fill(residual, 0.0)
        for j in range(given):
            residual[j] = vector[j] * self._scales[j] if self._scales[j] else 0.0
        first = norm = sqrt(dot(residual, residual, size))
        for k in range(_KRYLOV if 0.0 < first < INFINITY else 0):
            direction, image = self._directions[k], self._images[k]
            assign(residual, direction, size)
            self.factors.solve(direction)
            self._multiply(direction, image)
            if k == 0:  # the regularized solution itself, which makes sense even if the system has none
                assign(direction, solution, size)
                add_multiple(-1.0, image, residual, size)
            for earlier in range(1, k):
                overlap = dot(image, self._images[earlier], size) / self._squares[earlier - 1]
                add_multiple(-overlap, self._images[earlier], image, size)
                add_multiple(-overlap, self._directions[earlier], direction, size)
            if k > 0:
                squared = self._squares[k - 1] = dot(image, image, size)
                step = dot(image, residual, size) / squared
                if not (step**2 * squared > 0.05 * norm**2 and fabs(step) < 1e6):
                    break
                add_multiple(step, direction, solution, size)
                add_multiple(-step, image, residual, size)
            norm = sqrt(dot(residual, residual, size))
            if norm <= tolerance * first:
                break
        self.error = norm / first if first else 0.0
        for j in range(given):
            vector[j] = solution[j] * self._scales[j]

    @cython.cfunc
    def _multiply(self, x: cython.double[::1], product: cython.double[::1]) -> cython.void:
        for j in range(self._size):
            product[j] = self._diagonal[j] * x[j]
        for k in range(self._entries.shape[0]):
            i, j = self._rows[k], self._columns[k]
            product[i] += self._entries[k] * x[j]
            product[j] += self._entries[k] * x[i]
