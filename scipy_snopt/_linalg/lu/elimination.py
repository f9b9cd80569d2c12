"""Gaussian elimination of a sparse matrix of any shape and rank.

Triangular rows and columns go first, then the bump by Markowitz's rule until it is dense, then the rest
as a dense block. Dense columns wait for that block, so that they do not slow every pivot.
"""

import cython
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.lu.markowitz import Markowitz
from cython.cimports.scipy_snopt._linalg.storage import Entries, Lists
from cython.cimports.scipy_snopt._linalg.vectors import (
    as_index,
    fill,
    grown_integers,
    grown_reals,
    integers,
    reals,
)

_DONE = cython.declare(cython.int, -1)  # in place of a count: the row or column needs no more work
_IN_BUMP = cython.declare(cython.int, -2)  # the Markowitz phase has this column's present values

_TINY_BLOCK = cython.declare(cython.double, 64.0)  # entries, for which a search costs more than it saves
_DENSE1 = cython.declare(cython.double, 0.3)  # the density at which the manual's dense1 is counted
# A column is dense if it is longer than this, and than these multiples of √height and of the mean length.
_LONG = cython.declare(cython.double, 100.0)
_LONG_OVER_ROOT = cython.declare(cython.double, 10.0)
_LONG_OVER_MEAN = cython.declare(cython.double, 20.0)
_MOST_WAITING = cython.declare(cython.int, 50)


