"""Mehrotra's predictor-corrector method, for QPs whose active set is not known even roughly.

The gaps to the bounds stay positive, while the equations that define them, like the rows, need only hold in
the end.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, isfinite, sqrt
from cython.cimports.scipy_snopt._linalg.rounding import rounding, solve_rounding
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, fill, max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.kkt.equilibrated import Equilibrated
from cython.cimports.scipy_snopt._qp.kkt.gaps import Gaps
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, OPTIMAL, STALLED, UNBOUNDED

_MOST_STEPS = cython.declare(cython.int, 400)
_PATIENCE = cython.declare(cython.int, 20)  # steps without a gain; a healthy run has 10 to 50 in all
_LAST_PATIENCE = cython.declare(cython.int, 3)  # once the error is within _NEARLY, where rounding takes over
_NEARLY = cython.declare(cython.double, 1e3)
_GAIN = cython.declare(cython.double, 0.8)  # the factor on the error that counts as one
_ENDLESS = cython.declare(cython.double, 1e20)  # an equilibrated x this large is running along a ray
_CLEAR_PROOF = cython.declare(cython.double, 1e3)  # how far a certificate must exceed what it leaves over
# The first point: no variable is without weight, and no gap is tiny, by itself or beside the first move.
_LEAST_WEIGHT = cython.declare(cython.double, 1e-4)
_LEAST_GAP = cython.declare(cython.double, 1e-4)
_PART_OF_THE_MOVE = cython.declare(cython.double, 1e-2)
_MIRRORING = cython.declare(cython.double, 1.5)  # Mehrotra's factor on the worst violation
_FAR = cython.declare(cython.double, 10.0)  # a bound this many least gaps away gets a smaller multiplier
# Gaps or multipliers that start too small can only creep up. It is quicker to begin again with larger ones.
_SHORT_STEP = cython.declare(cython.double, 0.25)
_MOST_SHORT_STEPS = cython.declare(cython.int, 6)
_FRESH_STARTS = cython.declare(cython.int, 2)
_LARGER = cython.declare(cython.double, 1e3)
_TO_THE_BOUNDARY = cython.declare(cython.double, 0.995)
_LEAST_CENTRING = cython.declare(cython.double, 1e-6)
_SOUND_PREDICTOR = cython.declare(cython.double, 0.1)  # a shorter one's second-order term is mostly wrong
_ACCURACY = cython.declare(cython.double, 1e-6)  # of a Newton step, whose error the next one mends
_ROUGH = cython.declare(cython.double, 1e-3)  # of the step to the first point
_UNREFINED = cython.declare(cython.double, 1.0)  # the predictor, which only guides a step
_SUMMING = cython.declare(cython.double, 10.0)  # the growth of rounding error in a gradient, over a solve's
_ON_THE_BOUND = cython.declare(cython.double, 0.1)  # of the feasibility tolerance


@cython.cclass
class Interior:
    """`error` is the largest of the residuals and the complementarity, each over its tolerance.

    Its methods run without the GIL, so they take the program as an argument and not into a local.
    """

    def __init__(self, qp: Equilibrated, system: KKTSystem, monitor: Monitor) -> None:
        self._system = system
        self._monitor = monitor
        self.gaps = Gaps(qp.lower, qp.upper, qp.n)
        self._dual_residual = reals(qp.n + qp.m)
        self._row_residual = reals(qp.m)
        self._fresh_starts = 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def start(self, qp: Equilibrated, least_gap: cython.double, least_dual: cython.double) -> cython.int:
        """Minimize with a unit penalty on the distance from a point within the bounds, and centre that."""
        self._system.forget_scales()
        size = qp.n + qp.m
        for j in range(size):
            qp.x[j] = min(max(0.0, qp.lower[j]), qp.upper[j])
        fill(qp.reduced, 0.0)
        fill(self.gaps.dual, 0.0)
        fill(self.gaps.gap, 1.0)
        self.gaps.set_weights()
        for k in range(self.gaps.count):
            self.gaps.weights[self.gaps.owner[k]] = 1.0
        for j in range(qp.n):
            self.gaps.weights[j] = max(self.gaps.weights[j], _LEAST_WEIGHT)
        status = qp.factorize(self._system, self.gaps.weights)
        if status:
            return status
        self._measure(qp, self.gaps)
        self.gaps.aim(0.0, 0.0)
        self.gaps.find_step(self._system, qp.reduced, self._row_residual, _ROUGH)
        _move(qp, self.gaps, 1.0, 1.0)
        _centre(qp, self.gaps, max(least_gap, _LEAST_GAP), least_dual)
        self._short_steps = 0
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def run(self, qp: Equilibrated, looseness: cython.double) -> cython.int:
        """Iterate until `error` is at most `looseness`. It can go on later with a smaller one."""
        least = INFINITY
        idle = 0
        for _ in range(_MOST_STEPS):
            self._measure(qp, self.gaps)
            if self.error <= looseness:
                return OPTIMAL
            idle += 1
            merit = self.error * max(self._primal_error, 1.0)
            if merit < _GAIN * least:
                idle = 0
                least = merit
            if self._proves_infeasibility(qp, self.gaps):
                return INFEASIBLE
            if max_norm(qp.x, qp.n) > _ENDLESS:
                return UNBOUNDED
            if idle > (_LAST_PATIENCE if self.error < _NEARLY else _PATIENCE) or not isfinite(self.error):
                break
            is_creeping: cython.bint = self._short_steps >= _MOST_SHORT_STEPS and self._primal_error > 1.0
            if is_creeping and self._fresh_starts < _FRESH_STARTS:
                self._fresh_starts += 1
                least = INFINITY
                least_dual = _LARGER * max_norm(self.gaps.dual, self.gaps.count)
                status = self.start(qp, max_norm(qp.x, qp.n), least_dual)
                if status:
                    return status
                continue
            self.gaps.set_weights()
            self._system.balance(max_norm(qp.x, qp.n), max_norm(qp.reduced[qp.n :], qp.m))
            shift = qp.shift
            status = self._monitor.count_iteration(self._system.factor_size)
            status = status or qp.factorize(self._system, self.gaps.weights)
            if status:
                return status
            if qp.shift != shift:  # the program has changed
                self._measure(qp, self.gaps)
                least = INFINITY
            step = self._advance(qp, self.gaps)
            self._short_steps = self._short_steps + 1 if step < _SHORT_STEP else 0
            qp.report(self._monitor, step, self._system.factor_size)
        return STALLED

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _measure(self, qp: Equilibrated, gaps: Gaps) -> cython.void:
        n = qp.n
        size = qp.n + qp.m
        qp.set_reduced_gradient()
        assign(qp.reduced, self._dual_residual, size)
        for i in range(qp.m):
            self._row_residual[i] = -qp.x[n + i]
        qp.matrix.add_product(1.0, qp.x, self._row_residual)
        primal_rounding = solve_rounding(max_norm(qp.x, size))
        dual_rounding = _SUMMING * solve_rounding(max_norm(qp.reduced, size) + max_norm(qp.gradient, n))
        primal = dual = total = 0.0 * (primal_rounding + dual_rounding)  # NaN, if either is
        for k in range(gaps.count):
            j = gaps.owner[k]
            self._dual_residual[j] -= gaps.side[k] * gaps.dual[k]
            gaps.gap_residual[k] = gaps.side[k] * (qp.x[j] - gaps.limit[k]) - gaps.gap[k]
            allowed = qp.primal_tolerance[j] + primal_rounding + rounding(gaps.gap[k])
            primal = _worse(primal, gaps.gap_residual[k], allowed)
            total += gaps.gap[k] * gaps.dual[k]
        for j in range(size):
            if qp.lower[j] < qp.upper[j]:
                dual = _worse(dual, self._dual_residual[j], qp.dual_tolerance[j] + dual_rounding)
        for i in range(qp.m):
            primal = _worse(primal, self._row_residual[i], qp.primal_tolerance[n + i] + primal_rounding)
        self._primal_error = primal
        self._mean = total / max(gaps.count, 1)
        allowed = qp.optimality_tolerance + _SUMMING**2 * solve_rounding(fabs(qp.objective()))
        self.error = max(primal, dual, total / allowed)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _proves_infeasibility(self, qp: Equilibrated, gaps: Gaps) -> cython.bint:
        """Farkas: the multipliers combine the limits into a positive sum, and the columns into nearly 0."""
        if self._primal_error <= 1.0:
            return False
        value = leftover = 0.0
        for j in range(qp.n + qp.m):
            combined = self._dual_residual[j] - (qp.gradient[j] if j < qp.n else 0.0)
            if qp.lower[j] == qp.upper[j]:
                value += combined * qp.lower[j]
            else:
                leftover += fabs(combined) * (1.0 + fabs(qp.x[j]))
        for k in range(gaps.count):
            value += gaps.side[k] * gaps.dual[k] * gaps.limit[k]
        return value > _CLEAR_PROOF * leftover

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _advance(self, qp: Equilibrated, gaps: Gaps) -> cython.double:
        """Take a step, and return its length."""
        gaps.aim(0.0, 0.0)
        if gaps.count:
            gaps.find_step(self._system, qp.reduced, self._row_residual, _UNREFINED)
            primal = gaps.primal_reach(1.0)
            dual = gaps.dual_reach(1.0)
            centring = min(max((gaps.mean_after(primal, dual) / self._mean) ** 3, _LEAST_CENTRING), 1.0)
            gaps.aim(
                centring * self._mean, 1.0 if min(primal, dual) > _SOUND_PREDICTOR else sqrt(primal * dual)
            )
        gaps.find_step(self._system, qp.reduced, self._row_residual, _ACCURACY)
        primal = gaps.primal_reach(_TO_THE_BOUNDARY)
        dual = gaps.dual_reach(_TO_THE_BOUNDARY)
        if qp.shift or qp.hessian.rank or qp.hessian.matrix.value.shape[0]:
            primal = dual = min(primal, dual)
        _move(qp, gaps, primal, dual)
        gaps.advance(primal, dual)
        return primal

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def settle_states(self, qp: Equilibrated) -> cython.void:
        """For an iterate that stands as the solution: only what is on a bound already is said to be."""
        self.gaps.guess_states(qp.state)
        for k in range(self.gaps.count):
            j = self.gaps.owner[k]
            is_own: cython.bint = qp.state[j] == (AT_LOWER if self.gaps.side[k] > 0.0 else AT_UPPER)
            if is_own and self.gaps.gap[k] > _ON_THE_BOUND * qp.primal_tolerance[j]:
                qp.state[j] = SUPERBASIC


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _worse(error: cython.double, residual: cython.double, allowed: cython.double) -> cython.double:
    """max(error, |residual| / allowed), with a division only when that changes it."""
    return fabs(residual) / allowed if fabs(residual) > error * allowed else error


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _move(qp: Equilibrated, gaps: Gaps, primal: cython.double, dual: cython.double) -> cython.void:
    add_multiple(primal, gaps.step, qp.x, qp.n + qp.m)
    for i in range(qp.m):
        qp.reduced[qp.n + i] += dual * gaps.multiplier_step[i]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _centre(qp: Equilibrated, gaps: Gaps, least_gap: cython.double, least_dual: cython.double) -> cython.void:
    """Give the first x, which may be past its bounds, gaps and multipliers that are well above zero."""
    worst = 0.0
    for k in range(gaps.count):
        gaps.gap[k] = gaps.side[k] * (qp.x[gaps.owner[k]] - gaps.limit[k])
        worst = max(worst, -gaps.gap[k])
    least_gap = max(_MIRRORING * worst, _PART_OF_THE_MOVE * max_norm(gaps.step, qp.n + qp.m), least_gap)
    level = max(max_norm(qp.cost, qp.n), least_gap, least_dual)
    for k in range(gaps.count):
        gaps.gap[k] = max(gaps.gap[k], 0.0) + least_gap
        gaps.dual[k] = level * min(1.0, _FAR * least_gap / gaps.gap[k])
