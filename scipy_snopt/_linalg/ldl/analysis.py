"""The structure of the factor L of a symmetric pattern, which serves every matrix with that pattern.

Adjacent columns of L with nearly the same rows form a supernode, stored by columns as one dense panel.
"""

import cython
import numpy as np
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.ldl.ordering import dense_degree, greedy_order
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate
from cython.cimports.scipy_snopt._linalg.vectors import as_index, integers

from scipy_snopt._linalg.ldl.dissection import dissect

_WIDEST = cython.declare(cython.int, 128)  # columns of a panel: enough for BLAS to reach its speed
# Costs, in units of one entry's scattered update: of a supernode as such, of storing an entry and solving
# with it, and of one multiplication in a dense product.
_SUPERNODE_COST = cython.declare(cython.double, 30.0)
_ENTRY_COST = cython.declare(cython.double, 12.0)
_PRODUCT_COST = cython.declare(cython.double, 0.125)
# Operations of a factorization for each entry, past which a few of them take as long as two more orderings.
_WORTH_REORDERING = cython.declare(cython.double, 1e4)


@cython.cclass
class Analysis:
    """Takes the entries off the diagonal, each pair once. `size` is known before `lay_out` allocates.

    Supernode s has the columns from first_column[s] and the `rows` from first_row[s], both numbered by
    their place in `order`. Its panel begins at first_value[s]. For k from first_entry[s], it holds the
    matrix's entry[k] at place[k]. `work` counts the operations of one factorization.
    """

    def __init__(self, n: cython.int, rows: cython.int[::1], columns: cython.int[::1], clock: Clock) -> None:
        """The caller must look whether the clock has expired, since nothing is set then."""
        self.n = n
        self._graph = allocate(n, n, 0)
        self._graph.index = integers(as_index(2 * rows.shape[0]))
        _connect(self._graph, rows, columns)
        order = greedy_order(self._graph, integers(n), False, clock)
        _connect(self._graph, rows, columns)
        self._rank = integers(n)
        self._parent = integers(n)
        self._count = integers(n)
        self._adopt(order, clock)
        if not clock.expired and self.work > _WORTH_REORDERING * (n + rows.shape[0]):
            for stages in (integers(n), dissect(self._graph, dense_degree(n), clock)):
                order, work = self.order, self.work
                other = greedy_order(self._graph, stages, True, clock)
                _connect(self._graph, rows, columns)
                self._adopt(other, clock)
                if self.work > work:
                    self._adopt(order, clock)
        if not clock.expired:
            self._postorder()
            self._find_supernodes()

    @cython.cfunc
    def _adopt(self, order: cython.int[::1], clock: Clock) -> cython.void:
        self.order = order
        if not clock.expired:
            self._find_tree()
            self._count_columns(clock)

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
    def _count_columns(self, clock: Clock) -> cython.void:
        """Row j of L is the union of the paths from the entries of row j of the matrix up to j."""
        graph = self._graph
        seen_by = integers(self.n)
        self.work = 0.0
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
        for j in range(self.n):
            self.work += 1.0 * self._count[j] * self._count[j]

    @cython.cfunc
    def _postorder(self) -> cython.void:
        """Renumber so that each subtree is contiguous, and the longest child comes just before its parent.

        That changes no fill, and lengthens the supernodes.
        """
        n = self.n
        parent = self._parent
        count = self._count
        size = integers(n)
        longest = integers(n)
        longest[:] = -1
        for j in range(n):
            size[j] += 1
            above = parent[j]
            if above >= 0:
                size[above] += size[j]
                if longest[above] < 0 or count[j] >= count[longest[above]]:
                    longest[above] = j
        new = integers(n)
        free_end = integers(n)
        roots_end = n
        for j in range(n - 1, -1, -1):
            above = parent[j]
            if above < 0:
                new[j] = roots_end - 1
                roots_end = roots_end - size[j]
            elif longest[above] == j:
                new[j] = new[above] - 1
            else:
                new[j] = free_end[above] - 1
                free_end[above] -= size[j]
            free_end[j] = new[j] - (size[longest[j]] if longest[j] >= 0 else 0)
        order = self.order
        self.order = integers(n)
        self._parent = integers(n)
        self._count = integers(n)
        for j in range(n):
            self.order[new[j]] = order[j]
            self._rank[order[j]] = new[j]
            self._parent[new[j]] = new[parent[j]] if parent[j] >= 0 else -1
            self._count[new[j]] = count[j]

    @cython.cfunc
    def _find_supernodes(self) -> cython.void:
        """A column joins its child's supernode if the zeros that it adds there cost less than a new one."""
        n = self.n
        count = self._count
        self.first_column = integers(n + 1)
        self.supernode_of = integers(n)
        s: cython.int = -1
        for j in range(n):
            continues: cython.bint = j > 0 and self._parent[j - 1] == j and j - self.first_column[s] < _WIDEST
            if continues:
                below: cython.double = count[j - 1] - 1
                zeros = (count[j] - below) * (j - self.first_column[s])
                saved = _SUPERNODE_COST + 0.5 * below * below
                continues = zeros * (_ENTRY_COST + _PRODUCT_COST * count[j]) <= saved
            if not continues:
                s += 1
                self.first_column[s] = j
            self.supernode_of[j] = s
        self.n_supernodes = s + 1
        self.first_column[s + 1] = n
        self.size = self.tallest = self.widest = 0
        for s in range(self.n_supernodes):
            width: cython.longlong = self.first_column[s + 1] - self.first_column[s]
            self.tallest = max(self.tallest, self._height(s))
            self.widest = max(self.widest, width)
            self.size += width * self._height(s)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _height(self, s: cython.int) -> cython.int:
        last = self.first_column[s + 1] - 1
        return last - self.first_column[s] + self._count[last]

    @cython.cfunc
    def lay_out(self, rows: cython.int[::1], columns: cython.int[::1]) -> cython.void:
        graph = self._graph
        total = self.n_supernodes
        self.first_row = integers(total + 1)
        self.first_value = np.zeros(total + 1, np.intp)
        for s in range(total):
            height: cython.Py_ssize_t = self._height(s)
            width = self.first_column[s + 1] - self.first_column[s]
            self.first_row[s + 1] = self.first_row[s] + height
            self.first_value[s + 1] = self.first_value[s] + height * width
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
        self._place_entries(rows, columns)
        self._graph = None

    @cython.cfunc
    @cython.exceptval(check=False)
    def _add_row(
        self, s: cython.int, j: cython.int, filled: cython.int[::1], seen_by: cython.int[::1]
    ) -> cython.void:
        self.rows[self.first_row[s] + filled[s]] = j
        seen_by[s] = j
        filled[s] += 1

    @cython.cfunc
    def _place_entries(self, rows: cython.int[::1], columns: cython.int[::1]) -> cython.void:
        rank = self._rank
        first = self.first_entry = integers(self.n_supernodes + 1)
        self.entry = self._graph.index[: rows.shape[0]]  # the graph has served, and has just the room
        self.place = self._graph.index[rows.shape[0] :]
        for k in range(rows.shape[0]):
            first[self.supernode_of[min(rank[rows[k]], rank[columns[k]])]] += 1
        for s in range(self.n_supernodes):
            first[s + 1] += first[s]
        for k in range(rows.shape[0] - 1, -1, -1):
            s = self.supernode_of[min(rank[rows[k]], rank[columns[k]])]
            first[s] -= 1
            self.entry[first[s]] = k
        relative = integers(self.n)
        for s in range(self.n_supernodes):
            height = self._height(s)
            for i in range(height):
                relative[self.rows[self.first_row[s] + i]] = i
            for k in range(first[s], first[s + 1]):
                i, j = rank[rows[self.entry[k]]], rank[columns[self.entry[k]]]
                self.place[k] = relative[min(i, j)] * height + relative[max(i, j)]


@cython.cfunc
def _connect(graph: SparseMatrix, rows: cython.int[::1], columns: cython.int[::1]) -> cython.void:
    """List each node's neighbours, in no order. The graph has no values."""
    graph.start[:] = 0
    for k in range(rows.shape[0]):
        graph.start[rows[k]] += 1
        graph.start[columns[k]] += 1
    for j in range(graph.n_columns):
        graph.start[j + 1] += graph.start[j]
    for k in range(rows.shape[0]):
        i, j = rows[k], columns[k]
        graph.start[i] -= 1
        graph.start[j] -= 1
        graph.index[graph.start[i]] = j
        graph.index[graph.start[j]] = i
