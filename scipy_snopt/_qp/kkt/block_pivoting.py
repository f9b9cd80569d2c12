"""The primal-dual active-set method: solve on a working set, then change all that is wrong with it at once.

From a good guess it ends in a step or two. It may cycle, so it gives up when it stops gaining.
"""

import cython
from cython.cimports.libc.limits import INT_MAX
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.rounding import solve_rounding
from cython.cimports.scipy_snopt._linalg.vectors import fill, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.kkt.equilibrated import Equilibrated
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.status import OPTIMAL, STALLED

_SETBACKS = cython.declare(cython.int, 2)  # steps that mend no more than the best, or have no solution
_NEWTON_STEPS = cython.declare(cython.int, 3)  # on one working set; each is a proximal step if it is singular
_ACCURACY = cython.declare(cython.double, 1e-11)  # so that one of them usually meets the tolerances
_GAIN = cython.declare(cython.double, 0.1)  # the factor on the error without which another is useless


@cython.cclass
class BlockPivoting:
    def __init__(self, qp: Equilibrated, system: KKTSystem, monitor: Monitor) -> None:
        self._system = system
        self._monitor = monitor
        self._weights = reals(qp.n + qp.m)
        self._vector = reals(qp.n + qp.m)
        self._rows = reals(qp.m)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def run(self, qp: Equilibrated, most_steps: cython.int) -> cython.int:
        fewest: cython.int = INT_MAX
        setbacks: cython.int = 0
        for _ in range(most_steps):
            self._hold_working_set(qp)
            status: cython.int = self._monitor.count_iteration(self._system.factor_size)
            status = status or qp.factorize(self._system, self._weights)
            if status:
                return status
            is_solved = self._solve_on_working_set(qp)
            qp.report(self._monitor, 1.0, self._system.factor_size)
            changes = _revise(qp)
            if changes == 0:
                return OPTIMAL if is_solved else STALLED
            setbacks += (changes >= fewest) + (not is_solved)
            fewest = min(fewest, changes)
            if setbacks > _SETBACKS:
                break
        return STALLED

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _hold_working_set(self, qp: Equilibrated) -> cython.void:
        for j in range(qp.n + qp.m):
            self._weights[j] = INFINITY
            if qp.lower[j] == qp.upper[j] or (qp.state[j] == AT_LOWER and qp.lower[j] > -INFINITY):
                qp.x[j] = qp.lower[j]
                qp.state[j] = AT_LOWER
            elif qp.state[j] == AT_UPPER and qp.upper[j] < INFINITY:
                qp.x[j] = qp.upper[j]
            else:
                qp.state[j] = SUPERBASIC
                qp.reduced[j] = self._weights[j] = 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _solve_on_working_set(self, qp: Equilibrated) -> cython.bint:
        """Newton steps from the present x and π, which so stay near what they were if they are not unique."""
        error = self._residuals(qp)
        for _ in range(_NEWTON_STEPS):
            self._system.solve(self._vector, _ACCURACY)
            for j in range(qp.n):
                qp.x[j] += self._vector[j]
            for j in range(qp.n, qp.n + qp.m):
                qp.reduced[j] -= self._vector[j]
            previous = error
            error = self._residuals(qp)
            if error <= 1.0 or not error < _GAIN * previous:
                break
        return error <= 1.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _residuals(self, qp: Equilibrated) -> cython.double:
        """Set the right-hand side and the free slacks. Returns the largest residual over its tolerance."""
        n = qp.n
        qp.set_reduced_gradient()
        fill(self._rows, 0.0)
        qp.matrix.add_product(1.0, qp.x, self._rows)
        primal_rounding = solve_rounding(max_norm(qp.x, n))
        dual_rounding = _dual_rounding(qp)
        error = 0.0 * (primal_rounding + dual_rounding)  # NaN, if either is
        for j in range(n):
            self._vector[j] = -qp.reduced[j] if qp.state[j] == SUPERBASIC else 0.0
            error = max(error, fabs(self._vector[j]) / (qp.dual_tolerance[j] + dual_rounding))
        for j in range(n, n + qp.m):
            if qp.state[j] == SUPERBASIC:
                qp.x[j] = self._rows[j - n]
            self._vector[j] = qp.x[j] - self._rows[j - n]
            error = max(error, fabs(self._vector[j]) / (qp.primal_tolerance[j] + primal_rounding))
        return error


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _dual_rounding(qp: Equilibrated) -> cython.double:
    return solve_rounding(max_norm(qp.reduced[qp.n :], qp.m) + max_norm(qp.gradient, qp.n))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _revise(qp: Equilibrated) -> cython.int:
    """Hold what is past a bound, and free what pulls away from one. Returns the number of changes."""
    rounding = _dual_rounding(qp)
    changes: cython.int = 0
    for j in range(qp.n + qp.m):
        state = qp.state[j]
        if state == SUPERBASIC:
            allowed = qp.primal_tolerance[j]
            if not qp.lower[j] - allowed <= qp.x[j] <= qp.upper[j] + allowed:
                qp.state[j] = AT_LOWER if qp.x[j] < qp.lower[j] else AT_UPPER
        elif qp.lower[j] < qp.upper[j]:
            pull = -qp.reduced[j] if state == AT_LOWER else qp.reduced[j]
            if pull > qp.dual_tolerance[j] + rounding:
                qp.state[j] = SUPERBASIC
        changes += qp.state[j] != state
    return changes
