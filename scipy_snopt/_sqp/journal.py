"""What a solve has to tell: a record of each major iteration."""

import cython
import numpy as np
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._linalg.vectors import to_numpy
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.program import Solution
from cython.cimports.scipy_snopt._sqp.convergence import Convergence
from cython.cimports.scipy_snopt._sqp.merit import Merit
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

from scipy_snopt._model.events import Mark
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Findings, MajorRecord, Snapshot
from scipy_snopt._views.units import UnitsView


@cython.cclass
class Journal:
    """`marks` tell how the present iterate and its Hessian came about.

    What it tells is in the user's units, to which `change` leads back if the solve has others.
    """

    def __init__(self, monitor: Monitor, calls: object) -> None:
        self._calls = calls
        self._monitor = monitor
        self.history: list[MajorRecord] = []
        self.marks: list[Mark] = []
        self.major = self._minors_before = 0
        self._step = 0.0
        self.view: UnitsView | None = None
        self.findings = Findings()

    @cython.ccall
    def begin_major(self, step: cython.double, marks: list[Mark]) -> None:
        self.major += 1
        self.marks = marks
        self._step = step
        self._minors_before = self._monitor.iterations

    @cython.cfunc
    def record(
        self,
        evaluator: Evaluator,
        qp: Subproblem,
        convergence: Convergence,
        merit: Merit,
        qp_marks: list[Mark],
    ) -> cython.void:
        """After a QP. A further QP at the same iterate amends the record, and the observer is not told."""
        monitor = self._monitor
        solution = qp.solution
        marks = self.marks + qp_marks
        _add_remarks(solution, marks)
        if evaluator.differences is not None and evaluator.differences.is_central:
            marks.append(Mark.CENTRAL)
        record = MajorRecord(
            major=self.major,
            minors=monitor.iterations - self._minors_before,
            total_minors=monitor.iterations,
            step=self._step,
            nfev=evaluator.evaluations,
            objective=qp.point.reported * qp.sizes.objective_unit,
            merit=(evaluator.sense or 1.0) * merit.value * qp.sizes.objective_unit,
            penalty=merit.penalty_norm,
            feasibility=convergence.feasibility,
            optimality=convergence.optimality,
            feasible=convergence.feasible,
            optimal=convergence.optimal,
            violation=convergence.violation,
            superbasics=solution.n_superbasic,
            factor_size=solution.factor_size,
            swaps=solution.n_swaps,
            condition=solution.condition,
            flags="".join(marks),
        )
        if len(self.history) > self.major:
            self.history[self.major] = record
            return
        self.history.append(record)
        try:
            monitor.observer.major(
                record,
                self.snapshot(evaluator, qp, monitor.wants_scales)
                if monitor.observer.wants_snapshots
                else None,
            )
        except StopIteration:
            raise Interruption(Inform.STOPPED_BY_CALLBACK) from None

    @cython.cfunc
    def snapshot(self, evaluator: Evaluator, qp: Subproblem, with_jacobian: cython.bint) -> Snapshot:
        """The vectors at the QP's point."""
        gradient = to_numpy(qp.point.gradient)
        reduced = to_numpy(qp.reduced)
        if evaluator.sense != 1.0:
            gradient *= evaluator.sense
            reduced *= evaluator.sense
        snapshot = Snapshot(
            x=to_numpy(qp.point.x),
            state=np.array(qp.solution.state),
            gradient=gradient,
            rows=to_numpy(qp.value[qp.n :]),
            multipliers=reduced[qp.n :],
            bound_multipliers=reduced[: qp.n],
            jacobian=qp.point.row_gradients.to_scipy().T if with_jacobian else None,
            counts=self._calls.counts(),
        )
        return snapshot if self.view is None else self.view.given_snapshot(snapshot)


@cython.cfunc
def _add_remarks(solution: Solution, marks: list[Mark]) -> cython.void:
    if solution.met_minor_limit:
        marks.append(Mark.MINOR_LIMIT)
    if solution.met_new_superbasics_limit:
        marks.append(Mark.NEW_SUPERBASICS_LIMIT)
    if solution.met_superbasics_limit:
        marks.append(Mark.SUPERBASICS_LIMIT)
    if solution.is_weak:
        marks.append(Mark.WEAK)
    if solution.shift:
        marks.append(Mark.SHIFTED)
