"""The iterate, and the parts of the SQP method that work on it."""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.vectors import assign, reals, to_numpy
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._sqp.convergence import Convergence
from cython.cimports.scipy_snopt._sqp.elastic import Elastic
from cython.cimports.scipy_snopt._sqp.functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._sqp.functions.point import Point
from cython.cimports.scipy_snopt._sqp.hessians.model import HessianModel
from cython.cimports.scipy_snopt._sqp.incumbent import Incumbent
from cython.cimports.scipy_snopt._sqp.journal import Journal
from cython.cimports.scipy_snopt._sqp.line_search import LineSearch
from cython.cimports.scipy_snopt._sqp.linear_start import LinearStart
from cython.cimports.scipy_snopt._sqp.merit import Merit
from cython.cimports.scipy_snopt._sqp.progress import Progress
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

from scipy_snopt._model.events import Mark
from scipy_snopt._model.methods import Method
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Restart
from scipy_snopt._model.settings import Settings
from scipy_snopt._sqp.hessians.choice import make_model

_FIRST_MOVE = cython.declare(cython.double, 0.01)  # of a large variable, which is often a good guess already
_FAR_FROM_OVERFLOW = cython.declare(cython.double, 1e100)


@cython.cclass
class Workspace:
    """`point` has its derivatives. There is no `model` of the Hessian until one is adopted.

    `has_ray` says that the last QP's ray is one of the problem itself.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        linear_start: LinearStart,
        point: Point,
        plan: Plan,
        settings: Settings,
        journal: Journal,
        monitor: Monitor,
    ) -> None:
        self.evaluator = evaluator
        self.linear_start = linear_start
        self.point = point
        self.has_ray = False
        self.plan = plan
        self.settings = settings
        self.journal = journal
        self.monitor = monitor
        self.qp = qp = Subproblem(evaluator.problem, linear_start.matrix, point, plan, settings, monitor)
        self.merit = Merit(qp, settings.penalty_parameter)
        self.search = LineSearch(evaluator, qp, self.merit, point, settings)
        self.convergence = Convergence(qp, settings)
        self.elastic = Elastic(qp, settings, monitor.observer)
        self.incumbent = Incumbent(qp, point)
        self.progress = Progress()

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
    def start_afresh(self, point: Point) -> None:
        """Go on from a point that no search led to, and forget what was learnt elsewhere."""
        self.point = point
        self.progress.least_error = INFINITY
        self.qp.set_elastic(0.0)
        self.search.start_at(point)
        self.merit.clear()
        self.model.start(point, self.first_diagonal())
        self.journal.begin_major(0.0, [Mark.RESET])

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
        state = np.array(qp.solution.state)
        return Restart(to_numpy(self.point.x), state, to_numpy(qp.multipliers), qp.n_nonlinear_rows, memory)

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
        np.asarray(qp.multipliers)[:] = restart.multipliers
        np.asarray(self.merit.multipliers)[:] = restart.multipliers[:n_rows]
        if np.shape(memory.get("penalties", ())) == (n_rows,):
            np.asarray(self.merit.penalties)[:] = np.abs(memory["penalties"])
        # The scales of the tests are those of the saved problem, so they hold only if this is that problem.
        floors = memory.get("floors", np.empty(0))
        if floors.shape == (3,) and floors[2] == self.point.objective:
            self.convergence.floors = np.minimum(floors[:2], 1.0)
