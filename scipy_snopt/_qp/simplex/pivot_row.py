"""A row of B⁻¹N, and the dual ratio test on it.

The test takes long steps: it passes the breakpoints of variables that can flip to their other bound, for
as long as the leaving variable stays infeasible. Harris's tolerance gathers near ties, for a large pivot.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.storage import SparseVector
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals
from cython.cimports.scipy_snopt._qp.simplex.tableau import Tableau

_TINY = cython.declare(cython.double, 1e-14)
_LISTED = cython.declare(cython.double, 1e-290)  # keeps a sum from 0, so that it is not listed again
_WIDENING = cython.declare(cython.double, 10.0)
_LEAST_REACH = cython.declare(cython.double, 1e-7)  # from which tenfold steps can begin
_SAFE_PIVOT = cython.declare(cython.double, 0.1)  # of the largest among the breakpoints that are passed
# So that rounding cannot leave a breakpoint behind.
_JUST_PAST = cython.declare(cython.double, 1.000000000001)


@cython.cclass
class PivotRow:
    """`index` and `value` hold the entries of the variables that may move. The first `n_flips` of
    `candidates` are the variables that the step passes."""

    def __init__(self, tableau: Tableau) -> None:
        size = tableau.n + tableau.m
        self._tableau = tableau
        self._spread = reals(tableau.n)
        self._group_ends = integers(size + 1)
        self.index = integers(size + 1)
        self.value = reals(size + 1)
        self.candidates = integers(size)
        self._size = reals(size)
        self._slack = reals(size)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def compute(self, inverse_row: SparseVector) -> cython.void:
        spread = self._spread
        n = self._tableau.n
        index = self.index
        value = self.value
        heading = self._tableau.heading
        count: cython.int = 0
        if 5 * inverse_row.count > 2 * self._tableau.m:
            count = self._by_columns(inverse_row.value)
        else:
            start = self._tableau.by_rows.start
            columns = self._tableau.by_rows.index
            entries = self._tableau.by_rows.value
            touched: cython.int = 0
            for place in range(inverse_row.count):
                i = inverse_row.index[place]
                weight = inverse_row.value[i]
                end = start[i + 1]
                for k in range(start[i], end):
                    j = index[touched] = columns[k]
                    touched += spread[j] == 0.0
                    spread[j] = spread[j] + weight * entries[k] + _LISTED
            for place in range(touched):
                j = index[place]
                index[count] = j
                value[count] = spread[j]
                spread[j] = 0.0
                count += (fabs(value[count]) > _TINY) & (heading[j] != 0.0)
        for place in range(inverse_row.count):
            i = inverse_row.index[place]
            index[count] = n + i
            value[count] = -inverse_row.value[i]
            count += heading[n + i] != 0.0
        self.count = count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _by_columns(self, inverse_row: cython.double[::1]) -> cython.int:
        heading = self._tableau.heading
        start = self._tableau.matrix.start
        rows: cython.int[::1] = self._tableau.matrix.index
        entries = self._tableau.matrix.value
        count: cython.int = 0
        for j in range(self._tableau.n):
            if heading[j] != 0.0:
                total = 0.0
                for k in range(start[j], start[j + 1]):
                    total += entries[k] * inverse_row[rows[k]]
                self.index[count] = j
                self.value[count] = total
                count += fabs(total) > _TINY
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def choose_entering(self, violation: cython.double, least_pivot: cython.double) -> cython.int:
        """`violation` is the leaving variable's value less its bound. Returns -1 if nothing can enter."""
        tolerance = self._tableau.dual_tolerance
        sign = 1.0 if violation > 0.0 else -1.0
        reach = INFINITY
        count: cython.int = 0
        for k in range(self.count):
            j = self.index[k]
            entry = sign * self.value[k]
            heading = (
                self._tableau.heading[j] if self._tableau.heading[j] < 2.0 else 1.0 if entry > 0.0 else -1.0
            )
            size = entry * heading
            slack = self._tableau.reduced[j] * heading
            if size > least_pivot:
                self.candidates[count] = k
                self._size[count] = size
                self._slack[count] = slack
                count += 1
                if slack + tolerance < reach * size:
                    reach = (slack + tolerance) / size
        if count == 0:
            return -1
        # Cut the list down by tenfold steps, and then sort what is left into groups of near ties.
        count = self._pass_breakpoints(
            count, fabs(violation), _WIDENING * max(reach, 0.0) + _LEAST_REACH, False
        )
        groups = self._pass_breakpoints(count, fabs(violation), reach, True)
        largest = 0.0
        for k in range(self._group_ends[groups]):
            largest = max(largest, self._size[k])
        best: cython.int = 0
        for group in range(groups - 1, -1, -1):
            best = self.n_flips = self._group_ends[group]
            for k in range(best, self._group_ends[group + 1]):
                if self._size[k] > self._size[best]:
                    best = k
            if self._size[best] >= min(_SAFE_PIVOT * largest, 1.0):
                break
        self.pivot = self.value[self.candidates[best]]
        entering = self.index[self.candidates[best]]
        for k in range(self.n_flips):
            self.candidates[k] = self.index[self.candidates[k]]
        return entering

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _pass_breakpoints(
        self, count: cython.int, slope: cython.double, reach: cython.double, in_groups: cython.bint
    ) -> cython.int:
        """Bring the breakpoints within a growing reach to the front, until they use up the slope.

        Returns the number of groups, or else of breakpoints.
        """
        size = self._size
        slack = self._slack
        candidates = self.candidates
        passed: cython.int = 0
        groups: cython.int = 0
        while slope > 0.0 and passed < count:
            before = passed
            following = INFINITY
            for k in range(passed, count):
                if not slack[k] > reach * size[k]:
                    j = self.index[candidates[k]]
                    slope -= size[k] * (self._tableau.upper[j] - self._tableau.lower[j])
                    candidates[k], candidates[passed] = candidates[passed], candidates[k]
                    size[k], size[passed], slack[k], slack[passed] = (
                        size[passed],
                        size[k],
                        slack[passed],
                        slack[k],
                    )
                    passed += 1
                elif slack[k] + self._tableau.dual_tolerance < following * size[k]:
                    following = (slack[k] + self._tableau.dual_tolerance) / size[k]
            if passed > before:
                groups += 1
                self._group_ends[groups] = passed
            reach = max(following * _JUST_PAST, reach if in_groups else _WIDENING * reach)
        return groups if in_groups else passed
