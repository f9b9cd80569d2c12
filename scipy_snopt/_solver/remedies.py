"""All that the schedule can call for: a method, a remedy for one that is stuck, or an ending.

A remedy declines once it has been tried to no avail, so no failure is declared until they are all spent.
"""

import math

import numpy as np

from scipy_snopt._certificate.certificate import Certificate
from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.verify import is_gross
from scipy_snopt._hessians.damped import Damped
from scipy_snopt._iterates.iterate import Iterate
from scipy_snopt._iterates.journal import Journal
from scipy_snopt._iterates.stops import Stop
from scipy_snopt._iterates.track import Track
from scipy_snopt._methods.bundle.follow import follow_kink
from scipy_snopt._methods.interior.method import Interior
from scipy_snopt._methods.sqp.sqp import SQP
from scipy_snopt._model.events import Event, Mark
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.plan import Scaling
from scipy_snopt._model.records import UnitsRecord, Vector
from scipy_snopt._qp.status import inform_of
from scipy_snopt._solver.endings import qp_ending, stuck_ending
from scipy_snopt._solver.jumps import Jumps
from scipy_snopt._solver.mismatch import Mismatch
from scipy_snopt._solver.units.survey import Survey, has_fixed_scales
from scipy_snopt._views.frame import Frame

# How often each remedy may be tried. More would be a global search.
_REVISIONS = 3  # of the units
_RESETS = 3  # of the Hessian, while the objective stands still
_REFINEMENTS = 4  # of the differences
_REFUSALS = 4
_KINKS = 10
_STANDING_STILL = 1e-6  # of the objective
_BETWEEN_LOOKS = 5  # major iterations, and a quarter of those so far, between two looks into short steps


