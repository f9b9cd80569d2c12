"""The iterate, and the parts of the SQP method that work on it."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._hessians.model import HessianModel
from cython.cimports.scipy_snopt._linalg.vectors import assign, reals, to_numpy
from cython.cimports.scipy_snopt._sqp.convergence import Convergence
from cython.cimports.scipy_snopt._sqp.elastic import Elastic
from cython.cimports.scipy_snopt._sqp.incumbent import Incumbent
from cython.cimports.scipy_snopt._sqp.journal import Journal
from cython.cimports.scipy_snopt._sqp.line_search import LineSearch
from cython.cimports.scipy_snopt._sqp.merit import Merit
from cython.cimports.scipy_snopt._sqp.progress import Progress
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem
from cython.cimports.scipy_snopt._sqp.trail import Trail
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._hessians.choice import make_model
from scipy_snopt._model.events import Mark
from scipy_snopt._model.methods import Method
from scipy_snopt._model.records import Restart, UnitsRecord

_FIRST_MOVE = cython.declare(cython.double, 0.01)  # of a large variable, which is often a good guess already
_FAR_FROM_OVERFLOW = cython.declare(cython.double, 1e100)


@cython.cclass
class Workspace:
    """`point` has its derivatives. There is no `model` of the Hessian until one is adopted.

    `has_ray` says that the last QP's ray is one of the problem itself. At the point `convex_at`, the
    inertia of the interior method's factors has shown the model to bend down along no move that is allowed.
    """

    def __init__(self, frame: Frame, point: Point, journal: Journal) -> None:
        self.evaluator = evaluator = frame.evaluator
        self.linear_start = frame.linear_start
        self.plan = frame.plan
        self.settings = settings = frame.settings
        self.monitor = monitor = frame.monitor
        self.point = point
        self.has_ray = False
        self.convex_at: Point | None = None
        self.journal = journal
        journal.view = frame.view
        if frame.view is not None:
            units = frame.view.units
            monitor.observer.units(UnitsRecord(units.origin, units.variables, units.rows, units.objective))
        self.qp = qp = Subproblem(
            evaluator.problem, self.linear_start.matrix, point, self.plan, settings, monitor
        )
        self.trail = Trail(qp)
        self.merit = Merit(qp, settings.penalty_parameter)
        self.search = LineSearch(evaluator, qp, self.merit, point, settings)
        self.convergence = Convergence(qp, settings, frame.first_row_units())
        self.elastic = Elastic(qp, settings, monitor.observer)
        self.incumbent = Incumbent(qp, point)
        self.progress = Progress(journal.major)

    @cython.ccall
    def adopt_model(self, method: Method | None) -> None:
        model: HessianModel = make_model(method, self.evaluator, self.settings)
        model.start(self.point, self.first_diagonal())
        self.model = model

    @cython.ccall
    def first_diagonal(self) -> cython.double[::1]:
        """A guess at the Hessian, under which the first move is about 1, or 1% of a large variable."""
        qp = self.qp
        diagonal = reals(qp.n)
        squares = 0.0
        for j in range(qp.n):
            x = self.point.x[j]
            slope = self.point.gradient[j]
            move = max(1.0, _FIRST_MOVE * fabs(x))
            diagonal[j] = 1.0 / move**2
            if x > qp.lower[j] if slope > 0.0 else x < qp.upper[j]:
                squares += (slope * move) ** 2
        level = min(sqrt(squares / qp.n), _FAR_FROM_OVERFLOW) if squares > _FAR_FROM_OVERFLOW**-2 else 1.0
        for j in range(qp.n):
            diagonal[j] *= level
        return diagonal

    @cython.ccall
    def start_afresh(self, point: Point, mark: Mark = Mark.RESET) -> None:
        """Go on from a point that no search led to, and forget what was learnt elsewhere."""
        self.trail.note_move(self.point, point)
        self.point = point
        self.progress.least_error = INFINITY
        self.progress.crawling = self.progress.idle = 0
        self.qp.set_elastic(0.0)
        self.search.start_at(point)
        self.merit.clear()
        self.model.start(point, self.first_diagonal())
        self.journal.begin_major(0.0, [mark])

    @cython.cfunc
    def return_to_best(self, by_violation: cython.bint) -> cython.void:
        """Move to the incumbent if it is better than the iterate, and measure the point that results."""
        qp = self.qp
        if self.incumbent.beats(self.point, by_violation):
            self.point = self.incumbent.point
            assign(self.incumbent.multipliers, qp.multipliers, qp.m)
        qp.linearize(self.point)
        qp.set_reduced_gradient()
        self.convergence.measure_point(self.point)
        self.convergence.measure_multipliers(self.point)

    @cython.ccall
    def save(self) -> Restart:
        qp = self.qp
        floors = self.convergence.floors
        memory = {} if self.model is None else self.model.save()
        memory["penalties"] = to_numpy(self.merit.penalties)
        memory["floors"] = np.array([floors[0], floors[1], self.point.objective])
        memory["trail"] = np.array(self.trail.marks)
        state = np.array(qp.solution.state)
        x = to_numpy(self.point.x)
        multipliers = to_numpy(qp.multipliers)
        if (change := self.journal.view) is not None:
            x = change.given_x(x)
            multipliers *= change.units.objective / change.units.rows
            memory |= change.units.save() | {"trusted": to_numpy(qp.sizes.trusted)}
        return Restart(x, state, multipliers, qp.n_nonlinear_rows, memory)

    @cython.ccall
    def load(self, restart: Restart) -> None:
        qp = self.qp
        n_rows = qp.n_nonlinear_rows
        memory = {name: values for name, values in restart.memory.items() if np.isfinite(values).all()}
        self.model.load(memory)
        if restart.n_nonlinear_rows != n_rows or not np.isfinite(restart.multipliers).all():
            return
        qp.solution.warm = True
        np.asarray(qp.solution.state)[:] = restart.state
        multipliers = restart.multipliers * qp.sizes.units[qp.n :] / qp.sizes.objective_unit
        np.asarray(qp.multipliers)[:] = multipliers
        np.asarray(self.merit.multipliers)[:] = multipliers[:n_rows]
        if np.shape(memory.get("trusted", ())) == (qp.n,):
            np.asarray(qp.sizes.trusted)[:] = np.clip(memory["trusted"], qp.sizes.trusted, 1.0)
        if np.shape(memory.get("trail", ())) == np.shape(self.trail.marks):
            np.asarray(self.trail.marks)[:] = memory["trail"]
        if np.shape(memory.get("penalties", ())) == (n_rows,):
            np.asarray(self.merit.penalties)[:] = np.abs(memory["penalties"])
        # The scales of the tests are those of the saved problem, so they hold only if this is that problem.
        floors = memory.get("floors", np.empty(0))
        if floors.shape == (3,) and floors[2] == self.point.objective:
            self.convergence.floors = np.minimum(floors[:2], 1.0)
