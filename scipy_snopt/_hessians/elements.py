"""Partitioned updates (Griewank and Toint, 1982): a small dense Hessian for each short nonlinear row.

A row that is curved in few variables has its curvature learnt in a few steps, and all rows learn at once.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._linalg.assembly import Assembly
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import as_index, integers, reals

from scipy_snopt._model.memory import fits_in_memory
from scipy_snopt._model.records import Vector

# The shortest rows get a matrix, for as long as all those have no more entries than this for each
# derivative, and some to spare. A row past the longest would need more steps than a solve takes.
_ENTRIES_A_DERIVATIVE = 32
_SPARE_ENTRIES = 10**5
_LONGEST = cython.declare(cython.int, 100)
_BYTES_AN_ENTRY = 80.0  # here, in the assembly, and in the KKT matrix
_FIRST_RELEASE_LONGEST = 32  # its checkpoints have a matrix for all the entries of each row up to this long
_SAFE_ANGLE = cython.declare(cython.double, 0.3)  # the cosine from which a rank-one update is bounded
_PROBE_ANGLE = cython.declare(cython.double, 1e-3)
_HARDLY = cython.declare(cython.double, 1e-3)  # of a squared step
_UNDERFLOW = cython.declare(cython.double, 1e-200)


@cython.final
@cython.cclass
class Elements:
    """A row's members are the variables whose derivative in it has changed, so stored zeros are none.

    Row i's are `_members` from `_first_member[i]`, as places in the Jacobian's pattern, and its matrix lies
    in `_values` from `_first[i]`. `is_long` marks the rows that have members and no matrix.
    """

    is_long = cython.declare(object, visibility="readonly")
    _pattern: SparseMatrix
    _is_member: cython.int[::1]
    _members: cython.int[::1]
    _first_member: cython.int[::1]
    _first: cython.int[::1]
    _values: cython.double[::1]
    _step: cython.double[::1]
    _miss: cython.double[::1]
    _memory_limit: cython.double

    def __init__(self, pattern: SparseMatrix, memory_limit: cython.double) -> None:
        self._pattern = pattern
        self._memory_limit = memory_limit
        self._step = reals(_LONGEST)
        self._miss = reals(_LONGEST)
        self._members = integers(0)
        self._first_member = integers(pattern.n_columns + 1)
        self._first = integers(pattern.n_columns + 1)
        self._values = reals(0)
        self._is_member = integers(pattern.start[pattern.n_columns])
        self.is_long = np.zeros(pattern.n_columns, bool)

    def _lengths(self, pattern: SparseMatrix, is_member: cython.int[::1]) -> Any:
        """The order of each row's matrix. This also sets `is_long`."""
        counts = np.diff(np.append(0, np.cumsum(is_member))[pattern.start])
        sizes = np.cumsum(
            np.bincount(counts, minlength=_LONGEST + 1)[: _LONGEST + 1] * np.arange(_LONGEST + 1.0) ** 2
        )
        longest = (
            np.searchsorted(sizes, _ENTRIES_A_DERIVATIVE * is_member.shape[0] + _SPARE_ENTRIES, "right") - 1
        )
        while longest and not fits_in_memory(_BYTES_AN_ENTRY * sizes[longest], self._memory_limit):
            longest -= 1
        self.is_long = counts > longest
        return np.where(self.is_long, 0, counts).astype(np.intc)

    @cython.cfunc
    def _lay_out(self, pattern: SparseMatrix, is_member: cython.int[::1]) -> cython.void:
        """For more members or a larger pattern. What has been learnt is kept."""
        lengths: cython.int[::1] = self._lengths(pattern, is_member)
        count = pattern.n_columns
        first_member = integers(count + 1)
        first = integers(count + 1)
        for i in range(count):
            first_member[i + 1] = first_member[i] + lengths[i]
            first[i + 1] = as_index(cython.cast(cython.Py_ssize_t, first[i]) + lengths[i] * lengths[i])
        members = integers(first_member[count])
        values = reals(first[count])
        place_of = integers(pattern.n_rows)
        for i in range(count):
            length: cython.int = 0
            for k in range(pattern.start[i], pattern.start[i + 1] if lengths[i] else 0):
                if is_member[k]:
                    members[first_member[i] + length] = k
                    place_of[pattern.index[k]] = length
                    length += 1
            end = self._first_member[i + 1] if length else 0
            old: cython.int[::1] = self._members[self._first_member[i] : end]
            for a in range(old.shape[0]):
                row = first[i] + length * place_of[self._pattern.index[old[a]]]
                for b in range(old.shape[0]):
                    values[row + place_of[self._pattern.index[old[b]]]] = self._values[
                        self._first[i] + a * old.shape[0] + b
                    ]
        self._pattern = pattern
        self._is_member = is_member
        self._members = members
        self._first_member = first_member
        self._first = first
        self._values = values

    @cython.cfunc
    def _find_members(
        self, before: SparseMatrix, after: SparseMatrix, precision: cython.double
    ) -> cython.double[::1]:
        """Returns the change in each derivative. A pattern only grows, and each row of it is sorted."""
        size = after.start[after.n_columns]
        is_member = integers(size)
        changes = reals(size)
        is_new: cython.bint = size != self._is_member.shape[0]
        for i in range(after.n_columns):
            known = self._pattern.start[i]
            old = before.start[i]
            for k in range(after.start[i], after.start[i + 1]):
                changes[k] = after.value[k]
                if old < before.start[i + 1] and before.index[old] == after.index[k]:
                    changes[k] -= before.value[old]
                    old += 1
                if known < self._pattern.start[i + 1] and self._pattern.index[known] == after.index[k]:
                    is_member[k] = self._is_member[known]
                    known += 1
                if not is_member[k] and fabs(changes[k]) > precision * fabs(after.value[k]):
                    is_member[k] = is_new = True
        if is_new:
            self._lay_out(after, is_member)
        return changes

    def update(self, old: Point, new: Point, precision: cython.double, is_probe: cython.bint = False) -> None:
        """`precision` is the relative error of a derivative, below which a change teaches nothing.

        Over a probe the rows are quadratic, so that rank-one updates end at their true Hessians.
        """
        after = new.row_gradients
        if after.start[after.n_columns] < self._is_member.shape[0]:  # a point from before the pattern grew
            return
        changes = self._find_members(old.row_gradients, after, precision)
        for i in range(after.n_columns):
            length = self._first_member[i + 1] - self._first_member[i]
            if not length:
                continue
            matrix = cython.address(self._values[self._first[i]])
            size = whole = own = 0.0
            for k in range(after.start[i], after.start[i + 1]):
                size = max(size, fabs(after.value[k]))
                whole += (new.x[after.index[k]] - old.x[after.index[k]]) ** 2
            for a in range(length):
                k = self._members[self._first_member[i] + a]
                self._step[a] = new.x[after.index[k]] - old.x[after.index[k]]
                self._miss[a] = changes[k]
                own += self._step[a] ** 2
            if own < _HARDLY * whole and self._has_newcomers(i, matrix, length):
                continue  # the change is due to a variable whose own derivative has yet to move
            for a in range(length):
                for b in range(length):
                    self._miss[a] -= matrix[a * length + b] * self._step[b]
            self._correct(matrix, length, precision * size, _PROBE_ANGLE if is_probe else _SAFE_ANGLE)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _has_newcomers(self, i: cython.int, matrix: cython.p_double, length: cython.int) -> cython.bint:
        """Whether the row has variables that are no members, and its matrix has learnt nothing yet."""
        for k in range(length * length):
            if matrix[k] != 0.0:
                return False
        return length < self._pattern.start[i + 1] - self._pattern.start[i]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _correct(
        self, matrix: cython.p_double, length: cython.int, noise: cython.double, angle: cython.double
    ) -> cython.void:
        """The symmetric rank-one update, or Powell's symmetric Broyden update where that would blow up."""
        step = cython.address(self._step[0])
        miss = cython.address(self._miss[0])
        steps = misses = overlap = 0.0
        for a in range(length):
            steps += step[a] ** 2
            misses += miss[a] ** 2
            overlap += step[a] * miss[a]
        if not (misses > noise**2 and steps > _UNDERFLOW):
            return
        is_safe: cython.bint = fabs(overlap) > angle * sqrt(steps * misses)
        for a in range(length):
            for b in range(length):
                if is_safe:
                    matrix[a * length + b] += miss[a] * miss[b] / overlap
                else:
                    crossed = miss[a] * step[b] + step[a] * miss[b]
                    matrix[a * length + b] += (crossed - overlap / steps * (step[a] * step[b])) / steps

    def longest(self) -> int:
        return int(np.diff(self._first_member).max(initial=0))

    def add_to(self, assembly: Assembly, multipliers: cython.double[::1]) -> None:
        """Add the rows' part of the Lagrangian's Hessian."""
        index = self._pattern.index
        assembly.begin()
        for i in range(self._pattern.n_columns):
            first = self._first_member[i]
            length = self._first_member[i + 1] - first
            for a in range(length):
                for b in range(length):
                    value = -multipliers[i] * self._values[self._first[i] + a * length + b]
                    assembly.put(index[self._members[first + b]], index[self._members[first + a]], value)

    def save(self) -> dict[str, Vector]:
        return {"row_hessians": np.array(self._values), "row_members": np.array(self._is_member, float)}

    def load(self, memory: dict[str, Vector]) -> None:
        """Before any update."""
        if "row_hessians" not in memory:
            return
        lengths = np.diff(self._pattern.start)
        is_member = memory.get("row_members", np.repeat(lengths <= _FIRST_RELEASE_LONGEST, lengths))
        if is_member.shape == (self._is_member.shape[0],):
            self._lay_out(self._pattern, (is_member != 0).astype(np.intc))
            if memory["row_hessians"].shape == (self._values.shape[0],):
                self._values = memory["row_hessians"].copy()
