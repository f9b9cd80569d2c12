"""The Hessian of a QP, as the solvers see it."""

from __future__ import annotations

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, dot, fill, reals, to_numpy
from cython.cimports.scipy_snopt._qp.scaling import scaled_matrix

from scipy_snopt._model.records import Vector


@cython.cclass
class Hessian:
    """A symmetric operator of order n. It is `convex` when known to be positive semidefinite.

    This one is zero. The products of a subclass must not need the GIL.
    """

    def __init__(self, n: cython.int, convex: cython.bint) -> None:
        self.n = n
        self.convex = convex

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def multiply(self, x: cython.double[::1], product: cython.double[::1]) -> cython.void:
        """Set product[:n] to H x[:n]. Longer vectors are allowed, and their tails are left alone."""
        fill(product[: self.n], 0.0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def curvature(self, x: cython.double[::1], product: cython.double[::1]) -> cython.double:
        """Multiply, and return xᵀHx, or 0 if that is lost in rounding."""
        self.multiply(x, product)
        return dot(x, product, self.n)

    @cython.ccall
    def as_sparse(self) -> SparseHessian:
        """The same operator in the form that a KKT matrix takes."""
        raise NotImplementedError


@cython.cclass
class SparseHessian(Hessian):
    """H = matrix + Σ weights[k] vectors[k] vectors[k]ᵀ over k < rank.

    The matrix holds both triangles. The weights have either sign; `vectors` and `weights` are unset
    until their owner raises the rank.
    """

    def __init__(self, matrix: SparseMatrix, convex: cython.bint) -> None:
        self.n = matrix.n_columns
        self.convex = convex
        self.matrix = matrix
        self.rank = 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def multiply(self, x: cython.double[::1], product: cython.double[::1]) -> cython.void:
        fill(product[: self.n], 0.0)
        self.matrix.add_product(1.0, x, product)
        for k in range(self.rank):
            add_multiple(self.weights[k] * dot(self.vectors[k], x, self.n), self.vectors[k], product, self.n)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def curvature(self, x: cython.double[::1], product: cython.double[::1]) -> cython.double:
        self.multiply(x, product)
        terms = 0.0
        for j in range(self.n):
            if x[j] != 0.0:
                for k in range(self.matrix.start[j], self.matrix.start[j + 1]):
                    terms += fabs(x[j] * self.matrix.value[k] * x[self.matrix.index[k]])
        total = dot(x, product, self.n)
        return total if fabs(total) > rounding(terms) else 0.0

    @cython.ccall
    def as_sparse(self) -> SparseHessian:
        return self

    def times(self, x: cython.double[::1]) -> Vector:
        product = reals(self.n)
        self.multiply(x, product)
        return to_numpy(product)

    def set_low_rank(self, vectors: cython.double[:, ::1], weights: cython.double[::1]) -> None:
        self.vectors = vectors
        self.weights = weights
        self.rank = weights.shape[0]


@cython.cclass
class ScaledHessian(Hessian):
    """CHC, for a diagonal C."""

    def __init__(self, unscaled: Hessian, scales: cython.double[::1]) -> None:
        self.n = unscaled.n
        self.convex = unscaled.convex
        self._unscaled = unscaled
        self._scales = scales
        self._work = reals(unscaled.n)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def multiply(self, x: cython.double[::1], product: cython.double[::1]) -> cython.void:
        for j in range(self.n):
            self._work[j] = self._scales[j] * x[j]
        self._unscaled.multiply(self._work, product)
        for j in range(self.n):
            product[j] *= self._scales[j]

    @cython.ccall
    def as_sparse(self) -> SparseHessian:
        unscaled = self._unscaled.as_sparse()
        scaled = SparseHessian(scaled_matrix(unscaled.matrix, self._scales, self._scales, False), self.convex)
        if unscaled.rank:
            vectors = np.asarray(unscaled.vectors[: unscaled.rank]) * np.asarray(self._scales[: self.n])
            scaled.set_low_rank(vectors, unscaled.weights[: unscaled.rank])
        return scaled


@cython.cfunc
def diagonal_matrix(n: cython.int, columns: cython.int[::1]) -> SparseMatrix:
    """A matrix of order n with a diagonal entry, so far zero, in each of the ascending `columns`."""
    matrix = allocate(n, n, columns.shape[0])
    for k in range(columns.shape[0]):
        matrix.start[columns[k] + 1] = 1
        matrix.index[k] = columns[k]
    for j in range(n):
        matrix.start[j + 1] += matrix.start[j]
    return matrix
