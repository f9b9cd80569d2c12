"""The search along the barrier problem's Newton step, by the filter of Wächter and Biegler (2006).

A trial point must lower the violation θ of the nonlinear rows or the barrier function φ, beside the iterate
and beside each pair (θ, φ) in the filter. Where θ is small, φ must fall as Armijo's rule demands.
"""

import math
from typing import NamedTuple

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.track import Track
from scipy_snopt._linalg.rounding import solve_rounding
from scipy_snopt._methods.interior.inside import Inside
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
# The relative residual of a Newton step, whose error the next one mends, follows μ between these.
_ROUGHEST = 1e-6
_FINEST = 1e-8


class Found(NamedTuple):
    """`part` is the step's `length` over the longest that the bounds allow."""

    point: Point
    length: float
    part: float


class FilterSearch:
    def __init__(self, frame: Frame, track: Track, inside: Inside, scale: float) -> None:
        self._evaluator = frame.evaluator
        self._system = frame.kkt_system()
        self._limits = track.limits
        self._inside = inside
        self._scale = scale
        self._filter: list[tuple[float, float]] = []
        first = max(1.0, inside.violation(track.standing.point, 0.0))
        self._most_violation = _RANGE * first
        self._small_violation = first / _RANGE

    def forget(self) -> None:
        """After a change of μ."""
        self._filter = []

    def accuracy(self, weight: float) -> float:
        return min(max(weight / self._scale, _FINEST), _ROUGHEST)

    def search(self, point: Point, weight: float, fraction: float, only_longest: bool) -> Found | None:
        """`weight` is μ, and a step may use this `fraction` of each gap."""
        inside = self._inside
        self._point = point
        self._weight = weight
        self._own_violation = inside.violation(point, 0.0)
        self._own_barrier = inside.barrier(point, weight, 0.0)
        self._slope = inside.slope(point, weight)
        longest = length = self._longest(fraction)
        for _ in range(1 if only_longest else _TRIALS):
            trial, violation, is_accepted = self._try(length, length)
            if is_accepted:
                return Found(trial, length, length / longest)
            may_correct = length == longest and not only_longest
            if may_correct and self._own_violation <= violation < math.inf:
                found = self._correct(trial, violation, length, fraction)
                if found is not None:
                    return found
            length *= 0.5
        return None

    def _longest(self, fraction: float) -> float:
        longest = self._inside.gaps.primal_reach(fraction)
        if self._limits.has_users_step_limit:
            return min(longest, self._limits.longest(self._point, self._inside.gaps.step))
        return longest

    def _correct(self, trial: Point, violation: float, first: float, fraction: float) -> Found | None:
        """Second-order corrections for the residuals that the `first` step has left."""
        inside = self._inside
        gaps = inside.gaps
        changed = gaps.step, gaps.gap_step, gaps.dual_step, gaps.multiplier_step, inside.residual
        saved = [np.array(part) for part in changed]
        length = first
        for _ in range(_CORRECTIONS):
            before = violation
            inside.correct_residual(trial, length)
            inside.find_step(self._system, self._weight, self.accuracy(self._weight))
            length = self._longest(fraction)
            trial, violation, is_accepted = self._try(length, first)
            if is_accepted:
                return Found(trial, length, 1.0)
            if not violation < _WORTH_CORRECTING * before:
                break
        for part, values in zip(changed, saved, strict=True):
            np.asarray(part)[:] = values
        return None

    def _try(self, length: float, nominal: float) -> tuple[Point, float, bool]:
        """The point, its θ, and whether it is accepted with the fall due to a `nominal` step."""
        inside = self._inside
        trial = self._evaluator.at(inside.x_at(length))
        if not trial.defined:
            return trial, math.inf, False
        violation = inside.violation(trial, length)
        is_accepted = self._accepts(violation, inside.barrier(trial, self._weight, length), nominal)
        return trial, violation, is_accepted and self._evaluator.differentiate(trial)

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
