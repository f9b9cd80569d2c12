"""What a solve has to tell: a record of each major iteration, and the best point so far."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.scipy_snopt._linalg.vectors import assign, max_norm, reals, to_numpy
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._sqp.convergence import Convergence
from cython.cimports.scipy_snopt._sqp.functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._sqp.functions.point import Point
from cython.cimports.scipy_snopt._sqp.merit import Merit
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import MajorRecord, Snapshot


@cython.cclass
class Journal:
    """The incumbent is the lowest feasible iterate, or the least infeasible while there is none."""

    def __init__(
        self, evaluator: Evaluator, qp: Subproblem, convergence: Convergence, monitor: Monitor
    ) -> None:
        self._evaluator, self._qp, self._convergence, self._monitor = evaluator, qp, convergence, monitor
        self.history: list[Any] = []
        self.major, self.step, self.flags, self._minors_before = 0, 0.0, "", 0
        self.incumbent: Point = None
        self._incumbent_multipliers, self._incumbent_error = reals(qp.m), INFINITY

    @cython.cfunc
    def begin_major(self, step: cython.double, flags: str) -> cython.void:
        self.major += 1
        self.step, self.flags, self._minors_before = step, flags, self._monitor.iterations

    @cython.cfunc
    def record(self, point: Point, merit: Merit, qp_flags: str) -> cython.void:
        """After a QP. A further QP at the same iterate amends the record, and the observer is not told."""
        convergence, solution, monitor = self._convergence, self._qp.solution, self._monitor
        differences = self._evaluator.differences
        sign = self._evaluator.sense or 1.0
        record = MajorRecord(
            major=self.major,
            minors=monitor.iterations - self._minors_before,
            total_minors=monitor.iterations,
            step=self.step,
            nfev=self._evaluator.evaluations,
            objective=point.reported,
            merit=sign * merit.value,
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
            flags=self.flags
            + qp_flags
            + ("S" if solution.shift else "")
            + ("c" if differences is not None and differences.is_central else ""),
        )
        self._consider(point)
        if len(self.history) > self.major:
            self.history[self.major] = record
            return
        self.history.append(record)
        try:
            monitor.observer.major(record, self.snapshot(point) if monitor.observer.wants_snapshots else None)
        except StopIteration:
            raise Interruption(Inform.STOPPED_BY_CALLBACK) from None

    @cython.cfunc
    def _consider(self, point: Point) -> cython.void:
        error = 0.0 if self._convergence.feasible else self._total_violation(point)
        is_lower = (
            error == 0.0 and self._incumbent_error == 0.0 and point.objective <= self.incumbent.objective
        )
        if error < self._incumbent_error or is_lower or self.incumbent is None:
            self.incumbent, self._incumbent_error = point, error
            assign(self._qp.multipliers, self._incumbent_multipliers, self._qp.m)

    @cython.cfunc
    def _total_violation(self, point: Point) -> cython.double:
        total = 0.0
        for i in range(self._qp.n_nonlinear_rows):
            total += self._qp.violation(self._qp.n + i, point.rows[i])
        return total

    @cython.cfunc
    def has_been_feasible(self) -> cython.bint:
        return self._incumbent_error == 0.0

    @cython.cfunc
    def best(self, last: Point, by_violation: cython.bint) -> Point:
        """The incumbent or the last iterate, by an exact penalty function. The QP is moved there."""
        qp, incumbent = self._qp, self.incumbent
        if incumbent is not None and incumbent is not last:
            excess = self._total_violation(last) - self._total_violation(incumbent)
            price = 2.0 * max(max_norm(qp.multipliers, qp.m), max_norm(self._incumbent_multipliers, qp.m))
            if (excess if by_violation else last.objective - incumbent.objective + price * excess) >= 0.0:
                last = incumbent
                assign(self._incumbent_multipliers, qp.multipliers, qp.m)
        qp.linearize(last)
        qp.set_reduced_gradient()
        self._convergence.measure_point(last)
        self._convergence.measure_multipliers(last)
        return last

    @cython.cfunc
    def snapshot(self, point: Point) -> Snapshot:
        qp, n, sense = self._qp, self._qp.n, self._evaluator.sense
        gradient, reduced = to_numpy(point.gradient), to_numpy(qp.reduced)
        if sense != 1.0:
            gradient, reduced = sense * gradient, sense * reduced
        jacobian = point.row_gradients if qp.n_nonlinear_rows else None
        state, rows, counts = (
            np.array(qp.solution.state),
            to_numpy(qp.value[n:]),
            self._evaluator.calls.counts,
        )
        return Snapshot(to_numpy(point.x), state, gradient, rows, reduced[n:], reduced[:n], jacobian, counts)
