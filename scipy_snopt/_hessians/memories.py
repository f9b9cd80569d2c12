"""The two ways to keep a BFGS matrix: a dense triangular factor, or a diagonal and a few updates."""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt
from cython.cimports.scipy_snopt._hessians.bfgs import Factored
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.triangle import Triangle
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, dot, reals
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian, diagonal_matrix

from scipy_snopt._model.records import Vector

# Of a diagonal entry, which cancellation could make negative.
_LEAST_KEPT = cython.declare(cython.double, 1e-8)


@cython.final
@cython.cclass
class FullMemory(Factored):
    _factor: Triangle

    def __init__(self, n: cython.int, nonlinear: cython.int[::1]) -> None:
        Factored.__init__(self, n, nonlinear)
        self._factor = Triangle(self.size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply(self, x: cython.double[::1]) -> cython.double:
        self._factor.multiply(x)
        curvature = dot(x, x, self.size)
        self._factor.multiply_transposed(x)
        return curvature

    @cython.cfunc
    def set_diagonal(self, diagonal: cython.double[::1]) -> cython.void:
        self._factor.set_diagonal(diagonal, self.size)

    @cython.cfunc
    def get_diagonal(self, diagonal: cython.double[::1]) -> cython.void:
        self._factor.squared_column_norms(diagonal)

    @cython.cfunc
    def scale(self, factors: cython.double[::1]) -> cython.void:
        entries = self._factor.entries
        for i in range(self.size):
            for j in range(i, self.size):
                entries[i, j] *= factors[j]

    @cython.cfunc
    def absorb(self, s: cython.double[::1], y: cython.double[::1], q: cython.double[::1]) -> cython.void:
        self._factor.update_bfgs(s, y, q)

    @cython.ccall
    def as_sparse(self) -> SparseHessian:
        factor = np.triu(self._factor.entries[: self.size, : self.size])
        lengths = np.zeros(self.n + 1, np.intc)
        lengths[1:][self.nonlinear] = self.size
        start = np.cumsum(lengths, dtype=np.intc)
        index = np.tile(self.nonlinear, self.size)
        return SparseHessian(SparseMatrix(self.n, start, index, (factor.T @ factor).ravel()), True)

    def save(self) -> dict[str, Vector]:
        return {"hessian_factor": np.array(self._factor.entries)}

    def load(self, memory: dict[str, Vector]) -> int:
        factor = memory.get("hessian_factor")
        if factor is None or factor.shape != (self.size, self.size) or not np.diag(factor).all():
            return 0
        np.asarray(self._factor.entries)[...] = factor
        return 1


@cython.final
@cython.cclass
class LimitedMemory(Factored):
    """G = D(I + s₁v₁ᵀ)…(I + s_k v_kᵀ), which stays nonsingular under rounding. `_diagonal` is GᵀG's."""

    _root: cython.double[::1]
    _diagonal: cython.double[::1]
    _steps: cython.double[:, ::1]
    _turns: cython.double[:, ::1]
    _count: cython.int

    def __init__(self, n: cython.int, nonlinear: cython.int[::1]) -> None:
        Factored.__init__(self, n, nonlinear)
        self._root = reals(self.size)
        self._diagonal = reals(self.size)
        self._count = 0
        self._steps = np.zeros((4, self.size))
        self._turns = np.zeros((4, self.size))

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def apply(self, x: cython.double[::1]) -> cython.double:
        size = self.size
        curvature = 0.0
        for k in range(self._count - 1, -1, -1):
            add_multiple(dot(self._turns[k], x, size), self._steps[k], x, size)
        for j in range(size):
            curvature += (self._root[j] * x[j]) ** 2
            x[j] *= self._root[j] ** 2
        for k in range(self._count):
            add_multiple(dot(self._steps[k], x, size), self._turns[k], x, size)
        return curvature

    @cython.cfunc
    def set_diagonal(self, diagonal: cython.double[::1]) -> cython.void:
        self._count = 0
        for j in range(self.size):
            self._diagonal[j] = diagonal[j]
            self._root[j] = sqrt(diagonal[j])

    @cython.cfunc
    def get_diagonal(self, diagonal: cython.double[::1]) -> cython.void:
        assign(self._diagonal, diagonal, self.size)

    @cython.cfunc
    def scale(self, factors: cython.double[::1]) -> cython.void:
        for j in range(self.size):
            self._root[j] *= factors[j]
            self._diagonal[j] *= factors[j] ** 2
        for k in range(self._count):
            for j in range(self.size):
                self._steps[k, j] /= factors[j]
                self._turns[k, j] *= factors[j]

    @cython.cfunc
    def absorb(self, s: cython.double[::1], y: cython.double[::1], q: cython.double[::1]) -> cython.void:
        measured = dot(s, y, self.size)
        modelled = dot(s, q, self.size)
        k = self._count
        if not (measured > 0.0 and modelled > 0.0):
            return
        if k == self._steps.shape[0]:
            self._steps = np.tile(self._steps, (2, 1))
            self._turns = np.tile(self._turns, (2, 1))
        for j in range(self.size):
            self._steps[k, j] = s[j]
            self._turns[k, j] = y[j] / sqrt(measured * modelled) - q[j] / modelled
            remainder = max(self._diagonal[j] - q[j] ** 2 / modelled, _LEAST_KEPT * self._diagonal[j])
            self._diagonal[j] = remainder + y[j] ** 2 / measured
        self._count += 1

    @cython.ccall
    def as_sparse(self) -> SparseHessian:
        """Each update adds yyᵀ/yᵀs − qqᵀ/qᵀs, where q = Hs and y/√(yᵀs) = √(qᵀs) v + q/√(qᵀs)."""
        hessian = SparseHessian(diagonal_matrix(self.n, self.nonlinear), True)
        count = self._count
        np.asarray(hessian.matrix.value)[:] = np.square(self._root)
        vectors = np.zeros((2 * count, self.n))
        q = reals(self.size)
        for k in range(count):
            self._count = k  # H as it was before this update
            assign(self._steps[k], q, self.size)
            root = sqrt(self.apply(q))
            vectors[2 * k + 1, self.nonlinear] = lost = np.asarray(q) / root
            vectors[2 * k, self.nonlinear] = lost + root * np.asarray(self._turns[k])
        self._count = count
        hessian.set_low_rank(vectors, np.tile([1.0, -1.0], count))
        return hessian

    def save(self) -> dict[str, Vector]:
        steps = np.array(self._steps[: self._count])
        turns = np.array(self._turns[: self._count])
        return {"hessian_product_form": np.vstack([self._root, self._diagonal, steps, turns])}

    def load(self, memory: dict[str, Vector]) -> int:
        saved = memory.get("hessian_product_form")
        if saved is None or saved.shape[1:] != (self.size,) or len(saved) < 4 or not (saved[:2] > 0).all():
            return 0
        self._count = count = (len(saved) - 2) // 2
        self._root = saved[0].copy()
        self._diagonal = saved[1].copy()
        self._steps = saved[2 : 2 + count].copy()
        self._turns = saved[2 + count : 2 + 2 * count].copy()
        return count
