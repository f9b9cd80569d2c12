"""The BFGS approximation on the nonlinear variables, and what keeps it positive definite."""

from typing import Any

import cython
from cython.cimports.libc.math import isfinite, sqrt
from cython.cimports.scipy_snopt._linalg.vectors import assign, dot, fill, reals
from cython.cimports.scipy_snopt._qp.hessian import Hessian
from cython.cimports.scipy_snopt._sqp.curvature.model import Curvature, gradient_change
from cython.cimports.scipy_snopt._sqp.functions.point import Point

from scipy_snopt._model.records import Vector

_SKIPS = cython.declare(cython.int, 10)


@cython.cclass
class Factored(Hessian):
    """A matrix GᵀG on the `size` nonlinear variables, and zero on the rest. Its methods take that size."""

    def __init__(self, n: cython.int, nonlinear: cython.int[::1]) -> None:
        self.n, self.convex, self.nonlinear, self.size = n, True, nonlinear, nonlinear.shape[0]
        self.gathered = reals(self.size)

    @cython.cfunc
    def multiply(self, x: cython.double[::1], product: cython.double[::1]) -> cython.void:
        self.curvature(x, product)

    @cython.cfunc
    def curvature(self, x: cython.double[::1], product: cython.double[::1]) -> cython.double:
        if self.size == self.n:
            assign(x, product, self.n)
            return self.apply(product)
        for k in range(self.size):
            self.gathered[k] = x[self.nonlinear[k]]
        curvature = self.apply(self.gathered)
        fill(product[: self.n], 0.0)
        for k in range(self.size):
            product[self.nonlinear[k]] = self.gathered[k]
        return curvature

    @cython.cfunc
    def apply(self, x: cython.double[::1]) -> cython.double:
        """Replace x by GᵀGx, and return ‖Gx‖²."""
        raise NotImplementedError

    @cython.cfunc
    def set_diagonal(self, diagonal: cython.double[::1]) -> cython.void:
        raise NotImplementedError

    @cython.cfunc
    def get_diagonal(self, diagonal: cython.double[::1]) -> cython.void:
        raise NotImplementedError

    @cython.cfunc
    def scale(self, factors: cython.double[::1]) -> cython.void:
        """Multiply each column of G by its factor."""
        raise NotImplementedError

    @cython.cfunc
    def absorb(self, s: cython.double[::1], y: cython.double[::1], q: cython.double[::1]) -> cython.void:
        """The update for a step s with q = GᵀGs, and a gradient change y. May overwrite all three."""
        raise NotImplementedError

    def save(self) -> dict[str, Vector]:
        raise NotImplementedError

    def load(self, memory: dict[str, Vector]) -> int:
        """Take up a saved matrix if it fits. Returns how many updates it counts for."""
        raise NotImplementedError