class Remedies:
    """Holds the iterate and the methods, which are made anew with each change of units.

    `stop` is what is being responded to, and `ray` a direction of endless descent, if one has been found.
    """

    def __init__(self, frame: Frame, journal: Journal, point: Point) -> None:
        self._frame = frame
        self._journal = journal
        self._observer = frame.monitor.observer
        is_fixed = frame.plan.scaling is Scaling.NONE or has_fixed_scales(frame.settings)
        self._revisions_left = 0 if is_fixed else _REVISIONS
        self.stop = Stop.CHANGED
        self.ray: Vector | None = None
        self._begin_at(point)

    def _begin_at(self, point: Point) -> None:
        frame = self._frame
        if frame.view is not None:
            units = frame.view.units
            self._observer.units(UnitsRecord(units.origin, units.variables, units.rows, units.objective))
        self.track = Track(frame, point, self._journal)
        self.iterate = Iterate(point, self.track.standing.m)
        self.sqp = SQP(frame, self.track, self.iterate)
        self.certificate = Certificate(frame, self.track)
        self.jumps = Jumps(frame, self.track)
        self._resets = self._kinks = self._next_look = self._pause = self._refusals = 0
        self._objective_at_reset = math.inf
        self._refinements_left = _REFINEMENTS
        self._refined_at: Point | None = None
        self._mismatch: Mismatch | None = None

    def _changed(self, event: Event) -> Stop:
        self._observer.event(event)
        return Stop.CHANGED

    # The methods

    def begin(self) -> Stop:
        iterate = self.iterate
        # Only the first point shows whether a fit's Hessian is sparse, as the interior method needs.
        if not self._frame.plan.starts_inside or iterate.is_warm or not isinstance(iterate.model, Damped):
            return self.sqp.run(iterate)
        if self.certificate.adopt_as_a_solution(iterate):  # the interior method would leave a solution
            return Stop.SETTLED
        self._interior = Interior(self._frame, self.track, iterate)
        return self._interior.run(iterate)

    def run_sqp(self) -> Stop:
        return self.sqp.run(self.iterate)

    def take_step(self) -> Stop:
        """Go on along the solution of the last QP."""
        return self.sqp.run(self.iterate, True)

    def certify(self) -> Stop | None:
        """Each time that it does not pass a point, SQP gets longer before the next."""
        stop = self.certificate.run(self.iterate, self.stop not in (Stop.SETTLED, Stop.SLOWED))
        if self.stop is Stop.SETTLED:
            self.sqp.postpone(self._pause)
            self._pause += 1 + self._pause // 2
            self._refusals += self.certificate.has_refused
        return stop

    def end_after_refusals(self) -> Inform | None:
        """SQP keeps settling on points that the certificate can neither pass nor improve."""
        return self.give_up() if self._refusals >= _REFUSALS and self.track.gauge.on_target else None

    def certify_in_place(self) -> Stop | None:
        """At the limit on iterations. There is no time for it at the other."""
        is_near = self.track.gauge.feasible and self.track.gauge.optimal
        if not is_near or self.track.limit_reached() is Inform.TIME_LIMIT:
            return None
        return Stop.CERTIFIED if self.certify() is Stop.CERTIFIED else None

    def follow_kink(self) -> Stop | None:
        if self._kinks >= _KINKS or self.iterate.kinks is not None or self.sqp.search.met_undefined:
            return None
        is_stuck = self.stop is not Stop.SETTLED
        if not (
            self.certificate.met_a_kink_at(self.iterate) or (is_stuck and self._mismatches().shows_kink())
        ):
            return None
        self._kinks += 1
        return follow_kink(self._frame, self.track, self.iterate)

    def leave_kink(self) -> Stop:
        """SQP needs the point's own derivatives."""
        evaluator = self._frame.evaluator
        point = evaluator.at(self.iterate.point.x)
        self.track.jump(self.iterate, point if evaluator.differentiate(point) else self.iterate.point)
        return Stop.CHANGED

    def look_into_slowness(self) -> Stop | Inform | None:
        """Whether the point is good enough, or a kink or a wrong derivative holds the steps back."""
        major = self._journal.major
        if major < self._next_look:
            return None
        self._next_look = major + _BETWEEN_LOOKS + major // 4
        if (ending := self.blame_a_gross_error()) is not None:
            return ending
        return self.certify() or self.sharpen_jacobian() or self.follow_kink() or self.blame_a_derivative()

    def _mismatches(self) -> Mismatch:
        standing = self.track.standing
        if self._mismatch is None or self._mismatch.point is not standing.point:
            self._mismatch = Mismatch(self._frame, standing, np.array(self.sqp.qp.step[: standing.n]))
        return self._mismatch

    # When the interior method has jammed

    def try_sqp_from_the_start(self) -> Stop | None:
        """A start that the push into the interior has spoilt is often an easy one for SQP."""
        if not self._interior.has_spoilt_the_start():
            return None
        self._observer.event(Event.SQP_TRIED)
        self._prepare_sqp(self._interior.first)
        return self.sqp.try_briefly(self.iterate)

    def relax_rows(self) -> Stop | None:
        return self._interior.relax(self.iterate) if self._frame.settings.relax_rows else None

    def leave_the_interior(self) -> Stop:
        self._prepare_sqp(self._interior.point_to_go_on_from(self.iterate))
        return self._changed(Event.INTERIOR_GIVEN_UP)

    def _prepare_sqp(self, point: Point) -> None:
        iterate = self.iterate
        np.asarray(iterate.multipliers)[:] = 0.0
        if point is not iterate.point:
            self.track.move(iterate, point, 0.0, [Mark.RESET])
        self.track.adopt_model(iterate, self._frame.plan.hessian)

    # When SQP gets nowhere

    def refine_coarse_differences(self) -> Stop | None:
        evaluator = self._frame.evaluator
        return self.refine_differences() if evaluator.is_rough() and evaluator.sense else None

    def refine_differences(self) -> Stop | None:
        """The noise is worth measuring even with given derivatives, since the search allows for it."""
        point = self.iterate.point
        if self._refined_at is point or not self._refinements_left:
            return None
        self._refinements_left -= 1
        self._refined_at = point
        return self._changed(Event.DIFFERENCES_FITTED) if self._frame.evaluator.refine(point) else None

    def sharpen_jacobian(self) -> Stop | None:
        is_new = self._frame.evaluator.sharpen_jacobian(self.iterate.point)
        return self._changed(Event.DIFFERENCES_FITTED) if is_new else None

    def extend_patterns(self) -> Stop | None:
        was_lacking = self._frame.evaluator.extend_patterns(self.iterate.point)
        return self._changed(Event.PATTERN_EXTENDED) if was_lacking else None

    def tighten_qp(self) -> Stop | None:
        return self._changed(Event.QP_TIGHTENED) if self.sqp.tighten() else None

    def adopt_bfgs(self) -> Stop | None:
        if self.iterate.model.is_quasi_newton:
            return None
        self.track.adopt_model(self.iterate, self._frame.plan.bfgs)
        return self._changed(Event.BFGS_ADOPTED)

    def do_without_factors(self) -> Stop | None:
        """BFGS is convex, so the active-set method can solve its QPs."""
        return self.adopt_bfgs() if inform_of(self.sqp.status) is Inform.NO_MEMORY else None

    def reset_after_a_crawl(self) -> Stop | None:
        if not self.sqp.progress.is_crawling():
            return None
        self.sqp.progress.crawling = 0
        return self.reset_hessian()

    def reset_hessian(self) -> Stop | None:
        """Forget the Hessian and the penalties. A sparse model with nothing to forget gives way to BFGS."""
        point = self.iterate.point
        if abs(point.objective - self._objective_at_reset) > _STANDING_STILL * abs(point.objective):
            self._resets = 0
        if self._resets >= _RESETS:
            return None
        if not (self.iterate.model.reset(point, self.track.first_diagonal(point)) or self.adopt_bfgs()):
            return None
        self._resets += 1
        self._objective_at_reset = point.objective
        self.sqp.forget()
        if self.stop is Stop.QP_FAILED:
            self.sqp.qp.solution.warm = False
        self._journal.marks.append(Mark.RESET)
        return self._changed(Event.HESSIAN_RESET)

    def raise_elastic_weight(self) -> Stop | None:
        """That cannot help if the elastic QP already meets its rows."""
        elastic = self.sqp.elastic
        may_help = self.stop is Stop.LEAST_VIOLATION or not self.sqp.qp.elastic_weight or elastic.is_violated
        return Stop.CHANGED if may_help and not self.track.gauge.feasible and elastic.raise_weight() else None

    def jump(self) -> Stop | None:
        """Begin anew, each time farther from the best point so far.

        The violation is also stationary at a saddle point, or where the rows' gradients vanish.
        """
        if self.track.gauge.feasible or (point := self.jumps.next_point(self.sqp)) is None:
            return None
        self.track.jump(self.iterate, point)
        return self._changed(Event.JUMPED)

    def review_units(self) -> Stop | None:
        """A long solve in the user's units is seldom their fault."""
        return None if self._frame.view is None else self._revise_units(False)

    def review_units_when_stuck(self) -> Stop | None:
        return None if self.jumps.is_hopeless else self._revise_units(True)

    def _revise_units(self, is_stuck: bool) -> Stop | None:
        frame = self._frame
        if not self._revisions_left or self._journal.findings.fault is not None:
            return None
        if (units := Survey(frame, self.iterate.point).revised(is_stuck)) is None:
            return None
        self._revisions_left -= 1
        self._observer.event(Event.UNITS_CHANGED)
        self._begin_at(frame.settle(frame.move_to(units, self.iterate.point)))
        self.track.adopt_model(self.iterate, frame.plan.hessian)
        self._journal.begin_major(0.0, [Mark.RESET])
        return Stop.CHANGED

    # The endings

    def succeed(self) -> Inform:
        return self.certificate.success(self.iterate)

    def end_at_limit(self) -> Inform | None:
        return self.track.limit_reached()

    def end_unbounded(self) -> Inform | None:
        return Inform.UNBOUNDED if self.track.gauge.feasible else None

    def end_at_violation_limit(self) -> Inform:
        return Inform.VIOLATION_LIMIT

    def end_as_the_qp_did(self) -> Inform | None:
        ending, self.ray = qp_ending(self._frame, self.sqp)
        return ending

    def blame_a_gross_error(self) -> Stop | Inform | None:
        """Values may finish a solve whose slopes are rough, but not one whose slopes are plainly wrong."""
        if (
            self._journal.findings.fault is None
            or self.sqp.search.met_undefined
            or self.track.gauge.on_target
        ):
            return None
        fault = None if self._mismatches().shows_kink() else self._mismatches().wrong_derivative()
        return self.blame_a_derivative() if fault is not None and is_gross(fault) else None

    def blame_a_derivative(self) -> Stop | Inform | None:
        """One that is only rough can still mend the rows, and the values do the rest."""
        if self.sqp.search.met_undefined or (fault := self._mismatches().wrong_derivative()) is None:
            return None
        if not is_gross(fault) and (stop := self.certificate.run(self.iterate, True, True)) is not None:
            return stop
        self._journal.findings.fault = fault
        return self.give_up()

    def give_up(self) -> Inform:
        return stuck_ending(self.stop, self._frame, self.track, self.sqp)
