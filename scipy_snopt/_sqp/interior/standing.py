"""An interior iterate, shown to the parts of the SQP method that measure, judge and record."""

import cython
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._linalg.vectors import assign
from cython.cimports.scipy_snopt._qp.codes import SUPERBASIC
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._sqp.workspace import Workspace

from scipy_snopt._model.events import Mark
from scipy_snopt._model.records import MinorRecord


def measure(work: Workspace, multipliers: cython.double[::1]) -> None:
    """Apply the stopping tests to the iterate, with these multipliers in place of a QP's."""
    qp = work.qp
    qp.linearize(work.point)
    assign(multipliers, qp.multipliers, qp.m)
    qp.set_reduced_gradient()
    work.convergence.measure_point(work.point)
    work.convergence.measure_multipliers(work.point)


def record(work: Workspace, factor_size: int, marks: list[Mark]) -> None:
    """Give a measured iterate its record. Its states are those of the QP's solution."""
    qp = work.qp
    free: cython.int = 0
    for j in range(qp.n + qp.m):
        free += qp.solution.state[j] == SUPERBASIC
    qp.solution.n_superbasic = max(free - qp.m, 0)
    qp.solution.factor_size = factor_size
    qp.solution.condition = 0.0
    work.merit.value = work.point.objective
    work.trail.note_slopes(work.point)
    work.incumbent.consider(work.point, work.convergence.feasible)
    work.journal.record(work.evaluator, qp, work.convergence, work.merit, marks)


def move(work: Workspace, new: Point, step: float, marks: list[Mark]) -> None:
    work.trail.note_move(work.point, new)
    work.convergence.note_move(work.point, new)
    work.point = new
    work.journal.begin_major(step, marks)


def count_iteration(work: Workspace, factor_size: int) -> int:
    """A Newton step is a minor iteration. Returns the status of the limit that forbids it, or 0."""
    monitor: Monitor = work.monitor
    status = monitor.count_iteration(factor_size)
    if not status and monitor.minor_is_due():
        record = MinorRecord(monitor.iterations, True, False, 0.0, 1.0, 0, 0.0, 0.0, work.point.objective)
        monitor.observer.minor(record._replace(factor_size=factor_size))
    return status
