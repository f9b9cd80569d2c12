"""The one door to success. It measures what is left to gain at a point, and takes any gain that it finds.

So it is also Newton's method on the active set, and finishes what the other methods have brought near.
"""

import os

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._certificate.curvatures import Shape
from cython.cimports.scipy_snopt._certificate.examination import Examination, downhill_weight
from cython.cimports.scipy_snopt._certificate.faces import DenseFace, Face, SparseFace
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._certificate.searches import Search
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._iterates.track import Track
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.hessian import Hessian
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._certificate.faces import count_freedom
from scipy_snopt._iterates.stops import Stop
from scipy_snopt._model.events import Event, Mark
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.plan import DENSE_UP_TO

TRACE = "TRACE" in os.environ

# What the curvature is measured from. Each gives way to the next when real values contradict it.
_HESSIAN = cython.declare(cython.int, 0)
_GRADIENTS = cython.declare(cython.int, 1)
_VALUES = cython.declare(cython.int, 2)
# What one examination concludes.
_HOLDS = cython.declare(cython.int, 0)
_MOVED = cython.declare(cython.int, 1)  # and Newton's method is converging, so the new point is examined
_LED_ON = cython.declare(cython.int, 2)  # to a point that is SQP's affair
_AGAIN = cython.declare(cython.int, 3)  # at the same point, with better means
_UNDECIDED = cython.declare(cython.int, 4)

_NEAR = cython.declare(cython.double, 1e-3)  # the rows' error from which a point is worth examining
# The number of directions: at least these, or this share of the evaluations so far, or as many as make so many
# derivatives in all. Where they cost no calls, or the first-order test fails too, at least the last number.
_LEAST_BUDGET = cython.declare(cython.int, 2)
_SHARE = cython.declare(cython.double, 0.08)
_CHEAP_DERIVATIVES = cython.declare(cython.double, 1200.0)
_DENSE_WORK = cython.declare(cython.double, 1e5)  # of an elimination, past which sparse factors cost less
_FULL_BUDGET = cython.declare(cython.int, 40)
# The relative errors of the rows' derivatives.
_GIVEN_PRECISION = cython.declare(cython.double, 1e-11)
_ESTIMATED_PRECISION = cython.declare(cython.double, 1e-7)
# Where the objective is vanishing, Newton's step must be within these tolerances of each variable's range:
# at a regular minimum, and at one that is flatter than a parabola.
_RESOLVED = cython.declare(cython.double, 1e-3)
_FLAT = cython.declare(cython.double, 100.0)
_WELL_PREDICTED = cython.declare(cython.double, 0.5)
_POLISHES = cython.declare(cython.int, 3)  # steps from points that hold already
_REBUILDS = cython.declare(cython.int, 4)
_LOOKS = cython.declare(cython.int, 3)  # doubtful directions beyond these share one
_USEFUL = cython.declare(
    cython.double, 1e-3
)  # of the objective: noise that limits its accuracy to less fails