@cython.cclass
class Elimination:
    """Factorizes the entries in `matrix`.

    Pivot k is in row pivot_rows[k], and has the value pivots[that row]. row_of_column is -1 for a column
    that depends on the others. An entry (i, r) of `lower` subtracts a multiple of pivot row r from row i;
    `upper` has the rest of each pivot row. When time runs out, the remaining columns count as dependent.
    """

    def __init__(self, size: cython.int, clock: Clock) -> None:
        capacity = min(size, 6) * size
        self.matrix = Entries(capacity)
        self.lower = Entries(capacity)
        self.upper = Entries(capacity)
        self._columns = Lists(size, capacity)
        self._rows = Lists(size, capacity)
        self.clock = clock
        self._markowitz: Markowitz = None  # small and triangular bases never need it
        self._bump = Entries(0)
        self.row_of_column = integers(size)
        self.pivot_rows = integers(size)
        self.pivots = reals(size)
        self._row_count = integers(size)
        self._column_count = integers(size)
        self._queue = integers(size)
        self._dense_rows = integers(size)
        self._dense_columns = integers(size)
        self._floor = reals(size)
        self._work = reals(size)
        self._dense = reals(capacity)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def run(
        self,
        n_rows: cython.int,
        n_columns: cython.int,
        threshold: cython.double,
        pivoting: cython.int,
        singularity: cython.double,
        density: cython.double,
    ) -> cython.int:
        """Returns the rank. `n_columns` is at most the size given at first; `n_rows` may be more."""
        self.n_rows = n_rows
        self.n_columns = n_columns
        self.threshold = threshold
        if n_rows > self.pivots.shape[0]:
            with cython.gil:
                self._make_room(n_rows)
        self._columns.load(n_columns, self.matrix, False, 0)
        self._rows.load(n_rows, self.matrix, True, 0)
        self.rank = self.lower.count = self.upper.count = self.dense1 = self.dense2 = 0
        self.largest = self.merit = 0.0
        self.lower.reserve(self.matrix.count)
        self.upper.reserve(self.matrix.count)
        for i in range(n_rows):
            self._row_count[i] = self._rows.end[i] - self._rows.start[i]
        for j in range(n_columns):
            largest = 0.0
            for k in range(self._columns.start[j], self._columns.end[j]):
                largest = max(largest, fabs(self._columns.value[k]))
            self._floor[j] = singularity * max(largest, 1.0)
            self.largest = max(self.largest, largest)
            self._column_count[j] = self._columns.end[j] - self._columns.start[j]
            self.row_of_column[j] = -1

        if pivoting == 0:
            self._column_singletons()
        self.n_upper_triangle = self.rank
        if pivoting == 0:
            self._row_singletons()
        self.n_lower_triangle = self.rank - self.n_upper_triangle
        if self.rank < min(n_rows, n_columns):
            first_lower = self._sparse_phase(pivoting, density)
            self._dense_phase(first_lower, pivoting > 0)
        return self.rank

    @cython.cfunc
    def _make_room(self, n_rows: cython.int) -> cython.void:
        self.pivots = grown_reals(self.pivots, n_rows)
        self._work = grown_reals(self._work, n_rows)
        self._row_count = grown_integers(self._row_count, n_rows)
        self._queue = grown_integers(self._queue, n_rows)
        self._dense_rows = grown_integers(self._dense_rows, n_rows)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _pivot(self, row: cython.int, column: cython.int, value: cython.double) -> cython.void:
        self.pivot_rows[self.rank] = row
        self.row_of_column[column] = row
        self.pivots[row] = value
        self._row_count[row] = self._column_count[column] = _DONE
        self.rank += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _column_singletons(self) -> cython.void:
        queue = self._queue
        size = 0
        for j in range(self.n_columns):
            if self._column_count[j] == 1:
                queue[size] = j
                size = size + 1
        head = 0
        while head < size:
            j = queue[head]
            head = head + 1
            for k in range(self._columns.start[j], self._columns.end[j]):
                i = self._columns.index[k]
                if self._row_count[i] != _DONE and fabs(self._columns.value[k]) > self._floor[j]:
                    self._pivot(i, j, self._columns.value[k])
                    for place in range(self._rows.start[i], self._rows.end[i]):
                        other = self._rows.index[place]
                        if self._column_count[other] != _DONE:
                            self.upper.add(i, other, self._rows.value[place])
                            self._column_count[other] -= 1
                            if self._column_count[other] == 1:
                                queue[size] = other
                                size = size + 1
                    break

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _row_singletons(self) -> cython.void:
        queue = self._queue
        size = 0
        for i in range(self.n_rows):
            if self._row_count[i] == 1:
                queue[size] = i
                size = size + 1
        head = 0
        while head < size:
            i = queue[head]
            head = head + 1
            if self._row_count[i] != 1:
                continue
            k = self._rows.start[i]
            while self._column_count[self._rows.index[k]] == _DONE:
                k += 1
            j = self._rows.index[k]
            pivot = self._rows.value[k]
            largest = 0.0
            for k in range(self._columns.start[j], self._columns.end[j]):
                if self._row_count[self._columns.index[k]] != _DONE:
                    largest = max(largest, fabs(self._columns.value[k]))
            if not (fabs(pivot) > self._floor[j] and self.threshold * fabs(pivot) >= largest):
                continue
            self._pivot(i, j, pivot)
            for k in range(self._columns.start[j], self._columns.end[j]):
                other = self._columns.index[k]
                if self._row_count[other] != _DONE:
                    self.lower.add(other, i, self._columns.value[k] / pivot)
                    self._row_count[other] -= 1
                    if self._row_count[other] == 1:
                        queue[size] = other
                        size = size + 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _sparse_phase(self, pivoting: cython.int, density: cython.double) -> cython.int:
        """Returns the first entry of `lower` that the columns left out of this phase have not seen."""
        first_lower = self.lower.count
        height = self.n_rows - self.rank
        width = self.n_columns - self.rank
        size = 0.0
        for j in range(self.n_columns):
            size += max(self._column_count[j], 0)
        self.dense1 = width
        if size > density * height * width or (1.0 * height * width <= _TINY_BLOCK and density < 1.0):
            return first_lower

        if self._markowitz is None:
            with cython.gil:
                self._markowitz = Markowitz()
        n_waiting = 0
        self._bump.count = 0
        self._bump.reserve(cython.cast(cython.Py_ssize_t, size))
        long_column = max(_LONG, _LONG_OVER_ROOT * sqrt(height), _LONG_OVER_MEAN * size / width)
        for j in range(self.n_columns):
            if self._column_count[j] > long_column and n_waiting < _MOST_WAITING and pivoting < 2:
                n_waiting += 1
            elif self._column_count[j] != _DONE:
                self._column_count[j] = _IN_BUMP
                for k in range(self._columns.start[j], self._columns.end[j]):
                    if self._row_count[self._columns.index[k]] != _DONE:
                        self._bump.add(self._columns.index[k], j, self._columns.value[k])
        self._markowitz.load(self.n_rows, self.n_columns, self._bump, self._floor, self.threshold, pivoting)
        while (
            self._markowitz.size <= density * self._markowitz.n_rows * self._markowitz.n_columns
            and self._markowitz.search()
        ):
            if self._markowitz.size <= _DENSE1 * self._markowitz.n_rows * self._markowitz.n_columns:
                self.dense1 = self._markowitz.n_columns
            lower_before, upper_before = self.lower.count, self.upper.count
            self._markowitz.eliminate(self.lower, self.upper)
            self._pivot(self._markowitz.pivot_row, self._markowitz.pivot_column, self._markowitz.pivot)
            if self.clock.tick(10.0 * (self.lower.count - lower_before) * (self.upper.count - upper_before)):
                break
        self.merit = self._markowitz.merit
        self.largest = max(self.largest, self._markowitz.largest)
        return first_lower

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _dense_phase(self, first_lower: cython.int, complete: cython.bint) -> cython.int:
        """Copy what is left into a block, stored by columns, and eliminate there."""
        work = self._work
        height = width = 0
        for i in range(self.n_rows):
            if self._row_count[i] != _DONE:
                self._dense_rows[height] = i
                height = height + 1
        for j in range(self.n_columns):
            count = self._column_count[j]
            if count > 0 or (count == _IN_BUMP and self._markowitz.live[j]):
                self._dense_columns[width] = j
                width = width + 1
        self.dense2 = width
        if width == 0 or height == 0 or self.clock.expired:
            return 0
        size = cython.cast(cython.Py_ssize_t, height) * width
        if size > self._dense.shape[0]:
            with cython.gil:
                self._dense = grown_reals(self._dense, as_index(size))
        fill(work, 0.0)
        for place in range(width):
            j = self._dense_columns[place]
            if self._column_count[j] == _IN_BUMP:
                self._markowitz.columns.scatter(j, work)
            else:
                self._columns.scatter(j, work)
                # A column that waited catches up with the pivots of the sparse phase.
                for k in range(first_lower, self.lower.count):
                    work[self.lower.row[k]] -= self.lower.value[k] * work[self.lower.column[k]]
                first_pivot = self.n_upper_triangle + self.n_lower_triangle
                self.upper.reserve(self.rank - first_pivot)
                for k in range(first_pivot, self.rank):
                    i = self.pivot_rows[k]
                    if work[i] != 0.0:
                        self.upper.add(i, j, work[i])
                        work[i] = 0.0
            for k in range(height):
                self._dense[place * height + k] = work[self._dense_rows[k]]
                work[self._dense_rows[k]] = 0.0
        return self._dense_elimination(height, width, complete)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _dense_elimination(self, height: cython.int, width: cython.int, complete: cython.bint) -> cython.int:
        block = self._dense
        rows: cython.int[::1] = self._dense_rows
        columns: cython.int[::1] = self._dense_columns
        top = 0
        for first in range(width):
            place = first
            at = top
            largest = 0.0
            for candidate in range(first, width if complete else first + 1):
                for k in range(top, height):
                    if fabs(block[candidate * height + k]) > largest:
                        place = candidate
                        at = k
                        largest = fabs(block[candidate * height + k])
            if place != first:
                columns[first], columns[place] = columns[place], columns[first]
                for k in range(top, height):
                    here = first * height + k
                    there = place * height + k
                    block[here], block[there] = block[there], block[here]
            if not largest > self._floor[columns[first]]:
                continue
            if self.clock.tick(0.3 * (height - top) * (width - first)):
                return 0
            rows[top], rows[at] = rows[at], rows[top]
            for place in range(first, width):
                here = place * height + top
                there = place * height + at
                block[here], block[there] = block[there], block[here]
            pivot_column: cython.double[::1] = block[first * height : (first + 1) * height]
            self._pivot(rows[top], columns[first], pivot_column[top])
            self.largest = max(self.largest, largest)
            self.merit += (height - top - 1.0) * (width - first - 1.0)
            self.lower.reserve(height)
            self.upper.reserve(width)
            for k in range(top + 1, height):
                if pivot_column[k] != 0.0:
                    pivot_column[k] /= pivot_column[top]
                    self.lower.add(rows[k], rows[top], pivot_column[k])
            for place in range(first + 1, width):
                offset = place * height
                above = block[place * height + top]
                if above != 0.0:
                    self.upper.add(rows[top], columns[place], above)
                    for k in range(top + 1, height):
                        block[offset + k] -= above * pivot_column[k]
            top += 1
        return 0
