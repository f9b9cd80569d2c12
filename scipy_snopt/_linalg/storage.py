"""The containers of the sparse factorization. They keep their memory from one use to the next.

They take the GIL only to grow. A method that may do so returns an int, which is how it raises.
"""

import cython
from cython.cimports.scipy_snopt._linalg.vectors import fill, grown_integers, grown_reals, integers, reals

_LISTED = cython.declare(cython.double, 1e-290)  # stands for a zero in a place that is listed already
_NEWEST = cython.declare(cython.double, 0.05)  # the weight of the last result in a running mean


@cython.cclass
class Entries:
    """Matrix entries in the order in which they were added. `add` needs room from `reserve`."""

    def __init__(self, capacity: cython.int) -> None:
        self.count = 0
        self.row = integers(capacity)
        self.column = integers(capacity)
        self.value = reals(capacity)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def reserve(self, extra: cython.Py_ssize_t) -> cython.int:
        size = self.count + extra
        if size > self.value.shape[0]:
            with cython.gil:
                self.row = grown_integers(self.row, size)
                self.column = grown_integers(self.column, size)
                self.value = grown_reals(self.value, size)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add(self, row: cython.int, column: cython.int, value: cython.double) -> cython.void:
        self.row[self.count] = row
        self.column[self.count] = column
        self.value[self.count] = value
        self.count += 1


@cython.cclass
class Lists:
    """The rows or the columns of a matrix, each unordered and able to grow.

    List j lies in `index` and `value` from start[j] to end[j], and may grow to limit[j]. One that needs
    more moves behind the `used` part of the arrays.
    """

    def __init__(self, size: cython.int, capacity: cython.int) -> None:
        self.start = integers(size)
        self.end = integers(size)
        self.limit = integers(size)
        self.index = integers(capacity)
        self.value = reals(capacity)
        self.used = self.moves = 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def load(self, size: cython.int, entries: Entries, by_row: cython.bint, spare: cython.int) -> cython.int:
        """Sort entries into `size` lists, each with `spare` free places."""
        if size > self.start.shape[0]:
            with cython.gil:
                self.start = integers(size)
                self.end = integers(size)
                self.limit = integers(size)
        needed: cython.Py_ssize_t = entries.count + spare * cython.cast(cython.Py_ssize_t, size)
        if needed > self.index.shape[0]:
            self._grow(needed)
        owner = entries.row if by_row else entries.column
        other = entries.column if by_row else entries.row
        for j in range(size):
            self.limit[j] = spare
        for k in range(entries.count):
            self.limit[owner[k]] += 1
        self.used = self.moves = 0
        for j in range(size):
            self.start[j] = self.end[j] = self.used
            self.used += self.limit[j]
            self.limit[j] = self.used
        for k in range(entries.count):
            self.append(owner[k], other[k], entries.value[k])
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def reserve(self, j: cython.int, extra: cython.int) -> cython.int:
        if self.end[j] + extra <= self.limit[j]:
            return 0
        length = self.end[j] - self.start[j]
        room = cython.cast(cython.Py_ssize_t, length) + extra + length // 2 + 4
        if self.used + room > self.index.shape[0]:
            self._grow(self.used + room)
            self.moves += 1
        source = self.start[j]
        for k in range(length):
            self.index[self.used + k] = self.index[source + k]
            self.value[self.used + k] = self.value[source + k]
        self.start[j] = self.used
        self.end[j] = self.used + length
        self.used += room
        self.limit[j] = self.used
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def _grow(self, capacity: cython.Py_ssize_t) -> cython.int:
        with cython.gil:
            self.index = grown_integers(self.index, capacity)
            self.value = grown_reals(self.value, capacity)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def append(self, j: cython.int, index: cython.int, value: cython.double) -> cython.void:
        place = self.end[j]
        self.index[place] = index
        self.value[place] = value
        self.end[j] = place + 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def scatter(self, j: cython.int, dense: cython.double[::1]) -> cython.void:
        for k in range(self.start[j], self.end[j]):
            dense[self.index[k]] = self.value[k]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def take(self, j: cython.int, index: cython.int) -> cython.double:
        """Remove an entry from list j and return its value, or 0 if it is not there."""
        last = self.end[j] - 1
        for k in range(self.start[j], last + 1):
            if self.index[k] == index:
                value = self.value[k]
                self.index[k] = self.index[last]
                self.value[k] = self.value[last]
                self.end[j] = last
                return value
        return 0.0


@cython.cclass
class SparseVector:
    """A dense `value` whose nonzeros are among the first `count` of `index`, each listed once.

    `density` is a running mean of how full it came out, from which the next solve picks its method.
    """

    def __init__(self, size: cython.int) -> None:
        self.value = reals(size)
        self.index = integers(size)
        self.count = 0
        self.density = 0.0

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def clear(self) -> cython.void:
        if self.count > self.value.shape[0] // 3:
            fill(self.value, 0.0)
        else:
            for k in range(self.count):
                self.value[self.index[k]] = 0.0
        self.count = 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add(self, i: cython.int, amount: cython.double) -> cython.void:
        if self.value[i] == 0.0:
            self.index[self.count] = i
            self.count += 1
        total = self.value[i] + amount
        self.value[i] = total if total != 0.0 else _LISTED

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def note_density(self) -> cython.void:
        self.density += _NEWEST * (self.count / (self.value.shape[0] + 1.0) - self.density)
