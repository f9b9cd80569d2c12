"""The one door to success. It measures what is left to gain at a point, and takes any gain that it finds.

So it is also Newton's method on the active set, and finishes what the other methods have brought near.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._certificate.codes import Shape, Source
from cython.cimports.scipy_snopt._certificate.estimate import Estimate
from cython.cimports.scipy_snopt._certificate.examination import Examination
from cython.cimports.scipy_snopt._certificate.faces import DenseFace
from cython.cimports.scipy_snopt._certificate.means import Means
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.gauge import Gauge
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._iterates.track import Track
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, copy_of, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.hessian import Hessian
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._iterates.stops import Stop
from scipy_snopt._model.events import Event, Mark
from scipy_snopt._model.inform import Inform

# What one examination concludes.
_HOLDS = cython.declare(cython.int, 0)
_MOVED = cython.declare(cython.int, 1)  # and Newton's method is converging, so the new point is examined
_LED_ON = cython.declare(cython.int, 2)  # to a point that is SQP's affair
_AGAIN = cython.declare(cython.int, 3)  # at the same point, with better means
_UNDECIDED = cython.declare(cython.int, 4)

_NEAR = cython.declare(cython.double, 1e-3)  # the quick measures from which a point is worth examining
# Exact slopes bring the first-order error within so many targets.
_SHARP = cython.declare(cython.double, 100.0)
_ROUGH = cython.declare(cython.double, 100.0)  # allowances, which rough derivatives may leave
_TILT = cython.declare(cython.double, 1e-2)  # a relative error in a row's slope; its square is lost
_MUCH = cython.declare(cython.double, 0.5)  # of a predicted gain, of the objective, or of the allowance
# Within so many allowances of the objective, the noise need not be measured anew.
_SAME_NOISE = cython.declare(cython.double, 30.0)
# Multipliers that shrink to this part of what they were are mostly rounding error, and are balanced again.
_CANCELLED = cython.declare(cython.double, 1e-6)
_POLISHES = cython.declare(cython.int, 3)  # steps from points that hold already
_VANISHING_STEPS = cython.declare(cython.int, 3)  # each of which gains much of the objective
_REBUILDS = cython.declare(cython.int, 4)  # of the face at one point


@cython.final
@cython.cclass
class Certificate:
    """`_held_at` is the point that has passed, and `_accuracy` the gain that is left there."""

    has_refused = cython.declare(cython.bint, visibility="readonly")
    _frame: Frame
    _track: Track
    _gauge: Gauge
    _around: Neighbourhood
    _means: Means
    _examination: Examination
    _multipliers: cython.double[::1]
    _held_at: Point
    _kink_at: Point
    _noise_at: Point
    _declined: object
    _accuracy: cython.double
    _manual_feasibility: cython.double
    _manual_optimality: cython.double
    _polishes: cython.int
    _vanishing_steps: cython.int
    _rebuilds: cython.int
    _keeps_curvatures: cython.bint
    _is_off_target: cython.bint

    def __init__(self, frame: Frame, track: Track) -> None:
        settings = frame.settings
        self._frame = frame
        self._track = track
        self._gauge = track.gauge
        self._around = Neighbourhood(track.standing, frame.evaluator, settings)
        self._multipliers = reals(track.standing.m)
        # The manual's measures depend on the user's units, so they bind only where the user asks.
        self._manual_feasibility = self._manual_optimality = INFINITY
        if settings.departs("major_feasibility_tolerance"):
            self._manual_feasibility = settings.major_feasibility_tolerance
        if settings.departs("major_optimality_tolerance"):
            self._manual_optimality = settings.major_optimality_tolerance

    def run(self, iterate: Iterate, is_stuck: cython.bint, is_last_hope: cython.bint = False) -> Stop | None:
        """From a measured iterate. None if it can neither be certified nor improved."""
        track = self._track
        first = iterate.point
        self.has_refused = True
        is_near = self._gauge.row_error <= _NEAR or is_last_hope
        if not is_near or (
            self._declined is not None and self._occasion(iterate, is_stuck) == self._declined
        ):
            return None
        self._means = Means(self._frame, self._around, iterate, self._gauge.on_target)
        self._is_off_target = not self._gauge.is_stationary()
        self._polishes = self._vanishing_steps = 0
        self._keeps_curvatures = False
        self._begin_at(iterate)
        with np.errstate(all="ignore"):
            while (finding := self._examine(iterate)) in (_MOVED, _AGAIN):
                pass
        self.has_refused = finding == _UNDECIDED
        self._forget()
        if finding == _LED_ON:
            return Stop.CHANGED
        if iterate.point is first:
            # Where the held rows are dependent, the QP's multipliers have better signs than the face's.
            keeps_its_own = self._means.is_on_target or finding != _HOLDS
            track.measure(first, iterate.multipliers if keeps_its_own else self._multipliers)
        if finding == _HOLDS and self._meets_the_manual(is_stuck, iterate.kinks is not None):
            assign(track.standing.multipliers, iterate.multipliers, track.standing.m)
            assert self._track.is_within_bounds(iterate.point) and self._around.point is iterate.point
            assert self._accuracy >= 0.0
            self._held_at = iterate.point
            return Stop.CERTIFIED
        self._declined = self._occasion(iterate, is_stuck)
        return None if iterate.point is first else Stop.CHANGED

    def success(self, iterate: Iterate) -> Inform:
        if iterate.point is not self._held_at:
            raise AssertionError("This point has no certificate.")
        around = self._around
        findings = self._track.journal.findings
        findings.accuracy = self._accuracy * around.standing.sizes.objective_unit
        findings.is_noisy = around.noise > _MUCH * around.allowance
        if iterate.kinks is not None:
            findings.kinks = [place - 1 for place in iterate.kinks.places]
        return Inform.OPTIMAL if self._frame.evaluator.sense else Inform.FEASIBLE

    def met_a_kink_at(self, iterate: Iterate) -> bool:
        return self._kink_at is iterate.point

    def adopt_as_a_solution(self, iterate: Iterate) -> bool:
        """Give a start its multipliers and states, if it nearly passes the first-order test."""
        around = self._around
        self._track.measure(iterate.point, reals(around.m))
        if not self._gauge.feasible:
            return False
        around.weigh()
        around.hold(None)
        self._means = Means(self._frame, around, iterate, False)
        if around.m and not self._means.make_face(iterate):
            return False
        self._balance()
        if not (self._gauge.dual_error <= _NEAR or self._gauge.passes_the_manual()):
            return False
        assign(self._multipliers, iterate.multipliers, around.m)
        iterate.trusts_multipliers = True
        for j in range(around.n + around.m):
            side = around.sides[j]
            iterate.state[j] = SUPERBASIC if not side else AT_LOWER if side > 0 else AT_UPPER
        return True

    @cython.cfunc
    def _forget(self) -> cython.void:
        """What has been measured holds many vectors."""
        self._examination = None
        self._means.face = None
        self._means.search = None

    @cython.cfunc
    def _occasion(self, iterate: Iterate, is_stuck: cython.bint) -> object:
        """All that a finding depends on."""
        return iterate.point, is_stuck, bytes(iterate.state), bytes(self._frame.evaluator.noise)

    @cython.cfunc
    def _meets_the_manual(self, is_stuck: cython.bint, has_kinks: cython.bint) -> cython.bint:
        """Exact slopes can bring the first-order error down too, unless the start was already the answer.

        Where SQP cannot, a large error that rounding does not explain is a sign of singular rows.
        """
        gauge = self._gauge
        around = self._around
        if not (
            gauge.feasibility <= self._manual_feasibility and gauge.optimality <= self._manual_optimality
        ):
            return False
        if has_kinks or self._means.is_for_a_fit:
            return True
        if is_stuck or self._means.source == Source.VALUES:
            is_explained = gauge.dual_error <= _NEAR or self._accuracy <= _ROUGH * around.error
            if is_explained or not around.standing.n_nonlinear_rows:
                return True
        is_sharp = max(gauge.dual_error, gauge.optimality) <= _SHARP * around.target
        return is_sharp or around.standing.sizes.spread <= around.allowance

    @cython.cfunc
    def _begin_at(self, iterate: Iterate) -> cython.void:
        self._around.weigh()
        self._around.hold(iterate)
        self._rebuilds = 0
        self._means.face = None

    @cython.cfunc
    def _balance(self) -> cython.void:
        """Measure the point with the multipliers that suit the face."""
        around = self._around
        standing = around.standing
        for i in range(around.m):
            self._multipliers[i] = standing.multipliers[i] if around.sides[around.n + i] else 0.0
        if around.m:
            standing.set_multipliers(self._multipliers)
            before = INFINITY
            while (largest := max_norm(self._multipliers, around.m)) < _CANCELLED * before:
                before = largest
                self._means.face.balance(standing.reduced, self._multipliers)
                standing.set_multipliers(self._multipliers)
            self._gauge.measure_multipliers(0.0)
        around.weigh()

    @cython.cfunc
    def _settle(self, iterate: Iterate) -> cython.void:
        """Balance, and give a point that this method has moved to its line of the log."""
        self._balance()
        journal = self._track.journal
        if len(journal.history) == journal.major:
            self._track.record(iterate, [], {})

    @cython.cfunc
    def _examine(self, iterate: Iterate) -> cython.int:
        around = self._around
        if self._means.face is None and not self._means.make_face(iterate):
            return _UNDECIDED
        self._settle(iterate)
        finding = self._examine_rows(iterate)
        if finding != _HOLDS or not self._frame.evaluator.sense:
            self._accuracy = 0.0
            return finding
        if iterate.kinks is not None:
            self._accuracy = iterate.kinks.gain
            return _HOLDS if self._accuracy <= around.allowance + iterate.kinks.resolution else _UNDECIDED
        if self._keeps_curvatures and self._examination.curvatures.renew_slopes(self._accuracy):
            return self._examine_gain(iterate)
        self._keeps_curvatures = False
        self._examination = self._means.examination(iterate)
        given = self._frame.given
        if self._examination.finds_no_objective(given.objective is not None or given.quadratic is not None):
            return _HOLDS
        shape = self._examination.run()
        around.read(around.point)
        if shape == Shape.BLOCKED:
            return self._hold_blocker()
        if shape != Shape.ROUGH:
            return self._examine_gain(iterate)
        finding = self._use_better_means(iterate)
        if finding == _UNDECIDED:
            self._kink_at = iterate.point
        return finding

    @cython.cfunc
    def _examine_rows(self, iterate: Iterate) -> cython.int:
        """They hold if the move that mends them is short, or long only because of their rank."""
        around = self._around
        gauge = self._gauge
        search = self._means.search
        if around.noise_excuses_a_row and not self._knows_the_noise():
            self._measure_noise(iterate)
            return _AGAIN
        error = around.row_error(False)
        around.is_degenerate = False
        if error == 0.0:
            return _HOLDS
        mending = reals(around.n)
        search.mending(mending, False)
        length = around.relative_length(mending)
        is_short = max(error, length) <= around.feasibility and gauge.feasibility <= self._manual_feasibility
        if is_short and not self._may_cost(iterate, mending):
            return _HOLDS
        is_near = gauge.feasible and gauge.violation <= _NEAR
        nearly_hold = is_near and around.rows_nearly_hold()
        hold_at_zero = is_near and not nearly_hold and around.rows_hold_at_zero()
        if not hold_at_zero and search.mend(mending, nearly_hold):
            if error > _NEAR:
                gauge.forget()
            return self._move(iterate, _MOVED if search.part >= 1.0 else _LED_ON, False)
        if nearly_hold or hold_at_zero:
            around.tolerate_misses()
            return _HOLDS
        if self._measure_noise(iterate):
            return _AGAIN
        gauge.forget()
        return _UNDECIDED

    @cython.cfunc
    def _may_cost(self, iterate: Iterate, mending: cython.double[::1]) -> cython.bint:
        """Whether the model's curvature gives a move a cost that the multipliers do not show."""
        around = self._around
        hessian: Hessian = iterate.model.hessian
        if hessian is None or not around.standing.sizes.spread:
            return False
        return _MUCH * hessian.curvature(mending, reals(around.n)) > around.allowance

    @cython.cfunc
    def _examine_gain(self, iterate: Iterate) -> cython.int:
        """Before a small estimate is believed, what it rests on is checked."""
        around = self._around
        gauge = self._gauge
        estimate = Estimate(around, self._examination, self._means.search)
        self._accuracy = estimate.left + around.error
        if estimate.is_little or estimate.is_short or estimate.is_final:
            if self._examination.look(estimate.least_surprise()):
                return _HOLDS if self._is_beyond_the_slopes() else self._leave_saddle(iterate)
            if estimate.is_void() or (self._is_off_target and self._is_irregular(estimate)):
                may_be_noise = self._means.source == Source.GRADIENTS and around.noise > _MUCH * around.error
                return self._use_better_means(iterate) if may_be_noise else _UNDECIDED
            # The error in L rests on the slopes too, and estimates of those are fitted anew with the noise.
            doubted = around.error if self._examination.curvatures.contradicts_slopes else around.noise
            if doubted > _MUCH * around.allowance and not self._knows_the_noise():
                self._measure_noise(iterate)
                return _AGAIN
            has_no_slope = self._means.source != Source.VALUES and gauge.passes_the_manual()
            if around.noise > _MUCH * around.allowance and estimate.is_too_noisy(has_no_slope):
                return _UNDECIDED
        if estimate.is_final or (estimate.is_little and self._polishes >= _POLISHES):
            return self._polish(iterate, estimate)
        least = _MUCH * estimate.gain if estimate.has_vanished else around.aim
        if self._means.search.follow(estimate.step, estimate.gain, least):
            return self._take_gain(iterate, estimate)
        if estimate.is_little or estimate.has_vanished:
            return _HOLDS
        if around.reach(estimate.step, 1.0) < 1.0:
            return self._hold_blocker()
        finding = self._use_better_means(iterate)
        return _HOLDS if finding == _UNDECIDED and estimate.is_within_reach else finding

    @cython.cfunc
    def _is_irregular(self, estimate: Estimate) -> cython.bint:
        """Values cannot make up for a row's wrong derivative, which tilts the face that they are taken on."""
        fault = self._track.journal.findings.fault
        is_tilted = fault is not None and fault.row >= 0 and fault.error > _TILT
        return is_tilted or estimate.is_irregular(self._means.has_lost_slopes())

    @cython.cfunc
    def _is_beyond_the_slopes(self) -> cython.bint:
        """Slopes that have failed their check would undo a look's slight gain, so that is only stated."""
        gain = self._means.search.gain
        are_rough = self._track.journal.findings.fault is not None and self._means.is_on_target
        if not are_rough or gain > _ROUGH * self._around.allowance:
            return False
        self._accuracy += gain
        return True

    @cython.cfunc
    def _take_gain(self, iterate: Iterate, estimate: Estimate) -> cython.int:
        """Newton's method goes on for as long as it predicts well and costs little."""
        search = self._means.search
        self._polishes += estimate.is_little
        if estimate.is_short and not estimate.is_little:
            self._vanishing_steps += search.gain > _MUCH * fabs(self._around.point.objective)
            if search.is_flat or self._vanishing_steps + estimate.has_vanished >= _VANISHING_STEPS:
                return self._finish(iterate)
        is_predicted = search.part >= 1.0 and search.gain >= _MUCH * estimate.gain
        if is_predicted and not self._examination.leaves_a_limit and self._means.repeats_cheaply():
            return self._move(iterate, _MOVED, search.part == 1.0)
        return self._finish(iterate) if estimate.is_little else self._move(iterate, _LED_ON, False)

    @cython.cfunc
    def _polish(self, iterate: Iterate, estimate: Estimate) -> cython.int:
        """The point holds. Newton's step may still sharpen it, though its gain is too small to be seen.

        A small gradient says little of a fit, or if it is an estimate, so those get one step in any case.
        """
        means = self._means
        search = means.search
        is_sharp = means.is_on_target or self._gauge.on_target
        if means.is_for_a_fit or means.source == Source.VALUES:
            is_sharp = self._polishes > 0 and (is_sharp or means.is_for_a_fit)
        if is_sharp or self._polishes >= _POLISHES or self._examination.leaves_a_limit:
            return _HOLDS
        self._polishes += 1
        if not search.sharpen(estimate.step):
            return _HOLDS
        if means.source == Source.VALUES or not isinstance(means.face, DenseFace):
            return self._finish(iterate)
        return self._move(iterate, _MOVED, True)

    @cython.cfunc
    def _finish(self, iterate: Iterate) -> cython.int:
        """Take a last, short step from a point that holds, unless it spoils the rows."""
        around = self._around
        around.read(self._means.search.best)
        is_spoilt = around.row_error(False) > around.feasibility
        around.read(around.point)
        if not is_spoilt and self._move(iterate, _MOVED, True) == _MOVED:
            self._settle(iterate)
        return _HOLDS

    @cython.cfunc
    def _leave_saddle(self, iterate: Iterate) -> cython.int:
        self._frame.monitor.observer.event(Event.SADDLE_LEFT)
        self._accuracy = INFINITY
        return self._move(iterate, _LED_ON, False)

    @cython.cfunc
    def _move(self, iterate: Iterate, finding: cython.int, keeps_face: cython.bint) -> cython.int:
        """To the search's best point. What has been measured goes to SQP's model, if that takes over."""
        around = self._around
        track = self._track
        means = self._means
        new = means.search.best
        if track.limit_reached() is not None or not self._frame.evaluator.differentiate(new):
            return _HOLDS if 0.0 < self._accuracy <= around.allowance + around.error else _UNDECIDED
        if finding == _LED_ON and self._examination is not None:
            self._examination.teach(iterate)
        track.save_if_due(iterate)
        track.move(iterate, new, fabs(means.search.part), [Mark.MEASURED])
        assign(self._multipliers, iterate.multipliers, around.m)
        iterate.trusts_multipliers = True
        for j in range(around.n):
            is_inside = around.standing.lower[j] < new.x[j] < around.standing.upper[j]
            stays_held = around.sides[j] and finding == _MOVED
            if is_inside and not stays_held and iterate.state[j] in (AT_LOWER, AT_UPPER):
                iterate.state[j] = SUPERBASIC
        track.measure(new, self._multipliers)
        means.is_on_target &= self._gauge.on_target
        self._keeps_curvatures = (
            keeps_face and means.source != Source.VALUES and self._examination is not None
        )
        if keeps_face:
            around.weigh()
        else:
            self._begin_at(iterate)
        return finding

    @cython.cfunc
    def _start_over(self) -> cython.int:
        self._means.face = None
        self._keeps_curvatures = False
        return _AGAIN

    @cython.cfunc
    def _hold_blocker(self) -> cython.int:
        if self._rebuilds >= _REBUILDS or self._around.sides[self._around.blocker]:
            return _UNDECIDED
        self._rebuilds += 1
        self._around.hold_blocker()
        return self._start_over()

    @cython.cfunc
    def _use_better_means(self, iterate: Iterate) -> cython.int:
        """Real values contradict the measurement: it may be stale, or the noise more, or its source wrong."""
        means = self._means
        if self._keeps_curvatures or (means.source != Source.HESSIAN and self._measure_noise(iterate)):
            return self._start_over()
        return self._start_over() if means.step_down() else _UNDECIDED

    @cython.cfunc
    def _knows_the_noise(self) -> cython.bint:
        """Noise that was measured far away may be far more than there is here."""
        around = self._around
        if self._noise_at is None or self._noise_at is around.point:
            return self._noise_at is not None
        move = copy_of(self._noise_at.x)
        add_multiple(-1.0, around.point.x, move, around.n)
        change = fabs(self._noise_at.objective - around.point.objective)
        return change <= _SAME_NOISE * around.allowance and around.relative_length(move) <= _MUCH

    @cython.cfunc
    def _measure_noise(self, iterate: Iterate) -> cython.bint:
        """Returns whether it is other than was thought."""
        if self._noise_at is iterate.point:
            return False
        self._noise_at = iterate.point
        is_other = self._frame.evaluator.refine(iterate.point)
        self._track.measure(iterate.point, self._multipliers)
        self._around.weigh()
        self._start_over()
        return is_other
