"""Solves with a permuted triangular matrix, in time that follows the sparsity of the result.

The matrix is a `diagonal` (empty: the identity) and `lists`: once entry i of the solution is known, list i
says which multiples of it to subtract from the others.
"""

import cython
from cython.cimports.libc.limits import INT_MAX
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._linalg.storage import Lists, SparseVector
from cython.cimports.scipy_snopt._linalg.vectors import integers

_VERY_SPARSE = cython.declare(cython.double, 0.06)  # below this density, a search costs less than a sweep


@cython.cclass
class Substitution:
    """Entries of a solution that are no larger than `tiny` become zero."""

    def __init__(self, size: cython.int) -> None:
        self.size = size
        self.tiny = 1e-200
        self._stamp = 0
        self._visited = integers(size)
        self._stack = integers(size)
        self._next = integers(size)
        self._reached = integers(size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def sweep(
        self,
        lists: Lists,
        diagonal: cython.double[::1],
        order: cython.int[::1],
        length: cython.int,
        backwards: cython.bint,
        value: cython.double[::1],
        index: cython.int[::1],
    ) -> cython.int:
        """Visit order[:length], skipping its negative entries. Lists the nonzeros and returns their count."""
        count = 0
        tiny = self.tiny
        unit: cython.bint = diagonal.shape[0] == 0
        start = lists.start
        end = lists.end
        others = lists.index
        multiples = lists.value
        for step in range(length):
            i = order[length - 1 - step if backwards else step]
            if i < 0 or value[i] == 0.0:
                continue
            if fabs(value[i]) <= tiny:
                value[i] = 0.0
                continue
            known = value[i] if unit else value[i] / diagonal[i]
            value[i] = known
            index[count] = i
            count = count + 1
            for k in range(start[i], end[i]):
                value[others[k]] -= known * multiples[k]
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def solve(
        self,
        lists: Lists,
        diagonal: cython.double[::1],
        order: cython.int[::1],
        length: cython.int,
        backwards: cython.bint,
        vector: SparseVector,
    ) -> cython.void:
        """If the result should be very sparse, first find which entries it can have (Gilbert and Peierls)."""
        if vector.density < _VERY_SPARSE and vector.count < _VERY_SPARSE * self.size:
            reached = self._reach(lists, vector)
            vector.count = self.sweep(
                lists, diagonal, self._reached, reached, True, vector.value, vector.index
            )
        else:
            vector.count = self.sweep(lists, diagonal, order, length, backwards, vector.value, vector.index)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _reach(self, lists: Lists, vector: SparseVector) -> cython.int:
        """Depth-first search from the nonzeros. Each entry is listed after all that depend on it."""
        if self._stamp == INT_MAX:
            self._stamp = 0
            self._visited[:] = 0
        self._stamp += 1
        stamp = self._stamp
        count = 0
        for root in range(vector.count):
            i = vector.index[root]
            if self._visited[i] == stamp:
                continue
            self._visited[i] = stamp
            k = lists.start[i]
            depth = 0
            while True:
                if k < lists.end[i]:
                    child = lists.index[k]
                    k = k + 1
                    if self._visited[child] != stamp:
                        self._stack[depth] = i
                        self._next[depth] = k
                        depth = depth + 1
                        self._visited[child] = stamp
                        i = child
                        k = lists.start[child]
                else:
                    self._reached[count] = i
                    count = count + 1
                    if depth == 0:
                        break
                    depth -= 1
                    i = self._stack[depth]
                    k = self._next[depth]
        return count
