"""The Hessian of a QP, as the solvers see it."""

import cython
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, dot, fill


@cython.cclass
class Hessian:
    """A symmetric operator of order n. It is `convex` when known to be positive semidefinite."""

    def __init__(self, n: cython.int, convex: cython.bint) -> None:
        self.n, self.convex = n, convex

    @cython.cfunc
    def multiply(self, x: cython.double[::1], product: cython.double[::1]) -> cython.void:
        """Set product[:n] to H x[:n]. Longer vectors are allowed, and their tails are left alone."""
        raise NotImplementedError

    @cython.ccall
    def as_sparse(self) -> "SparseHessian":
        """The same operator in the form that a KKT matrix takes."""
        raise NotImplementedError


@cython.cclass
class SparseHessian(Hessian):
    """H = matrix + Σ weights[k] vectors[k] vectors[k]ᵀ over k < rank.

    The matrix holds both triangles. The weights have either sign; `vectors` and `weights` are unset
    until their owner raises the rank.
    """

    def __init__(self, matrix: SparseMatrix, convex: cython.bint) -> None:
        self.n, self.convex = matrix.n_columns, convex
        self.matrix, self.rank = matrix, 0

    @cython.cfunc
    def multiply(self, x: cython.double[::1], product: cython.double[::1]) -> cython.void:
        fill(product[: self.n], 0.0)
        self.matrix.add_product(1.0, x, product)
        for k in range(self.rank):
            add_multiple(self.weights[k] * dot(self.vectors[k], x, self.n), self.vectors[k], product, self.n)

    @cython.ccall
    def as_sparse(self) -> "SparseHessian":
        return self

    def set_low_rank(self, vectors: cython.double[:, ::1], weights: cython.double[::1]) -> None:
        self.vectors, self.weights, self.rank = vectors, weights, weights.shape[0]
