"""The face: the moves that keep the held variables and the linearized held rows where they are."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._iterates.sizes import size_of
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, copy_of, fill, integers, reals
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.status import INDEFINITE, NO_MEMORY

from scipy_snopt._certificate.projection import Projection
from scipy_snopt._iterates.sizes import sizes_of

# Of a solution by the KKT matrix. Each is a correction, or a direction that is then measured.
_ACCURACY = cython.declare(cython.double, 1e-8)
_PRECISION = cython.declare(cython.double, 1e-12)  # of L, whose error thus gives the Hessian a scale
# The shifts that make a Hessian convex on the face, in the objective's size over the variables' squared.
_FIRST_SHIFT = cython.declare(cython.double, 1e-8)
_SHIFT_GROWTH = cython.declare(cython.double, 100.0)
_SHIFTS = cython.declare(cython.int, 12)


@cython.cclass
class Face:
    """`freedom` is its dimension."""

    def __init__(self, around: Neighbourhood) -> None:
        self._around = around
        self._n = around.n
        self._m = around.m
        self.freedom = count_freedom(around)

    @cython.cfunc
    def shift(self, shifts: cython.double[::1], move: cython.double[::1]) -> cython.void:
        """A short move that changes each held variable and row by its entry of `shifts`."""
        raise NotImplementedError

    @cython.cfunc
    def balance(self, force: cython.double[::1], multipliers: cython.double[::1]) -> cython.void:
        """Add the multipliers of the held rows that take up what they can of a force on the variables."""
        raise NotImplementedError


def count_freedom(around: Neighbourhood) -> int:
    """If the held rows are independent."""
    freedom: cython.int = around.n
    for j in range(around.n + around.m):
        freedom -= around.sides[j] != 0
    return max(freedom, 0)


@cython.cclass
class DenseFace(Face):
    """By Gauss-Jordan elimination of the held rows A, which no unit of a row or a variable affects.

    `_table` is E (A I). Its row r is `_rows[r]`, solved for the variable `_pivots[r]`, or −1 if it depends
    on others. `_free` lists the variables that are neither held nor solved for.
    """

    def __init__(self, around: Neighbourhood, precision: cython.double) -> None:
        """`precision` is the relative error of the rows' derivatives."""
        Face.__init__(self, around)
        standing = around.standing
        matrix = standing.matrix
        n = self._n
        self._rows = integers(self._m)
        self._pivots = integers(self._m)
        self._free = integers(n)
        places = integers(self._m)
        self._count = 0
        self._replaced: list[Any] = []
        for i in range(self._m):
            if around.sides[n + i]:
                places[i] = self._count
                self._rows[self._count] = i
                self._count += 1
        weights = reals(n)
        if self._count:
            self._table = np.zeros((self._count, n + self._count))
        for j in range(n):
            if not around.sides[j]:  # a variable that is small, or near a bound, is the last to be solved for
                x = standing.value[j]
                weights[j] = min(standing.sizes.magnitude(j, x), x - standing.lower[j], standing.upper[j] - x)
            for k in range(matrix.start[j], matrix.start[j + 1]):
                if around.sides[n + matrix.index[k]]:
                    self._table[places[matrix.index[k]], j] = matrix.value[k]
        self._eliminate(weights, precision)
        self.freedom = 0
        for j in range(n):
            if weights[j] > 0.0:
                self._free[self.freedom] = j
                self.freedom += 1

    @cython.cfunc
    def _eliminate(self, weights: cython.double[::1], precision: cython.double) -> cython.void:
        """A variable that is solved for loses its weight. An entry that has all but cancelled becomes 0."""
        n = self._n
        for r in range(self._count):
            self._table[r, n + r] = 1.0
        for r in range(self._count):
            row = cython.address(self._table[r, 0])
            pivot: cython.int = -1
            largest = 0.0
            for j in range(n):
                if fabs(row[j]) * weights[j] > largest:
                    largest = fabs(row[j]) * weights[j]
                    pivot = j
            self._pivots[r] = pivot
            if pivot < 0:
                continue
            weights[pivot] = 0.0
            divisor = row[pivot]
            for j in range(n + r + 1):
                row[j] /= divisor
            for s in range(self._count):
                other = cython.address(self._table[s, 0])
                factor = other[pivot]
                for j in range(n + r + 1 if s != r and factor else 0):
                    left = other[j] - factor * row[j]
                    other[j] = left if fabs(left) > precision * fabs(other[j]) else 0.0

    @cython.cfunc
    def replace(self, move: cython.double[::1], number: cython.int) -> cython.bint:
        """Let a move on the face stand for direction `number`, and the later directions complete it."""
        x = self._around.point.x
        move = copy_of(move)
        earlier: cython.double[::1]
        for k in range(number):
            earlier = self._replaced[k]
            add_multiple(-move[self._free[k]] / earlier[self._free[k]], earlier, move, self._n)
        for k in range(number + 1, self.freedom):
            j = self._free[k]
            chosen = self._free[number]
            if fabs(move[j]) / size_of(x[j]) > fabs(move[chosen]) / size_of(x[chosen]):
                self._free[k] = chosen
                self._free[number] = j
        self._replaced = [*self._replaced[:number], move]
        return move[self._free[number]] != 0.0

    @cython.cfunc
    def direction(self, number: cython.int, move: cython.double[::1]) -> cython.void:
        """The move by which one free variable alone gains its size."""
        j = self._free[number]
        fill(move, 0.0)
        move[j] = size_of(self._around.point.x[j])
        for r in range(self._count):
            if self._pivots[r] >= 0:
                move[self._pivots[r]] = -self._table[r, j] * move[j]

    @cython.cfunc
    def shift(self, shifts: cython.double[::1], move: cython.double[::1]) -> cython.void:
        total: cython.double
        n = self._n
        assign(shifts, move, n)
        for r in range(self._count):
            if self._pivots[r] >= 0:
                total = 0.0
                for s in range(self._count):
                    total += self._table[r, n + s] * shifts[n + self._rows[s]]
                for j in range(n):
                    total -= self._table[r, j] * shifts[j]
                move[self._pivots[r]] = total

    @cython.cfunc
    def balance(self, force: cython.double[::1], multipliers: cython.double[::1]) -> cython.void:
        for r in range(self._count):
            for s in range(self._count if self._pivots[r] >= 0 else 0):
                multipliers[self._rows[s]] += self._table[r, self._n + s] * force[self._pivots[r]]


