"""Sparse Gaussian elimination, with each pivot chosen by least Markowitz count under a threshold test."""

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.storage import Entries, Lists
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals

# Once a pivot is in hand, the search ends after this many rows and columns.
_SEARCH_LENGTH = cython.declare(cython.int, 4)


@cython.cclass
class Buckets:
    """Doubly linked lists of the rows or columns that have each number of entries."""

    def __init__(self, size: cython.int) -> None:
        """For items and counts that are less than `size`."""
        self.first = integers(size)
        self.count = integers(size)
        self.following = integers(size)
        self.previous = integers(size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def clear(self, largest: cython.int) -> cython.void:
        for count in range(largest + 1):
            self.first[count] = -1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def insert(self, j: cython.int, count: cython.int) -> cython.void:
        head = self.first[count]
        self.following[j] = head
        self.previous[j] = -1
        self.count[j] = count
        self.first[count] = j
        if head >= 0:
            self.previous[head] = j

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def remove(self, j: cython.int) -> cython.void:
        before = self.previous[j]
        after = self.following[j]
        if before >= 0:
            self.following[before] = after
        else:
            self.first[self.count[j]] = after
        if after >= 0:
            self.previous[after] = before


@cython.cclass
class Markowitz:
    """The matrix that remains: `n_rows` by `n_columns` with `size` entries.

    `columns` holds its values. `rows` holds only the pattern, and keeps columns that are no longer
    `live`, so that a dense row is not searched at every pivot; `row_count` has the true lengths.
    """

    def __init__(self) -> None:
        self.columns = Lists(0, 0)
        self.rows = Lists(0, 0)
        self._make_room(0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def load(
        self,
        n_rows: cython.int,
        n_columns: cython.int,
        entries: Entries,
        floor: cython.double[::1],
        threshold: cython.double,
        pivoting: cython.int,
    ) -> cython.int:
        """A column whose entries all fall to its `floor` is dependent, and is left without a pivot."""
        self.floor = floor
        self._threshold = threshold
        self._pivoting = pivoting
        self.columns.load(n_columns, entries, False, 4)
        self.rows.load(n_rows, entries, True, 4)
        self._longest = max(n_rows, n_columns)
        if self._longest >= self.live.shape[0]:
            with cython.gil:
                self._make_room(self._longest + 1)
        self._width = n_columns
        self.by_column.clear(self._longest)
        self.by_row.clear(self._longest)
        self.n_rows = self.n_columns = self._stamp = 0
        self.size = entries.count
        self.merit = 0
        self.largest = 0.0
        for j in range(n_columns):
            self.live[j] = self.columns.end[j] > self.columns.start[j]
            self.column_max[j] = 0.0
            if self.live[j]:
                self._measure(j)
                self.n_columns += 1
        for i in range(n_rows):
            self.row_count[i] = self.rows.end[i] - self.rows.start[i]
            self.multiplier[i] = 0.0
            self.seen[i] = 0
            self.by_row.insert(i, self.row_count[i])
            self.n_rows += self.row_count[i] > 0
        return 0

    @cython.cfunc
    def _make_room(self, size: cython.int) -> cython.void:
        self.by_column = Buckets(size)
        self.by_row = Buckets(size)
        self.column_max = reals(size)
        self.multiplier = reals(size)
        self.row_count = integers(size)
        self.seen = integers(size)
        self.live = integers(size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _measure(self, j: cython.int) -> cython.void:
        """File a new or changed column. A dependent one goes with the empty ones."""
        largest = 0.0
        for k in range(self.columns.start[j], self.columns.end[j]):
            largest = max(largest, fabs(self.columns.value[k]))
        self.column_max[j] = largest
        self.largest = max(self.largest, largest)
        self.by_column.insert(
            j, self.columns.end[j] - self.columns.start[j] if largest > self.floor[j] else 0
        )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _entry(self, i: cython.int, j: cython.int) -> cython.double:
        for k in range(self.columns.start[j], self.columns.end[j]):
            if self.columns.index[k] == i:
                return self.columns.value[k]
        return 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _is_stable(self, i: cython.int, j: cython.int, value: cython.double) -> cython.bint:
        """The threshold test: against the column (partial), the row too (rook) or everything (complete)."""
        allowed = self._threshold * fabs(value)
        if not (allowed >= self.column_max[j] and fabs(value) > self.floor[j]):
            return False
        if self._pivoting == 1:
            for k in range(self.rows.start[i], self.rows.end[i]):
                other = self.rows.index[k]
                if self.column_max[other] > allowed and fabs(self._entry(i, other)) > allowed:
                    return False
        return self._pivoting < 2 or allowed >= self._overall_max

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _drop_column(self, j: cython.int) -> cython.void:
        self.by_column.remove(j)
        self.live[j] = False
        self.column_max[j] = 0.0
        self.n_columns -= 1
        self.size -= self.columns.end[j] - self.columns.start[j]
        for k in range(self.columns.start[j], self.columns.end[j]):
            i = self.columns.index[k]
            self.row_count[i] -= 1
            self.by_row.remove(i)
            self.by_row.insert(i, self.row_count[i])

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def search(self) -> cython.bint:
        """Choose the next pivot among the shortest columns and rows. Returns False if none is left."""
        while self.by_column.first[0] >= 0:
            self._drop_column(self.by_column.first[0])
        if self._pivoting == 2:
            self._overall_max = 0.0
            for j in range(self._width):
                self._overall_max = max(self._overall_max, self.column_max[j])
        best: cython.longlong = 1 << 62
        cost: cython.longlong
        searched = 0
        quality = 0.0
        self.pivot_column = -1
        for count in range(1, self._longest + 1 if self.n_columns > 0 else 0):
            shorter: cython.longlong = count - 1
            j = self.by_column.first[count]
            while j >= 0:
                for k in range(self.columns.start[j], self.columns.end[j]):
                    i = self.columns.index[k]
                    value = self.columns.value[k]
                    cost = shorter * (self.row_count[i] - 1)
                    share = fabs(value) / self.column_max[j]
                    if (cost < best or (cost == best and share > quality)) and self._is_stable(i, j, value):
                        best = cost
                        quality = share
                        self.pivot_row = i
                        self.pivot_column = j
                searched += 1
                if self.pivot_column >= 0 and (searched >= _SEARCH_LENGTH or best <= shorter * shorter):
                    self.merit += best
                    return True
                j = self.by_column.following[j]
            i = self.by_row.first[count]
            while i >= 0:
                k = self.rows.start[i]
                while k < self.rows.end[i]:
                    j = self.rows.index[k]
                    if not self.live[j]:
                        self.rows.end[i] -= 1
                        self.rows.index[k] = self.rows.index[self.rows.end[i]]
                        continue
                    k = k + 1
                    cost = shorter * (self.columns.end[j] - self.columns.start[j] - 1)
                    if cost < best and self._is_stable(i, j, self._entry(i, j)):
                        best = cost
                        quality = 0.0
                        self.pivot_row = i
                        self.pivot_column = j
                searched += 1
                if self.pivot_column >= 0 and (searched >= _SEARCH_LENGTH or best <= shorter * count):
                    self.merit += best
                    return True
                failed = i
                i = self.by_row.following[i]
                if self.pivot_column < 0:
                    # It has no stable entry. Until it changes, only the search by self.columns will see it.
                    self.by_row.remove(failed)
                    self.by_row.insert(failed, 0)
        return self.pivot_column >= 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def eliminate(self, lower: Entries, upper: Entries) -> cython.int:
        """Eliminate with the chosen pivot, adding a column to L and a row to U."""
        row = self.pivot_row
        column = self.pivot_column
        self.pivot = self.columns.take(column, row)
        self.by_row.remove(row)
        self.by_column.remove(column)
        self.live[column] = False
        self.column_max[column] = 0.0
        self.n_rows = self.n_rows - 1
        self.n_columns = self.n_columns - 1
        self.size -= self.columns.end[column] - self.columns.start[column] + 1

        first = lower.count
        lower.reserve(self.columns.end[column] - self.columns.start[column])
        for k in range(self.columns.start[column], self.columns.end[column]):
            i = self.columns.index[k]
            self.row_count[i] -= 1
            self.multiplier[i] = self.columns.value[k] / self.pivot
            lower.add(i, row, self.multiplier[i])
        upper.reserve(self.rows.end[row] - self.rows.start[row])
        for k in range(self.rows.end[row] - self.rows.start[row]):
            j = self.rows.index[self.rows.start[row] + k]
            if self.live[j]:
                above = self.columns.take(j, row)
                self.size -= 1
                if above != 0.0:
                    upper.add(row, j, above)
                    self._update_column(j, above, lower, first)
                self.by_column.remove(j)
                self._measure(j)
        for k in range(first, lower.count):
            i = lower.row[k]
            self.multiplier[i] = 0.0
            self.by_row.remove(i)
            self.by_row.insert(i, self.row_count[i])
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _update_column(
        self, j: cython.int, above: cython.double, lower: Entries, first: cython.int
    ) -> cython.int:
        """Subtract `above` times the column of multipliers, which is lower[first:], from column j."""
        if first == lower.count:
            return 0
        self._stamp += 1
        for k in range(self.columns.start[j], self.columns.end[j]):
            i = self.columns.index[k]
            self.seen[i] = self._stamp
            before = self.columns.value[k]
            after = before - above * self.multiplier[i]
            self.columns.value[k] = after if fabs(after) > rounding(fabs(before)) else 0.0
        for k in range(first, lower.count):
            i = lower.row[k]
            if self.seen[i] != self._stamp and lower.value[k] != 0.0:
                self.columns.reserve(j, 1)
                self.columns.append(j, i, -above * lower.value[k])
                self.rows.reserve(i, 1)
                self.rows.append(i, j, 0.0)
                self.row_count[i] += 1
                self.size += 1
        return 0
