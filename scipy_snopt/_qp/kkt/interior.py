"""Mehrotra's predictor-corrector method, for QPs whose active set is not known even roughly.

Each finite bound k of a variable z has a gap t_k = side_k (z − limit_k) and a multiplier y_k. Both stay
positive, while the equations that define the gaps, like the rows, need only hold in the end.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, isfinite, sqrt
from cython.cimports.scipy_snopt._linalg.vectors import (
    add_multiple,
    assign,
    dot,
    fill,
    integers,
    max_norm,
    reals,
)
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.kkt.equilibrated import Equilibrated
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, OPTIMAL, STALLED, UNBOUNDED

_MOST_STEPS = cython.declare(cython.int, 400)
_PATIENCE = cython.declare(cython.int, 20)


@cython.cclass
class Interior:
    """`error` is the largest of the residuals and the complementarity, each over its tolerance."""

    def __init__(self, qp: Equilibrated, system: KKTSystem, monitor: Monitor) -> None:
        self._qp, self._system, self._monitor = qp, system, monitor
        size = qp.n + qp.m
        self._owner, self._side, self._limit = integers(2 * size), reals(2 * size), reals(2 * size)
        count: cython.int = 0
        for j in range(size):
            for side in (1.0, -1.0):
                limit = qp.lower[j] if side > 0.0 else qp.upper[j]
                if qp.lower[j] < qp.upper[j] and fabs(limit) < INFINITY:
                    self._owner[count], self._side[count], self._limit[count] = j, side, limit
                    count += 1
        self._count, self._gap, self._dual, self._centring = count, reals(count), reals(count), reals(count)
        self._gap_step, self._dual_step, self._gap_residual = reals(count), reals(count), reals(count)
        self._weights, self._dual_residual, self._step, self._pull = (
            reals(size),
            reals(size),
            reals(size),
            reals(size),
        )
        self._row_residual, self._row_step = reals(qp.m), reals(qp.m)
        self._restarts = 0

    @cython.cfunc
    def start(self, least_dual: cython.double) -> cython.int:
        """Minimize with a unit penalty on the distance from a point within the bounds, and centre that."""
        qp, n = self._qp, self._qp.n
        for j in range(n + qp.m):
            qp.x[j], qp.reduced[j] = min(max(0.0, qp.lower[j]), qp.upper[j]), 0.0
        fill(self._dual, 0.0)
        fill(self._gap, 1.0)
        fill(self._centring, 0.0)
        self._set_weights()
        for k in range(self._count):
            self._weights[self._owner[k]] = 1.0
        for j in range(n):
            self._weights[j] = max(self._weights[j], 1e-4)
        status = self._system.factorize(self._weights)
        if status:
            return status
        self._measure()
        self._find_step()
        add_multiple(1.0, self._step, qp.x, n + qp.m)
        add_multiple(1.0, self._row_step, qp.reduced[n:], qp.m)
        worst = 0.0
        for k in range(self._count):
            self._gap[k] = self._side[k] * (qp.x[self._owner[k]] - self._limit[k])
            worst = max(worst, -self._gap[k])
        least_gap = max(1.5 * worst, 1e-2 * max_norm(self._step, n + qp.m), 1e-4)
        level, self._short_steps = max(max_norm(qp.cost, n), least_gap, least_dual), 0
        for k in range(self._count):
            self._gap[k] = max(self._gap[k], 0.0) + least_gap
            self._dual[k] = level * min(1.0, 10.0 * least_gap / self._gap[k])
        return 0

    @cython.cfunc
    def run(self, looseness: cython.double) -> cython.int:
        """Iterate until `error` is at most `looseness`. It can go on later with a smaller one."""
        least, idle = INFINITY, 0
        for _ in range(_MOST_STEPS):
            self._measure()
            if self.error <= looseness:
                return OPTIMAL
            merit = self.error * max(self._primal_error, 1.0)
            idle, least = (0, merit) if merit < 0.8 * least else (idle + 1, least)
            if self._proves_infeasibility():
                return INFEASIBLE
            if max_norm(self._qp.x, self._qp.n) > 1e20:
                return UNBOUNDED
            if idle > (3 if self.error < 1e3 else _PATIENCE) or not isfinite(self.error):
                break
            if self._short_steps >= 6 and self._primal_error > 1.0 and self._restarts < 2:
                # Multipliers that start too small can only creep up to their values.
                self._restarts, least = self._restarts + 1, INFINITY
                status = self.start(1e3 * max_norm(self._dual, self._count))
                if status:
                    return status
                continue
            self._set_weights()
            shift = self._qp.shift
            status = self._monitor.count_iteration(40.0 * self._system.factors.analysis.size)
            status = status or self._system.factorize(self._weights)
            if status:
                return status
            if self._qp.shift != shift:  # the program has changed
                self._measure()
                least = INFINITY
            self._advance()
        return STALLED

    @cython.cfunc
    def _set_weights(self) -> cython.void:
        qp = self._qp
        for j in range(qp.n + qp.m):
            self._weights[j] = INFINITY if qp.lower[j] == qp.upper[j] else 0.0
        for k in range(self._count):
            self._weights[self._owner[k]] += self._dual[k] / self._gap[k]

    @cython.cfunc
    def _measure(self) -> cython.void:
        qp, n, size = self._qp, self._qp.n, self._qp.n + self._qp.m
        qp.set_reduced_gradient()
        assign(qp.reduced, self._dual_residual, size)
        for i in range(qp.m):
            self._row_residual[i] = -qp.x[n + i]
        qp.matrix.add_product(1.0, qp.x, self._row_residual)
        primal_rounding = 1e-14 * max_norm(qp.x, size)
        dual_rounding = 1e-13 * (max_norm(qp.reduced, size) + max_norm(qp.gradient, n))
        primal = dual = total = 0.0 * (primal_rounding + dual_rounding)  # NaN, if either is
        for k in range(self._count):
            j = self._owner[k]
            self._dual_residual[j] -= self._side[k] * self._dual[k]
            self._gap_residual[k] = self._side[k] * (qp.x[j] - self._limit[k]) - self._gap[k]
            allowed = qp.feasibility_tolerance / qp.scales[j] + primal_rounding + 1e-15 * self._gap[k]
            primal, total = (
                max(primal, fabs(self._gap_residual[k]) / allowed),
                total + self._gap[k] * self._dual[k],
            )
        for j in range(size):
            if qp.lower[j] < qp.upper[j]:
                dual = max(
                    dual,
                    fabs(self._dual_residual[j]) / (qp.optimality_tolerance * qp.scales[j] + dual_rounding),
                )
            if j >= n:
                allowed = qp.feasibility_tolerance / qp.scales[j] + primal_rounding
                primal = max(primal, fabs(self._row_residual[j - n]) / allowed)
        self._primal_error, self._mean = primal, total / max(self._count, 1)
        objective = 0.5 * fabs(dot(qp.x, qp.gradient, n) + dot(qp.x, qp.cost, n))
        self.error = max(primal, dual, total / (qp.optimality_tolerance + 1e-12 * objective))

    @cython.cfunc
    def _proves_infeasibility(self) -> cython.bint:
        """Farkas: the multipliers combine the limits into a positive sum, and the columns into nearly 0."""
        qp, value, leftover = self._qp, 0.0, 0.0
        if self._primal_error <= 1.0:
            return False
        for j in range(qp.n + qp.m):
            combined = self._dual_residual[j] - (qp.gradient[j] if j < qp.n else 0.0)
            if qp.lower[j] == qp.upper[j]:
                value += combined * qp.lower[j]
            else:
                leftover += fabs(combined) * (1.0 + fabs(qp.x[j]))
        for k in range(self._count):
            value += self._side[k] * self._dual[k] * self._limit[k]
        return value > 1e3 * leftover

    @cython.cfunc
    def _advance(self) -> cython.void:
        qp, count = self._qp, self._count
        for k in range(count):
            self._centring[k] = -self._gap[k] * self._dual[k]
        self._find_step()
        if count:
            primal, dual = _reach(self._gap, self._gap_step, 1.0), _reach(self._dual, self._dual_step, 1.0)
            predicted = 0.0
            for k in range(count):
                predicted += (self._gap[k] + primal * self._gap_step[k]) * (
                    self._dual[k] + dual * self._dual_step[k]
                )
            target = self._mean * min(max((predicted / count / self._mean) ** 3, 1e-6), 1.0)
            # After a short predictor its second-order term is mostly wrong.
            trust = 1.0 if min(primal, dual) > 0.1 else sqrt(primal * dual)
            for k in range(count):
                self._centring[k] += target - trust * self._gap_step[k] * self._dual_step[k]
            self._find_step()
        primal, dual = _reach(self._gap, self._gap_step, 0.995), _reach(self._dual, self._dual_step, 0.995)
        if qp.shift or qp.hessian.rank or qp.hessian.matrix.value.shape[0]:
            primal = dual = min(primal, dual)
        self._short_steps = self._short_steps + 1 if primal < 0.25 else 0
        add_multiple(primal, self._step, qp.x, qp.n + qp.m)
        add_multiple(primal, self._gap_step, self._gap, count)
        add_multiple(dual, self._row_step, qp.reduced[qp.n :], qp.m)
        add_multiple(dual, self._dual_step, self._dual, count)

    @cython.cfunc
    def _find_step(self) -> cython.void:
        """Newton's step, in which each product of a gap and its multiplier changes by `_centring`."""
        qp, n, step, pull, weights = self._qp, self._qp.n, self._step, self._pull, self._weights
        for j in range(n + qp.m):
            pull[j] = -self._dual_residual[j]
        for k in range(self._count):
            pull[self._owner[k]] += (
                self._side[k] * (self._centring[k] - self._dual[k] * self._gap_residual[k]) / self._gap[k]
            )
        assign(pull, step, n)
        for j in range(n, n + qp.m):
            step[j] = (pull[j] / weights[j] if weights[j] else 0.0) - self._row_residual[j - n]
        self._system.solve(step, 1e-7)
        for i in range(qp.m):
            self._row_step[i], step[n + i] = -step[n + i], self._row_residual[i]
        qp.matrix.add_product(1.0, step, step[n:])
        for j in range(n, n + qp.m):
            if weights[j] > 1.0:  # the other equation for this slack loses fewer digits
                step[j] = (pull[j] - self._row_step[j - n]) / weights[j]
        for k in range(self._count):
            self._gap_step[k] = self._side[k] * step[self._owner[k]] + self._gap_residual[k]
            self._dual_step[k] = (self._centring[k] - self._dual[k] * self._gap_step[k]) / self._gap[k]

    @cython.cfunc
    def guess_states(self) -> cython.void:
        """A bound is active if the last step shrank its gap more, in proportion, than its multiplier."""
        qp = self._qp
        for j in range(qp.n + qp.m):
            qp.state[j] = AT_LOWER if qp.lower[j] == qp.upper[j] else SUPERBASIC
        for k in range(self._count):
            if self._gap_step[k] * self._dual[k] < self._dual_step[k] * self._gap[k]:
                qp.state[self._owner[k]] = AT_LOWER if self._side[k] > 0.0 else AT_UPPER

    @cython.cfunc
    def settle_states(self) -> cython.void:
        """For an iterate that stands as the solution: only what is on a bound already is said to be."""
        qp = self._qp
        self.guess_states()
        for k in range(self._count):
            j = self._owner[k]
            is_own = qp.state[j] == (AT_LOWER if self._side[k] > 0.0 else AT_UPPER)
            if is_own and self._gap[k] * qp.scales[j] > 0.1 * qp.feasibility_tolerance:
                qp.state[j] = SUPERBASIC


@cython.cfunc
def _reach(value: cython.double[::1], step: cython.double[::1], fraction: cython.double) -> cython.double:
    """The longest step, up to 1, that uses at most this fraction of each value."""
    longest = 1.0
    for k in range(value.shape[0]):
        if fraction * value[k] + longest * step[k] < 0.0:
            longest = -fraction * value[k] / step[k]
    return longest
