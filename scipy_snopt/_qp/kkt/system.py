"""The KKT system of a QP, for every working set and every interior iterate on one pattern.

    ⎡ H + Θ_x    Aᵀ     V   ⎤      Θ holds a weight for each variable and slack: infinite if it is held
    ⎢   A      −Θ_s⁻¹       ⎥      on a bound, zero if it is free, and in between for a barrier. The
    ⎣   Vᵀ             −W⁻¹ ⎦      border makes the low-rank part V W Vᵀ of the Hessian.

Large diagonals are scaled to 1, which for an infinite one leaves a row of the identity. Each row of A is
then scaled to a largest entry of 1, so that one regularization suits them all.
"""

import cython
import numpy as np
from cython.cimports.libc.limits import INT_MAX
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.ldl.supernodal import LDL
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, dot, fill, integers, reals
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.status import INDEFINITE, NO_MEMORY, SINGULAR_BASIS, TIME_LIMIT

from scipy_snopt._model.memory import fits_in_memory

# Factors without pivoting lose about ε / regularization, and refinement must undo the regularization itself.
_REGULARIZATION = cython.declare(cython.double, 1e-9)
_MOST_REGULARIZATION = cython.declare(cython.double, 1e-3)  # past this, refinement gains nothing
_MOST_IMBALANCE = cython.declare(cython.double, 1e6)  # so that neither regularization swamps its block
_KRYLOV = cython.declare(cython.int, 11)  # steps of refinement
_WORTHWHILE = cython.declare(cython.double, 0.05)  # the part of the squared residual that a step must remove
_WILD_STEP = cython.declare(cython.double, 1e6)  # one this long runs along a null vector
_BYTES_A_FACTOR_ENTRY = cython.declare(cython.double, 12.0)
_BYTES_AN_ENTRY = cython.declare(cython.double, 56.0)  # of the matrix: here, and in the analysis's graphs


