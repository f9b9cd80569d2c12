"""The first point: on the linear rows, where the functions are defined, and in units that suit it."""

import cython
import numpy as np
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._functions.linear_start import LinearStart
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.plan import Scaling
from scipy_snopt._model.records import Restart, Vector
from scipy_snopt._model.units import Units
from scipy_snopt._solver.domain import inner_points
from scipy_snopt._solver.units.secants import with_secants
from scipy_snopt._solver.units.survey import Survey, guess_units, has_given_scales
from scipy_snopt._solver.units.suspicion import slopes_look_odd, start_looks_odd
from scipy_snopt._views.units import UnitsView


@cython.final
@cython.cclass
class FirstPoint:
    """`x` and `point` are in the frame's units. There is no `point` until the functions have been called."""

    x = cython.declare(object, visibility="readonly")
    point = cython.declare(Point, visibility="readonly")
    _frame: Frame

    def __init__(self, frame: Frame, x: Vector) -> None:
        self._frame = frame
        self.x = x

    def find(self, restart: Restart | None) -> Inform | None:
        """Returns why the solve ends, if it does."""
        frame = self._frame
        given = frame.given
        given_x = self.x
        saved = None if restart is None else Units.load(restart.memory, given.n, len(restart.multipliers))
        may_survey = frame.plan.scaling is not Scaling.NONE and (restart is None or not restart.memory)
        must_survey = may_survey and (has_given_scales(frame.settings) or self._start_looks_odd())
        units = saved or (guess_units(frame, self._clipped(given_x)) if must_survey else None)
        start = self.x.copy() if units is None else units.to_engine(self.x)
        projected = start.copy()
        if ending := self._project(projected, units):
            return ending
        was_moved = projected.tobytes() != start.tobytes()
        self.point = frame.evaluator.at(self.x)
        self._fit_to_rows(restart)
        if units is not None:
            self._move_to(units.with_rows(frame.calls.n_rows + given.n_linear_rows))
        if not frame.evaluator.differentiate(self.point):
            if not (self._may_look_inside(was_moved) and self._look_inside(start)):
                return _undefined(was_moved)
        elif may_survey and not must_survey:
            must_survey = self._slopes_look_odd() or (was_moved and self._start_looks_odd())
        return self._survey(self._clipped(given_x)) if must_survey else None

    def _clipped(self, x: Vector) -> Vector:
        return np.clip(x, self._frame.given.lower, self._frame.given.upper)

    def _project(self, z: Vector, units: Units | None) -> Inform | None:
        """Move z, which is in these units, onto the linear rows, and make that the user's `x`."""
        frame = self._frame
        if units is None or units.is_identity:
            self.x = z
            return frame.linear_start.project(z)
        view = UnitsView(frame.given, units.of_linear_rows(frame.given.n_linear_rows))
        ending = LinearStart(view.problem, frame.plan, frame.settings, frame.monitor).project(z)
        self.x = view.given_x(z)
        return ending

    def _start_looks_odd(self) -> bool:
        return start_looks_odd(self._frame.given, self.x, self._frame.linear_start.matrix)

    def _slopes_look_odd(self) -> bool:
        """A function that is flat at the start has only the differences' error for its slope."""
        frame = self._frame
        linear = frame.linear_start.matrix
        if not slopes_look_odd(self.point, linear):
            return False
        return frame.evaluator.differences is None or slopes_look_odd(with_secants(frame, self.point), linear)

    def _fit_to_rows(self, restart: Restart | None) -> None:
        """The first values tell how many nonlinear rows there are."""
        frame = self._frame
        given = frame.given
        n_rows = frame.calls.n_rows
        if restart is not None and restart.n_nonlinear_rows:  # one that ended before any call knows none
            restart.check_size("nonlinear rows", restart.n_nonlinear_rows, n_rows)
        if n_rows:
            frame.settings.fit_limits(given.n, n_rows + given.n_linear_rows)
            frame.monitor.iterations_limit = frame.settings.iterations_limit

    def _move_to(self, units: Units) -> None:
        self._take(self._frame.move_to(units, self.point))

    def _take(self, point: Point) -> None:
        self.point = point
        self.x = np.array(point.x)

    def _may_look_inside(self, was_moved: bool) -> bool:
        """Not if the user chose a point well within the bounds, and the functions have no value there.

        A modelling language starts a variable at 0 if its user chose nothing.
        """
        given = self._frame.given
        x = self._frame.given_x(self.point.x)
        is_on_an_edge = (x == given.lower) | (x == given.upper)
        if all(function.is_automatic for function in given.differentiated):
            is_on_an_edge |= x == 0
        return was_moved or self.point.has_derivatives or (is_on_an_edge & (given.lower < given.upper)).any()

    def _look_inside(self, start: Vector) -> bool:
        frame = self._frame
        for x in inner_points(frame, start, self.x, self.point.has_derivatives):
            point = frame.evaluator.at(x)
            if frame.evaluator.differentiate(point):
                self._take(point)
                return True
        return False

    def _survey(self, start: Vector) -> Inform | None:
        frame = self._frame
        self._move_to(Survey(frame, self.point).first_units(start))
        self._take(frame.settle(self.point))
        return None if self.point.defined else Inform.UNDEFINED_AT_INITIAL_POINT


def _undefined(was_moved: bool) -> Inform:
    return Inform.UNDEFINED_AT_FIRST_FEASIBLE_POINT if was_moved else Inform.UNDEFINED_AT_INITIAL_POINT
