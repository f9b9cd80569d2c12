"""The structure of the factor L of a symmetric pattern, which serves every matrix with that pattern.

Adjacent columns of L with the same rows form a supernode, stored by columns as one dense panel.
"""

import cython
import numpy as np
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.ldl.ordering import minimum_degree
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate
from cython.cimports.scipy_snopt._linalg.vectors import integers


@cython.cclass
class Analysis:
    """Takes the entries off the diagonal, each pair once. `size` is known before `lay_out` allocates.

    Supernode s has the columns from first_column[s] and the `rows` from first_row[s], both numbered by
    their place in `order`. Its panel begins at first_value[s], and entry k of the matrix goes to place[k].
    """

    def __init__(self, n: cython.int, rows: cython.int[::1], columns: cython.int[::1], clock: Clock) -> None:
        self.n = n
        self._graph = _graph_of(n, rows, columns)
        self.widest = 48  # past this, more is gained by BLAS between panels than within one
        self._rank = integers(n)
        self._parent = integers(n)
        self._count = integers(n)
        self.order = minimum_degree(_graph_of(n, rows, columns), clock)
        if clock.expired:  # the caller must look, since nothing else is set
            return
        self._find_tree()
        self._postorder()
        self._find_tree()
        self._count_columns(clock)
        if not clock.expired:
            self._find_supernodes()

    @cython.cfunc
    def _find_tree(self) -> cython.void:
        """The elimination tree, by Liu's method with path compression."""
        graph = self._graph
        parent = self._parent
        ancestor = integers(self.n)
        for j in range(self.n):
            self._rank[self.order[j]] = j
        for j in range(self.n):
            parent[j] = ancestor[j] = -1
            for k in range(graph.start[self.order[j]], graph.start[self.order[j] + 1]):
                i = self._rank[graph.index[k]]
                while 0 <= i < j:
                    above = ancestor[i]
                    ancestor[i] = j
                    if above < 0:
                        parent[i] = j
                    i = above

    @cython.cfunc
    def _postorder(self) -> cython.void:
        """Renumber so that each subtree is contiguous, which changes no fill and lengthens the supernodes."""
        n = self.n
        parent = self._parent
        size = integers(n)
        free_end = integers(n)
        order = integers(n)
        for j in range(n):
            size[j] += 1
            if parent[j] >= 0:
                size[parent[j]] += size[j]
        roots_end = n
        for j in range(n - 1, -1, -1):
            if parent[j] < 0:
                free_end[j] = roots_end - 1
                roots_end = roots_end - size[j]
            else:
                free_end[j] = free_end[parent[j]] - 1
                free_end[parent[j]] -= size[j]
            order[free_end[j]] = self.order[j]
        self.order = order

    @cython.cfunc
    def _count_columns(self, clock: Clock) -> cython.void:
        """Row j of L is the union of the paths from the entries of row j of the matrix up to j."""
        graph = self._graph
        seen_by = integers(self.n)
        for j in range(self.n):
            seen_by[j] = j
            self._count[j] = 1
            steps = 0
            for k in range(graph.start[self.order[j]], graph.start[self.order[j] + 1]):
                i = self._rank[graph.index[k]]
                while i < j and seen_by[i] != j:
                    seen_by[i] = j
                    self._count[i] = self._count[i] + 1
                    steps = steps + 1
                    i = self._parent[i]
            if clock.tick(steps):
                return

    @cython.cfunc
    def _find_supernodes(self) -> cython.void:
        n = self.n
        count = self._count
        self.first_column = integers(n + 1)
        self.supernode_of = integers(n)
        self.size = 0
        self.tallest = 0
        s: cython.int = -1
        for j in range(n):
            continues = j > 0 and self._parent[j - 1] == j and count[j - 1] == count[j] + 1
            if not continues or j - self.first_column[s] == self.widest:
                s += 1
                self.first_column[s] = j
            self.supernode_of[j] = s
            self.tallest = max(self.tallest, count[j])
            self.size += count[self.first_column[s]]
        self.n_supernodes = s + 1
        self.first_column[s + 1] = n

    @cython.cfunc
    def lay_out(self, rows: cython.int[::1], columns: cython.int[::1]) -> cython.void:
        graph = self._graph
        total = self.n_supernodes
        self.first_row = integers(total + 1)
        self.first_value = np.zeros(total + 1, np.intp)
        for s in range(total):
            height: cython.Py_ssize_t = self._count[self.first_column[s]]
            self.first_row[s + 1] = self.first_row[s] + height
            self.first_value[s + 1] = self.first_value[s] + height * (
                self.first_column[s + 1] - self.first_column[s]
            )
        self.rows = integers(self.first_row[total])
        filled = integers(total)
        seen_by = integers(total)
        # The same paths as were counted, from supernode to supernode. Rows arrive in ascending order.
        for j in range(self.n):
            self._add_row(self.supernode_of[j], j, filled, seen_by)
            for k in range(graph.start[self.order[j]], graph.start[self.order[j] + 1]):
                i = self._rank[graph.index[k]]
                while i < j and seen_by[self.supernode_of[i]] != j:
                    self._add_row(self.supernode_of[i], j, filled, seen_by)
                    i = self._parent[self.first_column[self.supernode_of[i] + 1] - 1]
        self.place = np.zeros(rows.shape[0], np.intp)
        for k in range(rows.shape[0]):
            i, j = self._rank[rows[k]], self._rank[columns[k]]
            self.place[k] = self._place_of(max(i, j), min(i, j))
        self._graph = None

    @cython.cfunc
    def _add_row(
        self, s: cython.int, j: cython.int, filled: cython.int[::1], seen_by: cython.int[::1]
    ) -> cython.void:
        self.rows[self.first_row[s] + filled[s]] = j
        seen_by[s] = j
        filled[s] += 1

    @cython.cfunc
    def _place_of(self, i: cython.int, j: cython.int) -> cython.Py_ssize_t:
        s = self.supernode_of[j]
        low, high = self.first_row[s], self.first_row[s + 1] - 1
        height: cython.Py_ssize_t = high - low + 1
        while low < high:
            middle = low + (high - low) // 2
            if self.rows[middle] < i:
                low = middle + 1
            else:
                high = middle
        return self.first_value[s] + (j - self.first_column[s]) * height + low - self.first_row[s]


@cython.cfunc
def _graph_of(n: cython.int, rows: cython.int[::1], columns: cython.int[::1]) -> SparseMatrix:
    """Each node's neighbours, in no order."""
    graph = allocate(n, n, 2 * rows.shape[0])
    for k in range(rows.shape[0]):
        graph.start[rows[k]] += 1
        graph.start[columns[k]] += 1
    for j in range(n):
        graph.start[j + 1] += graph.start[j]
    for k in range(rows.shape[0]):
        i, j = rows[k], columns[k]
        graph.start[i] -= 1
        graph.start[j] -= 1
        graph.index[graph.start[i]] = j
        graph.index[graph.start[j]] = i
    return graph
