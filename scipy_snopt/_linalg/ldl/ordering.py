"""A fill-reducing order, by approximate minimum degree on the quotient graph (Amestoy, Davis and Duff, 1996).

An eliminated node becomes an element, which stands for the clique of its members. Nodes with the same
neighbours merge into one, whose weight counts them. Minimum mean fill (Rothberg and Eisenstat, 1998) scores
the nodes otherwise, and does better where the factor is much denser than the matrix.
"""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.lu.markowitz import Buckets
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import as_index, grown_integers, integers

_RESOLUTION = cython.declare(
    cython.double, 4.0
)  # buckets for each unit of the root of the fill, so that few nodes tie


@cython.ccall
def dense_degree(n: cython.int) -> cython.double:
    """A node with more neighbours goes last, where it fills nothing."""
    return max(16.0, 10.0 * sqrt(n))


@cython.ccall
def greedy_order(
    graph: SparseMatrix, stages: cython.int[::1], by_fill: cython.bint, clock: Clock
) -> cython.int[::1]:
    """The nodes in the order of elimination. The graph is symmetric, without loops, and is overwritten.

    No node is chosen while one of an earlier stage is left. The order is unfinished if time runs out.
    """
    return _Quotient(graph, stages, by_fill).order_all(clock)


@cython.final
@cython.cclass
class _Quotient:
    """Node i's list in `graph` has `length[i]` entries: `n_elements[i]` elements, and then nodes.

    A node is in the bucket of its score, or in the last bucket until its stage comes.
    """

    graph: SparseMatrix
    buckets: Buckets
    length: cython.int[::1]
    n_elements: cython.int[::1]
    weight: cython.int[::1]  # 0 once gone, and negated while in the newest element
    degree: cython.int[::1]  # of a node; for an element, the weight of its members, or -1 once absorbed
    first_member: cython.int[::1]
    last_member: cython.int[::1]
    members: cython.int[::1]
    outside: cython.int[::1]  # the weight of an element's members that are not in the newest one
    seen: cython.int[::1]
    follower: cython.int[::1]  # merged nodes form a ring
    hash_first: cython.int[::1]
    hash_next: cython.int[::1]
    hash_key: cython.int[::1]
    stages: cython.int[::1]
    score: cython.int[::1]
    order: cython.int[::1]
    n: cython.int
    used: cython.int
    done: cython.int
    stamp: cython.int
    stage: cython.int
    last_bucket: cython.int
    by_fill: cython.bint

    def __init__(self, graph: SparseMatrix, stages: cython.int[::1], by_fill: cython.bint) -> None:
        n = self.n = graph.n_columns
        self.graph = graph
        self.stages = stages
        self.by_fill = by_fill
        self.last_bucket = as_index(cython.cast(cython.Py_ssize_t, _RESOLUTION * n) + 1) if by_fill else n
        self.buckets = Buckets(self.last_bucket + 1)
        self.score = integers(n)
        self.members = integers(3 * n)
        self.length = integers(n)
        self.n_elements = integers(n)
        self.weight = integers(n)
        self.degree = integers(n)
        self.first_member = integers(n)
        self.last_member = integers(n)
        self.outside = integers(n)
        self.seen = integers(n)
        self.follower = integers(n)
        self.order = integers(n)
        self.hash_first = integers(n)
        self.hash_next = integers(n)
        self.hash_key = integers(n)
        self.hash_first[:] = -1
        self.used = self.done = self.stamp = self.stage = 0

    @cython.cfunc
    def order_all(self, clock: Clock) -> cython.int[::1]:
        n = self.n
        buckets = self.buckets
        end = self.n
        buckets.clear(self.last_bucket)
        dense = dense_degree(n)
        for i in range(n - 1, -1, -1):
            self.length[i] = self.degree[i] = self.graph.start[i + 1] - self.graph.start[i]
            self.follower[i] = i
            if self.length[i] > dense:
                end -= 1
                self.order[end] = i
            else:
                self.weight[i] = 1
                self._rate(i, 0)
        least = 0
        while self.done < end:
            while buckets.first[least] < 0:
                least += 1
            if least == self.last_bucket:
                self._begin_next_stage()
                least = 0
                continue
            pivot = buckets.first[least]
            buckets.remove(pivot)
            self._emit(pivot)
            self._form_element(pivot)
            self._measure_overlaps(pivot)
            for place in range(self.first_member[pivot], self.used):
                self._update_node(self.members[place], pivot)
            self._merge_twins(pivot)
            least = min(least, self._close_element(pivot, end - self.done))
            if clock.tick(50.0 * (self.used - self.first_member[pivot])):
                break
        return self.order

    @cython.cfunc
    @cython.exceptval(check=False)
    def _rate(self, i: cython.int, joined: cython.double) -> cython.int:
        """Score by the degree, or the root of the mean fill. So many neighbours are `joined` already."""
        self.score[i] = self.degree[i]
        if self.by_fill:
            degree: cython.double = self.degree[i]
            fill = max(degree * degree - joined * joined, 0.0) / self.weight[i]
            self.score[i] = cython.cast(cython.int, _RESOLUTION * sqrt(fill))
        return self._file(i)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _file(self, i: cython.int) -> cython.int:
        bucket = self.score[i] if self.stages[i] <= self.stage else self.last_bucket
        self.buckets.insert(i, bucket)
        return bucket

    @cython.cfunc
    def _begin_next_stage(self) -> cython.void:
        self.stage += 1
        i = self.buckets.first[self.last_bucket]
        self.buckets.first[self.last_bucket] = -1
        while i >= 0:
            following = self.buckets.following[i]
            self._file(i)
            i = following

    @cython.cfunc
    def _emit(self, node: cython.int) -> cython.void:
        i = node
        self.weight[node] = 0
        while True:
            self.order[self.done] = i
            i = self.follower[i]
            self.done += 1
            if i == node:
                return

    @cython.cfunc
    def _form_element(self, pivot: cython.int) -> cython.void:
        """Gather the pivot's neighbours, and absorb the elements that it was in."""
        if self.used + self.n > self.members.shape[0]:
            self.members = grown_integers(self.members, self.used + self.n)
        self.first_member[pivot] = self.used
        first = self.graph.start[pivot]
        for k in range(first, first + self.length[pivot]):
            other = self.graph.index[k]
            if k >= first + self.n_elements[pivot]:
                self._enlist(other)
            elif self.degree[other] >= 0:
                for place in range(self.first_member[other], self.last_member[other]):
                    self._enlist(self.members[place])
                self.degree[other] = -1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _enlist(self, i: cython.int) -> cython.void:
        if self.weight[i] > 0:
            self.weight[i] = -self.weight[i]
            self.members[self.used] = i
            self.used += 1
            self.buckets.remove(i)

    @cython.cfunc
    def _measure_overlaps(self, pivot: cython.int) -> cython.void:
        self.stamp += 1
        for place in range(self.first_member[pivot], self.used):
            i = self.members[place]
            for k in range(self.graph.start[i], self.graph.start[i] + self.n_elements[i]):
                element = self.graph.index[k]
                if self.seen[element] != self.stamp:
                    self.seen[element] = self.stamp
                    self.outside[element] = self.degree[element]
                self.outside[element] += self.weight[i]

    @cython.cfunc
    def _update_node(self, i: cython.int, pivot: cython.int) -> cython.void:
        """Prune a member's list, add the new element to it, and bound its degree outside that element."""
        index = self.graph.index
        first = self.graph.start[i]
        end = first
        degree: cython.longlong = 0
        key: cython.longlong = 0
        for k in range(first, first + self.n_elements[i]):
            element = index[k]
            if self.degree[element] >= 0 and self.outside[element] > 0:
                index[end] = element
                degree = degree + self.outside[element]
                key = key + element
                end += 1
            else:
                self.degree[element] = -1
        first_node = end
        for k in range(first + self.n_elements[i], first + self.length[i]):
            j = index[k]
            if self.weight[j] > 0:
                index[end] = j
                degree = degree + self.weight[j]
                key = key + j
                end += 1
        if degree == 0:  # it has no neighbour but the pivot's, so it can follow at once
            self._emit(i)
            return
        # The pivot or an absorbed element has left the list, so there is room.
        index[end] = index[first_node]
        index[first_node] = pivot
        self.n_elements[i] = first_node - first + 1
        self.length[i] = end - first + 1
        self.degree[i] = min(self.degree[i], degree)
        self.hash_key[i] = key % self.n
        self.hash_next[i] = self.hash_first[self.hash_key[i]]
        self.hash_first[self.hash_key[i]] = i

    @cython.cfunc
    def _merge_twins(self, pivot: cython.int) -> cython.void:
        for place in range(self.first_member[pivot], self.used):
            if self.weight[self.members[place]] == 0:
                continue
            key = self.hash_key[self.members[place]]
            i = self.hash_first[key]
            self.hash_first[key] = -1
            while i >= 0 and self.hash_next[i] >= 0:
                if self.weight[i] != 0:
                    self._absorb_twins_of(i)
                i = self.hash_next[i]

    @cython.cfunc
    def _absorb_twins_of(self, i: cython.int) -> cython.void:
        graph = self.graph
        length = self.length[i]
        self.stamp += 1
        for k in range(graph.start[i], graph.start[i] + length):
            self.seen[graph.index[k]] = self.stamp
        j = self.hash_next[i]
        while j >= 0:
            if self.weight[j] != 0 and self.length[j] == length:
                k = 0
                while k < length and self.seen[graph.index[graph.start[j] + k]] == self.stamp:
                    k += 1
                if k == length:
                    self.weight[i] = self.weight[i] + self.weight[j]
                    self.weight[j] = 0
                    self.follower[i], self.follower[j] = self.follower[j], self.follower[i]
            j = self.hash_next[j]

    @cython.cfunc
    def _close_element(self, pivot: cython.int, remaining: cython.int) -> cython.int:
        """File the members that are left under their new scores, and return the least bucket."""
        end = first = self.first_member[pivot]
        total: cython.int = 0
        least = self.last_bucket
        for place in range(first, self.used):
            i = self.members[place]
            if self.weight[i] != 0:
                self.members[end] = i
                self.weight[i] = -self.weight[i]
                end = end + 1
                total = total + self.weight[i]
        for place in range(first, end):
            i = self.members[place]
            self.degree[i] = min(self.degree[i] + total, remaining) - self.weight[i]
            least = min(least, self._rate(i, total - self.weight[i]))
        self.used = self.last_member[pivot] = end
        self.degree[pivot] = total
        return least