@cython.cclass
class SparseFace(Face):
    """By factors of the KKT matrix with a model M of the Hessian, which `is_shifted` if it was not convex."""

    def __init__(self, around: Neighbourhood, system: KKTSystem) -> None:
        Face.__init__(self, around)
        self._system = system
        self._vector = reals(self._n + self._m)
        self._projection: Projection | None = None
        self.is_shifted = False

    @cython.cfunc
    def factorize(self, hessian: SparseHessian) -> cython.int:
        """Returns the status."""
        around = self._around
        standing = around.standing
        n = self._n
        scale = around.error / _PRECISION or 1.0
        weights = reals(n + self._m)
        for j in range(n + self._m):
            weights[j] = INFINITY if around.sides[j] else 0.0
        shift = _FIRST_SHIFT * max(scale, 1.0)
        status = self._system.load(standing.matrix, hessian)
        if status == NO_MEMORY:
            diagonal = np.abs(hessian.matrix.to_scipy().diagonal()) + shift / sizes_of(around.point.x) ** 2
            is_held = np.isinf(weights[n:])
            self._projection = Projection(standing.matrix.to_scipy(), is_held, diagonal + weights[:n])
            return 0
        if status:
            return status
        self._system.magnification = 1.0
        for j in range(n):
            self._system.units[j] = size_of(standing.value[j]) / sqrt(max(scale, 1.0))
        for _ in range(_SHIFTS):
            status = self._system.factorize(weights)
            if status != INDEFINITE:
                break
            self.is_shifted = True
            for j in range(n):
                weights[j] += shift / size_of(standing.value[j]) ** 2
            shift *= _SHIFT_GROWTH
        return status

    @cython.cfunc
    def _solve(self, force: cython.double[::1]) -> cython.void:
        assign(force, self._vector, self._n)
        fill(self._vector[self._n :], 0.0)
        self._solve_in_place()

    @cython.cfunc
    def _solve_in_place(self) -> cython.void:
        if self._projection is None:
            self._system.solve(self._vector, _ACCURACY)
        else:
            self._projection.solve(np.asarray(self._vector))

    @cython.cfunc
    def project(self, force: cython.double[::1], move: cython.double[::1]) -> cython.bint:
        """The move on the face that M gives for a force. Returns whether there is one."""
        self._solve(force)
        assign(self._vector, move, self._n)
        return self._around.keeps_rows(move)

    @cython.cfunc
    def shift(self, shifts: cython.double[::1], move: cython.double[::1]) -> cython.void:
        n = self._n
        fill(self._vector[:n], 0.0)
        assign(shifts[n:], self._vector[n:], self._m)
        self._around.standing.matrix.add_product(-1.0, shifts, self._vector[n:])
        for i in range(self._m):
            self._vector[n + i] *= self._around.sides[n + i] != 0
        self._solve_in_place()
        for j in range(n):
            move[j] = self._vector[j] + shifts[j]

    @cython.cfunc
    def balance(self, force: cython.double[::1], multipliers: cython.double[::1]) -> cython.void:
        self._solve(force)
        for i in range(self._m):
            if self._around.sides[self._n + i]:
                multipliers[i] += self._vector[self._n + i]
