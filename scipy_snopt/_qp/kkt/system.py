"""The KKT system of a QP, for every working set and every interior iterate on one pattern.

    ⎡ H + Θ_x    Aᵀ   ⎤      Θ holds a weight for each variable and slack: infinite if it is held
    ⎣   A      −Θ_s⁻¹ ⎦      on a bound, zero if it is free, and in between for a barrier.

Factors without pivoting do not depend on scales, but the regularization and the measure of a residual do.
Their scales bring each large diagonal to 1, and then the largest entry of each row of A.
"""

import cython
import numpy as np
from cython.cimports.libc.limits import INT_MAX
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.ldl.bordered import Bordered
from cython.cimports.scipy_snopt._linalg.ldl.supernodal import LDL
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, with_values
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
_NO_VECTORS = cython.declare(cython.double[:, ::1], np.empty((0, 0)))
_BYTES_A_FACTOR_ENTRY = cython.declare(cython.double, 10.0)
_BYTES_AN_ENTRY = cython.declare(cython.double, 40.0)  # of the matrix: here, and in the analysis's graphs


@cython.cclass
class KKTSystem:
    """`units` are those of the variables, in which a curvature of 1 is ordinary. Each `load` makes them 1.

    A row's scale is at most `magnification` times what it would be if no variable had a large diagonal.
    `refinements` counts the steps that the last refined solve took.
    Below the diagonal, column j has the `_entries` from _start[j]: H's, and from _first_of_rows[j] A's.
    """

    def __init__(self, memory_limit: cython.double, monitor: Monitor) -> None:
        self._memory_limit = memory_limit
        self._monitor = monitor
        self._factors: LDL = None
        self._bordered: Bordered = None
        self._size = 0
        self.matrix: SparseMatrix = None
        self._hessian: SparseMatrix = None
        self.factor_size = 0
        self.magnification = 1.0
        self.refinements = 0

    @cython.ccall
    def load(self, matrix: SparseMatrix, hessian: SparseHessian) -> cython.int:
        """Take the values of A and H. Their pattern is analysed unless it is the last one."""
        is_known = (
            self._factors is not None
            and matrix.has_pattern_of(self.matrix)
            and hessian.matrix.has_pattern_of(self._hessian)
        )
        self.matrix = matrix
        self._hessian = with_values(hessian.matrix, reals(0))
        self._is_convex = hessian.convex
        status = 0 if is_known else self._analyse()
        if status:
            return status
        self.forget_scales()
        self._gather(hessian.matrix)
        self._rank = hessian.rank
        self._vectors = hessian.vectors if hessian.rank else _NO_VECTORS
        self._weights = hessian.weights if hessian.rank else reals(0)
        if hessian.rank > self._bordered.capacity:
            if not fits_in_memory(8.0 * hessian.rank * self._size, self._memory_limit):
                return NO_MEMORY
            self._bordered = Bordered(self._factors, hessian.rank)
        self.factor_size = self._factors.analysis.size + cython.cast(cython.longlong, self._rank) * self._size
        return 0

    @cython.cfunc
    def _analyse(self) -> cython.int:
        self._factors = self._bordered = None
        n = self._n = self.matrix.n_columns
        self._m = self.matrix.n_rows
        entries: cython.double = self.matrix.start[n] + 0.5 * self._hessian.start[self._hessian.n_columns]
        if 2.0 * entries + n + self._m > INT_MAX:
            return NO_MEMORY
        if not fits_in_memory(_BYTES_AN_ENTRY * entries, self._memory_limit):
            return NO_MEMORY
        size = self._size = n + self._m
        columns = self._lay_out()
        analysis = Analysis(size, self._rows, columns, self._monitor)
        if self._monitor.expired:
            return TIME_LIMIT
        if analysis.size > INT_MAX:
            return NO_MEMORY
        if not fits_in_memory(_BYTES_A_FACTOR_ENTRY * analysis.size, self._memory_limit):
            return NO_MEMORY
        self._factors = LDL(analysis, self._rows, columns, self._monitor)
        self._bordered = Bordered(self._factors, 0)
        self.units = reals(n)
        self._given_diagonal = reals(n)
        self._is_stiff = integers(self._m)
        self._diagonal = reals(size)
        self._regularized = reals(size)
        self._scales = reals(size)
        self._sizes = reals(size)
        self._solution = reals(size)
        self._residual = reals(size)
        self._squares = reals(_KRYLOV)
        self._images = np.empty((_KRYLOV, size))
        self._directions = np.empty((_KRYLOV, size))
        return 0

    @cython.cfunc
    def _lay_out(self) -> cython.int[::1]:
        """Set the `_rows` of the entries, and return their columns, which borrow the entries' storage."""
        n = self._n
        hessian = self._hessian
        matrix = self.matrix
        room: cython.int = matrix.start[n]
        for j in range(hessian.n_columns):
            for k in range(hessian.start[j], hessian.start[j + 1]):
                room += hessian.index[k] > j
        rows = integers(room)
        self._entries = reals(room)
        columns: cython.int[::1] = np.asarray(self._entries).view(np.intc)[:room]
        self._start: cython.int[::1] = integers(n + 1)
        self._first_of_rows = integers(n)
        count: cython.int = 0
        for j in range(n):
            if j < hessian.n_columns:
                for k in range(hessian.start[j], hessian.start[j + 1]):
                    if hessian.index[k] > j:
                        rows[count] = hessian.index[k]
                        count += 1
            self._first_of_rows[j] = count
            for k in range(matrix.start[j], matrix.start[j + 1]):
                rows[count] = n + matrix.index[k]
                count += 1
            self._start[j + 1] = count
            for k in range(self._start[j], count):
                columns[k] = j
        self._rows: cython.int[::1] = rows
        return columns

    @cython.cfunc
    @cython.exceptval(check=False)
    def _gather(self, hessian: SparseMatrix) -> cython.void:
        """A column's entries below the diagonal are its last, and the diagonal one comes just before them."""
        matrix = self.matrix
        for j in range(hessian.n_columns):
            count = self._first_of_rows[j] - self._start[j]
            first = hessian.start[j + 1] - count
            for k in range(count):
                self._entries[self._start[j] + k] = hessian.value[first + k]
            has_diagonal: cython.bint = first > hessian.start[j] and hessian.index[first - 1] == j
            self._given_diagonal[j] = hessian.value[first - 1] if has_diagonal else 0.0
        for j in range(self._n):
            for k in range(matrix.start[j + 1] - matrix.start[j]):
                self._entries[self._first_of_rows[j] + k] = matrix.value[matrix.start[j] + k]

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
            self._regularize()
            negative = self._count_negative()
            self._monitor.factorizations += 1
            if self._monitor.expired:
                return TIME_LIMIT
            if negative == self._m:
                return 0
            if negative > self._m and not self._is_convex:
                return INDEFINITE
            self.regularization *= 10.0
        return SINGULAR_BASIS

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-2, check=False)
    def _count_negative(self) -> cython.int:
        """Factorize, and return the number of negative eigenvalues, or -1 if that fails."""
        negative = self._factors.factorize(self._regularized, self._entries)
        if negative < 0:
            return -1
        of_border: cython.int = self._bordered.factorize(self._vectors, self._weights, self._rank)
        if of_border < 0:
            return -1
        for k in range(self._rank):
            of_border -= self._weights[k] > 0.0
        return max(negative + of_border, -1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _scale(self, weights: cython.double[::1]) -> cython.void:
        """`_sizes` are the inverses of the `_scales`. Both are 0 where the diagonal is infinite."""
        n = self._n
        scales = cython.address(self._scales[0])
        plain = cython.address(self._residual[0])  # each row's largest entry, before the diagonals count
        for j in range(n, self._size):
            scales[j] = plain[j] = 0.0
        for j in range(n):
            diagonal = self._diagonal[j] = self._given_diagonal[j] + weights[j]
            unit = self.units[j]
            scale = scales[j] = 1.0 / sqrt(fabs(diagonal)) if fabs(diagonal) * unit * unit > 1.0 else unit
            for k in range(self._first_of_rows[j], self._start[j + 1]):
                i = self._rows[k]
                scales[i] = max(scales[i], fabs(self._entries[k]) * scale)
                plain[i] = max(plain[i], fabs(self._entries[k]) * unit)
        for j in range(n, self._size):
            size = max(scales[j], plain[j] / self.magnification) if scales[j] else plain[j] or 1.0
            self._diagonal[j] = -1.0 / weights[j]
            self._is_stiff[j - n] = weights[j] * size * size > 1.0
            scales[j] = 1.0 / size if self._is_stiff[j - n] else sqrt(weights[j])
        for j in range(self._size):
            if fabs(self._diagonal[j]) == INFINITY:
                scales[j] = self._sizes[j] = self._diagonal[j] = 0.0
            else:
                self._sizes[j] = 1.0 / scales[j]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _regularize(self) -> cython.void:
        for j in range(self._n):
            added = self.regularization / (self.units[j] * self.units[j])
            self._regularized[j] = self._diagonal[j] + added if self._scales[j] else INFINITY
        for j in range(self._n, self._size):
            added = self.regularization * self._sizes[j] * self._sizes[j] * self.is_stiff(j)
            self._regularized[j] = self._diagonal[j] - added if self._scales[j] else -INFINITY

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def solve(self, vector: cython.double[::1], tolerance: cython.double) -> cython.void:
        """Overwrite the right-hand side. Entries that an infinite diagonal governs come back as zero.

        The solution is refined until its residual is `tolerance` of the right-hand side, so never for 1.
        """
        size = self._size
        for j in range(size):
            self._residual[j] = vector[j] * self._scales[j] if self._scales[j] else 0.0
        norm = sqrt(dot(self._residual, self._residual, size))
        if not 0.0 < norm < INFINITY:
            fill(self._solution, 0.0)
        elif tolerance >= 1.0:
            self._precondition(self._solution)
        else:  # first the regularized solution itself, which makes sense even if the system has none
            self._precondition(self._solution)
            self._multiply(self._solution, self._images[0])
            add_multiple(-1.0, self._images[0], self._residual, size)
            self._refine(tolerance * norm)
        assign(self._solution, vector, size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def set_slack_steps(self, step: cython.double[::1], row_residual: cython.double[::1]) -> cython.void:
        """Complete a step of the variables with the steps of the slacks that make the rows hold."""
        for i in range(self._m):
            step[self._n + i] = row_residual[i]
        for j in range(self._n):
            for k in range(self._first_of_rows[j], self._start[j + 1]):
                step[self._rows[k]] += self._entries[k] * step[j]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def is_stiff(self, j: cython.int) -> cython.bint:
        """Whether slack j has a larger weight than its row's variables give it."""
        return self._is_stiff[j - self._n]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _refine(self, wanted: cython.double) -> cython.void:
        """Generalized conjugate residuals remove the regularization's error, for as long as they gain."""
        size = self._size
        for k in range(_KRYLOV):
            self.refinements = k
            left = dot(self._residual, self._residual, size)
            if left <= wanted * wanted:
                return
            self._precondition(self._directions[k])
            self._multiply(self._directions[k], self._images[k])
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
    def _precondition(self, direction: cython.double[::1]) -> cython.void:
        """Solve with the factors for the residual, which is kept scaled."""
        for j in range(self._size):
            direction[j] = self._residual[j] * self._sizes[j]
        self._bordered.solve(direction)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _multiply(self, direction: cython.double[::1], image: cython.double[::1]) -> cython.void:
        """By the true matrix. The image is scaled as a residual is."""
        x = cython.address(direction[0])
        y = cython.address(image[0])
        for j in range(self._size):
            y[j] = self._diagonal[j] * x[j]
        for j in range(self._n):
            own = x[j]
            total = y[j]
            for k in range(self._start[j], self._start[j + 1]):
                i = self._rows[k]
                y[i] += self._entries[k] * own
                total += self._entries[k] * x[i]
            y[j] = total
        length = self._vectors.shape[1]
        for k in range(self._rank):
            weight = self._weights[k] * dot(self._vectors[k], direction, length)
            add_multiple(weight, self._vectors[k], image, length)
        for j in range(self._size):
            y[j] *= self._scales[j]
