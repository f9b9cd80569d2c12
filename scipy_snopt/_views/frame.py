"""The problem in the units of the moment, with the parts that must be made anew when those change."""

import cython
import numpy as np
from cython.cimports.scipy_snopt._functions.calls.callers import Calls
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._functions.linear_start import LinearStart
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.scaling import scaled_matrix

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.units import Units
from scipy_snopt._qp.kkt.system import KKTSystem
from scipy_snopt._views.units import UnitsView


@cython.cclass
class Frame:
    """`given` is the user's problem, and `calls` call its functions. `view` is None while its units serve."""

    def __init__(self, given: Problem, plan: Plan, settings: Settings, monitor: Monitor) -> None:
        self.given = given
        self.view: UnitsView | None = None
        self.calls = Calls(given, settings.evaluations_limit, monitor)
        self.evaluator = Evaluator(given, self.calls, settings)
        self.linear_start = LinearStart(given, plan, settings, monitor)
        self._kkt_system: KKTSystem | None = None
        self.plan = plan
        self.settings = settings
        self.monitor = monitor

    @property
    def units(self) -> Units:
        if self.view is None:
            return Units.identity(self.given.n, self.calls.n_rows + self.given.n_linear_rows)
        return self.view.units

    def kkt_system(self) -> KKTSystem:
        """That of all the rows and the model of the Hessian. Its users share one ordering."""
        if self._kkt_system is None:
            self._kkt_system = KKTSystem(self.settings.memory_limit, self.monitor)
        return self._kkt_system

    def _adopt(self, units: Units) -> None:
        if self.view is None and units.is_identity:
            return
        before = self.evaluator
        before.close()
        self.view = UnitsView(self.given, units)
        self.evaluator = Evaluator(self.view.problem, self.view.calls(self.calls), self.settings)
        self.evaluator.evaluations = before.evaluations
        self.linear_start = LinearStart(self.view.problem, self.plan, self.settings, self.monitor)

    def given_x(self, x: cython.double[::1]) -> Vector:
        return np.array(x) if self.view is None else self.view.given_x(np.asarray(x))

    def engine_x(self, x: Vector) -> Vector:
        return x if self.view is None else self.view.units.to_engine(x)

    def move_to(self, units: Units, point: Point) -> Point:
        """Adopt other units, and return the same point in them, with all that is known of it."""
        old = self.units
        x = self.given_x(point.x)
        keeps_derivatives = point.has_derivatives and point.defined and self.evaluator.differences is None
        self._adopt(units)
        if self.view is None:
            return point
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
