"""The BFGS approximation on the nonlinear variables, and what keeps it positive definite."""

import cython
from cython.cimports.libc.math import isfinite, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._hessians.model import HessianModel, gradient_change
from cython.cimports.scipy_snopt._linalg.vectors import assign, dot, fill, reals
from cython.cimports.scipy_snopt._qp.hessian import Hessian

from scipy_snopt._model.events import Mark
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

_SKIPS = cython.declare(cython.int, 10)  # updates skipped in a row, after which the matrix is reset
# An update keeps at least this part of the curvature along its step (Powell, 1978).
_LEAST_KEPT = cython.declare(cython.double, 0.2)
# The most that one rescaling may shrink the matrix: at the first update, at a later one, after negative
# curvature, which tells nothing of the size, and in a variable that looks linear.
_FIRST_SHRINKAGE = cython.declare(cython.double, 1e-4)
_LATER_SHRINKAGE = cython.declare(cython.double, 0.5)
_BLIND_SHRINKAGE = cython.declare(cython.double, 0.7)
_LINEAR_SHRINKAGE = cython.declare(cython.double, 0.2)
# Over the first guess, so that the factor stays regular.
_LEAST_DIAGONAL = cython.declare(cython.double, 1e-16)


@cython.cclass
class Factored(Hessian):
    """A matrix GᵀG on the `size` nonlinear variables, and zero on the rest. Its methods take that size."""

    def __init__(self, n: cython.int, nonlinear: cython.int[::1]) -> None:
        Hessian.__init__(self, n, True)
        self.nonlinear = nonlinear
        self.size = nonlinear.shape[0]
        self.gathered = reals(self.size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def multiply(self, x: cython.double[::1], product: cython.double[::1]) -> cython.void:
        self.curvature(x, product)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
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
    @cython.nogil
    @cython.exceptval(check=False)
    def apply(self, x: cython.double[::1]) -> cython.double:
        """Replace x by GᵀGx, and return ‖Gx‖². Here G = I."""
        return dot(x, x, self.size)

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
class BFGS(HessianModel):
    """After `kept_updates`, the matrix is cut back to its diagonal if it `keeps_diagonal`, else to I."""

    def __init__(
        self, matrix: Factored, kept_updates: int, keeps_diagonal: cython.bint, settings: Settings
    ) -> None:
        HessianModel.__init__(self)
        self.hessian = self._matrix = matrix
        self.is_quasi_newton = True
        self._kept_updates = kept_updates
        self._keeps_diagonal = keeps_diagonal
        self._flush = settings.hessian_flush
        self._s = reals(matrix.size)
        self._y = reals(matrix.size)
        self._q = reals(matrix.size)
        self._diagonal = reals(matrix.size)
        self._floor = reals(matrix.size)
        self._change = reals(matrix.n)

    @cython.ccall
    def start(self, point: Point, diagonal: cython.double[::1]) -> None:
        for k in range(self._matrix.size):
            self._diagonal[k] = diagonal[self._matrix.nonlinear[k]]
            self._floor[k] = _LEAST_DIAGONAL * self._diagonal[k]
        self._matrix.set_diagonal(self._diagonal)
        self._updates = self._since_flush = self._skips = 0
        self._is_fresh = True

    @cython.ccall
    def reset(self, point: Point, diagonal: cython.double[::1]) -> cython.bint:
        if self._is_fresh:
            return False
        self.start(point, diagonal)
        return True

    @cython.cfunc
    def _forget(self, keep_diagonal: cython.bint, mark: Mark) -> cython.void:
        fill(self._diagonal, 1.0)
        if keep_diagonal:
            self._matrix.get_diagonal(self._diagonal)
        self._matrix.set_diagonal(self._diagonal)
        self._updates = self._skips = 0
        self.marks.append(mark)

    @cython.ccall
    def update(self, old: Point, new: Point, multipliers: cython.double[::1], step: cython.double) -> None:
        matrix = self._matrix
        size = matrix.size
        s = self._s
        y = self._y
        q = self._q
        self.marks = []
        self._is_fresh = False
        if self._since_flush >= self._flush:
            self._since_flush = 0
            self._forget(False, Mark.RESET)
        elif self._updates >= self._kept_updates:
            self._forget(self._keeps_diagonal, Mark.RESET)
        gradient_change(old, new, multipliers, self._change)
        for k in range(size):
            j = matrix.nonlinear[k]
            s[k] = new.x[j] - old.x[j]
            y[k] = self._change[j]
        assign(s, q, size)
        modelled = matrix.apply(q)
        measured = dot(s, y, size)
        if not (modelled > 0.0 and isfinite(modelled + dot(y, y, size))):
            self._skip()
            return
        modelled = self._rescale(measured / modelled, step)
        if measured < _LEAST_KEPT * modelled:
            measured = self._augment(old, new, measured, _LEAST_KEPT * modelled)
        if measured < _LEAST_KEPT * modelled:  # Powell's damping
            share = (1.0 - _LEAST_KEPT) * modelled / (modelled - measured)
            for k in range(size):
                y[k] = share * y[k] + (1.0 - share) * q[k]
            self.marks.append(Mark.DAMPED)
        matrix.absorb(s, y, q)
        self._updates += 1
        self._since_flush += 1
        self._skips = 0

    @cython.ccall
    def learn(self, move: cython.double[::1], change: cython.double[::1]) -> None:
        """Updates along conjugate moves do not undo one another, so H becomes exact on their span."""
        matrix = self._matrix
        for k in range(matrix.size):
            self._s[k] = self._q[k] = move[matrix.nonlinear[k]]
            self._y[k] = change[matrix.nonlinear[k]]
        if matrix.apply(self._q) > 0.0 and dot(self._s, self._y, matrix.size) > 0.0:
            matrix.absorb(self._s, self._y, self._q)
            self._updates += 1
            self._is_fresh = False

    @cython.cfunc
    def _skip(self) -> cython.void:
        self._skips += 1
        self.marks.append(Mark.SKIPPED)
        if self._skips >= _SKIPS:
            self._forget(self._updates > 0, Mark.RESET_AFTER_SKIPS)

    @cython.cfunc
    def _rescale(self, ratio: cython.double, step: cython.double) -> cython.double:
        """Shrink the matrix where it overrates the curvature, which updates are slow to mend. Returns sᵀHs.

        `ratio` is the measured curvature over the modelled. A diagonal matrix is scaled by all of it.
        """
        matrix = self._matrix
        factors = self._diagonal
        overall = 1.0
        if self._updates == 0 and ratio > 0.0:
            overall = max(ratio, _FIRST_SHRINKAGE)
            self.marks.append(Mark.SELF_SCALED)
        elif ratio < 1.0:
            overall = max(ratio, _LATER_SHRINKAGE) if ratio > 0.0 else _BLIND_SHRINKAGE
        matrix.get_diagonal(factors)
        for k in range(matrix.size):
            # A variable whose derivatives did not change at all is probably linear.
            is_linear = self._y[k] == 0.0 and self._s[k] != 0.0 and step >= 1.0
            wanted = min(overall, _LINEAR_SHRINKAGE) if is_linear else overall
            factors[k] = sqrt(max(wanted, min(1.0, self._floor[k] / factors[k])))
        matrix.scale(factors)
        assign(self._s, self._q, matrix.size)
        return matrix.apply(self._q)

    @cython.cfunc
    def _augment(
        self, old: Point, new: Point, measured: cython.double, wanted: cython.double
    ) -> cython.double:
        """Add to y the least curvature of an augmented Lagrangian term that makes sᵀy what is wanted."""
        before = old.row_gradients
        after = new.row_gradients
        count = after.n_columns
        if count == 0 or before.start[count] != after.start[count]:
            return measured
        departures = reals(count)
        gains = reals(count)
        for i in range(count):
            departure = new.rows[i] - old.rows[i]
            turn = 0.0
            for k in range(after.start[i], after.start[i + 1]):
                move = new.x[after.index[k]] - old.x[after.index[k]]
                departure -= before.value[k] * move
                turn += (after.value[k] - before.value[k]) * move
            departures[i] = departure
            gains[i] = max(departure * turn, 0.0)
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
        self.marks.append(Mark.AUGMENTED)
        return wanted

    def save(self) -> dict[str, Vector]:
        return self._matrix.save()

    def load(self, memory: dict[str, Vector]) -> None:
        if updates := self._matrix.load(memory):
            self._updates = updates
            self._is_fresh = False