@cython.final
@cython.cclass
class Certificate:
    """`_held_at` is the point that has passed, and `_accuracy` the gain that is left there."""

    has_refused = cython.declare(cython.bint, visibility="readonly")
    _frame: Frame
    _track: Track
    _around: Neighbourhood
    _face: Face
    _search: Search
    _examination: Examination
    _exact: Hessian
    _step: cython.double[::1]
    _mending: cython.double[::1]
    _multipliers: cython.double[::1]
    _held_at: Point
    _declined_at: object
    _kink_at: Point
    _noise_at: Point
    _source: cython.int
    _first_probed: cython.int
    _predicts_gain: cython.bint
    _budget: cython.int
    _polishes: cython.int
    _rebuilds: cython.int
    _accuracy: cython.double
    _feasibility: cython.double
    _tolerance: cython.double
    _manual_feasibility: cython.double
    _manual_optimality: cython.double
    _is_on_target: cython.bint
    _is_degenerate: cython.bint
    _is_stuck: cython.bint
    _has_looked: cython.bint
    _vanishing_steps: cython.int
    _keeps_curvatures: cython.bint

    def __init__(self, frame: Frame, track: Track) -> None:
        settings = frame.settings
        standing = track.standing
        self._frame = frame
        self._track = track
        self._feasibility = settings.major_feasibility_tolerance
        self._tolerance = settings.optimality_target
        # The manual's measures depend on the user's units, so they bind only where the user has asked for them.
        self._manual_feasibility = self._manual_optimality = INFINITY
        if settings.departs("major_feasibility_tolerance"):
            self._manual_feasibility = settings.major_feasibility_tolerance
        if settings.departs("major_optimality_tolerance"):
            self._manual_optimality = settings.major_optimality_tolerance
        self._around = Neighbourhood(
            standing, frame.evaluator, settings.major_optimality_tolerance, settings.optimality_target
        )
        self._step = reals(standing.n)
        self._mending = reals(standing.n)
        self._multipliers = reals(standing.m)

    def success(self, iterate: Iterate) -> Inform:
        if iterate.point is not self._held_at:
            raise AssertionError("This point has no certificate.")
        around = self._around
        findings = self._track.journal.findings
        findings.accuracy = self._accuracy * around.standing.sizes.objective_unit
        findings.is_noisy = around.noise > 0.5 * around.allowance
        if iterate.kinks is not None:
            findings.kinks = [place - 1 for place in iterate.kinks.places]
        return Inform.OPTIMAL if self._frame.evaluator.sense else Inform.FEASIBLE

    def met_a_kink_at(self, iterate: Iterate) -> bool:
        return self._kink_at is iterate.point

    def finds_multipliers(self, iterate: Iterate) -> bool:
        """Give a start the multipliers and states of a solution, if it looks like one. No QP is solved."""
        around = self._around
        standing = around.standing
        gauge = self._track.gauge
        self._track.measure(iterate.point, reals(around.m))
        if not gauge.feasible:
            return False
        around.weigh()
        around.hold_all_near(self._feasibility)
        self._source = self._first_probed = _GRADIENTS
        self._is_on_target = True
        if around.m and not self._make_face(iterate):
            return False
        self._balance()
        if not gauge.optimality <= _FLAT * self._tolerance:
            return False
        assign(self._multipliers, iterate.multipliers, around.m)
        for j in range(around.n + around.m):
            iterate.state[j] = SUPERBASIC if not around.sides[j] else AT_LOWER if around.sides[j] > 0 else AT_UPPER
        iterate.trusts_multipliers = True
        return True

    def run(self, iterate: Iterate, is_stuck: cython.bint) -> Stop | None:
        """From a measured iterate. None if it can neither be certified nor improved."""
        track = self._track
        evaluator = self._frame.evaluator
        first = iterate.point
        occasion = first, is_stuck, bytes(iterate.state), bytes(evaluator.noise)
        self.has_refused = True
        if not track.gauge.row_error <= _NEAR or occasion == self._declined_at:
            return None
        self._is_on_target = track.gauge.on_target
        self._source = _HESSIAN if self._is_on_target else _GRADIENTS
        self._first_probed = _VALUES if evaluator.has_estimates() else _GRADIENTS
        if evaluator.has_estimates():
            self._source = _VALUES
        self._predicts_gain = iterate.model.predicts_gain
        if self._predicts_gain:
            self._source = _HESSIAN
        self._polishes = self._vanishing_steps = 0
        self._is_stuck = is_stuck
        self._keeps_curvatures = False
        self._begin_at(iterate)
        with np.errstate(all="ignore"):
            while (finding := self._examine(iterate)) in (_MOVED, _AGAIN):
                pass
        self.has_refused = finding == _UNDECIDED
        if finding == _LED_ON:
            return Stop.CHANGED
        if iterate.point is first:
            track.measure(
                first, iterate.multipliers if self._is_on_target or finding != _HOLDS else self._multipliers
            )
        if finding == _HOLDS and self._meets_the_manual() and self._is_sharp_enough():
            assign(track.standing.multipliers, iterate.multipliers, track.standing.m)
            self._held_at = iterate.point
            return Stop.CERTIFIED
        self._declined_at = iterate.point, is_stuck, bytes(iterate.state), bytes(evaluator.noise)
        return None if iterate.point is first else Stop.CHANGED

    @cython.cfunc
    def _is_sharp_enough(self) -> cython.bint:
        """Where the derivatives are exact, more iterations bring the first-order error down too."""
        gauge = self._track.gauge
        if self._is_stuck or self._predicts_gain or self._source == _VALUES or self._around.standing.sizes.spread <= self._around.allowance:
            return True
        return max(gauge.dual_error, gauge.optimality) <= _FLAT * self._tolerance

    @cython.cfunc
    def _meets_the_manual(self) -> cython.bint:
        gauge = self._track.gauge
        return gauge.feasibility <= self._manual_feasibility and gauge.optimality <= self._manual_optimality

    @cython.cfunc
    def _begin_at(self, iterate: Iterate) -> cython.void:
        """Choose the limits that are held."""
        self._around.weigh()
        self._around.hold(iterate)
        self._rebuilds = 0
        self._face = None

    @cython.cfunc
    def _make_face(self, iterate: Iterate) -> cython.bint:
        around = self._around
        standing = around.standing
        evaluator = self._frame.evaluator
        self._exact = None
        if self._source == _HESSIAN:
            self._exact = iterate.model.exact(
                iterate.point, standing.multipliers[: standing.n_nonlinear_rows]
            )
        if self._exact is None:
            self._source = max(self._source, self._first_probed)
        derivatives = around.n + iterate.point.row_gradients.start[standing.n_nonlinear_rows]
        self._budget = max(
            _LEAST_BUDGET, int(max(_SHARE * evaluator.evaluations, _CHEAP_DERIVATIVES / derivatives))
        )
        if self._source != _GRADIENTS or not self._is_on_target:
            self._budget = max(self._budget, _FULL_BUDGET)
        is_small = around.n <= DENSE_UP_TO and (self._exact is None or around.n * around.m**2 <= _DENSE_WORK)
        if is_small and count_freedom(around) <= self._budget:
            precision = _GIVEN_PRECISION if evaluator.differences is None else _ESTIMATED_PRECISION
            self._face = DenseFace(around, precision)
        else:
            if self._exact is None:
                iterate.model.prepare(iterate.point, standing.multipliers)
            face = SparseFace(around, self._frame.kkt_system())
            hessian: Hessian = iterate.model.hessian if self._exact is None else self._exact
            if face.factorize(hessian.as_sparse()):
                return False
            self._face = face
        self._search = Search(around, self._face, self._feasibility)
        return True

    @cython.cfunc
    def _balance(self) -> cython.void:
        """Measure the point with the multipliers that suit the face."""
        around = self._around
        standing = around.standing
        for i in range(around.m):
            self._multipliers[i] = standing.multipliers[i] if around.sides[around.n + i] else 0.0
        if around.m:
            standing.set_multipliers(self._multipliers)
            self._face.balance(standing.reduced, self._multipliers)
            standing.set_multipliers(self._multipliers)
            self._track.gauge.measure_multipliers(0.0)
        around.weigh()

    @cython.cfunc
    def _examine(self, iterate: Iterate) -> cython.int:
        around = self._around
        if self._face is None and not self._make_face(iterate):
            return _UNDECIDED
        self._balance()
        self._record(iterate)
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
        self._examination = Examination(
            around, self._face, self._search, self._budget, iterate.model.hessian, self._exact, self._source == _VALUES
        )
        self._has_looked = False
        if self._is_constant():
            return _HOLDS
        shape = self._examination.run()
        around.read(around.point)
        if TRACE:
            print(
                "  shape",
                shape,
                "source",
                self._source,
                "count",
                self._examination.curvatures.count,
                "of",
                self._face.freedom,
                "doubts",
                len(self._examination.curvatures.doubts),
                "calls",
                self._frame.calls.counts().objective,
            )
        if shape == Shape.FALLEN:
            self._frame.monitor.observer.event(Event.SADDLE_LEFT)
            return self._move(iterate, _LED_ON, False)
        if shape == Shape.BLOCKED:
            return self._hold_blocker()
        if shape == Shape.ROUGH:
            finding = self._use_better_means(iterate)
            if finding == _UNDECIDED:
                self._kink_at = iterate.point
            return finding
        return self._examine_gain(iterate)

    @cython.cfunc
    def _record(self, iterate: Iterate) -> cython.void:
        """Give a point that this method has moved to its line of the log."""
        journal = self._track.journal
        if len(journal.history) == journal.major:
            self._track.record(iterate, [], {})

    @cython.cfunc
    def _examine_rows(self, iterate: Iterate) -> cython.int:
        """They hold if the move that mends them is short. A long one that does not help is due to their rank."""
        around = self._around
        sizes = around.standing.sizes
        error = around.row_error(False)
        self._is_degenerate = False
        if error == 0.0:
            return _HOLDS
        self._search.mending(self._mending, False)
        is_short: cython.bint = (
            error <= self._feasibility and self._track.gauge.feasibility <= self._manual_feasibility
        )
        for j in range(around.n):
            is_short &= fabs(self._mending[j]) <= self._feasibility * sizes.magnitude(j, around.point.x[j])
        if is_short:
            return _HOLDS
        if TRACE:
            print("  mend", error, np.asarray(self._mending)[:3], np.asarray(around.point.x)[:3], np.asarray(around.sides)[:6], np.asarray(around.standing.matrix.value)[:4])
        nearly_hold = self._rows_nearly_hold()
        if not nearly_hold and self._track.gauge.feasible and around.rows_hold_at_zero():
            self._is_degenerate = True
            return _HOLDS
        if self._search.mend(self._mending, nearly_hold):
            if error > _NEAR:
                self._track.gauge.forget()
            finding = _MOVED if self._search.part >= 1.0 else _LED_ON
            is_tiny = all([fabs(self._mending[j]) <= self._feasibility**1.5 * sizes.magnitude(j, around.point.x[j]) for j in range(around.n)])
            finding = self._move(iterate, finding, is_tiny and finding == _MOVED)
            self._keeps_curvatures = False
            return finding
        if nearly_hold:
            self._is_degenerate = True
            return _HOLDS
        if self._measure_noise(iterate):
            return _AGAIN
        self._track.gauge.forget()
        return _UNDECIDED

    @cython.cfunc
    def _rows_nearly_hold(self) -> cython.bint:
        """Each nonlinear row alone could be mended by a short move. The linear ones are the QPs' affair."""
        around = self._around
        for i in range(around.standing.n_nonlinear_rows):
            excess = around.standing.violation(around.n + i, around.point.rows[i]) - around.row_errors[i]
            if excess > 100.0 * self._feasibility * around.row_sizes[i]:
                return False
        return self._track.gauge.feasible

    @cython.cfunc
    def _is_constant(self) -> cython.bint:
        """Whether the objective has no slope, and a look along one general direction shows no change either."""
        around = self._around
        if max_norm(around.point.gradient, around.n) > 0.0:
            return False
        if self._frame.given.objective is None and self._frame.given.quadratic is None:
            return True
        if not self._examination.generic(self._step):
            return True
        sense: cython.double
        for sense in (1.0, -1.0):
            part = min(1.0 / around.length(self._step), around.reach(self._step, sense))
            other = around.at(self._step, sense * part, False) if part > 0.0 else around.point
            if other is None or other.objective != around.point.objective:
                return False
        return self._source != _VALUES or around.m > 0

    @cython.cfunc
    def _examine_gain(self, iterate: Iterate) -> cython.int:
        """What Newton's step would gain, and what it does."""
        around = self._around
        search = self._search
        curvatures = self._examination.curvatures
        step = self._step
        gauge = self._track.gauge
        if self._is_degenerate or (around.cost() <= 0.5 * around.allowance and gauge.row_error <= gauge.feasibility_target):
            around.tolerate_misses()
        gain = curvatures.solve(step) + around.cost()
        search.mending(self._mending, True)
        add_multiple(1.0, self._mending, step, around.n)
        for j in range(around.n):
            if around.sides[j]:
                gain += fabs(around.standing.reduced[j] * self._mending[j])
        left = gain + self._examination.rest
        self._accuracy = left + around.error
        is_little = left <= around.allowance
        if TRACE:
            print(f"  gain {gain:.1e} rest {self._examination.rest:.0e} b {around.allowance:.0e} err {around.error:.0e} len {around.length(step):.0e} f {around.point.objective:.3e}")
        is_short = left >= 0.1 * fabs(around.point.objective) and self._is_within(_FLAT)
        if not self._has_looked and (is_little or is_short) and self._look(around.allowance + 4.0 * left):
            self._frame.monitor.observer.event(Event.SADDLE_LEFT)
            return self._move(iterate, _LED_ON, False)
        if (is_little or is_short) and around.error - around.noise > _USEFUL * (around.scale + around.variation):
            return _UNDECIDED
        if (is_little or is_short) and curvatures.fall > around.allowance + 100.0 * left:
            return _UNDECIDED
        if (is_little or is_short) and around.noise > 0.5 * around.allowance:
            if self._noise_at is not iterate.point and not self._is_near_the_noise_measurement():
                self._measure_noise(iterate)
                return _AGAIN
            if self._is_too_noisy():
                return _UNDECIDED
        if (is_little and left - around.cost() <= around.aim) or self._is_within(_RESOLVED) or (is_little and self._polishes >= _POLISHES):
            return self._polish(iterate, gain)
        has_vanished = is_short and fabs(around.point.objective) <= 0.1 * self._tolerance**2 * max(around.variation, around.standing.sizes.spread)
        if search.follow(step, gain, 0.5 * gain if has_vanished else around.aim):
            if TRACE:
                print("  followed", search.gain, search.part)
            self._polishes += is_little
            self._vanishing_steps += is_short and search.gain > 0.5 * fabs(around.point.objective)
            if is_short and not is_little and (search.is_flat or self._vanishing_steps > 2 - has_vanished):
                return self._finish(iterate)
            if search.part < 1.0 or search.gain < _WELL_PREDICTED * gain or self._examination.leaves_a_limit:
                return self._finish(iterate) if is_little else self._move(iterate, _LED_ON, False)
            if isinstance(self._face, SparseFace) and self._source != _HESSIAN:
                return self._finish(iterate) if is_little else self._move(iterate, _LED_ON, False)
            return self._move(iterate, _MOVED, search.part == 1.0)
        if is_little or has_vanished:
            return _HOLDS
        if around.reach(step, 1.0) < 1.0:
            return self._hold_blocker()
        finding = self._use_better_means(iterate)
        return _HOLDS if finding == _UNDECIDED and self._is_within(_FLAT) else finding

    @cython.cfunc
    def _is_too_noisy(self) -> cython.bint:
        """Whether noise hides both the objective's leading digits and the place of its minimum."""
        around = self._around
        curvatures = self._examination.curvatures
        is_placed: cython.bint = not (curvatures.doubts or curvatures.bent_doubts)
        for k in range(curvatures.count):
            is_placed &= around.length(curvatures.moves[k]) < 1.0
        if around.noise > around.scale + around.variation and around.m:
            return True
        is_placed |= self._source != _VALUES and self._track.gauge.passes_the_manual()
        return around.noise > _USEFUL * fabs(around.point.objective) and not is_placed

    @cython.cfunc
    def _is_near_the_noise_measurement(self) -> cython.bint:
        """Noise that was measured far away may be far more than there is here."""
        around = self._around
        return self._noise_at is not None and fabs(self._noise_at.objective - around.point.objective) <= around.allowance / _USEFUL**0.5

    @cython.cfunc
    def _is_within(self, tolerances: cython.double) -> cython.bint:
        """Whether the step moves no variable by more than so many tolerances of its range."""
        around = self._around
        sizes = around.standing.sizes
        if tolerances == _FLAT and fabs(around.point.objective) <= self._tolerance**2 * max(around.variation, sizes.spread):
            tolerances *= 10.0
        for j in range(around.n):
            x = around.point.x[j]
            extent = sizes.range(j, x)
            if tolerances == _RESOLVED and fabs(around.point.objective) > self._tolerance**2 * max(around.variation, sizes.spread):
                extent = min(extent, fabs(x + sizes.offsets[j]))
            if fabs(self._step[j]) > tolerances * self._tolerance * extent + rounding(
                fabs(x + sizes.offsets[j])
            ):
                return False
        return self._examination.rest <= 4.0 * fabs(around.point.objective) + around.allowance

    @cython.cfunc
    def _look(self, least: cython.double) -> cython.bint:
        """Along the directions whose curvature has proved nothing."""
        around = self._around
        curvatures = self._examination.curvatures
        goes_far = self._source == _VALUES
        self._has_looked = True
        direction: cython.double[::1]
        self._search.valley = curvatures if curvatures.bends_down and not goes_far else None
        for doubts in (curvatures.bent_doubts, curvatures.doubts):
            is_seen: cython.bint = doubts is curvatures.bent_doubts
            shared = reals(around.n)
            number: cython.int = 0
            length = INFINITY
            for direction in doubts:
                length = min(length, around.length(direction))
            for direction in doubts:
                number += 1
                add_multiple(length * downhill_weight(around, direction, number), direction, shared, around.n)
            if number and around.length(shared) > 0.0 and self._search.look(shared, least, goes_far, is_seen):
                return True
            for direction in doubts[:_LOOKS] if number > 1 else ():
                is_alone = is_seen or self._search.is_silent(direction)
                if is_alone and self._search.look(direction, least, goes_far, is_seen):
                    return True
        return False

    @cython.cfunc
    def _polish(self, iterate: Iterate, gain: cython.double) -> cython.int:
        """The point holds. Newton's step may still sharpen it, though its gain is too small to be seen."""
        around = self._around
        gauge = self._track.gauge
        is_sharp = self._is_on_target or gauge.on_target
        if self._source == _VALUES:
            is_sharp = self._polishes > 0 and is_sharp
        if self._predicts_gain:  # a small gradient says little of a fit, and one Newton step is enough
            is_sharp = self._polishes > 0
        if (
            is_sharp
            or self._polishes >= _POLISHES
            or self._examination.leaves_a_limit
            or around.length(self._step) < 1e-13
        ):
            return _HOLDS
        self._polishes += 1
        if not self._search.follow(self._step, gain, -around.aim - 1e-300) or self._search.part != 1.0:
            return _HOLDS
        if self._search.best is around.point:
            return _HOLDS
        if self._source == _VALUES or isinstance(self._face, SparseFace):
            return self._finish(iterate)
        return self._move(iterate, _MOVED, True)

    @cython.cfunc
    def _finish(self, iterate: Iterate) -> cython.int:
        """Take a last, short step from a point that holds, unless it spoils the rows."""
        around = self._around
        around.read(self._search.best)
        is_worse = around.row_error(False) > self._feasibility
        around.read(around.point)
        if is_worse or self._move(iterate, _MOVED, True) != _MOVED:
            return _HOLDS
        self._balance()
        self._record(iterate)
        return _HOLDS

    @cython.cfunc
    def _move(self, iterate: Iterate, finding: cython.int, keeps_face: cython.bint) -> cython.int:
        """To the search's best point."""
        around = self._around
        track = self._track
        new = self._search.best
        if track.limit_reached() is not None or not self._frame.evaluator.differentiate(new):
            return (
                _HOLDS if self._accuracy and self._accuracy <= around.allowance + around.error else _UNDECIDED
            )
        if finding == _LED_ON:
            self._teach(iterate)
        track.save_if_due(iterate)
        track.move(iterate, new, fabs(self._search.part), [Mark.MEASURED])
        assign(self._multipliers, iterate.multipliers, around.m)
        iterate.trusts_multipliers = True
        for j in range(around.n + around.m):
            if (
                j < around.n
                and around.standing.lower[j] < new.x[j] < around.standing.upper[j]
                and not (around.sides[j] and finding == _MOVED)
            ):
                if iterate.state[j] in (AT_LOWER, AT_UPPER):
                    iterate.state[j] = SUPERBASIC
        self._is_on_target = False
        track.measure(new, self._multipliers)
        self._keeps_curvatures = keeps_face and self._source != _VALUES and self._examination is not None
        if keeps_face:
            around.weigh()
        else:
            self._begin_at(iterate)
        return finding

    @cython.cfunc
    def _teach(self, iterate: Iterate) -> cython.void:
        if self._examination is None:
            return
        curvatures = self._examination.curvatures
        for k in range(0 if curvatures.by_values else curvatures.count):
            iterate.model.learn(curvatures.moves[k], curvatures.images[k])

    @cython.cfunc
    def _hold_blocker(self) -> cython.int:
        if self._rebuilds >= _REBUILDS or self._around.sides[self._around.blocker]:
            return _UNDECIDED
        self._rebuilds += 1
        self._around.hold_blocker()
        self._face = None
        self._keeps_curvatures = False
        return _AGAIN

    @cython.cfunc
    def _use_better_means(self, iterate: Iterate) -> cython.int:
        """Real values contradict the measurement."""
        was_kept = self._keeps_curvatures
        self._keeps_curvatures = False
        self._face = None
        if was_kept:
            return _AGAIN
        if self._source == _HESSIAN:
            self._source = self._first_probed
        elif not self._measure_noise(iterate):
            if self._source == _VALUES:
                return _UNDECIDED
            self._source = _VALUES
        return _AGAIN

    @cython.cfunc
    def _measure_noise(self, iterate: Iterate) -> cython.bint:
        """Returns whether there is more than was thought."""
        if self._noise_at is iterate.point:
            return False
        self._noise_at = iterate.point
        is_other = self._frame.evaluator.refine(iterate.point)
        self._track.measure(iterate.point, self._multipliers)
        self._around.weigh()
        self._face = None
        self._keeps_curvatures = False
        return is_other
