"""A nonlinear solve from end to end: reach a first point, check it, iterate, and sum up."""

from functools import partial
from time import perf_counter
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, from_dense, from_scipy
from cython.cimports.scipy_snopt._linalg.vectors import reals, to_numpy
from cython.cimports.scipy_snopt._qp.codes import UNBOUNDED
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._sqp.driver import SQP
from cython.cimports.scipy_snopt._sqp.functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._sqp.functions.point import Point
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Observer, Outcome, Restart, Snapshot, State, Vector
from scipy_snopt._model.scans import first_crossed
from scipy_snopt._model.settings import Settings
from scipy_snopt._sqp.functions.screening import verify
from scipy_snopt._sqp.linear_start import satisfy_linear_rows


def solve_nonlinear(
    problem: SparseNP, x: Vector, settings: Settings, observer: Observer, restart: Restart | None
) -> Outcome:
    """Overwrites x."""
    run = _Run(problem, x, settings, observer)
    try:
        inform = run.start(restart)
    except Interruption as interruption:
        inform = interruption.inform
    finally:
        run.evaluator.close()
    return run.early_outcome(inform) if run.method is None else run.outcome(inform)


@cython.final
@cython.cclass
class _Run:
    evaluator = cython.declare(Evaluator, visibility="readonly")
    method = cython.declare(SQP, visibility="readonly")
    monitor: Monitor
    linear: SparseMatrix
    point: Point
    problem: Any
    settings: Any
    x: Any
    faults: list[Any]

    def __init__(self, problem: SparseNP, x: Vector, settings: Settings, observer: Observer) -> None:
        self.problem, self.x, self.settings = problem, x, settings
        matrix = problem.matrix
        self.linear = from_dense(matrix) if isinstance(matrix, np.ndarray) else from_scipy(matrix)
        settings.fit(problem.n, len(problem._nonlinear), self.linear.n_rows, False)
        self.monitor = Monitor(observer, settings.iterations_limit, settings.time_limit)
        self.evaluator = Evaluator(problem, settings, self.monitor)
        self.method, self.point, self.faults = None, None, []

    def start(self, restart: Restart | None) -> int:
        problem, settings, evaluator, monitor = self.problem, self.settings, self.evaluator, self.monitor
        lower, upper = self._limits()
        project = partial(
            satisfy_linear_rows,
            self.linear,
            lower,
            upper,
            problem._nonlinear,
            settings=settings,
            monitor=monitor,
        )
        given = self.x.copy()
        if inform := project(self.x):
            return inform
        self.point, moved = evaluator.at(self.x), self.x.tobytes() != given.tobytes()
        if restart is not None and restart.n_nonlinear_rows:  # one that ended before any call knows none
            restart.check_size("nonlinear rows", restart.n_nonlinear_rows, evaluator.n_rows)
        if evaluator.n_rows:
            lower, upper = self._limits()
            settings.fit(problem.n, len(problem._nonlinear), evaluator.n_rows + self.linear.n_rows, False)
            monitor.iterations_limit = min(settings.iterations_limit, 2**62)
        if not (evaluator.differentiate(self.point) or self._look_nearby(project, moved)):
            return Inform.UNDEFINED_AT_FIRST_FEASIBLE_POINT if moved else Inform.UNDEFINED_AT_INITIAL_POINT
        self._announce()
        if first_crossed(lower, upper) >= 0:
            return Inform.NONLINEAR_INFEASIBILITIES_MINIMIZED
        qp = Subproblem(self.linear, lower, upper, problem._nonlinear, settings, monitor)
        self.method = SQP(evaluator, qp, self.point, project, monitor)
        verify(evaluator, self.point, monitor.observer, self.faults)
        return self.method.run(restart)

    @cython.cfunc
    def _limits(self) -> tuple[Any, ...]:
        """Those of the variables, of the nonlinear rows if they are known, and of the linear rows."""
        problem, evaluator = self.problem, self.evaluator
        far: cython.double = self.settings.infinite_bound_size
        lower = _joined(problem.lower, evaluator.row_lower, problem.linear_lower)
        upper = _joined(problem.upper, evaluator.row_upper, problem.linear_upper)
        for j in range(lower.shape[0]):
            lower[j], upper[j] = (
                -INFINITY if lower[j] <= -far else lower[j],
                INFINITY if upper[j] >= far else upper[j],
            )
        return lower, upper

    def _look_nearby(self, project: Any, moved: bool) -> bool:
        """Another point may serve if this one is not the user's, or if only a derivative is undefined.

        That happens on the edge of a domain, as with log x or the slope of √x at 0.
        """
        for length in (1e-4, 1e-1) if moved or self.point.has_derivatives else ():
            x = self.x + self.evaluator.sampler.move(self.x, length)
            if not project(x) and self.evaluator.differentiate(self.evaluator.at(x)):
                self.point = self.evaluator.at(x)
                break
        return self.point.defined

    @cython.cfunc
    def _announce(self) -> cython.void:
        evaluator, start = self.evaluator, self.point.row_gradients.start
        row: cython.int = 0
        given = total = 0
        for index in evaluator.differentiated():
            size: cython.int = evaluator.calls.sizes[index] if index else 0
            count = start[row + size] - start[row] if index else evaluator.n
            given += count if evaluator.calls.functions[index].derivative else 0
            row, total = row + size, total + count
        self.monitor.observer.start(evaluator.n_rows, given, total)

    def outcome(self, inform: int) -> Outcome:
        method, qp = self.method, self.method.qp
        ray = None
        if inform == UNBOUNDED and method.point.objective > -self.settings.unbounded_objective_value:
            ray = to_numpy(qp.solution.ray[: qp.n]) * qp.scales[: qp.n]
        if inform > Inform.FEASIBLE and ray is None:
            method.point = method.journal.best(method.point, inform // 10 == 1)
        if self.monitor.wants_scales:
            qp.solver.find_basis(qp.program, qp.solution)
        outcome = self._outcome(
            inform, method.journal.snapshot(method.point), qp.lower, qp.upper, method.save()
        )
        outcome.objective, outcome.penalty, outcome.ray = (
            method.point.reported,
            method.merit.penalty_norm,
            ray,
        )
        outcome.violation, outcome.optimality = method.convergence.violation, method.convergence.optimality
        outcome.majors, outcome.history, outcome.scales = (
            method.journal.major,
            method.journal.history,
            to_numpy(qp.scales),
        )
        return outcome

    def early_outcome(self, inform: int) -> Outcome:
        """The end of a solve that made no QP."""
        x, point, n = self.x, self.point, len(self.x)
        rows = np.concatenate([[] if point is None else point.rows, self.problem.matrix @ x])
        state = np.array([State.BETWEEN] * n + [State.BASIC] * len(rows), np.intc)
        last = Snapshot(
            x,
            state,
            np.full(n, NAN),
            rows,
            np.zeros(len(rows)),
            np.zeros(n),
            None,
            self.evaluator.calls.counts,
        )
        lower, upper = self._limits()
        outcome = self._outcome(
            inform, last, lower, upper, Restart(x.copy(), state, np.zeros(len(rows)), self.evaluator.n_rows)
        )
        outcome.objective = NAN if point is None else point.reported
        with np.errstate(invalid="ignore"):
            outcome.violation = float(
                np.maximum(outcome.row_lower - rows, rows - outcome.row_upper).max(initial=0.0)
            )
        return outcome

    @cython.cfunc
    def _outcome(
        self,
        inform: int,
        last: Snapshot,
        lower: cython.double[::1],
        upper: cython.double[::1],
        restart: Restart,
    ) -> Outcome:
        n, monitor = self.evaluator.n, self.monitor
        return Outcome(
            inform=inform,
            last=last,
            row_lower=to_numpy(lower[n:]),
            row_upper=to_numpy(upper[n:]),
            n_nonlinear_rows=self.evaluator.n_rows,
            minors=monitor.iterations,
            degenerate_steps=monitor.degenerate_steps,
            seconds=perf_counter() - monitor.started,
            restart=restart,
            derivative_fault=self.faults[0] if self.faults else None,
        )


@cython.cfunc
def _joined(
    first: cython.double[::1], second: cython.double[::1], third: cython.double[::1]
) -> cython.double[::1]:
    a, b = first.shape[0], first.shape[0] + second.shape[0]
    joined = reals(b + third.shape[0])
    joined[:a], joined[a:b], joined[b:] = first, second, third
    return joined
