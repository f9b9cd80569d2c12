"""Rows that may be missed at a quadratic price, as in Algorithm NCL (Ma, Judd, Orban and Saunders, 2018).

Newton's steps jam against the bounds where the linearized rows cannot be met inside them. So each nonlinear
row becomes c(x) − s = t, and the objective gains t²/2δ − π̄t. Then t = δ(π̄ − π), and needs no storing.
"""

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._methods.interior.inside import Inside
from scipy_snopt._model.records import Vector

_FIRST_MULTIPLIER = 100.0  # of the objective's scale: that which would explain the largest first residual
_LEAST_FIRST_MISS = 1e-2
_MET = 1e-6  # a miss that Newton's method on the rows themselves will mend
_GOOD_FALL = 0.25  # of the miss, between two tightenings
_TIGHTER = 0.3  # on δ after such a fall
_MUCH_TIGHTER = 0.1


class Relaxation:
    """δ is the `softness` of the gaps, and π̄ are the `anchors` of the point inside."""

    def __init__(self, inside: Inside, point: Point, scale: float, wanted_fall: float) -> None:
        """Relax the rows until their residuals c(x) − s are down to `wanted_fall` of those at the point."""
        n, k = len(point.x), len(point.rows)
        self._slacks = np.asarray(inside.values)[n : n + k]
        self._multipliers = np.asarray(inside.multipliers)[:k]
        self._softness = np.asarray(inside.gaps.softness)[:k]
        self._anchors = np.asarray(inside.anchors)[:k]
        self._row_scales = np.asarray(inside.row_scales)[:k]
        self._last_miss = first = max(self._largest(point.rows - self._slacks), _LEAST_FIRST_MISS)
        self._softness[:] = first * self._row_scales**2 / (_FIRST_MULTIPLIER * scale)
        self._enough_if_solved = max(first * wanted_fall, _MET)
        self._enough = max(first * wanted_fall**2, _MET)

    def has_served(self, point: Point, is_solved: bool) -> bool:
        """Until the relaxed problem `is_solved`, the point is off centre, and must have gained far more."""
        enough = self._enough_if_solved if is_solved else self._enough
        return self._largest(point.rows - self._slacks) < enough

    def tighten(self) -> bool:
        """The update of the method of multipliers. Returns whether the misses have fallen well."""
        miss = self._largest(self._softness * (self._anchors - self._multipliers))
        has_fallen = miss <= _GOOD_FALL * self._last_miss
        self._last_miss = miss
        self._anchors[:] = self._multipliers
        self._softness *= _TIGHTER if has_fallen else _MUCH_TIGHTER
        return has_fallen

    def _largest(self, residuals: Vector) -> float:
        return float(np.max(np.abs(residuals) / self._row_scales, initial=0.0))
