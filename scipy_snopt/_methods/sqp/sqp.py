"""The major iterations: solve a QP, look at the point, search along the step, and update the Hessian."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._iterates.track import Track
from cython.cimports.scipy_snopt._linalg.vectors import assign, fill, max_norm
from cython.cimports.scipy_snopt._methods.sqp.elastic import Elastic
from cython.cimports.scipy_snopt._methods.sqp.line_search import LineSearch
from cython.cimports.scipy_snopt._methods.sqp.merit import Merit
from cython.cimports.scipy_snopt._methods.sqp.progress import Progress
from cython.cimports.scipy_snopt._methods.sqp.subproblem import Subproblem
from cython.cimports.scipy_snopt._qp.program import Solution
from cython.cimports.scipy_snopt._qp.status import OPTIMAL, UNBOUNDED
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._iterates.stops import Stop
from scipy_snopt._model.events import Mark
from scipy_snopt._model.methods import Method

# A fall in the merit function counts as progress if it is this many times its rounding error.
_CLEAR_GAIN = cython.declare(cython.double, 10.0)
_TINY_STEP = cython.declare(cython.double, 1e-3)  # which estimated derivatives may be to blame for
_NEARLY = cython.declare(cython.double, 100.0)  # tolerances, from which forward differences are too coarse
_FIRST_REVIEW = cython.declare(cython.int, 50)  # major iterations; most solves in good units take fewer
_QP_MARGIN = cython.declare(cython.double, 1e-3)  # a QP is solved this much better than the problem must be
_WELL_BELOW = cython.declare(cython.double, 0.1)
_OWN_UNITS_MARGIN = cython.declare(cython.double, 1e-2)  # and again, since found units are only a guess
# A trial ends after so many major iterations, or so many convexified QPs in a row, which lose Newton's rate.
_TRIAL_MAJORS = cython.declare(cython.int, 60)
_MOST_SHIFTED = cython.declare(cython.int, 8)


@cython.final
@cython.cclass
class SQP:
    """`status` is that of the last QP. `_point` is where this method left the iterate."""

    qp = cython.declare(Subproblem, visibility="readonly")
    merit = cython.declare(Merit, visibility="readonly")
    search = cython.declare(LineSearch, visibility="readonly")
    elastic = cython.declare(Elastic, visibility="readonly")
    progress = cython.declare(Progress, visibility="readonly")
    status = cython.declare(cython.int, visibility="readonly")
    _track: Track
    _evaluator: Evaluator
    _point: Point
    _margin: cython.double
    _feasibility: cython.double
    _next_review: cython.int
    _quiet_until: cython.int
    _trial_ends: cython.int
    _shifted: cython.int
    _has_stepped: cython.bint
    _has_exact_model: cython.bint
    _newton_point: Point

    def __init__(self, frame: Frame, track: Track, iterate: Iterate) -> None:
        settings = frame.settings
        self._track = track
        self._evaluator = frame.evaluator
        self.qp = Subproblem(track.standing, frame)
        self.merit = Merit(self.qp, iterate.penalties, settings.penalty_parameter)
        self.search = LineSearch(frame.evaluator, self.qp, self.merit, track.limits, settings)
        self.search.start_at(iterate.point)
        self.elastic = Elastic(self.qp, settings, frame.monitor.observer)
        self.progress = Progress()
        self._has_exact_model = frame.plan.hessian is Method.EXACT
        self._margin = _QP_MARGIN
        self._feasibility = min(settings.feasibility_target, settings.minor_feasibility_tolerance)
        if frame.view is not None:
            self._feasibility *= _OWN_UNITS_MARGIN
        self._next_review = 2 * track.journal.major + _FIRST_REVIEW

    def run(self, iterate: Iterate, has_qp: cython.bint = False) -> Stop:
        """With `has_qp`, nothing has changed since the last stop, and the QP's step is taken after all."""
        if iterate.point is not self._point:
            self._take_up(iterate)
            has_qp = False
        has_qp &= self.qp.point is iterate.point
        while True:
            if not has_qp:
                if self._has_arrived(iterate):
                    return Stop.SETTLED
                self._solve_qp(iterate)
                if (stop := self._reason_to_stop(iterate)) is not None:
                    return stop
            if self._track.limit_reached() is not None:
                return Stop.LIMIT
            self._track.save_if_due(iterate)
            if (stop := self._step(iterate)) is not None:
                return stop
            has_qp = False

    def try_briefly(self, iterate: Iterate) -> Stop:
        """A few major iterations with no elastic mode, which either settle or fail."""
        self._take_up(iterate)
        self._trial_ends = self._track.journal.major + _TRIAL_MAJORS
        self._shifted = 0
        self.elastic.is_suspended = True
        stop = self.run(iterate)
        while stop in (Stop.SLOWED, Stop.LONG, Stop.TINY_STEP, Stop.DISCREDITED):
            stop = self.run(iterate, stop in (Stop.SLOWED, Stop.LONG))
        self.elastic.is_suspended = False
        is_stuck = stop in (Stop.QP_FAILED, Stop.STALLED) and not self._track.gauge.feasible
        return Stop.TRIAL_FAILED if is_stuck else stop

    def postpone(self, majors: int) -> None:
        """A point only looked settled, so none is taken to be for this many major iterations."""
        self._quiet_until = self._track.journal.major + majors
        self.progress.lingering = 0

    def tighten(self) -> bool:
        """Solve the QPs more exactly from now on. Returns False if they are already."""
        was_loose = self._margin == _QP_MARGIN
        self._margin = _QP_MARGIN**2
        return was_loose

    def forget(self) -> None:
        """What the searches have learnt of the multipliers, the penalties and the length of a step."""
        self.search.reach = INFINITY
        self.merit.clear()

    @cython.cfunc
    def _take_up(self, iterate: Iterate) -> cython.void:
        """An iterate that something else has moved."""
        qp = self.qp
        solution = qp.solution
        is_first = self._point is None
        self._point = iterate.point
        self._has_stepped = False
        self.progress.clear()
        solution.state[:] = iterate.state
        solution.warm = iterate.is_warm
        solution.shift = iterate.shift
        assign(iterate.multipliers, qp.multipliers, qp.m)
        if iterate.trusts_multipliers:
            assign(iterate.multipliers, self.merit.multipliers, qp.n_nonlinear_rows)
            self._track.measure(iterate.point, iterate.multipliers)
            qp.pose()
            for j in range(qp.n + qp.m):
                solution.reduced_gradient[j] = qp.standing.reduced[j] * qp.scales[j]
        elif not is_first:
            qp.set_elastic(0.0)
            self.search.start_at(iterate.point)
            self.merit.clear()

    @cython.cfunc
    def _has_arrived(self, iterate: Iterate) -> cython.bint:
        """Whether Newton's step, with its multipliers, has met the targets. Another QP would add nothing."""
        track = self._track
        if iterate.point is not self._newton_point or track.journal.major < self._quiet_until:
            return False
        self._newton_point = None
        track.measure(iterate.point, self.qp.multipliers)
        if track.gauge.on_target:
            track.record(iterate, [], {"penalty": self.merit.penalty_norm})
        return track.gauge.on_target

    @cython.cfunc
    def _solve_qp(self, iterate: Iterate) -> cython.void:
        """And measure and record the iterate with the QP's multipliers."""
        qp = self.qp
        point = iterate.point
        model = iterate.model
        standing = qp.standing
        gauge = self._track.gauge
        standing.linearize(point)
        gauge.measure_rows(self._evaluator.noise)
        qp.pose()
        optimality = gauge.optimality_target * min(gauge.slope_scale, 1.0)
        qp.set_tolerances(self._qp_feasibility(), self._margin * optimality)
        model.prepare(point, qp.multipliers)
        self.status = self.elastic.solve(model)
        marks = [Mark.QP_INFEASIBLE] if self.elastic.is_violated else []
        if self.status == UNBOUNDED:
            marks.append(Mark.QP_UNBOUNDED)
            if not gauge.feasible:  # the ray means nothing until the rows hold
                self.status = qp.solve(model.hessian, False)
        if gauge.row_error <= gauge.feasibility_target and max_norm(point.gradient, qp.n) == 0.0:
            fill(qp.multipliers, 0.0)
        standing.set_multipliers(qp.multipliers)
        gauge.measure_multipliers(qp.elastic_weight)
        self.merit.prepare(point, self._evaluator.noise)
        solution = qp.solution
        iterate.state[:] = solution.state
        iterate.is_warm = solution.warm
        iterate.shift = solution.shift
        figures = {
            "merit": (self._evaluator.sense or 1.0) * self.merit.value * standing.sizes.objective_unit,
            "penalty": self.merit.penalty_norm,
            "superbasics": solution.n_superbasic,
            "factor_size": solution.factor_size,
            "swaps": solution.n_swaps,
            "condition": solution.condition,
        }
        self._track.record(iterate, marks + _remarks(solution), figures)

    @cython.cfunc
    def _qp_feasibility(self) -> cython.double:
        """The QP must see each violation that the gauge does, however small the row's terms are."""
        qp = self.qp
        gauge = self._track.gauge
        tolerance = self._margin * self._feasibility
        for i in range(0 if gauge.feasible else qp.n_nonlinear_rows):
            violation = qp.violation(qp.n + i, qp.value[qp.n + i])
            if violation > gauge.feasibility_target * gauge.row_sizes[i]:
                tolerance = min(tolerance, _WELL_BELOW * violation / qp.scales[qp.n + i])
        return tolerance

    @cython.cfunc
    def _reason_to_stop(self, iterate: Iterate) -> Stop | None:
        track = self._track
        gauge = track.gauge
        major = track.journal.major
        if self.status != OPTIMAL:
            return Stop.QP_FAILED
        if self._looks_settled(iterate) and major >= self._quiet_until:
            return Stop.SETTLED
        if self._evaluator.is_rough() and self._needs_finer_differences():
            return Stop.COARSE
        if track.limits.is_past_lowest(iterate.point) or self.search.was_endless:
            return Stop.RAN_OFF
        if not gauge.feasible and gauge.optimal and self.elastic.is_too_cheap():
            return Stop.LEAST_VIOLATION
        if self.elastic.is_suspended:
            self._shifted = self._shifted + 1 if self.qp.solution.shift else 0
            if major >= self._trial_ends or self._shifted >= _MOST_SHIFTED:
                return Stop.TRIAL_FAILED
        if major >= self._next_review:
            self._next_review = 2 * major
            return Stop.LONG
        return Stop.SLOWED if self.progress.has_slowed() else None

    @cython.cfunc
    def _looks_settled(self, iterate: Iterate) -> cython.bint:
        """Whether the certificate would pass the point, if the model of the Hessian were right."""
        gauge = self._track.gauge
        if self._track.journal.major == 0:  # the start's units come of its own slopes, so use the user's
            return gauge.feasible and (gauge.on_target or gauge.passes_the_manual())
        if iterate.model.predicts_gain and gauge.feasible:
            return self._is_slight(fabs(self.qp.slope), _NEARLY) or (
                self._has_stepped and self.progress.has_lingered()
            )
        if not gauge.on_target:
            return gauge.feasible and self._has_stepped and self.progress.has_lingered()
        return not self._has_stepped or self._is_slight(fabs(self.qp.slope), 1.0)

    @cython.cfunc
    def _is_slight(self, gain: cython.double, step: cython.double) -> cython.bint:
        """Whether this gain, or this part of the QP's step, is too small to matter."""
        qp = self.qp
        sizes = qp.standing.sizes
        tolerance = self._track.gauge.optimality_target
        if gain <= tolerance * sizes.of_objective(qp.point.objective) + self.merit.rounding:
            return True
        if gain < 0.1 * fabs(qp.point.objective):
            return False
        if fabs(qp.point.objective) <= tolerance**2 * sizes.spread:
            tolerance *= 3.0
        for j in range(qp.n):
            if step * fabs(qp.step[j]) > _NEARLY * tolerance * sizes.range(j, qp.value[j]):
                return False
        return True

    @cython.cfunc
    def _needs_finer_differences(self) -> cython.bint:
        """Near the end, for a function in single precision, or where a violated row looks flat."""
        standing = self.qp.standing
        gauge = self._track.gauge
        if gauge.feasible and gauge.dual_error <= _NEARLY * gauge.optimality_target:
            return True
        for i in range(standing.n_nonlinear_rows):
            j = standing.n + i
            if standing.row_norm[i] == 0.0 and standing.violation(j, standing.value[j]) > 0.0:
                return True
        return bool(self._evaluator.calls.in_single_precision())

    @cython.cfunc
    def _step(self, iterate: Iterate) -> Stop | None:
        progress = self.progress
        gauge = self._track.gauge
        merit = self.merit
        model = iterate.model
        old = iterate.point
        new: Point = None if progress.is_idle() else self.search.search(old, model)
        if new is None:
            progress.idle = 0
            return Stop.STALLED
        step = self.search.step
        gain = merit.value - merit.at(new, step)
        is_slight = gauge.feasible and self._is_slight(fabs(old.objective - new.objective), step)
        progress.note_step(
            step, gain > _CLEAR_GAIN * merit.rounding, is_slight, max(gauge.dual_error, gauge.row_error)
        )
        if not gauge.feasible and self.elastic.is_too_cheap():
            self.elastic.raise_weight()
        merit.advance(min(step, 1.0))
        self._track.move(iterate, new, step, self.search.marks)
        self._point = new
        self._has_stepped = True
        model.was_shifted = self.qp.solution.shift > 0.0
        model.was_elastic = self.qp.elastic_weight > 0.0
        is_newton = self._has_exact_model and not (
            model.is_quasi_newton or model.was_shifted or model.was_elastic
        )
        self._newton_point = new if is_newton and step == 1.0 else None
        model.update(old, new, self.qp.multipliers, step)
        self._track.journal.marks.extend(model.marks)
        if model.is_discredited:
            return Stop.DISCREDITED
        return Stop.TINY_STEP if step < _TINY_STEP and self._evaluator.differences is not None else None

    def find_basis(self, iterate: Iterate) -> None:
        """Divide what is off its limits into basics and superbasics, if the last QP did not."""
        qp = self.qp
        if iterate.point is not self._point or qp.point is None:
            self._take_up(iterate)
        qp.pose()
        qp.solver.find_basis(qp.program, qp.solution)
        iterate.state[:] = qp.solution.state

    def ray(self) -> np.ndarray:
        """After an unbounded QP, its ray in the problem's units."""
        return np.multiply(self.qp.solution.ray, self.qp.scales)[: self.qp.n]


@cython.cfunc
def _remarks(solution: Solution) -> list[Mark]:
    marks = []
    if solution.met_minor_limit:
        marks.append(Mark.MINOR_LIMIT)
    if solution.met_new_superbasics_limit:
        marks.append(Mark.NEW_SUPERBASICS_LIMIT)
    if solution.met_superbasics_limit:
        marks.append(Mark.SUPERBASICS_LIMIT)
    if solution.is_weak:
        marks.append(Mark.WEAK)
    if solution.shift:
        marks.append(Mark.SHIFTED)
    return marks
