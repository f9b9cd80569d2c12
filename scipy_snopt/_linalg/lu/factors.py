"""The factors B = L U of a basis, and their Forrest-Tomlin update when a column is replaced.

B's columns are taken from (A −I): a number j past A's last column means −e_(j−n). Factorizing permutes
the list of basic columns so that each stands at the position of its pivot row, after which rows and
positions share one numbering and no solve needs a permutation.

After updates, U = R L⁻¹ B, where R is a product of row eliminations. L and U are each kept by rows and by
columns, so that solves with B and with Bᵀ both skip zeros.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.lu.elimination import Elimination
from cython.cimports.scipy_snopt._linalg.lu.substitution import Substitution
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.storage import Entries, Lists, SparseVector
from cython.cimports.scipy_snopt._linalg.vectors import grown_integers, integers, reals

from scipy_snopt._linalg.lu.statistics import Tally, labelled

_UNSHARED_UP_TO = cython.declare(cython.int, 300)  # rows: less work than to hand the GIL over
_AGREEMENT = cython.declare(cython.double, 1e-9)  # of two values of one diagonal, while the factors are sound
_MOST_GROWTH = cython.declare(cython.double, 3.0)  # of the factors by updates, before fresh ones cost less
_SPARE_ENTRIES = cython.declare(cython.int, 1000)
# The manual's Demand codes.
_GROWN = cython.declare(cython.int, 2)
_UNSTABLE = cython.declare(cython.int, 11)
# An LU factor tolerance with which rook pivoting reveals the rank.
_REPAIR_THRESHOLD = cython.declare(cython.double, 2.5)
# The singularity tolerance of each further repair, up to its inverse.
_STRICTER = cython.declare(cython.double, 100.0)


@cython.cclass
class SparseLU:
    """`pivoting` is 0 for partial, 1 for rook and 2 for complete. `size` counts the entries of L and U."""

    def __init__(self, m: cython.int, clock: Clock) -> None:
        self.m = m
        self.n_updates = 0
        self.size = 0
        self.compressions = 0
        self.factor_tolerance = 10.0
        self.update_tolerance = INFINITY
        self.pivoting = 0
        self.singularity_tolerance = 3.25e-11
        self.density_tolerance = 0.6
        self._elimination = Elimination(m, clock)
        self.substitution = Substitution(m)
        capacity = min(m, 4) * m
        self._lower_columns = Lists(m, capacity)
        self._lower_rows = Lists(m, capacity)
        self._upper_columns = Lists(m, capacity)
        self._upper_rows = Lists(m, capacity)
        self._etas = Entries(capacity)
        self._spike = SparseVector(m)
        self._eta_row = SparseVector(m)
        self._lower_order, self._upper_order = integers(m), integers(m + 16)
        self._upper_place = integers(m)
        self._scratch = integers(m)
        self._diagonal = reals(m)
        self._unit = self._diagonal[:0]
        self._eta_position = -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _gather(
        self, A: SparseMatrix, columns: cython.int[::1], count: cython.int, transposed: cython.bint
    ) -> cython.int:
        self._elimination.matrix.count = 0
        for place in range(count):
            j = columns[place]
            if j >= A.n_columns:
                self._elimination.matrix.reserve(1)
                self._elimination.matrix.add(j - A.n_columns, place, -1.0)
                continue
            self._elimination.matrix.reserve(A.start[j + 1] - A.start[j])
            for k in range(A.start[j], A.start[j + 1]):
                if A.value[k] != 0.0:
                    self._elimination.matrix.add(A.index[k], place, A.value[k])
        if transposed:
            self._elimination.matrix.row, self._elimination.matrix.column = (
                self._elimination.matrix.column,
                self._elimination.matrix.row,
            )
        return 0

    @cython.ccall
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def factorize(self, A: SparseMatrix, basics: cython.int[::1]) -> cython.int:
        """Returns the rank. Only if that is m are there new factors, and is `basics` permuted."""
        if self.m <= _UNSHARED_UP_TO:
            return self._factorize(A, basics)
        with cython.nogil:
            return self._factorize(A, basics)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _factorize(self, A: SparseMatrix, basics: cython.int[::1]) -> cython.int:
        m = self.m
        self._gather(A, basics, m, False)
        rank = self._elimination.run(
            m, m, self.factor_tolerance, self.pivoting, self.singularity_tolerance, self.density_tolerance
        )
        if rank < m:
            return rank
        for k in range(self._elimination.upper.count):
            self._elimination.upper.column[k] = self._elimination.row_of_column[
                self._elimination.upper.column[k]
            ]
        for k in range(m):
            self._scratch[self._elimination.row_of_column[k]] = basics[k]
        for k in range(m):
            i = self._elimination.pivot_rows[k]
            basics[k] = self._scratch[k]
            self._diagonal[k] = self._elimination.pivots[k]
            self._lower_order[k] = i
            self._upper_order[k] = i
            self._upper_place[i] = k
        self._lower_columns.load(m, self._elimination.lower, False, 0)
        self._lower_rows.load(m, self._elimination.lower, True, 0)
        self._upper_columns.load(m, self._elimination.upper, False, 0)
        self._upper_rows.load(m, self._elimination.upper, True, 2)
        self.n_updates = self._etas.count = self.compressions = 0
        self.size = self._fresh_size = self._elimination.lower.count + self._elimination.upper.count + m
        self._eta_position = -1
        return m

    @cython.ccall
    def repair(self, A: SparseMatrix, basics: cython.int[::1]) -> cython.int:
        """BR: find the dependent columns by rook pivoting, put slacks in their place, and factorize.

        Returns how many were replaced. The test tightens until the factorization succeeds.
        """
        m = self.m
        elimination = self._elimination
        replaced = 0
        tolerance = max(self.singularity_tolerance, rounding(1.0))
        while tolerance < 1.0 / _STRICTER:
            self._gather(A, basics, m, False)
            elimination.run(
                m, m, min(self.factor_tolerance, _REPAIR_THRESHOLD), 1, tolerance, self.density_tolerance
            )
            self._scratch[:] = 0
            for k in range(elimination.rank):
                self._scratch[elimination.pivot_rows[k]] = 1
            row = 0
            for place in range(m):
                if elimination.row_of_column[place] < 0:
                    while self._scratch[row]:
                        row += 1
                    basics[place] = A.n_columns + row
                    row = row + 1
                    replaced = replaced + 1
            if self.factorize(A, basics) == m:
                return replaced
            tolerance *= _STRICTER
        for i in range(m):
            basics[i] = A.n_columns + i
        saved = self.singularity_tolerance, self.pivoting
        self.singularity_tolerance = 0.0
        self.pivoting = 0
        self.factorize(A, basics)
        self.singularity_tolerance, self.pivoting = saved
        return m

    @cython.ccall
    def choose_basis(
        self, A: SparseMatrix, candidates: cython.int[::1], count: cython.int, basics: cython.int[::1]
    ) -> cython.int:
        """BS: pick a well-conditioned basis from the candidates, by factorizing their transpose.

        Slacks make up for a lack of rank, and their number is returned. `factorize` must follow.
        """
        elimination = self._elimination
        self._gather(A, candidates, count, True)
        tolerance = min(self.factor_tolerance, 2.0)
        elimination.run(count, self.m, tolerance, 0, self.singularity_tolerance, self.density_tolerance)
        for i in range(self.m):
            place = elimination.row_of_column[i]
            basics[i] = candidates[place] if place >= 0 else A.n_columns + i
        # A candidate slack can have been chosen for another row, and then cannot pad its own as well.
        self._scratch[:] = 0
        for i in range(self.m):
            while basics[i] >= A.n_columns and self._scratch[basics[i] - A.n_columns]:
                basics[i] = A.n_columns + (basics[i] - A.n_columns + 1) % self.m
            if basics[i] >= A.n_columns:
                self._scratch[basics[i] - A.n_columns] = 1
        return self.m - elimination.rank

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _forward(self, v: cython.double[::1]) -> cython.void:
        """v = R L⁻¹ v."""
        if self._lower_columns.used:
            self.substitution.sweep(
                self._lower_columns, self._unit, self._lower_order, self.m, False, v, self._scratch
            )
        for k in range(self._etas.count):
            v[self._etas.row[k]] -= self._etas.value[k] * v[self._etas.column[k]]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _backward(self, v: cython.double[::1]) -> cython.void:
        length = self.m + self.n_updates
        self.substitution.sweep(
            self._upper_columns, self._diagonal, self._upper_order, length, True, v, self._scratch
        )

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def solve(self, v: cython.double[::1]) -> cython.void:
        """v = B⁻¹v."""
        self._forward(v)
        self._backward(v)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def solve_entering(self, v: cython.double[::1]) -> cython.void:
        """`solve` for the column that `replace_column` is about to put in."""
        self._forward(v)
        self._spike.clear()
        for i in range(self.m):
            if v[i] != 0.0:
                self._spike.add(i, v[i])
        self._backward(v)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def solve_transposed(self, v: cython.double[::1]) -> cython.void:
        """v = B⁻ᵀv."""
        length = self.m + self.n_updates
        self.substitution.sweep(
            self._upper_rows, self._diagonal, self._upper_order, length, False, v, self._scratch
        )
        for k in range(self._etas.count - 1, -1, -1):
            v[self._etas.column[k]] -= self._etas.value[k] * v[self._etas.row[k]]
        if self._lower_rows.used:
            self.substitution.sweep(
                self._lower_rows, self._unit, self._lower_order, self.m, True, v, self._scratch
            )

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def solve_sparse(self, v: SparseVector, entering: cython.bint) -> cython.void:
        """`solve`, or `solve_entering`, for a sparse vector."""
        length = self.m + self.n_updates
        if self._lower_columns.used:
            self.substitution.solve(self._lower_columns, self._unit, self._lower_order, self.m, False, v)
        k = 0
        while k < self._etas.count:
            row = self._etas.row[k]
            total = 0.0
            while k < self._etas.count and self._etas.row[k] == row:
                total += self._etas.value[k] * v.value[self._etas.column[k]]
                k += 1
            if total != 0.0:
                v.add(row, -total)
        if entering:
            self._spike.clear()
            for k in range(v.count):
                if fabs(v.value[v.index[k]]) > self.substitution.tiny:
                    self._spike.add(v.index[k], v.value[v.index[k]])
        self.substitution.solve(self._upper_columns, self._diagonal, self._upper_order, length, True, v)
        v.note_density()

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def inverse_row(self, position: cython.int, v: SparseVector) -> cython.void:
        """v = B⁻ᵀe_position."""
        self._find_eta_row(position)
        v.clear()
        for k in range(self._eta_row.count):
            v.add(self._eta_row.index[k], self._eta_row.value[self._eta_row.index[k]])
        for k in range(self._etas.count - 1, -1, -1):
            if v.value[self._etas.row[k]] != 0.0:
                v.add(self._etas.column[k], -self._etas.value[k] * v.value[self._etas.row[k]])
        self.substitution.solve(self._lower_rows, self._unit, self._lower_order, self.m, True, v)
        v.note_density()

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _find_eta_row(self, position: cython.int) -> cython.void:
        """U⁻ᵀe_position, which holds the multipliers that clear that row of U."""
        length = self.m + self.n_updates
        self._eta_row.clear()
        self._eta_row.add(position, 1.0)
        self.substitution.solve(
            self._upper_rows, self._diagonal, self._upper_order, length, False, self._eta_row
        )
        self._eta_row.note_density()
        self._eta_position = position

    @cython.ccall
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def replace_column(self, position: cython.int, pivot: cython.double) -> cython.int:
        """Put in the column last solved for as entering, whose solution has `pivot` at `position`.

        Returns 0, or the manual's Demand code, after which the caller must factorize before any solve.
        """
        if self._eta_position != position:
            self._find_eta_row(position)
        self._eta_position = -1
        old = self._diagonal[position]
        new = self._spike.value[position]
        self._etas.reserve(self._eta_row.count)
        for k in range(self._eta_row.count):
            i = self._eta_row.index[k]
            if i != position:
                multiplier = -old * self._eta_row.value[i]
                if fabs(multiplier) > self.update_tolerance:
                    return _UNSTABLE
                self._etas.add(position, i, multiplier)
                new -= multiplier * self._spike.value[i]
        # det B changes by the factor `pivot`, which gives the new diagonal a second time.
        if not fabs(new - old * pivot) < _AGREEMENT * fabs(new):
            return _UNSTABLE

        self.size -= (
            self._upper_columns.end[position]
            - self._upper_columns.start[position]
            + self._upper_rows.end[position]
            - self._upper_rows.start[position]
        )
        for k in range(self._upper_columns.start[position], self._upper_columns.end[position]):
            self._upper_rows.take(self._upper_columns.index[k], position)
        for k in range(self._upper_rows.start[position], self._upper_rows.end[position]):
            self._upper_columns.take(self._upper_rows.index[k], position)
        self._upper_columns.end[position] = self._upper_columns.start[position]
        self._upper_rows.end[position] = self._upper_rows.start[position]
        self._upper_columns.reserve(position, self._spike.count)
        for k in range(self._spike.count):
            i = self._spike.index[k]
            if i != position:
                self._upper_columns.append(position, i, self._spike.value[i])
                self._upper_rows.reserve(i, 1)
                self._upper_rows.append(i, position, self._spike.value[i])
        self.size += (
            self._upper_columns.end[position] - self._upper_columns.start[position] + self._eta_row.count - 1
        )

        last = self.m + self.n_updates
        if last == self._upper_order.shape[0]:
            with cython.gil:
                self._upper_order = grown_integers(self._upper_order, last + 1)
        self._upper_order[self._upper_place[position]] = -1
        self._upper_order[last] = position
        self._upper_place[position] = last
        self._diagonal[position] = new
        self.n_updates += 1
        self.compressions = self._upper_columns.moves + self._upper_rows.moves
        return _GROWN if self.size > _MOST_GROWTH * self._fresh_size + _SPARE_ENTRIES else 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def added_size(self) -> cython.int:
        """The entries that the updates make every solve pass over."""
        return self._etas.count

    def statistics(self) -> dict[str, float]:
        """The manual's figures for the last elimination."""
        run = self._elimination
        tally = Tally(
            run.n_rows,
            run.n_columns,
            run.matrix.value[: run.matrix.count],
            run.lower.value[: run.lower.count],
            run.upper.value[: run.upper.count],
            run.pivots,
            run.pivot_rows[: run.rank],
            run.merit,
            self.compressions,
            run.threshold,
            run.largest,
            run.n_upper_triangle,
            run.n_lower_triangle,
            run.dense1,
            run.dense2,
        )
        return labelled(tally)
