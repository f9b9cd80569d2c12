"""The problem in the units of the moment, with the parts that must be made anew when those change."""

import cython
import numpy as np
from cython.cimports.scipy_snopt._functions.calls.callers import Calls
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._functions.linear_start import LinearStart
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.scaling import scaled_matrix

from scipy_snopt._functions.kept import Kept
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.units import Units
from scipy_snopt._qp.kkt.system import KKTSystem
from scipy_snopt._views.presolve import PresolveView
from scipy_snopt._views.units import UnitsView


@cython.cclass
class Frame:
    """`given` is the user's problem, and `calls` call its functions. `view` is None while its units serve.

    If there is a `presolve`, then `given` is its problem.
    """

    def __init__(self, given: Problem, plan: Plan, settings: Settings, monitor: Monitor, kept: Kept) -> None:
        self.given = given
        self.calls = Calls(given, settings.evaluations_limit, monitor)
        self.evaluator: Evaluator = None
        self._kept = kept
        self.presolve: PresolveView | None = None
        self.plan = plan
        self.settings = settings
        self.monitor = monitor
        self.look_through(None)

    @property
    def units(self) -> Units:
        if self.view is None:
            return Units.identity(self.given.n, self.calls.n_rows + self.given.n_linear_rows)
        return self.view.units

    def kkt_system(self) -> KKTSystem:
        """That of all the rows and the model of the Hessian. Its users share one ordering."""
        return self._kept.kkt_system

    def look_through(self, view: UnitsView | None) -> None:
        before = self.evaluator
        self.view = view
        problem = self.given if view is None else view.problem
        self.evaluator = Evaluator(
            problem, self.calls if view is None else view.calls(self.calls), self.settings, self._kept
        )
        self.linear_start = LinearStart(
            problem, self.plan, self.settings, self.monitor, self._kept.nearest_system
        )
        if before is not None:
            before.close()
            self.evaluator.evaluations = before.evaluations

    def given_x(self, x: cython.double[::1]) -> Vector:
        return np.array(x) if self.view is None else self.view.given_x(np.asarray(x))

    def engine_x(self, x: Vector) -> Vector:
        return x if self.view is None else self.view.units.to_engine(x)

    def move_to(self, units: Units, point: Point) -> Point:
        """Adopt other units, and return the same point in them, with all that is known of it."""
        old = self.units
        x = self.given_x(point.x)
        keeps_derivatives = point.has_derivatives and point.defined and self.evaluator.differences is None
        if self.view is None and units.is_identity:
            return point
        self.look_through(UnitsView(self.given, units))
        known = Point(self.engine_x(x))
        objective = old.objective / units.objective
        rows = (old.rows / units.rows)[: self.calls.n_rows]
        known.called = objective * point.called
        known.rows = rows * point.rows
        if keeps_derivatives:
            columns = units.variables / old.variables
            known.gradient = objective * columns * point.gradient
            known.row_gradients = scaled_matrix(point.row_gradients, rows, columns, False)
            known.has_derivatives = True
        return self.evaluator.take_over(known)

    def settle(self, point: Point) -> Point:
        """After `move_to`: satisfy the linear rows as the new units demand, and add the derivatives."""
        x = np.array(point.x)
        if self.linear_start.project(x) is None:
            point = self.evaluator.at(x)
        self.evaluator.differentiate(point)
        return point
