"""The search for a lower merit function along the QP's step p, or along an arc x + αp + α²q.

The arc is a second-order correction: it follows rows whose curvature would reject a good step. Its points
are convex combinations of x and two QP solutions, so they too satisfy the bounds and linear rows.
"""

import cython
from cython.cimports.libc.math import INFINITY, NAN, fabs, isfinite, isnan
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._hessians.model import HessianModel
from cython.cimports.scipy_snopt._iterates.step_limits import StepLimits
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.vectors import dot, fill, reals
from cython.cimports.scipy_snopt._methods.sqp.interpolation import Sample, extrapolate, interpolate, sample
from cython.cimports.scipy_snopt._methods.sqp.merit import Merit
from cython.cimports.scipy_snopt._methods.sqp.subproblem import Subproblem

from scipy_snopt._model.events import Mark
from scipy_snopt._model.settings import Settings

_SUFFICIENT = cython.declare(cython.double, 1e-4)  # Armijo's part of the fall that the slope promises
_TRIALS = cython.declare(cython.int, 25)
_ROUGH = cython.declare(cython.double, 0.9)  # from this Linesearch tolerance on, the first lower point serves
_MOST_KEPT = cython.declare(cython.double, 0.6)  # of the bracket, by one cut of a rough search
_CLOSED = cython.declare(cython.double, 1e-3)  # a bracket this narrow, beside its step, has no more to give
_REACH_GROWTH = cython.declare(cython.double, 4.0)
_POOR_GAIN = cython.declare(cython.double, 0.2)  # of the slope's promise; a parabola's minimum gains half
_FLAT = cython.declare(cython.double, 1e-3)
_BACK = cython.declare(cython.double, 0.4)
_DONE = cython.declare(cython.double, 0.0)  # in place of the next step


