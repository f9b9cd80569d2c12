"""Partitioned updates (Griewank and Toint, 1982): a small dense Hessian for each short nonlinear row.

A row that depends on few variables has its curvature learnt in a few steps, and all rows learn at once.
"""

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.scipy_snopt._linalg.assembly import Assembly
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals
from cython.cimports.scipy_snopt._sqp.functions.point import Point

_LONGEST = cython.declare(cython.int, 32)


@cython.final
@cython.cclass
class Elements:
    """Row i's matrix lies in `values` from `_first[i]`. `is_long` marks the rows that have none."""

    values = cython.declare(cython.double[::1], visibility="public")
    is_long = cython.declare(object, visibility="readonly")
    _pattern: SparseMatrix
    _first: cython.int[::1]
    _step: cython.double[::1]
    _miss: cython.double[::1]

    def __init__(self, pattern: SparseMatrix) -> None:
        self._pattern = None
        self._step = reals(_LONGEST)
        self._miss = reals(_LONGEST)
        self._lay_out(pattern)

    @cython.cfunc
    def _lay_out(self, pattern: SparseMatrix) -> cython.void:
        """Rows whose pattern has not grown keep their matrices."""
        first = integers(pattern.n_columns + 1)
        for i in range(pattern.n_columns):
            length = pattern.start[i + 1] - pattern.start[i]
            first[i + 1] = first[i] + (length * length if length <= _LONGEST else 0)
        values = reals(first[pattern.n_columns])
        for i in range(pattern.n_columns if self._pattern is not None else 0):
            if first[i + 1] - first[i] == self._first[i + 1] - self._first[i]:
                for k in range(first[i + 1] - first[i]):
                    values[first[i] + k] = self.values[self._first[i] + k]
        self._pattern = pattern
        self._first = first
        self.values = values
        self.is_long = np.diff(pattern.start) > _LONGEST

    def update(self, old: Point, new: Point, precision: cython.double) -> None:
        """`precision` is the relative error of a derivative, below which a change teaches nothing."""
        before = old.row_gradients
        after = new.row_gradients
        count = self._pattern.n_columns
        if after.start[count] > self._pattern.start[count]:
            self._lay_out(after)
        if not before.start[count] == after.start[count] == self._pattern.start[count]:
            return
        step = self._step
        miss = self._miss
        for i in range(count):
            first = after.start[i]
            length = after.start[i + 1] - after.start[i]
            if not 0 < length <= _LONGEST:
                continue
            matrix = cython.address(self.values[self._first[i]])
            size = 0.0
            kept = whole = 0.0
            for a in range(length):
                j = after.index[first + a]
                miss[a] = after.value[first + a] - before.value[first + a]
                size = max(size, fabs(after.value[first + a]))
                is_curved: cython.bint = miss[a] != 0.0
                for b in range(length):
                    is_curved |= matrix[a * length + b] != 0.0
                step[a] = new.x[j] - old.x[j] if is_curved else 0.0
                kept = kept + step[a] ** 2
                whole = whole + (new.x[j] - old.x[j]) ** 2
            # A variable whose derivative has never changed stays out, unless the others hardly moved.
            for a in range(length if kept < 1e-3 * whole else 0):
                step[a] = new.x[after.index[first + a]] - old.x[after.index[first + a]]
            for a in range(length):
                for b in range(length):
                    miss[a] -= matrix[a * length + b] * step[b]
            self._correct(matrix, length, precision * size)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _correct(self, matrix: cython.p_double, length: cython.int, noise: cython.double) -> cython.void:
        """The symmetric rank-one update, or Powell's symmetric Broyden update where that would blow up."""
        step = cython.address(self._step[0])
        miss = cython.address(self._miss[0])
        steps = misses = overlap = 0.0
        for a in range(length):
            steps = steps + step[a] ** 2
            misses = misses + miss[a] ** 2
            overlap = overlap + step[a] * miss[a]
        if not (misses > noise**2 and steps > 1e-200):
            return
        is_safe: cython.bint = fabs(overlap) > 0.3 * sqrt(steps * misses)
        for a in range(length):
            for b in range(length):
                if is_safe:
                    matrix[a * length + b] += miss[a] * miss[b] / overlap
                else:
                    crossed = miss[a] * step[b] + step[a] * miss[b]
                    matrix[a * length + b] += (crossed - overlap / steps * (step[a] * step[b])) / steps

    def add_to(self, assembly: Assembly, multipliers: cython.double[::1]) -> None:
        """Add the rows' part of the Lagrangian's Hessian."""
        pattern = self._pattern
        entries = assembly.entries
        entries.reserve(self.values.shape[0])
        for i in range(pattern.n_columns):
            first = pattern.start[i]
            length = pattern.start[i + 1] - pattern.start[i]
            for a in range(length if length <= _LONGEST else 0):
                for b in range(length):
                    value = self.values[self._first[i] + a * length + b]
                    if value != 0.0:
                        entries.add(
                            pattern.index[first + a], pattern.index[first + b], -multipliers[i] * value
                        )