@cython.cclass
class BFGS(Curvature):
    """After `kept_updates`, the matrix restarts from its diagonal if it `keeps_diagonal`, else from I."""

    def __init__(
        self, matrix: Factored, kept_updates: int, keeps_diagonal: cython.bint, settings: Any
    ) -> None:
        self.hessian = self._matrix = matrix
        self._kept_updates, self._keeps_diagonal = min(kept_updates, 2**30), keeps_diagonal
        self._flush, self.flags, self.is_quasi_newton = min(settings.hessian_flush, 2**30), "", True
        size = matrix.size
        self._s, self._y, self._q, self._change = reals(size), reals(size), reals(size), reals(matrix.n)
        self._diagonal, self._floor = reals(size), reals(size)

    @cython.ccall
    def start(self, point: Point, diagonal: cython.double[::1]) -> None:
        for k in range(self._matrix.size):
            self._diagonal[k] = diagonal[self._matrix.nonlinear[k]]
            self._floor[k] = 1e-16 * self._diagonal[k]
        self._matrix.set_diagonal(self._diagonal)
        self._updates = self._since_flush = self._skips = 0
        self._is_fresh = True

    @cython.ccall
    def reset(self, point: Point, diagonal: cython.double[::1]) -> cython.bint:
        if self._is_fresh:
            return False
        self.start(point, diagonal)
        self.flags += "R"
        return True

    @cython.cfunc
    def _restart(self, keep_diagonal: cython.bint, flag: str) -> cython.void:
        fill(self._diagonal, 1.0)
        if keep_diagonal:
            self._matrix.get_diagonal(self._diagonal)
        self._matrix.set_diagonal(self._diagonal)
        self._updates = self._skips = 0
        self.flags += flag

    @cython.ccall
    def update(self, old: Point, new: Point, multipliers: cython.double[::1], step: cython.double) -> None:
        matrix, size, s, y, q = self._matrix, self._matrix.size, self._s, self._y, self._q
        self.flags, self._is_fresh = "", False
        if self._since_flush >= self._flush:
            self._since_flush = 0
            self._restart(False, "R")
        elif self._updates >= self._kept_updates:
            self._restart(self._keeps_diagonal, "R")
        gradient_change(old, new, multipliers, self._change)
        for k in range(size):
            j = matrix.nonlinear[k]
            s[k], y[k] = new.x[j] - old.x[j], self._change[j]
        assign(s, q, size)
        modelled, measured = matrix.apply(q), dot(s, y, size)
        if not (modelled > 0.0 and isfinite(modelled + dot(y, y, size))):
            self._skip()
            return
        modelled = self._rescale(measured / modelled, step)
        if measured < 0.2 * modelled:
            measured = self._augment(old, new, measured, 0.2 * modelled)
        if measured < 0.2 * modelled:  # Powell's damping
            share = 0.8 * modelled / (modelled - measured)
            for k in range(size):
                y[k] = share * y[k] + (1.0 - share) * q[k]
            self.flags += "D"
        matrix.absorb(s, y, q)
        self._updates, self._since_flush, self._skips = self._updates + 1, self._since_flush + 1, 0

    @cython.cfunc
    def _skip(self) -> cython.void:
        self._skips += 1
        self.flags += "n"
        if self._skips >= _SKIPS:
            self._restart(self._updates > 0, "r")

    @cython.cfunc
    def _rescale(self, ratio: cython.double, step: cython.double) -> cython.double:
        """Shrink the matrix where it overrates the curvature, which updates are slow to mend. Returns sᵀHs.

        `ratio` is the measured curvature over the modelled. A diagonal matrix is scaled by all of it.
        """
        matrix, factors, overall = self._matrix, self._diagonal, 1.0
        if self._updates == 0 and ratio > 0.0:
            overall = max(ratio, 1e-4)
            self.flags += "s"
        elif ratio < 1.0:
            overall = max(ratio, 0.5) if ratio > 0.0 else 0.7
        matrix.get_diagonal(factors)
        for k in range(matrix.size):
            # A variable whose derivatives did not change at all is probably linear.
            is_linear = self._y[k] == 0.0 and self._s[k] != 0.0 and step >= 1.0
            wanted = min(overall, 0.2) if is_linear else overall
            factors[k] = sqrt(max(wanted, min(1.0, self._floor[k] / factors[k])))
        matrix.scale(factors)
        assign(self._s, self._q, matrix.size)
        return matrix.apply(self._q)

    @cython.cfunc
    def _augment(
        self, old: Point, new: Point, measured: cython.double, wanted: cython.double
    ) -> cython.double:
        """Add to y the least curvature of an augmented Lagrangian term that makes sᵀy what is wanted."""
        before, after = old.row_gradients, new.row_gradients
        count = after.n_columns
        if count == 0 or before.start[count] != after.start[count]:
            return measured
        departures, gains = reals(count), reals(count)
        for i in range(count):
            departure, turn = new.rows[i] - old.rows[i], 0.0
            for k in range(after.start[i], after.start[i + 1]):
                move = new.x[after.index[k]] - old.x[after.index[k]]
                departure -= before.value[k] * move
                turn += (after.value[k] - before.value[k]) * move
            departures[i], gains[i] = departure, max(departure * turn, 0.0)
        squares = dot(gains, gains, count)
        if not wanted - measured < sqrt(squares):  # the penalties would be large
            return measured
        fill(self._change, 0.0)
        for i in range(count):
            weight = (wanted - measured) * gains[i] / squares * departures[i]
            for k in range(after.start[i], after.start[i + 1]):
                self._change[after.index[k]] += weight * (after.value[k] - before.value[k])
        for k in range(self._matrix.size):
            self._y[k] += self._change[self._matrix.nonlinear[k]]
        self.flags += "m"
        return wanted

    def save(self) -> dict[str, Vector]:
        return self._matrix.save()

    def load(self, memory: dict[str, Vector]) -> None:
        if updates := self._matrix.load(memory):
            self._updates, self._is_fresh = updates, False
