"""The primal-dual active-set method: solve on a working set, then change all that is wrong with it at once.

From a good guess it ends in a step or two. It may cycle, so it gives up when it stops gaining.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.vectors import fill, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.kkt.equilibrated import Equilibrated
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.status import OPTIMAL, STALLED


@cython.cclass
class BlockPivoting:
    def __init__(self, qp: Equilibrated, system: KKTSystem, monitor: Monitor) -> None:
        self._qp, self._system, self._monitor = qp, system, monitor
        self._weights, self._vector, self._rows = reals(qp.n + qp.m), reals(qp.n + qp.m), reals(qp.m)

    @cython.cfunc
    def run(self, most_steps: cython.int) -> cython.int:
        fewest, setbacks = 1 << 30, 0
        for _ in range(most_steps):
            self._hold_working_set()
            status = self._monitor.count_iteration(20.0 * self._system.factors.analysis.size)
            status = status or self._system.factorize(self._weights)
            if status:
                return status
            is_solved = self._solve_on_working_set()
            changes = self._revise()
            if changes == 0:
                return OPTIMAL if is_solved else STALLED
            setbacks += (changes >= fewest) + (not is_solved)
            fewest = min(fewest, changes)
            if setbacks > 2:
                break
        return STALLED

    @cython.cfunc
    def _hold_working_set(self) -> cython.void:
        qp = self._qp
        for j in range(qp.n + qp.m):
            if qp.lower[j] == qp.upper[j] or (qp.state[j] == AT_LOWER and qp.lower[j] > -INFINITY):
                qp.x[j], qp.state[j], self._weights[j] = qp.lower[j], AT_LOWER, INFINITY
            elif qp.state[j] == AT_UPPER and qp.upper[j] < INFINITY:
                qp.x[j], self._weights[j] = qp.upper[j], INFINITY
            else:
                qp.state[j], qp.reduced[j], self._weights[j] = SUPERBASIC, 0.0, 0.0

    @cython.cfunc
    def _solve_on_working_set(self) -> cython.bint:
        """Newton steps from the present x and π, which so stay near what they were if they are not unique."""
        qp, n, vector = self._qp, self._qp.n, self._vector
        error = self._residuals()
        for _ in range(3):
            self._system.solve(vector, 1e-11)
            for j in range(n):
                qp.x[j] += vector[j]
            for j in range(n, n + qp.m):
                qp.reduced[j] -= vector[j]
            previous, error = error, self._residuals()
            if error <= 1.0 or not error < 0.1 * previous:
                break
        return error <= 1.0

    @cython.cfunc
    def _residuals(self) -> cython.double:
        """Set the right-hand side and the free slacks. Returns the largest residual over its tolerance."""
        qp, n, vector = self._qp, self._qp.n, self._vector
        qp.set_reduced_gradient()
        fill(self._rows, 0.0)
        qp.matrix.add_product(1.0, qp.x, self._rows)
        primal_rounding, dual_rounding = 1e-14 * max_norm(qp.x, n), self._dual_rounding()
        error = 0.0 * (primal_rounding + dual_rounding)  # NaN, if either is
        for j in range(n):
            vector[j] = -qp.reduced[j] if qp.state[j] == SUPERBASIC else 0.0
            error = max(error, fabs(vector[j]) / (qp.optimality_tolerance * qp.scales[j] + dual_rounding))
        for j in range(n, n + qp.m):
            if qp.state[j] == SUPERBASIC:
                qp.x[j] = self._rows[j - n]
            vector[j] = qp.x[j] - self._rows[j - n]
            error = max(error, fabs(vector[j]) / (qp.feasibility_tolerance / qp.scales[j] + primal_rounding))
        return error

    @cython.cfunc
    def _dual_rounding(self) -> cython.double:
        qp = self._qp
        return 1e-14 * (max_norm(qp.reduced[qp.n :], qp.m) + max_norm(qp.gradient, qp.n))

    @cython.cfunc
    def _revise(self) -> cython.int:
        """Hold what is past a bound, and free what pulls away from one. Returns the number of changes."""
        qp, rounding = self._qp, self._dual_rounding()
        changes: cython.int = 0
        for j in range(qp.n + qp.m):
            state = qp.state[j]
            if state == SUPERBASIC:
                allowed = qp.feasibility_tolerance / qp.scales[j]
                if not qp.lower[j] - allowed <= qp.x[j] <= qp.upper[j] + allowed:
                    qp.state[j] = AT_LOWER if qp.x[j] < qp.lower[j] else AT_UPPER
            elif qp.lower[j] < qp.upper[j]:
                pull = -qp.reduced[j] if state == AT_LOWER else qp.reduced[j]
                if pull > qp.optimality_tolerance * qp.scales[j] + rounding:
                    qp.state[j] = SUPERBASIC
            changes += qp.state[j] != state
        return changes
