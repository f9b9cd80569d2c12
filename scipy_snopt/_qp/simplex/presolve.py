"""Rows and columns of an LP that need no iterations: their removal, and their return to the basis.

Only the basis is carried back. The simplex method then computes x and π for the whole program from it, so
that a poor choice here costs iterations and never the answer.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, allocate
from cython.cimports.scipy_snopt._linalg.vectors import copy_of, integers, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, BASIC, BETWEEN
from cython.cimports.scipy_snopt._qp.program import Program, Solution

_FIXED = cython.declare(cython.int, 0)  # a column at a known value
_DROPPED = cython.declare(cython.int, 1)  # a row that cannot be violated
_BOUND = cython.declare(cython.int, 2)  # a row with one entry, now bounds on its column
_FORCING = cython.declare(cython.int, 3)  # a row that only one corner of its columns' bounds satisfies
_SLACK = cython.declare(cython.int, 4)  # a column with one entry, now the slack of its equality

Reduction = cython.struct(
    kind=cython.int,
    row=cython.int,
    column=cython.int,
    entry=cython.double,
    cost=cython.double,
    set_lower=cython.bint,
    set_upper=cython.bint,
)
_PASSES = cython.declare(cython.int, 20)
_WORTH_A_PASS = cython.declare(cython.double, 0.005)  # of the rows and columns, removed by the last one
_WORTH_A_COPY = cython.declare(cython.double, 0.033)  # of them, removed in all
# Of the feasibility tolerance, so that many reductions add up to little.
_MARGIN = cython.declare(cython.double, 1e-3)
_SAFE_PIVOT = cython.declare(cython.double, 1e-2)  # in a scaled row


@cython.final
@cython.cclass
class Presolve:
    """`count` has the entries left in each column and then row, or -1 once it is gone."""

    program: Program
    by_rows: SparseMatrix
    cost: cython.double[::1]
    lower: cython.double[::1]
    upper: cython.double[::1]
    count: cython.int[::1]
    kept: cython.int[::1]
    stack: Reduction[::1]
    depth: cython.int
    n: cython.int

    def __init__(self, program: Program) -> None:
        n = program.n
        m = program.m
        self.program = program
        self.by_rows = program.matrix.transposed()
        self.n = n
        self.depth = 0
        self.cost = copy_of(program.cost)
        self.lower = copy_of(program.lower)
        self.upper = copy_of(program.upper)
        self.count = np.concatenate([np.diff(program.matrix.start), np.diff(self.by_rows.start)])
        fields = np.dtype([("", np.intc)] * 3 + [("", float)] * 2 + [("", np.intc)] * 2, align=True)
        self.stack = np.zeros(n + m, fields)

    def reduce(self) -> Program | None:
        """The smaller program, or None if it would hardly be smaller. The matrix has no explicit zeros."""
        for _ in range(_PASSES):
            before = self.depth
            for i in range(self.program.m):
                if self.count[self.n + i] >= 0:
                    self._examine_row(i)
            for j in range(self.n):
                if self.count[j] >= 0:
                    self._examine_column(j)
            if self.depth - before <= _WORTH_A_PASS * self.count.shape[0]:
                break
        return self._remainder() if self.depth > _WORTH_A_COPY * self.count.shape[0] else None

    @cython.cfunc
    def _push(
        self, kind: cython.int, row: cython.int, column: cython.int, entry: cython.double
    ) -> cython.void:
        cost = self.cost[column] if column >= 0 else 0.0
        self.stack[self.depth] = Reduction(kind, row, column, entry, cost, False, False)
        self.depth += 1

    @cython.cfunc
    def _examine_row(self, i: cython.int) -> cython.void:
        rows = self.by_rows
        slack = self.n + i
        least = most = entry = 0.0
        column = -1
        for k in range(rows.start[i], rows.start[i + 1]):
            j = rows.index[k]
            if self.count[j] >= 0:
                column = j
                entry = rows.value[k]
                least += entry * (self.lower[j] if entry > 0.0 else self.upper[j])
                most += entry * (self.upper[j] if entry > 0.0 else self.lower[j])
        lower = self.lower[slack]
        upper = self.upper[slack]
        margin = _MARGIN * self.program.feasibility_tolerance
        if least > upper + margin or most < lower - margin:
            return  # infeasible, which the simplex method will find
        if least >= lower - margin and most <= upper + margin:
            self._push(_DROPPED, i, -1, 0.0)
        elif self.count[slack] == 1:
            self._push(_BOUND, i, column, entry)
            low, high = (lower if entry > 0.0 else upper) / entry, (upper if entry > 0.0 else lower) / entry
            self.stack[self.depth - 1].set_lower = low > self.lower[column]
            self.stack[self.depth - 1].set_upper = high < self.upper[column]
            self.lower[column] = min(max(low, self.lower[column]), self.upper[column])
            self.upper[column] = max(min(high, self.upper[column]), self.lower[column])
        elif least >= upper - margin or most <= lower + margin:
            self._force(i, 1.0 if most <= lower + margin else -1.0)
        else:
            return
        self.count[slack] = -1
        for k in range(rows.start[i], rows.start[i + 1]):
            self.count[rows.index[k]] -= self.count[rows.index[k]] > 0

    @cython.cfunc
    def _force(self, i: cython.int, sign: cython.double) -> cython.void:
        """Fix each column where it makes sign × row largest. They follow the row on the stack."""
        rows = self.by_rows
        first = self.depth
        self._push(_FORCING, i, -1, sign)
        for k in range(rows.start[i], rows.start[i + 1]):
            if self.count[rows.index[k]] >= 0:
                self._fix(rows.index[k], sign * rows.value[k] > 0.0)
                self.stack[self.depth - 1].entry = rows.value[k]
        self.stack[first].column = self.depth - first - 1

    @cython.cfunc
    def _fix(self, j: cython.int, on_upper: cython.bint) -> cython.void:
        matrix = self.program.matrix
        value = self.upper[j] if on_upper else self.lower[j]
        self._push(_FIXED, -1, j, 0.0)
        is_free_to_choose = self.lower[j] == self.upper[j]
        self.stack[self.depth - 1].set_lower = is_free_to_choose or not on_upper
        self.stack[self.depth - 1].set_upper = is_free_to_choose or on_upper
        self.count[j] = -1
        for k in range(matrix.start[j], matrix.start[j + 1]):
            slack = self.n + matrix.index[k]
            if self.count[slack] >= 0:
                self.count[slack] -= 1
                self.lower[slack] -= matrix.value[k] * value
                self.upper[slack] -= matrix.value[k] * value

    @cython.cfunc
    def _examine_column(self, j: cython.int) -> cython.void:
        matrix = self.program.matrix
        row = -1
        entry = 0.0
        may_fall = may_rise = True
        for k in range(matrix.start[j], matrix.start[j + 1]):
            slack = self.n + matrix.index[k]
            if self.count[slack] >= 0:
                row = matrix.index[k]
                entry = matrix.value[k]
                if self.lower[slack] > -INFINITY if entry > 0.0 else self.upper[slack] < INFINITY:
                    may_fall = False
                if self.upper[slack] < INFINITY if entry > 0.0 else self.lower[slack] > -INFINITY:
                    may_rise = False
        if self.lower[j] == self.upper[j] or (may_fall and self.cost[j] >= 0.0 and self.lower[j] > -INFINITY):
            self._fix(j, False)
        elif may_rise and self.cost[j] <= 0.0 and self.upper[j] < INFINITY:
            self._fix(j, True)
        elif self.count[j] == 1 and self.lower[self.n + row] == self.upper[self.n + row]:
            # The cost of a bounded column, spread over the row, would need a dual phase 1.
            is_free = self.lower[j] == -INFINITY and self.upper[j] == INFINITY
            if fabs(entry) > _SAFE_PIVOT and (self.cost[j] == 0.0 or is_free):
                self._make_slack(row, j, entry)

    @cython.cfunc
    def _make_slack(self, i: cython.int, j: cython.int, entry: cython.double) -> cython.void:
        """Eliminate the column: its cost goes to the others in the row, and its bounds to the row."""
        rows = self.by_rows
        slack = self.n + i
        price = self.cost[j] / entry
        self._push(_SLACK, i, j, entry)
        self.count[j], self.count[slack] = -1, self.count[slack] - 1
        for k in range(rows.start[i], rows.start[i + 1]):
            if self.count[rows.index[k]] >= 0:
                self.cost[rows.index[k]] -= price * rows.value[k]
        self.lower[slack] -= entry * (self.upper[j] if entry > 0.0 else self.lower[j])
        self.upper[slack] -= entry * (self.lower[j] if entry > 0.0 else self.upper[j])

    @cython.cfunc
    def _remainder(self) -> Program:
        matrix = self.program.matrix
        kept = np.flatnonzero(np.asarray(self.count) >= 0)
        self.kept = kept.astype(np.intc)
        number = integers(self.program.m)
        n: cython.int = np.searchsorted(kept, self.n)
        smaller = allocate(len(kept) - n, n, matrix.start[self.n])
        for i in range(smaller.n_rows):
            number[self.kept[n + i] - self.n] = i
        size: cython.int = 0
        for place in range(n):
            for k in range(matrix.start[self.kept[place]], matrix.start[self.kept[place] + 1]):
                if self.count[self.n + matrix.index[k]] >= 0:
                    smaller.index[size] = number[matrix.index[k]]
                    smaller.value[size] = matrix.value[k]
                    size += 1
            smaller.start[place + 1] = size
        program = Program(
            smaller,
            np.asarray(self.cost)[kept[:n]],
            np.asarray(self.lower)[kept],
            np.asarray(self.upper)[kept],
        )
        program.feasibility_tolerance = self.program.feasibility_tolerance
        program.optimality_tolerance = self.program.optimality_tolerance
        return program

    def restore(self, part: Solution, whole: Solution) -> None:
        """Undo the reductions in reverse. Each multiplier is that of the program as it was at the time."""
        n = self.n
        state = whole.state
        reduced = reals(self.count.shape[0])
        for place in range(self.kept.shape[0]):
            state[self.kept[place]] = part.state[place]
            reduced[self.kept[place]] = part.reduced_gradient[place]
        for depth in range(self.depth - 1, -1, -1):
            step = self.stack[depth]
            j = step.column
            slack = n + step.row
            if step.kind == _FIXED:
                reduced[j] = step.cost - self._priced(j, reduced)
                state[j] = (
                    AT_UPPER if step.set_upper and (reduced[j] < 0.0 or not step.set_lower) else AT_LOWER
                )
            elif step.kind == _SLACK:
                on_upper = (state[slack] == AT_LOWER) == (step.entry > 0.0)
                state[j] = (
                    state[slack] if state[slack] in (BASIC, BETWEEN) else AT_UPPER if on_upper else AT_LOWER
                )
                state[slack] = AT_LOWER
                reduced[j] = -step.entry * reduced[slack]
                reduced[slack] += step.cost / step.entry
            elif step.kind == _FORCING:
                self._restore_forcing(depth, state, reduced)
            else:
                state[slack] = BASIC
                if step.kind == _BOUND and (
                    step.set_lower if state[j] == AT_LOWER else state[j] == AT_UPPER and step.set_upper
                ):
                    state[slack] = AT_LOWER if (state[j] == AT_LOWER) == (step.entry > 0.0) else AT_UPPER
                    state[j] = BASIC
                    reduced[slack] = reduced[j] / step.entry
                    reduced[j] = 0.0
        whole.warm = True

    @cython.cfunc
    def _priced(self, j: cython.int, reduced: cython.double[::1]) -> cython.double:
        matrix = self.program.matrix
        total = 0.0
        for k in range(matrix.start[j], matrix.start[j + 1]):
            total += matrix.value[k] * reduced[self.n + matrix.index[k]]
        return total

    @cython.cfunc
    def _restore_forcing(
        self, depth: cython.int, state: cython.int[::1], reduced: cython.double[::1]
    ) -> cython.void:
        """The least multiplier that makes all the row's columns dual feasible; the last to be so is basic."""
        row = self.stack[depth]
        sign = row.entry
        slack = self.n + row.row
        basic = self.n + row.row
        multiplier = 0.0
        for k in range(depth + 1, depth + 1 + row.column):
            j = self.stack[k].column
            entry = self.stack[k].entry
            state[j] = AT_UPPER if sign * entry > 0.0 else AT_LOWER
            if sign * reduced[j] / entry > sign * multiplier:
                basic = j
                multiplier = reduced[j] / entry
        for k in range(depth + 1, depth + 1 + row.column):
            reduced[self.stack[k].column] -= multiplier * self.stack[k].entry
        state[slack] = AT_LOWER if sign > 0.0 else AT_UPPER
        reduced[slack] = multiplier
        state[basic] = BASIC
