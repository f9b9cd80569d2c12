"""What the iterates have shown of each variable, and so what they have left unexamined."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import cos, fabs, sin
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._linalg.sorting import sort_by
from cython.cimports.scipy_snopt._linalg.vectors import copy_of, integers, reals, to_numpy
from cython.cimports.scipy_snopt._sqp.convergence import Convergence
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

# The rows of `marks`.
_STEEPEST = cython.declare(cython.int, 0)
_ALONG = cython.declare(cython.int, 1)
_ACROSS = cython.declare(cython.int, 2)

# Its multiples never come near to repeating.
_GOLDEN_ANGLE = cython.declare(cython.double, 2.399963229728653)
_SETTLED = cython.declare(cython.double, 1e-2)  # of a variable's steepest slope
_CLEAR_OF_ITS_LIMIT = cython.declare(cython.double, 1e-3)  # of a size
FARTHEST = 1e16  # sizes: no variable is looked for farther away
_FARTHEST = cython.declare(cython.double, FARTHEST)
# A multiplier this small, beside the gradient, may be zero but for the tolerances.
_WEAK = cython.declare(cython.double, 1e-5)
_LEAST_SEEDED = cython.declare(cython.double, 0.3)


@cython.cclass
class Trail:
    """`marks` has three numbers for each variable.

    The first is the most that |g_j| + Σ|a_ij π_i| has been. The others are a vector in a plane, to which
    every move has added its component j, in a direction that is new each time. Variables that have always
    moved in proportion have parallel vectors.
    """

    def __init__(self, qp: Subproblem) -> None:
        self._qp = qp
        self._moves = 0
        self.marks = np.zeros((3, qp.n))

    @cython.cfunc
    def note_slopes(self, point: Point) -> cython.void:
        qp = self._qp
        matrix = qp.matrix
        for j in range(qp.n):
            terms = fabs(point.gradient[j])
            for k in range(matrix.start[j], matrix.start[j + 1]):
                terms += fabs(matrix.value[k] * qp.multipliers[matrix.index[k]])
            self.marks[_STEEPEST, j] = max(self.marks[_STEEPEST, j], terms)

    @cython.cfunc
    def note_move(self, old: Point, new: Point) -> cython.void:
        self._moves += 1
        along = cos(self._moves * _GOLDEN_ANGLE)
        across = sin(self._moves * _GOLDEN_ANGLE)
        for j in range(self._qp.n):
            self.marks[_ALONG, j] += along * (new.x[j] - old.x[j])
            self.marks[_ACROSS, j] += across * (new.x[j] - old.x[j])

    @cython.cfunc
    def unsettled(self, convergence: Convergence, tolerance: cython.double) -> Any:
        """The reduced gradients that pass the tests but never fell, with 0 for the others; or None.

        Such a variable is either at its best already, or has a unit far longer than the one in use.
        """
        qp = self._qp
        matrix = qp.matrix
        slopes = copy_of(qp.reduced[: qp.n])
        is_any: cython.bint = False
        for j in range(qp.n):
            for k in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[k]
                if convergence.room(qp.n + i) > _CLEAR_OF_ITS_LIMIT * qp.row_norm[i]:  # it holds nothing
                    slopes[j] += matrix.value[k] * qp.multipliers[i]
            room = qp.value[j] - qp.lower[j] if slopes[j] > 0.0 else qp.upper[j] - qp.value[j]
            size = max(1.0, fabs(qp.value[j]))
            may_gain = fabs(slopes[j]) * min(room, _FARTHEST * size) > tolerance * convergence.value_scale
            unit = qp.sizes.units[j]  # one that is too short hides a slope that the user's would show
            is_hidden = unit < _SETTLED and fabs(slopes[j]) > _SETTLED * unit * convergence.value_scale
            if may_gain and (is_hidden or fabs(slopes[j]) > _SETTLED * self.marks[_STEEPEST, j]):
                is_any = True
            else:
                slopes[j] = 0.0
        return to_numpy(slopes) if is_any else None

    @cython.cfunc
    def unexplored(
        self, convergence: Convergence, nonlinear: cython.int[::1], precision: cython.double
    ) -> Any:
        """A seeded direction that the iterates never took, and how many such there are; or None.

        It moves the nonlinear variables that are free to, and never did, or only in step with others. After
        a QP that had to shift its Hessian, it moves all that are free. It is measured in their sizes.
        """
        qp = self._qp
        freedom: cython.int = -qp.m
        for j in range(qp.n + qp.m):
            freedom += not self.is_held(j, convergence)
        if freedom <= 0 and qp.solution.n_superbasic == 0:
            return None
        direction = reals(qp.n)
        slants = reals(qp.n)
        moved = integers(qp.n)
        count: cython.int = 0
        dimension: cython.int = 0
        for k in range(nonlinear.shape[0]):
            j = nonlinear[k]
            if self.is_held(j, convergence):
                continue
            travel = self._travel(j)
            if fabs(travel) <= precision or qp.solution.shift:
                rises = qp.upper[j] - qp.value[j] > _CLEAR_OF_ITS_LIMIT
                falls = qp.value[j] - qp.lower[j] > _CLEAR_OF_ITS_LIMIT
                direction[j] = _seeded(j) if rises == falls else fabs(_seeded(j)) * (rises - falls)
                dimension += 1
            else:
                slants[j] = self.marks[_ALONG, j] / (travel * max(1.0, fabs(qp.value[j])))
                moved[count] = j
                count += 1
        sort_by(moved[:count], slants)
        first: cython.int = 0
        for k in range(1, count + 1):
            if k == count or slants[moved[k]] - slants[moved[k - 1]] > precision:
                dimension += self._break_step(moved[first:k], direction)
                first = k
        return (to_numpy(direction), dimension) if dimension else None

    @cython.cfunc
    def _break_step(self, group: cython.int[::1], direction: cython.double[::1]) -> cython.int:
        """Set a direction square to the one that these variables took together. Returns how many are."""
        if group.shape[0] == 1:
            return 0
        overlap = squares = 0.0
        for k in range(group.shape[0]):
            overlap += self._travel(group[k]) * _seeded(group[k])
            squares += self._travel(group[k]) ** 2
        for k in range(group.shape[0]):
            direction[group[k]] = _seeded(group[k]) - overlap / squares * self._travel(group[k])
        return group.shape[0] - 1

    @cython.cfunc
    @cython.exceptval(check=False)
    def _travel(self, j: cython.int) -> cython.double:
        """The length of a variable's vector in its sizes, with a sign that tells opposite ones apart."""
        length = fabs(self.marks[_ALONG, j]) + fabs(self.marks[_ACROSS, j])
        return (length if self.marks[_ACROSS, j] >= 0.0 else -length) / max(1.0, fabs(self._qp.value[j]))

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_held(self, j: cython.int, convergence: Convergence) -> cython.bint:
        """Whether a variable or row is fixed, or kept on its limit by a multiplier that is not weak."""
        qp = self._qp
        pull = fabs(qp.reduced[j]) * (1.0 if j < qp.n else qp.row_norm[j - qp.n])
        return qp.lower[j] == qp.upper[j] or pull > _WEAK * convergence.slope_scale

    @property
    def steepest(self) -> Any:
        return np.asarray(self.marks[_STEEPEST])


@cython.cfunc
@cython.exceptval(check=False)
def _seeded(j: cython.int) -> cython.double:
    """Numbers between 0.3 and 1 in size, with no pattern that a model could share."""
    wave = sin(_GOLDEN_ANGLE * (j + 1.0) ** 2)
    return _LEAST_SEEDED * (1.0 if wave > 0.0 else -1.0) + (1.0 - _LEAST_SEEDED) * wave
