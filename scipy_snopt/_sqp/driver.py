"""The major iterations: solve a QP, test the point, search along the step, and update the curvature."""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.vectors import fill, max_norm, reals, to_numpy
from cython.cimports.scipy_snopt._qp.codes import INFEASIBLE, NO_MEMORY, OPTIMAL, UNBOUNDED
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._sqp.convergence import Convergence
from cython.cimports.scipy_snopt._sqp.curvature.model import Curvature
from cython.cimports.scipy_snopt._sqp.elastic import Elastic
from cython.cimports.scipy_snopt._sqp.functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._sqp.functions.point import Point
from cython.cimports.scipy_snopt._sqp.journal import Journal
from cython.cimports.scipy_snopt._sqp.line_search import LineSearch
from cython.cimports.scipy_snopt._sqp.merit import Merit
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

from scipy_snopt._model.inform import Inform
from scipy_snopt._model.records import Restart, Vector
from scipy_snopt._sqp.curvature.choice import choose_curvature, quasi_newton

# A step of the method returns an inform code that ends the solve, or one of these.
_GO_ON = cython.declare(cython.int, 0)
_AGAIN = cython.declare(cython.int, -1)  # something has changed, so solve the QP anew

_PATIENCE = cython.declare(cython.int, 10)  # major iterations without progress that make a stall
_RESETS = cython.declare(cython.int, 3)  # without progress between them
_RESTARTS = cython.declare(cython.int, 3)


