"""The search along the barrier problem's Newton step, by the filter of Wächter and Biegler (2006).

A trial point must lower the violation θ of the nonlinear rows or the barrier function φ, beside the iterate
and beside each pair (θ, φ) in the filter. Where θ is small, φ must fall as Armijo's rule demands.
"""

import math
from typing import NamedTuple

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.iterate import Iterate
from scipy_snopt._iterates.track import Track
from scipy_snopt._linalg.rounding import solve_rounding
from scipy_snopt._methods.interior.inside import Inside
from scipy_snopt._methods.interior.newton import Newton
from scipy_snopt._methods.interior.relaxation import Relaxation
from scipy_snopt._model.records import Vector
from scipy_snopt._views.frame import Frame

# That paper's constants.
_RANGE = 1e4  # θ may rise to this many times its first value, and is small at the inverse of that
_LESS_VIOLATION = 1e-5
_LESS_OBJECTIVE = 1e-8
_SLOPE_POWER = 2.3
_VIOLATION_POWER = 1.1
_CORRECTIONS = 2
_WORTH_CORRECTING = 0.99
_MOST_RISE = 1e3  # of φ, for any fall in θ
_TRIALS = 16  # halvings; a shorter step is a jam, for which there are better remedies
_DAMPING = 1e-4  # of μ: a pull toward a lone bound, so that the barrier cannot push a variable away for ever
ACCURACY = 1e-8  # of a Newton step, whose error the next one mends


class Found(NamedTuple):
    """`part` is the step's `length` over the longest that the bounds allow."""

    point: Point
    length: float
    part: float


class FilterSearch:
    """`pull` times μ is the damping's part in the barrier function's gradient."""

    def __init__(
        self,
        frame: Frame,
        track: Track,
        iterate: Iterate,
        inside: Inside,
        newton: Newton,
        relaxation: Relaxation,
        row_scales: Vector,
        scale: float,
    ) -> None:
        self._frame = frame
        self._limits = track.limits
        self._iterate = iterate
        self._inside = inside
        self._newton = newton
        self._relaxation = relaxation
        self._scale = scale
        self._k = track.standing.n_nonlinear_rows
        self._row_scales = row_scales[: self._k]
        self._filter: list[tuple[float, float]] = []
        is_lone = (np.isinf(inside.lower) | np.isinf(inside.upper))[inside.owner]
        self._damping = _DAMPING * is_lone / np.maximum(inside.gap, 1.0)
        self.pull = inside.on_owners(self._damping)
        first = max(1.0, self._violation(self._residuals(self._iterate.point, inside.values)))
        self._most_violation = _RANGE * first
        self._small_violation = first / _RANGE

    def forget(self) -> None:
        """After a change of μ."""
        self._filter = []

    def _residuals(self, point: Point, values: Vector) -> Vector:
        n = len(point.x)
        return point.rows - values[n : n + self._k]

    def _violation(self, residuals: Vector) -> float:
        return float(np.sum(np.abs(residuals) / self._row_scales))

    def _barrier(self, point: Point, gaps: Vector) -> float:
        return point.objective - self._weight * float(np.log(gaps).sum() - self._damping @ gaps)

    def search(
        self, weight: float, reduced: Vector, residual: Vector, fraction: float, only_longest: bool
    ) -> Found | None:
        """`weight` is μ, and a step may use this `fraction` of each gap."""
        inside = self._inside
        point = self._iterate.point
        self._weight = weight
        self._own_violation = self._violation(residual[: self._k])
        self._own_barrier = self._barrier(point, inside.gap) + self._relaxation.price()
        self._slope = (
            float(np.dot(point.gradient, inside.step[: len(point.x)])) + self._relaxation.price_slope()
        )
        self._slope -= weight * float((1 / inside.gap - self._damping) @ inside.gap_step)
        longest = length = self._longest(fraction)
        for _ in range(1 if only_longest else _TRIALS):
            trial, residuals, is_accepted = self._try(length, length)
            if is_accepted:
                return Found(trial, length, length / longest)
            may_correct = length == longest and not only_longest
            if may_correct and self._own_violation <= self._violation(residuals) < math.inf:
                found = self._correct(reduced, residual, residuals, length, fraction)
                if found is not None:
                    return found
            length *= 0.5
        return None

    def _longest(self, fraction: float) -> float:
        longest = self._inside.gaps.primal_reach(fraction)
        if self._limits.has_users_step_limit:
            return min(longest, self._limits.longest(self._iterate.point, self._inside.step))
        return longest

    def _correct(
        self, reduced: Vector, residual: Vector, left: Vector, first: float, fraction: float
    ) -> Found | None:
        """Second-order corrections for the residuals that the step has `left`."""
        inside = self._inside
        saved = [part.copy() for part in inside.steps()]
        residual = residual.copy()
        length = first
        for _ in range(_CORRECTIONS):
            before = self._violation(left)
            residual[: self._k] = length * residual[: self._k] + left
            self._newton.find_step(reduced, residual, ACCURACY)
            length = self._longest(fraction)
            trial, left, is_accepted = self._try(length, first)
            if is_accepted:
                return Found(trial, length, 1.0)
            if not self._violation(left) < _WORTH_CORRECTING * before:
                break
        for part, values in zip(inside.steps(), saved, strict=True):
            part[:] = values
        return None

    def _try(self, length: float, nominal: float) -> tuple[Point, Vector, bool]:
        """The point, its residuals, and whether it is accepted with the fall due to a `nominal` step."""
        inside = self._inside
        evaluator = self._frame.evaluator
        values = inside.at(length)
        trial = evaluator.at(values[: evaluator.n])
        if not trial.defined:
            return trial, np.full(self._k, math.inf), False
        residuals = self._residuals(trial, values) - self._relaxation.misses(length)
        barrier = self._barrier(trial, inside.gap + length * inside.gap_step) + self._relaxation.price(length)
        is_accepted = self._accepts(self._violation(residuals), barrier, nominal)
        return trial, residuals, is_accepted and evaluator.differentiate(trial)

    def _accepts(self, violation: float, barrier: float, length: float) -> bool:
        own = self._own_violation
        if violation > self._most_violation or any(violation >= v and barrier >= b for v, b in self._filter):
            return False
        fall = self._own_barrier - barrier + solve_rounding(abs(self._own_barrier))
        if -fall > _MOST_RISE * max(abs(self._own_barrier), self._scale):
            return False
        promise = length * (max(-self._slope, 0.0) / self._scale) ** _SLOPE_POWER
        if own <= self._small_violation and promise > own**_VIOLATION_POWER:
            return fall >= -_LESS_OBJECTIVE * length * self._slope
        lower_violation = (1 - _LESS_VIOLATION) * own
        least_fall = _LESS_OBJECTIVE * own * self._scale
        if violation > lower_violation and fall < least_fall:
            return False
        self._filter.append((lower_violation, self._own_barrier - least_fall))
        return True