@cython.cclass
class KKTSystem:
    """`units` are those of the variables, in which a curvature of 1 is ordinary. Each `load` makes them 1.

    A row's scale is at most `magnification` times what it would be if no variable had a large diagonal.
    """

    def __init__(self, memory_limit: cython.double, monitor: Monitor) -> None:
        self._memory_limit = memory_limit
        self._monitor = monitor
        self._factors: LDL = None
        self.matrix: SparseMatrix = None
        self._hessian: SparseMatrix = None
        self._rank = self.factor_size = 0
        self.magnification = 1.0

    @cython.ccall
    def load(self, matrix: SparseMatrix, hessian: SparseHessian) -> cython.int:
        """Take the values of A and H. Their pattern is analysed unless it is the last one."""
        is_known = (
            self._factors is not None
            and hessian.rank <= self._rank
            and matrix.has_pattern_of(self.matrix)
            and hessian.matrix.has_pattern_of(self._hessian)
        )
        self.matrix = matrix
        self._hessian = hessian.matrix
        self._is_convex = hessian.convex
        if not is_known:
            return self._analyse(hessian)
        self.forget_scales()
        self._gather(hessian)
        return 0

    @cython.cfunc
    def _analyse(self, hessian: SparseHessian) -> cython.int:
        self._factors = None
        self._n = self.matrix.n_columns
        self._m = self.matrix.n_rows
        self._rank = hessian.rank
        entries: cython.double = self.matrix.start[self._n]
        entries += 0.5 * hessian.matrix.start[hessian.n] + 1.0 * hessian.rank * hessian.n
        if 2.0 * entries + self._n + self._m + self._rank > INT_MAX:
            return NO_MEMORY
        if not fits_in_memory(_BYTES_AN_ENTRY * entries, self._memory_limit):
            return NO_MEMORY
        size = self._size = self._n + self._m + self._rank
        room = self.matrix.start[self._n] + hessian.matrix.start[hessian.n] + hessian.rank * hessian.n
        self._rows = integers(room)
        self._columns = integers(room)
        self._given = reals(room)
        self._given_diagonal = reals(size)
        count = self._gather(hessian)
        self._rows = self._rows[:count]
        self._columns = self._columns[:count]
        analysis = Analysis(size, self._rows, self._columns, self._monitor)
        if self._monitor.expired:
            return TIME_LIMIT
        if analysis.size > INT_MAX:
            return NO_MEMORY
        if not fits_in_memory(_BYTES_A_FACTOR_ENTRY * analysis.size, self._memory_limit):
            return NO_MEMORY
        self._factors = LDL(analysis, self._rows, self._columns, self._monitor)
        self.factor_size = analysis.size
        self.units = reals(self._n)
        self.forget_scales()
        self._entries = reals(count)
        self._diagonal = reals(size)
        self._regularized = reals(size)
        self._scales = reals(size)
        self._solution = reals(size)
        self._residual = reals(size)
        self._squares = reals(_KRYLOV)
        self._images = np.empty((_KRYLOV, size))
        self._directions = np.empty((_KRYLOV, size))
        return 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _gather(self, hessian: SparseHessian) -> cython.int:
        """List the entries below the diagonal, and return their number."""
        n = self._n
        count: cython.int = 0
        matrix = hessian.matrix
        fill(self._given_diagonal, 0.0)
        for j in range(hessian.n):
            for k in range(matrix.start[j], matrix.start[j + 1]):
                if matrix.index[k] == j:
                    self._given_diagonal[j] = matrix.value[k]
                elif matrix.index[k] > j:
                    count = self._put(count, matrix.index[k], j, matrix.value[k])
        self._first_of_rows = count
        matrix = self.matrix
        for j in range(n):
            for k in range(matrix.start[j], matrix.start[j + 1]):
                count = self._put(count, n + matrix.index[k], j, matrix.value[k])
        self._first_of_border = count
        for k in range(self._rank):
            node = n + self._m + k
            weight = hessian.weights[k] if k < hessian.rank else 0.0
            self._given_diagonal[node] = -1.0 if weight > 0.0 else 1.0
            root = sqrt(fabs(weight))
            for j in range(hessian.n):
                count = self._put(count, node, j, root * hessian.vectors[k, j] if weight else 0.0)
        return count

    @cython.cfunc
    @cython.exceptval(check=False)
    def _put(self, k: cython.int, row: cython.int, column: cython.int, value: cython.double) -> cython.int:
        self._rows[k] = row
        self._columns[k] = column
        self._given[k] = value
        return k + 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def balance(self, largest_x: cython.double, largest_multiplier: cython.double) -> cython.void:
        """Take |π|/|x| for the ordinary curvature.

        A regularization δ leaves errors of δΔx in the gradient and of δΔπ in the rows. These units move it
        from the block whose unknowns are large to the other.
        """
        ratio = max(largest_x, 1.0) / max(largest_multiplier, 1.0)
        fill(self.units, sqrt(min(max(ratio, 1.0 / _MOST_IMBALANCE), _MOST_IMBALANCE)))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def forget_scales(self) -> cython.void:
        """The `units` and the `regularization` that earlier weights called for need not suit the next."""
        fill(self.units, 1.0)
        self.regularization = _REGULARIZATION

    @cython.ccall
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def factorize(self, weights: cython.double[::1]) -> cython.int:
        """Returns INDEFINITE if H + Θ is not positive definite on the directions that the rows leave free.

        Any other wrong inertia is due to rounding, and raises the regularization.
        """
        self._scale(weights)
        while self.regularization <= _MOST_REGULARIZATION:
            wanted = self._regularize()
            negative = self._factors.factorize(self._regularized, self._entries)
            self._monitor.factorizations += 1
            if self._monitor.expired:
                return TIME_LIMIT
            if negative == wanted:
                return 0
            if negative > wanted and not self._is_convex:
                return INDEFINITE
            self.regularization *= 10.0
        return SINGULAR_BASIS

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _scale(self, weights: cython.double[::1]) -> cython.void:
        n = self._n
        scales = cython.address(self._scales[0])
        plain = cython.address(self._residual[0])  # each row's largest entry, before the diagonals count
        for j in range(n):
            diagonal = self._given_diagonal[j] + weights[j]
            scales[j] = self.units[j]
            self._diagonal[j] = diagonal * scales[j] * scales[j]
            if fabs(self._diagonal[j]) > 1.0:
                scales[j] = 1.0 / sqrt(fabs(diagonal))
                self._diagonal[j] = 1.0 if diagonal > 0.0 else -1.0
        for j in range(n, n + self._m):
            scales[j] = plain[j] = 0.0
        for k in range(self._first_of_rows, self._first_of_border):
            i, j = self._rows[k], self._columns[k]
            scales[i] = max(scales[i], fabs(self._given[k]) * scales[j])
            plain[i] = max(plain[i], fabs(self._given[k]) * self.units[j])
        for j in range(n, n + self._m):
            size = max(scales[j], plain[j] / self.magnification) if scales[j] else plain[j] or 1.0
            if weights[j] * size * size < 1.0:
                scales[j] = sqrt(weights[j])
                self._diagonal[j] = -1.0
            else:
                scales[j] = 1.0 / size
                self._diagonal[j] = -1.0 / (weights[j] * size * size)
        for j in range(n + self._m, self._size):
            scales[j] = 1.0
            self._diagonal[j] = self._given_diagonal[j]
        for k in range(self._entries.shape[0]):
            self._entries[k] = self._given[k] * scales[self._rows[k]] * scales[self._columns[k]]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _regularize(self) -> cython.int:
        """Returns how many negative eigenvalues there are if H is definite on the free directions."""
        negative: cython.int = self._m
        for j in range(self._n):
            shrinkage = self._scales[j] / self.units[j]
            self._regularized[j] = self._diagonal[j] + self.regularization * shrinkage * shrinkage
        for j in range(self._n, self._n + self._m):
            self._regularized[j] = self._diagonal[j] - self.regularization * self.is_stiff(j)
        for j in range(self._n + self._m, self._size):
            self._regularized[j] = self._diagonal[j]
            negative += self._diagonal[j] < 0.0
        return negative

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def solve(self, vector: cython.double[::1], tolerance: cython.double) -> cython.void:
        """Overwrite the right-hand side. Entries that an infinite diagonal governs come back as zero.

        The solution is refined until its residual is `tolerance` of the right-hand side, so never for 1.
        """
        size = self._size
        for j in range(size):
            is_given: cython.bint = j < self._n + self._m and self._scales[j] != 0.0
            self._residual[j] = vector[j] * self._scales[j] if is_given else 0.0
        norm = sqrt(dot(self._residual, self._residual, size))
        if not 0.0 < norm < INFINITY:
            fill(self._solution, 0.0)
        elif tolerance >= 1.0:
            assign(self._residual, self._solution, size)
            self._factors.solve(self._solution)
        else:  # first the regularized solution itself, which makes sense even if the system has none
            self._precondition(self._solution, self._images[0])
            add_multiple(-1.0, self._images[0], self._residual, size)
            self._refine(tolerance * norm)
        for j in range(self._n + self._m):
            vector[j] = self._solution[j] * self._scales[j]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def set_slack_steps(self, step: cython.double[::1], row_residual: cython.double[::1]) -> cython.void:
        """Complete a step of the variables with the steps of the slacks that make the rows hold."""
        for i in range(self._m):
            step[self._n + i] = row_residual[i]
        for k in range(self._first_of_rows, self._first_of_border):
            step[self._rows[k]] += self._given[k] * step[self._columns[k]]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def is_stiff(self, j: cython.int) -> cython.bint:
        """Whether slack j has a larger weight than its row's variables give it."""
        return self._diagonal[j] > -1.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _refine(self, wanted: cython.double) -> cython.void:
        """Generalized conjugate residuals remove the regularization's error, for as long as they gain."""
        size = self._size
        for k in range(_KRYLOV):
            left = dot(self._residual, self._residual, size)
            if left <= wanted * wanted:
                return
            self._precondition(self._directions[k], self._images[k])
            for earlier in range(k):
                overlap = dot(self._images[k], self._images[earlier], size) / self._squares[earlier]
                add_multiple(-overlap, self._images[earlier], self._images[k], size)
                add_multiple(-overlap, self._directions[earlier], self._directions[k], size)
            self._squares[k] = dot(self._images[k], self._images[k], size)
            step = dot(self._images[k], self._residual, size) / self._squares[k]
            if not (step * step * self._squares[k] > _WORTHWHILE * left and fabs(step) < _WILD_STEP):
                return
            add_multiple(step, self._directions[k], self._solution, size)
            add_multiple(-step, self._images[k], self._residual, size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _precondition(self, direction: cython.double[::1], image: cython.double[::1]) -> cython.void:
        """Solve with the factors for the residual, and multiply the result by the true matrix."""
        assign(self._residual, direction, self._size)
        self._factors.solve(direction)
        for j in range(self._size):
            image[j] = self._diagonal[j] * direction[j]
        for k in range(self._entries.shape[0]):
            i, j = self._rows[k], self._columns[k]
            image[i] += self._entries[k] * direction[j]
            image[j] += self._entries[k] * direction[i]
