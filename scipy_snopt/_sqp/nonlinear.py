"""A nonlinear solve from end to end: reach a first point, check it, iterate, and sum up."""

from time import perf_counter

import cython
import numpy as np
from cython.cimports.libc.math import NAN
from cython.cimports.scipy_snopt._linalg.vectors import to_numpy
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._sqp.driver import iterate
from cython.cimports.scipy_snopt._sqp.functions.calls import Caller, Calls
from cython.cimports.scipy_snopt._sqp.functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._sqp.functions.point import Point
from cython.cimports.scipy_snopt._sqp.journal import Journal
from cython.cimports.scipy_snopt._sqp.linear_start import LinearStart
from cython.cimports.scipy_snopt._sqp.workspace import Workspace

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import SUCCESSES, Exit, Inform, Interruption
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import DerivativeEntry, Outcome, Restart, Snapshot, State, Vector
from scipy_snopt._model.scans import first_crossed
from scipy_snopt._model.settings import Settings
from scipy_snopt._sqp.functions.verify import is_gross, verify

_NEARBY = (1e-4, 1e-1)  # relative distances at which another first point is sought


@cython.final
@cython.cclass
class NonlinearSolve:
    """`run` solves, and `outcome` sums up, also after an exception has cut `run` short.

    There is no `point` until the functions have been called, and no `work` until the iterations can begin.
    """

    work = cython.declare(Workspace, visibility="readonly")
    evaluator: Evaluator
    linear_start: LinearStart
    monitor: Monitor
    point: Point
    problem: Problem
    plan: Plan
    settings: Settings
    x: Vector
    fault: DerivativeEntry | None

    def __init__(self, problem: Problem, plan: Plan, settings: Settings, monitor: Monitor) -> None:
        self.problem = problem
        self.plan = plan
        self.settings = settings
        self.monitor = monitor
        self.evaluator = Evaluator(problem, Calls(problem, settings.evaluations_limit, monitor), settings)
        self.linear_start = LinearStart(problem, plan, settings, monitor)

    def run(self, x: Vector, restart: Restart | None) -> Inform:
        """Overwrites x."""
        try:
            return self.prepare(x, restart) or iterate(self.work)
        except Interruption as interruption:
            return interruption.inform
        except MemoryError:
            calls = self.evaluator.calls
            if any(
                caller is not None and caller.ran_out_of_memory for caller in [calls.objective, *calls.blocks]
            ):
                raise  # the user's own, which keeps its traceback
            return Inform.NO_MEMORY
        finally:
            self.evaluator.close()

    def prepare(self, x: Vector, restart: Restart | None) -> Inform | None:
        """Make `work` ready for the first QP, or say why the solve ends before it."""
        evaluator = self.evaluator
        self.x = x
        if ending := self._find_first_point(restart):
            return ending
        self._announce()
        journal = Journal(self.monitor)
        work = Workspace(
            evaluator, self.linear_start, self.point, self.plan, self.settings, journal, self.monitor
        )
        if first_crossed(work.qp.lower, work.qp.upper) >= 0:
            return Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED
        self.work = work
        if ending := self._check_derivatives():
            return ending
        work.adopt_model(self.plan.hessian)
        if restart is not None:
            work.load(restart)
        return None

    def _find_first_point(self, restart: Restart | None) -> Inform | None:
        problem = self.problem
        evaluator = self.evaluator
        given = self.x.tobytes()
        if ending := self.linear_start.project(self.x):
            return ending
        was_moved = self.x.tobytes() != given
        self.point = evaluator.at(self.x)
        if restart is not None and restart.n_nonlinear_rows:  # one that ended before any call knows none
            restart.check_size("nonlinear rows", restart.n_nonlinear_rows, evaluator.n_rows)
        if evaluator.n_rows:
            self.settings.fit(
                problem.n, len(problem.nonlinear), evaluator.n_rows + problem.n_linear_rows, False
            )
            self.monitor.iterations_limit = self.settings.iterations_limit
        if evaluator.differentiate(self.point):
            return None
        if (was_moved or self.point.has_derivatives) and self._look_nearby():
            return None
        return Inform.UNDEFINED_AT_FIRST_FEASIBLE_POINT if was_moved else Inform.UNDEFINED_AT_INITIAL_POINT

    def _look_nearby(self) -> bool:
        """Another point may serve if this one is not the user's, or if only a derivative is undefined.

        That happens on the edge of a domain, as with log x or the slope of √x at 0.
        """
        evaluator = self.evaluator
        for length in _NEARBY:
            x = self.x + evaluator.sampler.region.move(self.x, length)
            if self.linear_start.project(x) is None and evaluator.differentiate(evaluator.at(x)):
                self.point = evaluator.at(x)
                return True
        return False

    @cython.cfunc
    def _announce(self) -> cython.void:
        evaluator = self.evaluator
        start = self.point.row_gradients.start
        given = total = 0
        caller: Caller
        for caller in evaluator.calls.differentiated:
            count = evaluator.n
            if caller is not evaluator.calls.objective:
                count = start[caller.first_row + caller.size] - start[caller.first_row]
            total += count
            if caller.function.derivative is not None:
                given += count
        self.monitor.observer.start(evaluator.n_rows, given, total)

    def _check_derivatives(self) -> Inform | None:
        fault = self.fault = verify(self.evaluator, self.point, self.settings, self.monitor.observer)
        if fault is None:
            return None
        if is_gross(fault):
            return (
                Inform.WRONG_OBJECTIVE_DERIVATIVES if fault.row < 0 else Inform.WRONG_CONSTRAINT_DERIVATIVES
            )
        self.monitor.observer.doubtful_derivative(fault)
        return None

    def outcome(self, inform: Inform) -> Outcome:
        work = self.work
        if work is None:
            return self._early_outcome(inform)
        qp = work.qp
        ray = None
        if work.has_ray:
            ray = to_numpy(qp.solution.ray[: qp.n]) * qp.scales[: qp.n]
        if inform not in SUCCESSES and ray is None:
            work.return_to_best(inform.exit is Exit.INFEASIBLE)
        if self.monitor.wants_scales:
            qp.solver.find_basis(qp.program, qp.solution)
        limits = to_numpy(qp.lower[qp.n :]), to_numpy(qp.upper[qp.n :])
        outcome = self._outcome(inform, work.journal.snapshot(self.evaluator, qp), limits, work.save())
        outcome.objective = work.point.reported
        outcome.violation = work.convergence.violation
        outcome.optimality = work.convergence.optimality
        outcome.penalty = work.merit.penalty_norm
        outcome.majors = work.journal.major
        outcome.history = work.journal.history
        outcome.scales = to_numpy(qp.scales)
        outcome.ray = ray
        return outcome

    def _early_outcome(self, inform: Inform) -> Outcome:
        """The end of a solve that made no QP."""
        x = self.x
        n = len(x)
        rows = np.concatenate([[] if self.point is None else self.point.rows, self.problem.matrix @ x])
        state = np.array([State.BETWEEN] * n + [State.BASIC] * len(rows), np.intc)
        last = Snapshot(
            x=x,
            state=state,
            gradient=np.full(n, NAN),
            rows=rows,
            multipliers=np.zeros(len(rows)),
            bound_multipliers=np.zeros(n),
            jacobian=None,
            counts=self.evaluator.calls.counts(),
        )
        lower, upper = self.problem.limits()
        restart = Restart(x.copy(), state, np.zeros(len(rows)), self.evaluator.n_rows)
        outcome = self._outcome(inform, last, (lower[n:], upper[n:]), restart)
        outcome.objective = NAN if self.point is None else self.point.reported
        with np.errstate(invalid="ignore"):
            outcome.violation = float(np.maximum(lower[n:] - rows, rows - upper[n:]).max(initial=0.0))
        return outcome

    def _outcome(
        self, inform: Inform, last: Snapshot, row_limits: tuple[Vector, Vector], restart: Restart
    ) -> Outcome:
        monitor = self.monitor
        return Outcome(
            inform=inform,
            last=last,
            row_lower=row_limits[0],
            row_upper=row_limits[1],
            n_nonlinear_rows=self.evaluator.n_rows,
            minors=monitor.iterations,
            degenerate_steps=monitor.degenerate_steps,
            seconds=perf_counter() - monitor.started,
            restart=restart,
            derivative_fault=self.fault,
        )
