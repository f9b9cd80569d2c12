"""Rounds of major iterations, and between them the looks around that may call for another.

The stopping tests see one point. They cannot tell a minimum from a saddle point, or from a slope that is
faint only because of its units.
"""

from typing import cast

import cython
import numpy as np
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._sqp.driver import iterate
from cython.cimports.scipy_snopt._sqp.workspace import Workspace
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._model.events import Event, Mark
from scipy_snopt._model.inform import Exit, Inform
from scipy_snopt._model.plan import Scaling
from scipy_snopt._model.records import Vector
from scipy_snopt._model.units import Units
from scipy_snopt._sqp.course import Next, Verdict
from scipy_snopt._sqp.interior.phases import start_inside
from scipy_snopt._sqp.kinks.follow import follow_kink
from scipy_snopt._sqp.probes.far_look import longer_units
from scipy_snopt._sqp.probes.saddles import lower_point
from scipy_snopt._sqp.units.survey import Survey

# More than these would be a global search.
_STRETCHES = cython.declare(cython.int, 8)
_REVISIONS = cython.declare(cython.int, 3)
_ESCAPES = cython.declare(cython.int, 8)
# Variables move in proportion, or not at all, to within the error of their derivatives.
_GIVEN_PRECISION = cython.declare(cython.double, 1e-7)
_ESTIMATED_PRECISION = cython.declare(cython.double, 1e-4)
_WELL_BELOW = cython.declare(cython.double, 100.0)  # tolerances: more than a tolerated violation gains
_SHORT_REACH = cython.declare(cython.double, 1e-3)  # sizes
_STUCK = (Exit.NUMERICAL, Exit.INFEASIBLE, Exit.UNDEFINED)


@cython.final
@cython.cclass
class Rounds:
    """`work` is made anew with each change of units.

    `_saddle` is the last point that met the tests and was left, in the user's units, as is its objective.
    """

    work = cython.declare(Workspace, visibility="readonly")
    _frame: Frame
    _stretches_left: cython.int
    _revisions_left: cython.int
    _escapes_left: cython.int
    _has_retraced: cython.bint
    _saddle: Vector | None
    _saddle_objective: cython.double

    def __init__(self, frame: Frame, work: Workspace) -> None:
        settings = frame.settings
        self.work = work
        self._frame = frame
        is_fixed = frame.plan.scaling is Scaling.NONE or settings.variable_scales is not None
        self._stretches_left = 0 if is_fixed else _STRETCHES
        self._revisions_left = 0 if is_fixed else _REVISIONS
        self._escapes_left = _ESCAPES if settings.saddle_check else 0

    def run(self) -> Inform:
        work = self.work
        verdict = (
            start_inside(work) if work.plan.starts_inside and not work.qp.solution.warm else iterate(work)
        )
        while True:
            if verdict is Next.FOLLOW_KINK:
                verdict = follow_kink(self.work)
            if not self._goes_on(verdict):
                return cast(Inform, verdict)
            self.work.journal.findings.kinks = ()
            self.work.journal.findings.accuracy = None
            verdict = iterate(self.work)

    @cython.cfunc
    def _goes_on(self, verdict: Verdict) -> cython.bint:
        if verdict is Inform.OPTIMAL:
            return self._look_far() or self._leave_saddle()
        if verdict is Next.REVIEW_UNITS:
            self._review_units(False)
        if isinstance(verdict, Next):
            return True
        return verdict.exit in _STUCK and (self._review_units(True) or self._return_to_saddle())

    @cython.cfunc
    def _look_far(self) -> cython.bint:
        """Lengthen the units of the variables that have far to go."""
        work = self.work
        if not self._stretches_left:
            return False
        slopes = work.trail.unsettled(work.convergence, work.settings.major_optimality_tolerance)
        if slopes is None and work.evaluator.differences is None:
            return False
        if (lengths := longer_units(work, slopes)) is None:
            return False
        self._stretches_left -= 1
        self._change_units(Survey(self._frame, work.point).stretched(lengths))
        return True

    @cython.cfunc
    def _review_units(self, is_stuck: cython.bint) -> cython.bint:
        work = self.work
        if not (is_stuck or self._frame.view):  # a long solve in the user's units is seldom their fault
            return False
        if not self._revisions_left or work.journal.findings.fault is not None:
            return False
        if (units := Survey(self._frame, work.point).revised(is_stuck)) is None:
            return False
        self._revisions_left -= 1
        self._change_units(units)
        return True

    @cython.cfunc
    def _change_units(self, units: Units) -> cython.void:
        frame = self._frame
        journal = self.work.journal
        frame.monitor.observer.event(Event.UNITS_CHANGED)
        point: Point = frame.settle(frame.move_to(units, self.work.point))
        work = Workspace(frame, point, journal)
        work.adopt_model(frame.plan.hessian)
        self.work = work
        journal.begin_major(0.0, [Mark.RESET])

    @cython.cfunc
    def _objective(self) -> cython.double:
        return self.work.point.objective * self.work.qp.sizes.objective_unit

    @cython.cfunc
    def _leave_saddle(self) -> cython.bint:
        """An escape that gained nothing, even with short steps, is the last."""
        work = self.work
        if self._saddle is not None:
            scale = max(work.convergence.value_scale * work.qp.sizes.objective_unit, abs(self._objective()))
            margin = work.settings.major_optimality_tolerance * scale
            if self._objective() >= self._saddle_objective - margin:
                if self._retrace_escape(self._saddle_objective - _WELL_BELOW * margin):
                    return True
                return self._objective() > self._saddle_objective + margin and self._return_to_saddle()
        if not self._escapes_left:
            return False
        precision = _GIVEN_PRECISION if work.evaluator.differences is None else _ESTIMATED_PRECISION
        unexplored = work.trail.unexplored(work.convergence, work.evaluator.problem.nonlinear, precision)
        if unexplored is None or (lower := lower_point(work, *unexplored)) is None:
            return False
        self._escapes_left -= 1
        self._saddle = self._frame.given_x(work.point.x)
        self._saddle_objective = self._objective()
        work.monitor.observer.event(Event.SADDLE_LEFT)
        work.start_afresh(lower)
        return True

    @cython.cfunc
    def _retrace_escape(self, level: cython.double) -> cython.bint:
        """Go back, once, to a feasible point below this level, from which a long step has led up again."""
        work = self.work
        best = work.incumbent
        is_lower = best.violation == 0.0 and best.point.objective * work.qp.sizes.objective_unit < level
        if self._has_retraced or not is_lower:
            return False
        self._has_retraced = True
        work.start_afresh(best.point)
        work.search.reach = _SHORT_REACH
        return True

    @cython.cfunc
    def _return_to_saddle(self) -> cython.bint:
        """It meets the tests, so it stands unless the escape has led to a feasible point that is lower."""
        work = self.work
        if self._saddle is None:
            return False
        x = self._frame.engine_x(np.array(self._saddle))
        self._saddle = None
        self._escapes_left = 0
        point = work.evaluator.at(x)
        best = work.incumbent
        margin = work.settings.major_optimality_tolerance * max(1.0, abs(point.objective))
        if best.violation == 0.0 and best.point.objective < point.objective - margin:
            return False
        if not work.evaluator.differentiate(point):
            return False
        work.start_afresh(point)
        return True