@cython.cclass
class SQP:
    """`project` moves a vector onto the bounds and linear rows, and returns 0 if it could."""

    def __init__(
        self,
        evaluator: Evaluator,
        qp: Subproblem,
        point: Point,
        project: Callable[[Vector], int],
        monitor: Monitor,
    ) -> None:
        self.evaluator, self.qp, self.point, self.project, self.monitor = (
            evaluator,
            qp,
            point,
            project,
            monitor,
        )
        settings = self.settings = evaluator.settings
        self.merit = Merit(qp, settings.penalty_parameter)
        self.search = LineSearch(evaluator, qp, self.merit, point, settings)
        self.convergence, self.elastic = Convergence(qp, settings), Elastic(qp, settings, monitor.observer)
        self.journal = Journal(evaluator, qp, self.convergence, monitor)
        self.curvature: Curvature = None
        self._major_limit, self._lowest = (
            min(settings.major_iterations_limit, 2**62),
            -settings.unbounded_objective_value,
        )
        self._tightening, self._least_error, self._objective_at_reset = 1.0, INFINITY, INFINITY
        self._idle = self._crawl = self._lingering = self._resets = self._restarts = 0
        self._refined_at, self._is_polished = -1, False

    @cython.cfunc
    def run(self, restart: Any) -> cython.int:
        self.curvature = choose_curvature(self.evaluator)
        self.curvature.start(self.point, self._first_diagonal())
        if restart is not None:
            self._load(restart)
        while True:
            qp_status = self._solve_subproblem()
            status = self._judge() if qp_status == OPTIMAL else self._meet_failed_qp(qp_status)
            if status == _GO_ON:
                status = self._check_limits() or self._step()
            if status > 0:
                return status

    @cython.cfunc
    def _solve_subproblem(self) -> cython.int:
        qp, point, convergence = self.qp, self.point, self.convergence
        qp.linearize(point)
        convergence.measure_point(point)
        convergence.set_tolerances(self._tightening)
        self.curvature.prepare(point, qp.multipliers)
        status, flags = self.elastic.solve(self.curvature.hessian), self.elastic.flags
        if status == UNBOUNDED:
            flags += "u"
            if not convergence.feasible:  # the ray means nothing until the rows hold
                status = qp.solve(self.curvature.hessian, False)
        if convergence.row_error <= convergence.feasibility_target and max_norm(point.gradient, qp.n) == 0.0:
            fill(qp.reduced, 0.0)
        convergence.measure_multipliers(point)
        self.merit.prepare(point, self.evaluator.noise)
        self.journal.record(point, self.merit, flags + qp.solution.flags)
        return status

    @cython.cfunc
    def _judge(self) -> cython.int:
        """Whether the point is a solution, or shows that there is none."""
        convergence = self.convergence
        is_solved = convergence.feasible and convergence.optimal
        if convergence.on_target and self._wants_polish():
            return _GO_ON
        if convergence.on_target or (is_solved and self._lingering >= _PATIENCE):
            return self._confirm()
        if self.evaluator.is_rough() and convergence.is_nearly_optimal():
            return self._refine()
        if self.point.objective < self._lowest:
            return UNBOUNDED if convergence.feasible else self._restart() or Inform.VIOLATION_LIMIT
        if not convergence.feasible and self.elastic.is_too_cheap() and convergence.optimal:
            return _AGAIN if self.elastic.tighten() else self._meet_infeasibility()
        return _GO_ON

    @cython.cfunc
    def _wants_polish(self) -> cython.bint:
        """Forward differences led here, so one step on central ones gains the digits that those lacked."""
        if self._is_polished or self.evaluator.differences is None or self.evaluator.is_rough():
            return False
        self._is_polished = True
        return self.convergence.dual_error > 1e-2 * self.convergence.optimality_target

    @cython.cfunc
    def _confirm(self) -> cython.int:
        """Estimated derivatives must be good enough to bear a claim of success."""
        evaluator = self.evaluator
        if evaluator.differences is not None:
            if evaluator.is_rough() and evaluator.sense:
                return self._refine()
            if not evaluator.confirm(self.point):
                self.monitor.observer.event("pattern")
                return _AGAIN
            if not self.convergence.holds_despite(self._gradient_errors()):
                return Inform.CANNOT_IMPROVE
        return OPTIMAL if evaluator.sense else Inform.FEASIBLE

    @cython.cfunc
    def _gradient_errors(self) -> cython.double[::1]:
        differences, multipliers = self.evaluator.differences, self.qp.multipliers[: self.qp.n_nonlinear_rows]
        return reals(0) if differences is None else differences.errors(self.evaluator.noise, multipliers)

    @cython.cfunc
    def _refine(self) -> cython.int:
        self._refined_at = self.journal.major
        if self.evaluator.refine(self.point):
            self.monitor.observer.event("refined")
        return _AGAIN

    @cython.cfunc
    def _check_limits(self) -> cython.int:
        if self.journal.major >= self._major_limit:
            is_solved = self.convergence.feasible and self.convergence.optimal
            return self._confirm() if is_solved else Inform.MAJOR_ITERATION_LIMIT
        if self.monitor.observer.checkpoint_is_due(self.journal.major, self.monitor.iterations):
            self.monitor.observer.checkpoint(self.save())
        return Inform.TIME_LIMIT if self.monitor.out_of_time() else _GO_ON

    @cython.cfunc
    def _step(self) -> cython.int:
        old, qp, merit, convergence = self.point, self.qp, self.merit, self.convergence
        if self._crawl >= _PATIENCE:
            self._crawl = 0
            if self._reset():
                return _AGAIN
        new = self.search.search(old) if self._idle < _PATIENCE else None
        if new is None:
            self._idle = 0
            return self._meet_stall()
        step, error = self.search.step, max(convergence.dual_error, convergence.row_error)
        gained = merit.value - merit.at(new, step) > 10.0 * merit.rounding
        self._idle = 0 if gained or error < 0.9 * self._least_error else self._idle + 1
        self._crawl = self._crawl + 1 if step < 1e-2 else 0
        self._lingering += convergence.feasible and convergence.optimal
        self._least_error, self.point = min(error, self._least_error), new
        if not convergence.feasible and self.elastic.is_too_cheap():
            self.elastic.tighten()
        merit.advance(min(step, 1.0))
        convergence.note_move(old, new)
        self.journal.begin_major(step, self.search.flags)
        self.curvature.was_shifted, self.curvature.was_elastic = (
            qp.solution.shift > 0.0,
            qp.elastic_weight > 0.0,
        )
        self.curvature.update(old, new, qp.multipliers, step)
        self.journal.flags += self.curvature.flags
        if self.curvature.is_discredited:
            self._fall_back_on_bfgs()
        if step < 1e-3 and self.evaluator.differences is not None:  # the estimates may be at fault
            self.evaluator.confirm(new)
            return self._refine() if not gained and self.evaluator.is_rough() else _GO_ON
        return _GO_ON

    @cython.cfunc
    def _meet_stall(self) -> cython.int:
        """No step lowers the merit function. Each remedy is tried once at a point, the cheapest first."""
        convergence = self.convergence
        if convergence.feasible and convergence.optimal:
            return self._confirm()
        if self._tightening == 1.0:
            self._tightening = 1e-3
            self.monitor.observer.event("tightened")
            return _AGAIN
        if self._refined_at != self.journal.major and not self.search.met_undefined:
            return self._refine()
        if convergence.feasible and convergence.is_optimal_at_stall(self._gradient_errors()):
            return self._confirm()
        if not self.evaluator.confirm(self.point) or self._reset():
            return _AGAIN
        if self.search.met_undefined:
            return Inform.UNDEFINED_REGION
        if not convergence.feasible and convergence.violation > 10.0 * max_norm(
            self.evaluator.noise[1:], self.qp.n_nonlinear_rows
        ):
            may_help = not self.qp.elastic_weight or "i" in self.elastic.flags
            return _AGAIN if may_help and self.elastic.tighten() else self._meet_infeasibility()
        if self.search.met_violation_limit:
            return Inform.VIOLATION_LIMIT
        return Inform.INACCURATE if convergence.is_nearly_optimal() else Inform.CANNOT_IMPROVE

    @cython.cfunc
    def _meet_failed_qp(self, status: cython.int) -> cython.int:
        if self.convergence.on_target:
            return self._confirm()
        if status // 10 == 3 or (status == UNBOUNDED and self._ray_is_linear()):
            return status
        if status == INFEASIBLE and self.qp.n_nonlinear_rows and self.settings.elastic_mode == 0:
            return Inform.INFEASIBILITIES_MINIMIZED
        if self._reset():
            self.qp.solution.warm = False
            return _AGAIN
        if not self.convergence.feasible and status != NO_MEMORY and self._restart():
            return _AGAIN
        return status if status // 10 == 4 or status == NO_MEMORY else Inform.CANNOT_IMPROVE

    @cython.cfunc
    def _ray_is_linear(self) -> cython.bint:
        """Whether the QP's ray moves linear variables only, so that the problem has it too."""
        ray = np.abs(self.qp.solution.ray[: self.qp.n])
        return ray[self.evaluator.problem._nonlinear].max(initial=0.0) <= 1e-12 * ray.max()

    @cython.cfunc
    def _reset(self) -> cython.bint:
        """Forget the curvature and the penalties, unless that has been tried to no avail."""
        objective = self.point.objective
        if fabs(objective - self._objective_at_reset) > 1e-6 * fabs(objective):
            self._resets = 0
        if self._resets >= _RESETS:
            return False
        if not self.curvature.reset(self.point, self._first_diagonal()):
            if self.curvature.is_quasi_newton:
                return False
            self._fall_back_on_bfgs()
        self._resets, self._objective_at_reset, self.search.reach = self._resets + 1, objective, INFINITY
        self.merit.restart(self.settings.penalty_parameter)
        self.journal.flags += "R"
        self.monitor.observer.event("reset")
        return True

    @cython.cfunc
    def _fall_back_on_bfgs(self) -> cython.void:
        self.curvature = quasi_newton(self.evaluator.problem, self.settings)
        self.curvature.start(self.point, self._first_diagonal())
        self.monitor.observer.event("bfgs")

    @cython.cfunc
    def _meet_infeasibility(self) -> cython.int:
        """The violation is stationary, which a saddle point or a vanishing gradient also brings about."""
        if self._restart():
            return _AGAIN
        if self.journal.has_been_feasible() or not self.qp.elastic_weight:
            return Inform.CANNOT_IMPROVE
        return Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED

    @cython.cfunc
    def _restart(self) -> cython.int:
        """Away from the rows and at a loss: begin anew, each time farther from the best point so far."""
        while self._restarts < _RESTARTS and self.journal.major < self._major_limit:
            self._restarts += 1
            x = to_numpy(self.journal.incumbent.x)
            shake = np.random.default_rng(self._restarts).uniform(-1.0, 1.0, len(x))
            x += 0.2 * 3.0 ** (self._restarts - 1) * (1.0 + np.abs(x)) * shake
            point = self.point if self.project(x) else self.evaluator.at(x)
            if point is not self.point and self.evaluator.differentiate(point):
                self.point, self.search.reach, self._least_error = point, INFINITY, INFINITY
                self.qp.set_elastic(0.0)
                self.search.allow(point)
                self.merit.restart(self.settings.penalty_parameter)
                self.curvature.start(point, self._first_diagonal())
                self.journal.begin_major(0.0, "R")
                self.monitor.observer.event("restart")
                return _AGAIN
        return _GO_ON

    @cython.cfunc
    def _first_diagonal(self) -> cython.double[::1]:
        """A guess at the curvature, under which the first move is about 1, or 1% of a large variable."""
        n, x, gradient = self.qp.n, self.point.x, self.point.gradient
        diagonal, squares = reals(n), 0.0
        for j in range(n):
            size = max(1.0, 0.01 * fabs(x[j]))
            diagonal[j] = 1.0 / size**2
            if (x[j] > self.qp.lower[j] and gradient[j] > 0.0) or (
                x[j] < self.qp.upper[j] and gradient[j] < 0.0
            ):
                squares += (gradient[j] * size) ** 2
        level = min(sqrt(squares / n), 1e100) if squares > 1e-200 else 1.0
        for j in range(n):
            diagonal[j] *= level
        return diagonal

    @cython.cfunc
    def save(self) -> Restart:
        qp = self.qp
        memory = {} if self.curvature is None else self.curvature.save()
        memory["penalties"] = to_numpy(self.merit.penalties)
        memory["floors"] = np.array(
            [self.convergence.floors[0], self.convergence.floors[1], self.point.objective]
        )
        state = np.array(qp.solution.state)
        return Restart(to_numpy(self.point.x), state, to_numpy(qp.multipliers), qp.n_nonlinear_rows, memory)

    @cython.cfunc
    def _load(self, restart: Restart) -> cython.void:
        qp, k = self.qp, self.qp.n_nonlinear_rows
        memory = {name: values for name, values in restart.memory.items() if np.isfinite(values).all()}
        self.curvature.load(memory)
        if restart.n_nonlinear_rows != k or not np.isfinite(restart.multipliers).all():
            return
        np.asarray(qp.solution.state)[:], qp.solution.warm = restart.state, True
        np.asarray(qp.multipliers)[:] = restart.multipliers
        np.asarray(self.merit.multipliers)[:] = restart.multipliers[:k]
        if np.shape(memory.get("penalties", ())) == (k,):
            np.asarray(self.merit.penalties)[:] = np.abs(memory["penalties"])
        # The scales of the tests are those of the saved problem, so they hold only if this is that problem.
        floors = memory.get("floors", np.empty(0))
        if floors.shape == (3,) and floors[2] == self.point.objective:
            self.convergence.floors = np.minimum(floors[:2], 1.0)
