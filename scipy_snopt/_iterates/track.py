"""The course of a run in one set of units. Every method measures, records and moves its iterate here."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.gauge import Gauge
from cython.cimports.scipy_snopt._iterates.incumbent import Incumbent
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._iterates.journal import Journal
from cython.cimports.scipy_snopt._iterates.standing import Standing
from cython.cimports.scipy_snopt._iterates.step_limits import StepLimits
from cython.cimports.scipy_snopt._linalg.vectors import assign, reals
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._hessians.choice import make_model
from scipy_snopt._model.events import Mark
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.methods import Method

_FIRST_MOVE = cython.declare(cython.double, 0.01)  # of a large variable, which is often a good guess already
_FAR_FROM_OVERFLOW = cython.declare(cython.double, 1e100)


@cython.cclass
class Track:
    """The `standing` and the `gauge` are those of the point that was last measured."""

    def __init__(self, frame: Frame, first: Point, journal: Journal) -> None:
        self._frame = frame
        self.journal = journal
        self.standing = Standing(frame.evaluator.problem, frame.linear_start.matrix, first)
        self.gauge = Gauge(self.standing, frame.settings, frame.view is not None)
        self.incumbent = Incumbent(self.standing, first)
        self.limits = StepLimits(self.standing, frame.settings)

    @cython.ccall
    def measure(self, point: Point, multipliers: cython.double[::1]) -> None:
        self.standing.linearize(point)
        self.standing.set_multipliers(multipliers)
        self.gauge.measure_rows(self._frame.evaluator.noise)
        self.gauge.measure_multipliers(0.0)

    @cython.ccall
    def record(self, iterate: Iterate, marks: list[Mark], figures: dict[str, Any]) -> None:
        """Give the iterate, which has just been measured, those multipliers and its line of the log."""
        assert self.standing.point is iterate.point and iterate.point.has_derivatives
        assert self.is_within_bounds(iterate.point)
        assign(self.standing.multipliers, iterate.multipliers, self.standing.m)
        self.incumbent.consider(iterate.point, self.gauge.feasible)
        self.journal.record(iterate, self.standing, self.gauge, marks, figures)

    def is_within_bounds(self, point: Point) -> bool:
        problem = self._frame.evaluator.problem
        return bool(np.all((problem.lower <= point.x) & (point.x <= problem.upper)))

    @cython.ccall
    def move(self, iterate: Iterate, point: Point, step: cython.double, marks: list[Mark]) -> None:
        iterate.point = point
        iterate.kinks = None
        self.journal.begin_major(step, marks)

    def jump(self, iterate: Iterate, point: Point, mark: Mark = Mark.RESET) -> None:
        """Move to a point that no search led to, and forget what was learnt elsewhere."""
        self.move(iterate, point, 0.0, [mark])
        iterate.trusts_multipliers = False
        iterate.model.start(point, self.first_diagonal(point))

    def adopt_model(self, iterate: Iterate, method: Method | None) -> None:
        model = make_model(method, self._frame.evaluator, self._frame.settings)
        model.start(iterate.point, self.first_diagonal(iterate.point))
        iterate.model = model

    @cython.ccall
    def first_diagonal(self, point: Point) -> cython.double[::1]:
        """A guess at the Hessian, under which the first move is about 1, or 1% of a large variable."""
        standing = self.standing
        diagonal = reals(standing.n)
        squares = 0.0
        for j in range(standing.n):
            x = point.x[j]
            slope = point.gradient[j]
            move = max(1.0, _FIRST_MOVE * fabs(x))
            diagonal[j] = 1.0 / move**2
            if x > standing.lower[j] if slope > 0.0 else x < standing.upper[j]:
                squares += (slope * move) ** 2
        level = 1.0
        if squares > _FAR_FROM_OVERFLOW**-2:
            level = min(sqrt(squares / standing.n), _FAR_FROM_OVERFLOW)
        for j in range(standing.n):
            diagonal[j] *= level
        return diagonal

    @cython.ccall
    def limit_reached(self) -> Inform | None:
        """The limit that forbids another major iteration, if one does."""
        if self.journal.major >= self._frame.settings.major_iterations_limit:
            return Inform.MAJOR_ITERATION_LIMIT
        return Inform.TIME_LIMIT if self._frame.monitor.out_of_time() else None

    @cython.ccall
    def save_if_due(self, iterate: Iterate) -> None:
        monitor = self._frame.monitor
        if monitor.observer.checkpoint_is_due(self.journal.major, monitor.iterations):
            monitor.observer.checkpoint(self.journal.restart(iterate, self.standing))

    def return_to_best(self, iterate: Iterate, by_violation: cython.bint) -> None:
        """Go back to the incumbent if it is better than the iterate, and measure the point that results."""
        if self.incumbent.beats(iterate.point, by_violation):
            iterate.point = self.incumbent.point
            assign(self.incumbent.multipliers, iterate.multipliers, self.standing.m)
        self.measure(iterate.point, iterate.multipliers)
