"""The search for a lower merit function along the QP's step p, or along an arc x + αp + α²q.

The arc is a second-order correction: it follows rows whose curvature would reject a good step. Its points
are convex combinations of x and two QP solutions, so they too satisfy the bounds and linear rows.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, NAN, fabs, isfinite, isnan, sqrt
from cython.cimports.scipy_snopt._linalg.vectors import dot, fill, reals
from cython.cimports.scipy_snopt._sqp.functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._sqp.functions.point import Point
from cython.cimports.scipy_snopt._sqp.merit import Merit
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

_SUFFICIENT = cython.declare(cython.double, 1e-4)
_TRIALS = cython.declare(cython.int, 25)

Sample = cython.struct(step=cython.double, value=cython.double, slope=cython.double)


@cython.cclass
class LineSearch:
    """`reach` remembers how far x last moved when a step had to be cut, and tempers the next first trial."""

    def __init__(
        self, evaluator: Evaluator, qp: Subproblem, merit: Merit, first: Point, settings: Any
    ) -> None:
        self._evaluator, self._qp, self._merit = evaluator, qp, merit
        self._x, self._direction, self._bend, self._end = reals(qp.n), reals(qp.n), reals(qp.n), reals(qp.n)
        self._allowed = reals(qp.n_nonlinear_rows)
        self._violation_limit = settings.violation_limit
        self.allow(first)
        self._tolerance, self._step_limit = settings.linesearch_tolerance, settings.major_step_limit
        self._is_exact = self._tolerance < 0.9
        self._backoff, self._lowest = settings.backoff_factor, -settings.unbounded_objective_value
        self._with_derivatives = settings.linesearch == "derivative" and evaluator.differences is None
        self.step, self.reach, self.flags = 0.0, INFINITY, ""

    @cython.cfunc
    def allow(self, first: Point) -> cython.void:
        """Set the Violation limit from a starting point."""
        qp = self._qp
        for i in range(qp.n_nonlinear_rows):
            self._allowed[i] = self._violation_limit * max(1.0, qp.violation(qp.n + i, first.rows[i]))

    @cython.cfunc
    def search(self, point: Point) -> Point:
        """The next iterate, with its derivatives; None if no step lowers the merit function."""
        qp, merit = self._qp, self._merit
        self.flags, self._is_bent, self.met_undefined, self.met_violation_limit = "", False, False, False
        length = self._relative_length(point)
        if not (merit.slope < merit.rounding and 0.0 < length < INFINITY):
            return None
        longest = 1.0 if qp.n_nonlinear_rows else qp.longest_step()
        step = first_step = self._first_step(point, length)
        low: Sample = Sample(0.0, merit.value, merit.slope)
        high: Sample = Sample(INFINITY, NAN, NAN)
        best: Point = None
        for _ in range(_TRIALS):
            if not self._move(point, step):
                break
            trial = self._evaluator.at(self._x)
            value = self._value(trial, step)
            is_lower = value <= merit.value + _SUFFICIENT * step * merit.slope and value < low.value
            if not is_lower and step == 1.0 and best is None and self._bend_toward_rows(point, trial, value):
                continue
            in_doubt = best is None and fabs(value - merit.value) <= merit.rounding + 1e-13 * fabs(value)
            slope = NAN
            if isfinite(value) and (self._with_derivatives or (in_doubt and not self._evaluator.is_rough())):
                slope = self._slope(trial, step)
                value = value if trial.defined else NAN
            if in_doubt and not isnan(slope):  # the values are all rounding error, but the slopes are not
                is_lower = merit.slope < 0.0 and slope <= -0.9 * merit.slope
            if isnan(value) or not is_lower:
                high = Sample(step, value, slope)
                if best is not None and not self._is_exact:
                    break
            else:
                if isnan(slope):  # that of the parabola through the values
                    slope = 2.0 * (value - low.value) / (step - low.step) - low.slope
                enough = -self._tolerance * merit.slope
                blocked = step >= longest or (high.step < INFINITY and not self._is_exact)
                is_done = (slope >= -enough or blocked) and (slope <= enough or not self._is_exact)
                if is_done or in_doubt or trial.objective < self._lowest:
                    if self._evaluator.differentiate(trial):
                        best, self.step = trial, step
                        break
                    high, self.met_undefined = Sample(step, NAN, NAN), True
                else:
                    if slope * (high.step - step) > 0.0:
                        high = low
                    previous, low, best, self.step = low, Sample(step, value, slope), trial, step
                    if high.step == INFINITY:
                        step = min(longest, _extrapolate(previous, low))
                        continue
            step = _interpolate(low, high, self._backoff, 0.9 if self._is_exact else 0.6)
            if fabs(step - low.step) <= 1e-3 * low.step or (best is None and step * length < 1e-15):
                break
        if best is None or not self._evaluator.differentiate(best):
            return None
        was_cut = self.step < first_step
        self.reach = 4.0 * max(self.step * length, 0.0 if was_cut else self.reach)
        return best

    @cython.cfunc
    def _relative_length(self, point: Point) -> cython.double:
        length = 0.0
        for j in range(self._qp.n):
            length = max(length, fabs(self._qp.step[j]) / (1.0 + fabs(point.x[j])))
        return length

    @cython.cfunc
    def _first_step(self, point: Point, length: cython.double) -> cython.double:
        n, p = self._qp.n, self._qp.step
        limit = self._step_limit * (1.0 + sqrt(dot(point.x, point.x, n))) / sqrt(dot(p, p, n))
        if limit < 1.0:
            self.flags = "l"
        return min(1.0, limit, self.reach / length)

    @cython.cfunc
    def _move(self, point: Point, step: cython.double) -> cython.bint:
        """Set `_x`, and return whether it differs from the iterate."""
        qp, moved = self._qp, False
        end = self._end if self._is_bent else qp.target
        for j in range(qp.n):
            x = point.x[j] + step * (qp.step[j] + step * self._bend[j] * self._is_bent)
            self._x[j] = end[j] if step == 1.0 else min(max(x, qp.lower[j]), qp.upper[j])
            moved |= self._x[j] != point.x[j]
        return moved

    @cython.cfunc
    def _value(self, trial: Point, step: cython.double) -> cython.double:
        """φ; NaN where a function is undefined, and infinite past the Violation limit."""
        if not trial.defined:
            self.met_undefined = True
            return NAN
        for i in range(self._qp.n_nonlinear_rows):
            if self._qp.violation(self._qp.n + i, trial.rows[i]) > self._allowed[i]:
                self.flags += "" if self.met_violation_limit else "d"
                self.met_violation_limit = True
                return INFINITY
        return self._merit.at(trial, step)

    @cython.cfunc
    def _slope(self, trial: Point, step: cython.double) -> cython.double:
        if not self._evaluator.differentiate(trial):
            self.met_undefined = True
            return NAN
        for j in range(self._qp.n):
            self._direction[j] = self._qp.step[j] + 2.0 * step * self._bend[j] * self._is_bent
        return self._merit.slope_at(trial, self._direction)

    @cython.cfunc
    def _bend_toward_rows(self, point: Point, trial: Point, value: cython.double) -> cython.bint:
        """Go over to the arc, if the rows' curvature is what spoilt the full step and the cure is short."""
        qp, n = self._qp, self._qp.n
        if self._is_bent or not qp.n_nonlinear_rows or not isfinite(value):
            return False
        # With the rows back at their targets, the objective would be about the Lagrangian.
        hoped = trial.objective
        for i in range(qp.n_nonlinear_rows):
            hoped -= qp.multipliers[i] * (trial.rows[i] - qp.target[n + i])
        hoped += qp.elastic_weight * qp.scaled_violation(qp.target[n:])
        if not hoped < self._merit.value or not qp.correct(trial, self._end):
            return False
        for j in range(n):
            self._bend[j] = self._end[j] - qp.target[j]
        if not 0.0 < dot(self._bend, self._bend, n) <= dot(qp.step, qp.step, n):
            fill(self._bend, 0.0)
            return False
        self._is_bent = True
        self.flags += "C"
        return True


