"""The barrier's weight μ (Nocedal, Wächter and Waltz, 2009).

While the iterates keep gaining, μ is free, and Mehrotra's predictor sets it. Otherwise it is held until its
barrier problem is nearly solved, which is slower and surer. An iterate gains if its error is lower than of
late, or if no earlier one had both a lower objective and a lower violation.
"""

import math

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._methods.interior.inside import Inside

_FIRST = 0.1  # of the objective's scale
_MEMORY = 4  # iterations, within which a free μ must have lowered the error
_PROGRESS = 0.9999
_MARGIN = 1e-5  # of the violation, up to 1, by which an earlier iterate must be beaten
_HELD_AT = 0.8  # of the mean product, when it stops being free
_NEARLY_SOLVED = 10.0  # times μ
_REDUCTION = 0.2
_SUPERLINEAR = 1.5
_SOUND_PREDICTOR = 0.1  # a shorter one's second-order term is mostly wrong


class Weight:
    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._errors: list[float] = []
        self._pairs: list[tuple[float, float]] = []
        self.value = _FIRST * scale
        self.is_free = True

    def review(
        self, inside: Inside, point: Point, residual: float, dual_scale: float, floor: float, is_shifted: bool
    ) -> bool:
        """`residual` is the larger of the primal and dual ones. Returns whether μ is another from now on."""
        mean = inside.mean_product()
        error = residual + mean / dual_scale
        worst = max(self._errors[-_MEMORY:], default=math.inf)
        before = self.value
        has_stalled = len(self._errors) >= _MEMORY and error > _PROGRESS * worst
        pair = point.objective, inside.violation(point, 0.0)
        if self.is_free and (is_shifted or (has_stalled and self._is_dominated(*pair))):
            self.is_free = False
            self.value = max(_HELD_AT * mean, floor)
            return True
        while not self.is_free and self.value > floor and self.is_nearly_solved(inside, residual, dual_scale):
            self.value *= min(_REDUCTION, (self.value / self._scale) ** (_SUPERLINEAR - 1))
            self.value = max(self.value, floor)
            self.is_free = not is_shifted and error < worst
        if self.is_free:
            self._errors.append(error)
            self._pairs.append(pair)
        return self.is_free or self.value != before

    def _is_dominated(self, objective: float, violation: float) -> bool:
        margin = _MARGIN * min(violation, 1.0)
        return any(objective + margin >= f and violation + margin >= v for f, v in self._pairs)

    def is_nearly_solved(self, inside: Inside, residual: float, dual_scale: float) -> bool:
        spread = inside.off_centre(self.value) / dual_scale
        return max(residual, spread) <= _NEARLY_SOLVED * self.value / self._scale

    def reduce(self, floor: float) -> None:
        self.value = max(_REDUCTION * self.value, floor)

    def follow_predictor(self, inside: Inside, floor: float) -> float:
        """After a step has been found for μ = 0. Returns the trust in its second-order term."""
        primal = inside.gaps.primal_reach(1.0)
        dual = inside.gaps.dual_reach(1.0)
        mean = inside.mean_product()
        centring = min((inside.gaps.mean_after(primal, dual) / mean) ** 3, 1.0) if mean else 0.0
        self.value = max(centring * mean, floor)
        return 1.0 if min(primal, dual) > _SOUND_PREDICTOR else math.sqrt(primal * dual)
