"""Where a point stands: its variables and rows beside their limits, and all the rows' derivatives there."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.sizes import Sizes
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate
from cython.cimports.scipy_snopt._linalg.vectors import assign, fill, integers, reals

from scipy_snopt._model.engine_problem import Problem

# The part of a unit that was found, and never used, that counts.
_UNREACHED = cython.declare(cython.double, 1e-6)
NOISE_BAND = 3.0  # the largest error in a noisy value, over its typical level
_NOISE_BAND = cython.declare(cython.double, NOISE_BAND)


@cython.cfunc
@cython.exceptval(check=False)
def noise_band(level: cython.double) -> cython.double:
    return _NOISE_BAND * level


@cython.cclass
class Standing:
    """These have an entry for each variable and then each row, nonlinear first:

    lower, upper, value
        The limits, and the values at the `point`.
    reduced
        g − Aᵀπ, and then π, which `multipliers` also shows.

    `matrix` is A, the rows' derivatives. A row's `row_norm` is the largest of them, and `row_terms` is
    Σ|a_ij (x_j + offset_j)|, to which its rounding error is proportional. `row_floor` is the largest
    |a_ij| trusted_j so far, up to 1.
    """

    def __init__(self, problem: Problem, linear: SparseMatrix, first: Point) -> None:
        self.lower, self.upper = problem.limits()
        n = self.n = problem.n
        m = self.m = self.lower.shape[0] - n
        self.n_nonlinear_rows = m - linear.n_rows
        self.sizes = Sizes(problem, first, m)
        self.value = reals(n + m)
        self.reduced = reals(n + m)
        self.multipliers = self.reduced[n:]
        self.row_norm = reals(m)
        self.row_terms = reals(m)
        self.row_floor = reals(m)
        self._linear = linear

    @cython.cfunc
    def linearize(self, point: Point) -> cython.void:
        n = self.n
        k = self.n_nonlinear_rows
        jacobian = point.row_gradients
        self.point = point
        if self.matrix is None or self._place.shape[0] != jacobian.start[k]:
            self._stack(jacobian)
        matrix = self.matrix
        for place in range(jacobian.start[k]):
            matrix.value[self._place[place]] = jacobian.value[place]
        assign(point.x, self.value, n)
        assign(point.rows, self.value[n:], k)
        fill(self.value[n + k :], 0.0)
        self._linear.add_product(1.0, point.x, self.value[n + k :])
        self._measure_rows()

    @cython.cfunc
    def _measure_rows(self) -> cython.void:
        matrix = self.matrix
        sizes = self.sizes
        sizes.note(self.point)
        fill(self.row_norm, 0.0)
        fill(self.row_terms, 0.0)
        for j in range(self.n):
            magnitude = fabs(self.point.x[j] + sizes.offsets[j])
            trusted = (
                sizes.trusted[j]
                if sizes.units[j] == 1.0
                else min(sizes.trusted[j], max(sizes.reached[j], _UNREACHED))
            )
            for place in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[place]
                entry = fabs(matrix.value[place])
                self.row_norm[i] = max(self.row_norm[i], entry)
                self.row_terms[i] += entry * magnitude
                self.row_floor[i] = min(1.0, max(self.row_floor[i], entry * trusted))

    @cython.cfunc
    def _stack(self, jacobian: SparseMatrix) -> cython.void:
        """Lay out the Jacobian above the linear rows, and note where each of its entries goes."""
        n = self.n
        k = self.n_nonlinear_rows
        linear = self._linear
        matrix = allocate(self.m, n, jacobian.start[k] + linear.start[n])
        filled = integers(n)
        for place in range(jacobian.start[k]):
            filled[jacobian.index[place]] += 1
        for j in range(n):
            end = matrix.start[j] + filled[j]
            for place in range(linear.start[j], linear.start[j + 1]):
                matrix.index[end] = k + linear.index[place]
                matrix.value[end] = linear.value[place]
                end += 1
            matrix.start[j + 1], filled[j] = end, matrix.start[j]
        self._place = integers(jacobian.start[k])
        for i in range(k):
            for place in range(jacobian.start[i], jacobian.start[i + 1]):
                j = jacobian.index[place]
                self._place[place] = filled[j]
                matrix.index[filled[j]] = i
                filled[j] += 1
        self.matrix: SparseMatrix = matrix

    @cython.cfunc
    def set_multipliers(self, multipliers: cython.double[::1]) -> cython.void:
        assign(multipliers, self.multipliers, self.m)
        assign(self.point.gradient, self.reduced, self.n)
        self.matrix.add_transposed_product(-1.0, self.multipliers, self.reduced)

    @cython.cfunc
    @cython.exceptval(check=False)
    def violation(self, j: cython.int, value: cython.double) -> cython.double:
        return max(self.lower[j] - value, value - self.upper[j], 0.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def room(self, j: cython.int) -> cython.double:
        """How far a variable or row can go the way that its reduced gradient would have it."""
        room = self.value[j] - self.lower[j] if self.reduced[j] > 0.0 else self.upper[j] - self.value[j]
        if j >= self.n:
            room -= rounding(self.row_terms[j - self.n])
        return max(room, 0.0)