@cython.cfunc
def _interpolate(low: Sample, high: Sample, backoff: cython.double, most: cython.double) -> cython.double:
    """The minimizer of a cubic or a parabola, kept away from `low`, and within the fraction `most` of it."""
    width = high.step - low.step
    if isnan(high.value):
        return low.step + backoff * width
    if high.value == INFINITY:
        return low.step + 0.25 * width
    fraction = -0.5 * low.slope * width / (high.value - low.value - low.slope * width)
    cubic = (_cubic_minimizer(low, high) - low.step) / width
    if 0.0 < cubic < 1.0:
        fraction = cubic if cubic < fraction else 0.5 * (cubic + fraction)
    if not fraction > 0.1:  # a steep rise is more often a high power than a parabola
        fraction = max(0.01, sqrt(0.1 * fraction)) if fraction > 0.0 else 0.1
    return low.step + min(fraction, most) * width


@cython.cfunc
def _cubic_minimizer(a: Sample, b: Sample) -> cython.double:
    """NaN if there is none."""
    width = b.step - a.step
    theta = a.slope + b.slope - 3.0 * (b.value - a.value) / width
    root = sqrt(theta * theta - a.slope * b.slope) * (1.0 if width > 0.0 else -1.0)
    return b.step - width * (b.slope + root - theta) / (b.slope - a.slope + 2.0 * root)


@cython.cfunc
def _extrapolate(previous: Sample, last: Sample) -> cython.double:
    """Where the slope would vanish if it changed linearly, within 2 to 10 times the step."""
    flattening = last.slope - previous.slope
    guess = (
        last.step - last.slope * (last.step - previous.step) / flattening if flattening > 0.0 else INFINITY
    )
    return min(max(guess, 2.0 * last.step), 10.0 * last.step)