@cython.cclass
class LineSearch:
    """`reach` remembers how far x last moved when a step had to be cut, and tempers the next first trial.

    `was_endless` says that the last step passed the Unbounded step size.
    During a search a minimizer lies between `_low`, the step to the `_best` point, and `_high`.
    """

    def __init__(
        self, evaluator: Evaluator, qp: Subproblem, merit: Merit, limits: StepLimits, settings: Settings
    ) -> None:
        self._evaluator = evaluator
        self._qp = qp
        self._merit = merit
        self._x = reals(qp.n)
        self._direction = reals(qp.n)
        self._bend = reals(qp.n)
        self._end = reals(qp.n)
        self._allowed = reals(qp.n_nonlinear_rows)
        self._violation_limit = settings.violation_limit
        self._has_users_violation_limit = settings.departs("violation_limit")
        self._limits = limits
        self._tolerance = settings.linesearch_tolerance
        self._is_exact = self._tolerance < _ROUGH
        self._backoff = settings.backoff_factor
        self._precision = settings.function_precision
        self._with_derivatives = settings.linesearch == "derivative" and evaluator.differences is None
        self.step = 0.0
        self.marks: list[Mark] = []

    @cython.cfunc
    def start_at(self, first: Point) -> cython.void:
        """The Violation limit is relative to the violations at a starting point."""
        qp = self._qp
        self.reach = INFINITY
        self.was_endless = False
        for i in range(qp.n_nonlinear_rows):
            least = 1.0 / qp.standing.sizes.units[qp.n + i] if self._has_users_violation_limit else 1.0
            self._allowed[i] = self._violation_limit * max(least, qp.violation(qp.n + i, first.rows[i]))

    @cython.ccall
    def search(self, point: Point, model: HessianModel) -> Point:
        """The next iterate, with its derivatives; None if no step lowers the merit function."""
        merit = self._merit
        self._model = model
        self.marks = []
        self._is_bent = self.met_undefined = self.met_violation_limit = False
        self._best: Point = None
        self._length = self._relative_length(point)
        if not (merit.slope < merit.rounding and 0.0 < self._length < INFINITY):
            return self._best
        self._longest = 1.0 if self._qp.n_nonlinear_rows else self._qp.longest_step()
        self._low = sample(0.0, merit.value, merit.slope)
        self._high = sample(INFINITY, NAN, NAN)
        step = first_step = self._first_step(point)
        for _ in range(_TRIALS):
            step = self._try(point, step)
            if step == _DONE:
                break
        if self._best is None or not self._evaluator.differentiate(self._best):
            return None
        if self._is_on_a_plateau():
            self._step_back(point)
        self.was_endless = self._limits.is_endless(self._qp.step, self.step)
        was_cut = self.step < first_step
        self.reach = _REACH_GROWTH * max(self.step * self._length, 0.0 if was_cut else self.reach)
        return self._best

    @cython.cfunc
    def _is_on_a_plateau(self) -> cython.bint:
        """Whether the step gained far less than a parabola would, and yet ended where all is flat.

        A step that overshoots into the tail of an exponential does that, and its end passes every test.
        """
        merit = self._merit
        promised = -self.step * merit.slope
        gain = merit.value - merit.at(self._best, self.step)
        if not merit.rounding < _FLAT * gain < _FLAT * _POOR_GAIN * promised:
            return False
        return fabs(self.step * self._slope(self._best, self.step)) < _FLAT * gain

    @cython.cfunc
    def _step_back(self, point: Point) -> cython.void:
        """Shorten the step for as long as that is no worse, and keep the lowest point."""
        lowest = self._merit.at(self._best, self.step)
        step = self.step
        for _ in range(_TRIALS):
            step *= _BACK
            self._move(point, step)
            trial = self._evaluator.at(self._x)
            value = self._value(trial, step)
            if not value <= lowest + self._merit.rounding:
                return
            if value < lowest and self._evaluator.differentiate(trial):
                lowest = value
                self._best = trial
                self.step = step

    @cython.cfunc
    def _try(self, point: Point, step: cython.double) -> cython.double:
        """Evaluate at one step, and return the next."""
        merit = self._merit
        if not self._move(point, step):
            return _DONE
        trial = self._evaluator.at(self._x)
        value = self._value(trial, step)
        is_first = self._best is None
        is_lower = value <= merit.value + _SUFFICIENT * step * merit.slope and value < self._low.value
        if step == 1.0 and is_first and not self._is_bent and isfinite(value):
            push = self._model.correction(trial)
            if push is not None and self._bend_to(trial, push):
                return step
            if not is_lower and self._bend_toward_rows(point, trial, value):
                return step
        in_doubt = is_first and fabs(value - merit.value) <= merit.rounding + self._precision * fabs(value)
        slope = NAN
        if isfinite(value) and (self._with_derivatives or (in_doubt and not self._evaluator.is_rough())):
            slope = self._slope(trial, step)
            if not trial.defined:
                value = NAN
        if in_doubt and not isnan(slope):  # the values are all rounding error, but the slopes are not
            is_lower = merit.slope < 0.0 and slope <= -_ROUGH * merit.slope
        if is_lower and not isnan(value):
            return self._meet_lower(trial, sample(step, value, slope), in_doubt)
        self._high = sample(step, value, slope)
        return self._narrow() if is_first or self._is_exact else _DONE

    @cython.cfunc
    def _meet_lower(self, trial: Point, found: Sample, in_doubt: cython.bint) -> cython.double:
        """Accept a lower point, or make it the bracket's low end. Returns the next step."""
        previous = self._low
        step = found.step
        if isnan(found.slope):  # that of the parabola through the values
            found.slope = 2.0 * (found.value - previous.value) / (step - previous.step) - previous.slope
        flat = -self._tolerance * self._merit.slope
        is_blocked = step >= self._longest or (self._high.step < INFINITY and not self._is_exact)
        is_done = (found.slope >= -flat or is_blocked) and (found.slope <= flat or not self._is_exact)
        is_done = is_done or in_doubt or self._limits.is_past_lowest(trial)
        if is_done and not self._evaluator.differentiate(trial):
            self._note_undefined()
            self._high = sample(step, NAN, NAN)
            return self._narrow()
        self._best = trial
        self.step = step
        if is_done:
            return _DONE
        if found.slope * (self._high.step - step) > 0.0:
            self._high = previous
        self._low = found
        if self._high.step == INFINITY:
            return min(self._longest, extrapolate(previous, found))
        return self._narrow()

    @cython.cfunc
    def _narrow(self) -> cython.double:
        """The next step within the bracket."""
        low = self._low
        step = interpolate(low, self._high, self._backoff, _ROUGH if self._is_exact else _MOST_KEPT)
        is_lost_in_rounding = self._best is None and step * self._length < rounding(1.0)
        return _DONE if fabs(step - low.step) <= _CLOSED * low.step or is_lost_in_rounding else step

    @cython.cfunc
    def _relative_length(self, point: Point) -> cython.double:
        length = 0.0
        for j in range(self._qp.n):
            length = max(length, fabs(self._qp.step[j]) / (1.0 + fabs(point.x[j])))
        return length

    @cython.cfunc
    def _first_step(self, point: Point) -> cython.double:
        limit = self._limits.longest(point, self._qp.step)
        if limit < 1.0:
            self.marks.append(Mark.STEP_LIMIT)
        return min(1.0, limit, INFINITY if self._model.predicts_gain else self.reach / self._length)

    @cython.cfunc
    def _move(self, point: Point, step: cython.double) -> cython.bint:
        """Set `_x`, and return whether it differs from the iterate."""
        qp = self._qp
        moved: cython.bint = False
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
            self._note_undefined()
            return NAN
        for i in range(self._qp.n_nonlinear_rows):
            if self._qp.violation(self._qp.n + i, trial.rows[i]) > self._allowed[i]:
                if not self.met_violation_limit:
                    self.marks.append(Mark.VIOLATION_LIMIT)
                self.met_violation_limit = True
                return INFINITY
        return self._merit.at(trial, step)

    @cython.cfunc
    def _note_undefined(self) -> cython.void:
        if not self.met_undefined:
            self.marks.append(Mark.UNDEFINED)
        self.met_undefined = True

    @cython.cfunc
    def _slope(self, trial: Point, step: cython.double) -> cython.double:
        if not self._evaluator.differentiate(trial):
            self._note_undefined()
            return NAN
        for j in range(self._qp.n):
            self._direction[j] = self._qp.step[j] + 2.0 * step * self._bend[j] * self._is_bent
        return self._merit.slope_at(trial, self._direction)

    @cython.cfunc
    def _bend_toward_rows(self, point: Point, trial: Point, value: cython.double) -> cython.bint:
        """Go over to the arc, if the rows' curvature is what spoilt the full step and the cure is short."""
        qp = self._qp
        n = qp.n
        if not qp.n_nonlinear_rows:
            return False
        # With the rows back at their targets, the objective would be about the Lagrangian.
        hoped = trial.objective
        for i in range(qp.n_nonlinear_rows):
            hoped -= qp.multipliers[i] * (trial.rows[i] - qp.target[n + i])
        hoped += qp.elastic_weight * qp.scaled_violation(qp.target[n:])
        return hoped < self._merit.value and self._bend_to(trial, None)

    @cython.cfunc
    def _bend_to(self, trial: Point, push: cython.double[::1] | None) -> cython.bint:
        qp = self._qp
        n = qp.n
        if not qp.correct(trial, push, self._end):
            return False
        for j in range(n):
            self._bend[j] = self._end[j] - qp.target[j]
        if not 0.0 < dot(self._bend, self._bend, n) <= dot(qp.step, qp.step, n):
            fill(self._bend, 0.0)
            return False
        self._is_bent = True
        self.marks.append(Mark.CORRECTED)
        return True
