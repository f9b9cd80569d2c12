"""A first point strictly inside the bounds that still satisfies the linear rows."""

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.iterate import Iterate
from scipy_snopt._iterates.track import Track
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._linalg.sparse import SparseMatrix
from scipy_snopt._methods.interior.inside import Inside
from scipy_snopt._model.records import Vector
from scipy_snopt._qp.hessian import SparseHessian
from scipy_snopt._qp.kkt.gaps import Gaps
from scipy_snopt._qp.kkt.system import KKTSystem
from scipy_snopt._views.frame import Frame

_PUSH = 1e-2  # of a size, or of the width if that is less: how far inside a limit the start goes
_NARROW = 0.1  # of the push: a first gap that is less has that much less weight in the barrier
_ROW_TOLERANCE = 1e-8  # of a row's size
_PART_OF_THE_TERMS = 1e-2
_NEWTON_STEPS = 80
_TO_THE_BOUNDARY = 0.99
_ACCURACY = 1e-12
_MAGNIFICATION = 1e8  # of rows all of whose variables are near their bounds
# Of the push: a gap that began at the first of these, and has fallen below the second, has no room to open.
_ON_THE_LIMIT = 1e-5
_CLOSING = 1e-3
_TELLING = 1e-6  # such gaps fall with the residuals, so they are judged once this part of those is left


def first_inside(frame: Frame, track: Track, iterate: Iterate) -> Inside | None:
    """Move the iterate to the interior. None if no such point is found."""
    standing = track.standing
    n = standing.n
    lower, upper = np.array(standing.lower), np.array(standing.upper)
    margins = _margins(iterate.point, lower, upper)
    linear = np.delete(np.arange(n + standing.m), slice(n, n + standing.n_nonlinear_rows))
    centring = _Centring(frame, iterate.point, lower[linear], upper[linear], margins[linear])
    if (centred := centring.run()) is None:
        return None
    point = frame.evaluator.at(centred[:n].copy())
    if not frame.evaluator.differentiate(point):
        return None
    if point is not iterate.point:
        track.move(iterate, point, 0.0, [])
    lower[linear], upper[linear] = centring.lower, centring.upper
    inside = inside_at(point, np.insert(centred, n, point.rows), lower, upper)
    # The barrier would push at a gap that the linear rows keep narrow with a force of μ over that gap. Their
    # multipliers would grow to match, and the regularized steps could not bring them down again.
    narrow = _NARROW * margins[inside.gaps.owner]
    np.minimum(inside.gaps.gap / narrow, 1.0, out=np.asarray(inside.gaps.share))
    return inside


def inside_at(point: Point, values: Vector, lower: Vector, upper: Vector) -> Inside:
    """The `values` are inside their limits already, but for the nonlinear rows' slacks, which this sets."""
    n = len(point.x)
    rows = slice(n, n + len(point.rows))
    margins = _margins(point, lower, upper)[rows]
    values[rows] = np.clip(point.rows, lower[rows] + margins, upper[rows] - margins)
    inside = Inside(values, lower, upper, n)
    # A gap that is lost in its value's rounding error must still be positive.
    gap = np.asarray(inside.gaps.gap)
    np.maximum(gap, ROUNDING * np.maximum(np.abs(inside.gaps.limit), ROUNDING), out=gap)
    return inside


def _margins(point: Point, lower: Vector, upper: Vector) -> Vector:
    nearest_limits = np.minimum(np.abs(lower), np.abs(upper))[len(point.x) :]
    sizes = np.maximum(np.append(np.abs(point.x), np.nan_to_num(nearest_limits, posinf=0.0)), 1.0)
    return _PUSH * np.minimum(sizes, upper - lower)


class _Centring:
    """Newton's method on the distance from the start, in margins, less the logarithms of the gaps.

    It covers the variables and the linear rows' slacks. Limits that the rows leave no room in are closed.
    """

    def __init__(self, frame: Frame, point: Point, lower: Vector, upper: Vector, margins: Vector) -> None:
        self._frame = frame
        self._matrix = matrix = frame.linear_start.matrix
        self._steps_left = _NEWTON_STEPS
        self._x = np.asarray(point.x)
        self._n = len(self._x)
        self._margins = margins
        self._first = np.clip(np.append(self._x, matrix.times(self._x)), lower, upper)
        sizes = SparseMatrix(matrix.n_rows, matrix.start, matrix.index, np.abs(matrix.value))
        self._allowed = _ROW_TOLERANCE * (1.0 + _PART_OF_THE_TERMS * sizes.times(np.abs(self._x)))
        self.lower = lower
        self.upper = upper

    def run(self) -> Vector | None:
        n = self._n
        least, most = self.lower + self._margins, self.upper - self._margins
        x = np.clip(self._x, least[:n], most[:n])
        rows = self._matrix.times(x)
        slacks = np.clip(rows, least[n:], most[n:])
        if np.all(np.abs(rows - slacks) <= self._allowed):
            return np.append(x, slacks)
        widths = np.where(self._margins[:n] > 0, self._margins[:n], 1.0)
        system = KKTSystem(self._frame.settings.memory_limit, self._frame.monitor)
        places = np.arange(n + 1, dtype=np.intc)
        metric = SparseHessian(SparseMatrix(n, places, places[:n], widths**-2), True)
        if system.load(self._matrix, metric):
            return None
        np.asarray(system.units)[:] = widths
        system.magnification = _MAGNIFICATION
        return self._solve(system, widths)

    def _solve(self, system: KKTSystem, widths: Vector) -> Vector | None:
        """It begins again whenever it closes limits."""
        n = self._n
        matrix = self._matrix
        columns = matrix.transposed()
        drift = matrix.times(self._x) - self._first[n:]
        values = self._first.copy()
        multipliers = np.zeros(len(drift))
        gaps = Gaps(self.lower, self.upper, n)
        owner, side, limit, gap, dual = map(
            np.asarray, (gaps.owner, gaps.side, gaps.limit, gaps.gap, gaps.dual)
        )
        margins = self._margins[owner]
        first_gaps = side * (values[owner] - limit)
        gap[:] = np.maximum(first_gaps, margins)
        dual[:] = 1.0 / gap
        left = 1.0
        while self._steps_left:
            self._steps_left -= 1
            true_gaps = side * (values[owner] - limit)
            residual = matrix.times(values[:n]) - values[n:] - drift
            if np.all(true_gaps > 0.5 * gap) and np.all(np.abs(residual) <= self._allowed):
                return values
            if left < _TELLING:
                closed = owner[(first_gaps <= _ON_THE_LIMIT * margins) & (gap < _CLOSING * margins)]
                self.lower[closed] = self.upper[closed] = self._first[closed]
                if len(closed):
                    return self._solve(system, widths)
            np.asarray(gaps.gap_residual)[:] = true_gaps - gap
            gaps.set_weights()
            if system.factorize(gaps.weights):
                return None
            gradient = (values[:n] - self._x) / widths**2
            reduced = np.append(gradient - columns.times(multipliers), multipliers)
            gaps.aim(1.0, 0.0)
            gaps.find_step(system, reduced, residual, _ACCURACY)
            length = gaps.primal_reach(_TO_THE_BOUNDARY)
            dual_length = gaps.dual_reach(_TO_THE_BOUNDARY)
            left *= 1.0 - length
            values += np.multiply(length, gaps.step)
            multipliers += np.multiply(dual_length, gaps.multiplier_step)
            gaps.advance(length, dual_length)
            np.maximum(dual, 1.0 / gap, out=dual)
        return None
