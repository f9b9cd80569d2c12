"""Solves with K + V W Vᵀ, given the factors L D Lᵀ of a sparse K, for a few dense columns V and a diagonal W.

That is the Schur complement of the corner in [K V; Vᵀ −W⁻¹]. The border is eliminated last, as a dense block.
"""

import cython
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.scipy.linalg.cython_blas import dgemv
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.ldl.supernodal import (
    LDL,
    add_product,
    count_negative,
    factorize_strip,
)
from cython.cimports.scipy_snopt._linalg.vectors import fill, reals

_CHUNK = cython.declare(cython.int, 256)  # rows of the border in one product, which then stay in the cache


@cython.cclass
class Bordered:
    """`_border` is Y = L⁻¹V√|W|, by rows. `_corner` has the factors of −sign W − YᵀD⁻¹Y, by columns."""

    def __init__(self, factors: LDL, capacity: cython.int) -> None:
        """For up to `capacity` columns."""
        most: cython.Py_ssize_t = capacity
        self.capacity = capacity
        self._factors = factors
        self._rank = 0
        self._border = reals(most * factors.analysis.n)
        self._corner = reals(most * most)
        self._scaled = reals(most * _CHUNK)
        self._unknowns = reals(most)
        self._pivots = reals(most)
        self._inverses = reals(most)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def factorize(
        self, vectors: cython.double[:, ::1], weights: cython.double[::1], rank: cython.int
    ) -> cython.int:
        """The first `rank` rows of `vectors` are V's columns, which may lack a tail of zeros.

        Returns the number of negative eigenvalues of the corner's complement, or -1 at a pivot that is zero.
        """
        self._rank = rank
        if not rank:
            return 0
        fill(self._corner, 0.0)
        roots = cython.address(self._unknowns[0])
        for k in range(rank):
            roots[k] = sqrt(fabs(weights[k]))
            self._corner[k * (rank + 1)] = -1.0 if weights[k] > 0.0 else 1.0
        row = cython.address(self._border[0])
        for j in range(self._factors.analysis.n):
            i = self._factors.analysis.order[j]
            for k in range(rank):
                row[k] = roots[k] * vectors[k, i] if i < vectors.shape[1] else 0.0
            row += rank
        self._substitute(self._factors.analysis)
        self._subtract_from_corner()
        inverses = cython.address(self._inverses[0])
        corner = cython.address(self._corner[0])
        factorize_strip(corner, rank, rank, rank, cython.address(self._pivots[0]), inverses)
        return count_negative(inverses, rank)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _substitute(self, plan: Analysis) -> cython.void:
        """Y = L⁻¹Y."""
        rank: cython.Py_ssize_t = self._rank
        border = cython.address(self._border[0])
        column = cython.address(self._factors.values[0])
        for s in range(plan.n_supernodes):
            rows = cython.address(plan.rows[plan.first_row[s]])
            height = plan.first_row[s + 1] - plan.first_row[s]
            for j in range(plan.first_column[s + 1] - plan.first_column[s]):
                known = border + rows[j] * rank
                for i in range(j + 1, height):
                    factor = column[i]
                    if factor != 0.0:
                        target = border + rows[i] * rank
                        for k in range(rank):
                            target[k] -= factor * known[k]
                column += height

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _subtract_from_corner(self) -> cython.void:
        rank = self._rank
        n = self._factors.analysis.n
        chunk = cython.address(self._border[0])
        scaled = cython.address(self._scaled[0])
        first: cython.int = 0
        while first < n:
            count = min(_CHUNK, n - first)
            for j in range(count):
                factor = -self._factors.inverses[first + j]
                for k in range(j * rank, (j + 1) * rank):
                    scaled[k] = factor * chunk[k]
            add_product(chunk, rank, scaled, cython.address(self._corner[0]), rank, rank, rank, count, 1.0)
            chunk += count * rank
            first += count

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def solve(self, vector: cython.double[::1]) -> cython.void:
        rank = self._rank
        n = self._factors.analysis.n
        if not rank:
            self._factors.solve(vector)
            return
        self._factors.forward(vector)
        x = cython.address(self._factors.partial[0])
        u = cython.address(self._unknowns[0])
        border = cython.address(self._border[0])
        corner = cython.address(self._corner[0])
        fill(self._unknowns, 0.0)
        for j in range(n):  # the vector is free until the end
            vector[j] = x[j] * self._factors.inverses[j]
        _subtract_product(b"N", rank, n, border, cython.address(vector[0]), u)
        for k in range(rank):
            for i in range(k + 1, rank):
                u[i] -= corner[k * rank + i] * u[k]
        for k in range(rank - 1, -1, -1):
            u[k] *= self._inverses[k]
            for i in range(k + 1, rank):
                u[k] -= corner[k * rank + i] * u[i]
        _subtract_product(b"T", rank, n, border, u, x)
        self._factors.backward(vector)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _subtract_product(
    form: cython.p_char,
    m: cython.int,
    n: cython.int,
    matrix: cython.p_double,
    x: cython.p_double,
    y: cython.p_double,
) -> cython.void:
    """y −= A x, or Aᵀx if the form is T, for A of m by n, stored by columns."""
    factors = cython.declare(cython.double[2], [-1.0, 1.0])
    one: cython.int = 1
    rows = cython.address(m)
    step = cython.address(one)
    dgemv(form, rows, cython.address(n), factors, matrix, rows, x, step, factors + 1, y, step)
