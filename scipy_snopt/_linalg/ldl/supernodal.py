"""The factors LDLᵀ of a sparse symmetric matrix in a fixed order, by the left-looking supernodal method.

Without pivoting they exist for any quasidefinite matrix, and the signs of D give the inertia of any
matrix for which they exist. The caller regularizes, and refines the solutions.
"""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.scipy.linalg.cython_blas import dgemm
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.ldl.analysis import Analysis
from cython.cimports.scipy_snopt._linalg.vectors import fill, integers, reals

_BLAS_FROM = cython.declare(cython.int, 400)  # multiplications in one update


@cython.cclass
class LDL:
    def __init__(
        self, analysis: Analysis, rows: cython.int[::1], columns: cython.int[::1], clock: Clock
    ) -> None:
        analysis.lay_out(rows, columns)
        n, count = analysis.n, analysis.n_supernodes
        self.analysis, self._clock = analysis, clock
        self._values, self._pivots, self._work = reals(analysis.size), reals(n), reals(n)
        self._block, self._scaled = reals(analysis.tallest * analysis.widest), reals(analysis.widest**2)
        self._relative, self._waiting = integers(n), integers(count)
        self._next, self._reached = integers(count), integers(count)

    @cython.ccall
    def factorize(self, diagonal: cython.double[::1], entries: cython.double[::1]) -> cython.int:
        """Returns the number of negative eigenvalues; -1 at a pivot that is zero, or if time is up."""
        plan = self.analysis
        negative: cython.int = 0
        fill(self._values, 0.0)
        for k in range(entries.shape[0]):
            self._values[plan.place[k]] = entries[k]
        self._waiting[:] = -1
        work = 0.0
        for s in range(plan.n_supernodes):
            first, width = plan.first_column[s], plan.first_column[s + 1] - plan.first_column[s]
            height = plan.first_row[s + 1] - plan.first_row[s]
            panel = cython.address(self._values[plan.first_value[s]])
            for i in range(height):
                self._relative[plan.rows[plan.first_row[s] + i]] = i
            for j in range(width):
                panel[j * height + j] = diagonal[plan.order[first + j]]
            earlier = self._waiting[s]
            while earlier >= 0:
                following = self._next[earlier]
                self._update(s, earlier)
                earlier = following
            _factorize_panel(panel, height, width, cython.address(self._pivots[first]))
            for j in range(first, first + width):
                if not 1e-200 < fabs(self._pivots[j]) < 1e200:
                    return -1
                negative += self._pivots[j] < 0.0
            self._wait(s, plan.first_row[s] + width)
            work += 1.0 * height * height * width
            if work > 1e6:
                if self._clock.tick(work):
                    return -1
                work = 0.0
        return negative

    @cython.cfunc
    @cython.exceptval(check=False)
    def _wait(self, s: cython.int, row: cython.int) -> cython.void:
        """Queue a finished supernode at the next one that it changes."""
        self._reached[s] = row
        if row < self.analysis.first_row[s + 1]:
            target = self.analysis.supernode_of[self.analysis.rows[row]]
            self._next[s] = self._waiting[target]
            self._waiting[target] = s

    @cython.cfunc
    @cython.exceptval(check=False)
    def _update(self, s: cython.int, earlier: cython.int) -> cython.void:
        """Subtract an earlier supernode's L D Lᵀ from panel s."""
        plan, top = self.analysis, self._reached[earlier]
        rows, relative = cython.address(plan.rows[top]), cython.address(self._relative[0])
        below: cython.int = plan.first_row[earlier + 1] - top
        stride: cython.int = plan.first_row[earlier + 1] - plan.first_row[earlier]
        depth: cython.int = plan.first_column[earlier + 1] - plan.first_column[earlier]
        across: cython.int = 1
        while across < below and rows[across] < plan.first_column[s + 1]:
            across += 1
        source = cython.address(self._values[plan.first_value[earlier] + top - plan.first_row[earlier]])
        pivots = cython.address(self._pivots[plan.first_column[earlier]])
        panel, height = (
            cython.address(self._values[plan.first_value[s]]),
            plan.first_row[s + 1] - plan.first_row[s],
        )
        if depth == 1 or 1.0 * below * across * depth < _BLAS_FROM:
            for j in range(across):
                target = panel + relative[rows[j]] * height
                for k in range(depth):
                    column = source + k * stride
                    factor = column[j] * pivots[k]
                    if factor != 0.0:
                        for i in range(j, below):
                            target[relative[rows[i]]] -= factor * column[i]
        else:
            scaled, block = cython.address(self._scaled[0]), cython.address(self._block[0])
            for k in range(depth):
                for j in range(across):
                    scaled[k * across + j] = source[k * stride + j] * pivots[k]
            _multiply_transposed(source, stride, scaled, block, below, across, depth)
            for j in range(across):
                target = panel + relative[rows[j]] * height
                for i in range(j, below):
                    target[relative[rows[i]]] -= block[j * below + i]
        self._wait(earlier, top + across)

    @cython.ccall
    def solve(self, vector: cython.double[::1]) -> None:
        plan = self.analysis
        if plan.n == 0:
            return
        x = cython.address(self._work[0])
        for j in range(plan.n):
            x[j] = vector[plan.order[j]]
        for s in range(plan.n_supernodes):
            rows, height = (
                cython.address(plan.rows[plan.first_row[s]]),
                plan.first_row[s + 1] - plan.first_row[s],
            )
            column = cython.address(self._values[plan.first_value[s]])
            for j in range(plan.first_column[s + 1] - plan.first_column[s]):
                known = x[rows[j]]
                if known != 0.0:
                    for i in range(j + 1, height):
                        x[rows[i]] -= known * column[i]
                column += height
        for s in range(plan.n_supernodes - 1, -1, -1):
            rows, height = (
                cython.address(plan.rows[plan.first_row[s]]),
                plan.first_row[s + 1] - plan.first_row[s],
            )
            for j in range(plan.first_column[s + 1] - plan.first_column[s] - 1, -1, -1):
                column = cython.address(self._values[plan.first_value[s] + j * height])
                total = x[rows[j]] / self._pivots[rows[j]]
                for i in range(j + 1, height):
                    total -= column[i] * x[rows[i]]
                x[rows[j]] = vector[plan.order[rows[j]]] = total


@cython.cfunc
@cython.exceptval(check=False)
def _factorize_panel(
    panel: cython.p_double, height: cython.int, width: cython.int, pivots: cython.p_double
) -> cython.void:
    for j in range(width):
        column = panel + j * height
        for k in range(j):
            earlier = panel + k * height
            factor = earlier[j] * pivots[k]
            for i in range(j, height):
                column[i] -= factor * earlier[i]
        pivots[j] = column[j]
        inverse = 1.0 / pivots[j]
        for i in range(j + 1, height):
            column[i] *= inverse


@cython.cfunc
@cython.exceptval(check=False)
def _multiply_transposed(
    a: cython.p_double,
    stride: cython.int,
    b: cython.p_double,
    product: cython.p_double,
    m: cython.int,
    n: cython.int,
    k: cython.int,
) -> cython.void:
    """product = a bᵀ, for a of m by k with the given stride, and b of n by k."""
    one, zero = 1.0, 0.0
    plain: cython.p_char = b"N"
    transposed: cython.p_char = b"T"
    rows, columns, depth = cython.address(m), cython.address(n), cython.address(k)
    unit, none = cython.address(one), cython.address(zero)
    dgemm(
        plain,
        transposed,
        rows,
        columns,
        depth,
        unit,
        a,
        cython.address(stride),
        b,
        columns,
        none,
        product,
        rows,
    )
