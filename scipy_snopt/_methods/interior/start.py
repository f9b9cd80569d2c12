"""A first point strictly inside the bounds that still satisfies the linear rows."""

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.iterate import Iterate
from scipy_snopt._iterates.track import Track
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._linalg.sparse import from_scipy
from scipy_snopt._methods.interior.inside import Inside
from scipy_snopt._model.records import Vector
from scipy_snopt._qp.hessian import SparseHessian
from scipy_snopt._qp.kkt.system import KKTSystem
from scipy_snopt._views.frame import Frame

_PUSH = 1e-2  # of a size, or of the width if that is less: how far inside a limit the start goes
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
    return inside_at(point, np.insert(centred, n, point.rows), lower, upper)


def inside_at(point: Point, values: Vector, lower: Vector, upper: Vector) -> Inside:
    """The `values` are inside their limits already, but for the nonlinear rows' slacks, which this sets."""
    n = len(point.x)
    rows = slice(n, n + len(point.rows))
    margins = _margins(point, lower, upper)[rows]
    values[rows] = np.clip(point.rows, lower[rows] + margins, upper[rows] - margins)
    inside = Inside(values, lower, upper, n)
    # A gap that is lost in its value's rounding error must still be positive.
    np.maximum(inside.gap, ROUNDING * np.maximum(np.abs(inside.limit), ROUNDING), out=inside.gap)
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
        self._rows = self._frame.linear_start.matrix.to_scipy()
        self._x = np.asarray(point.x)
        self._n = len(self._x)
        self._margins = margins
        self._first = np.clip(np.append(self._x, self._rows @ self._x), lower, upper)
        self._allowed = _ROW_TOLERANCE * (1.0 + _PART_OF_THE_TERMS * (abs(self._rows) @ np.abs(self._x)))
        self.lower = lower
        self.upper = upper

    def run(self) -> Vector | None:
        n = self._n
        least, most = self.lower + self._margins, self.upper - self._margins
        x = np.clip(self._x, least[:n], most[:n])
        slacks = np.clip(self._rows @ x, least[n:], most[n:])
        if np.all(np.abs(self._rows @ x - slacks) <= self._allowed):
            return np.append(x, slacks)
        widths = np.where(self._margins[:n] > 0, self._margins[:n], 1.0)
        system = KKTSystem(self._frame.settings.memory_limit, self._frame.monitor)
        metric = SparseHessian(from_scipy(sparse.diags_array(widths**-2)), True)
        if system.load(self._frame.linear_start.matrix, metric):
            return None
        np.asarray(system.units)[:] = widths
        system.magnification = _MAGNIFICATION
        return self._solve(system, widths)

    def _begin(self) -> Inside:
        inside = Inside(self._first.copy(), self.lower, self.upper, self._n)
        np.maximum(inside.gap, self._margins[inside.owner], out=inside.gap)
        inside.dual[:] = 1.0 / inside.gap
        return inside

    def _solve(self, system: KKTSystem, widths: Vector) -> Vector | None:
        n = self._n
        drift = self._rows @ self._x - self._first[n:]
        inside = self._begin()
        left = 1.0
        for _ in range(_NEWTON_STEPS):
            true_gaps = inside.true_gaps()
            residual = self._rows @ inside.values[:n] - inside.values[n:] - drift
            if np.all(true_gaps > 0.5 * inside.gap) and np.all(np.abs(residual) <= self._allowed):
                return inside.values
            if left < _TELLING and self._close_limits(inside):
                inside = self._begin()
                left = 1.0
                continue
            gaps = inside.gaps
            np.asarray(gaps.gap_residual)[:] = true_gaps - inside.gap
            gaps.set_weights()
            if system.factorize(gaps.weights):
                return None
            gradient = (inside.values[:n] - self._x) / widths**2
            reduced = np.append(gradient - inside.multipliers @ self._rows, inside.multipliers)
            gaps.aim(1.0, 0.0)
            gaps.find_step(system, reduced, residual, _ACCURACY)
            primal = gaps.primal_reach(_TO_THE_BOUNDARY)
            dual = gaps.dual_reach(_TO_THE_BOUNDARY)
            left *= 1.0 - primal
            inside.values += primal * inside.step
            inside.multipliers += dual * inside.multiplier_step
            gaps.advance(primal, dual)
            np.maximum(inside.dual, 1.0 / inside.gap, out=inside.dual)
        return None

    def _close_limits(self, inside: Inside) -> bool:
        margins = self._margins[inside.owner]
        was_on = inside.side * (self._first[inside.owner] - inside.limit) <= _ON_THE_LIMIT * margins
        owners = inside.owner[was_on & (inside.gap < _CLOSING * margins)]
        self.lower[owners] = self.upper[owners] = self._first[owners]
        return len(owners) > 0
