"""A point strictly inside its bounds, with multipliers, and the loops over it that each step needs."""

import cython
from cython.cimports.libc.math import INFINITY, fabs, log, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.sizes import size_of
from cython.cimports.scipy_snopt._iterates.standing import Standing
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, copy_of, dot, max_norm, reals
from cython.cimports.scipy_snopt._qp.kkt.gaps import Gaps
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem
from cython.cimports.scipy_snopt._qp.monitor import Monitor

from scipy_snopt._model.records import MinorRecord

# Of μ: a pull toward a lone bound, so that the barrier cannot push a variable away for ever.
_DAMPING = cython.declare(cython.double, 1e-4)
_DUAL_SPREAD = cython.declare(cython.double, 1e10)  # a bound's multiplier stays this near the central one
_SAFE_PRODUCT = cython.declare(cython.double, 1e50)  # of gaps, which one more cannot make overflow


@cython.final
@cython.cclass
class Inside:
    """`values` are the n variables and then the slacks. `residual` is c(x) − s − t for all the rows.

    A row with a softness δ is missed by t = δ(π̄ − π), where π̄ is its entry of `anchors`. Its residual counts
    in units of its entry of `row_scales`. `_pull` times μ is the damping's part in the barrier's gradient.
    """

    gaps = cython.declare(Gaps, visibility="readonly")
    values = cython.declare(cython.double[::1], visibility="readonly")
    lower = cython.declare(cython.double[::1], visibility="readonly")
    upper = cython.declare(cython.double[::1], visibility="readonly")
    multipliers = cython.declare(cython.double[::1], visibility="readonly")
    anchors = cython.declare(cython.double[::1], visibility="readonly")
    residual = cython.declare(cython.double[::1], visibility="readonly")
    row_scales = cython.declare(cython.double[::1], visibility="readonly")
    _standing: Standing
    _damping: cython.double[::1]
    _pull: cython.double[::1]
    _work: cython.double[::1]
    _n: cython.int
    _m: cython.int
    _k: cython.int

    def __init__(
        self, values: cython.double[::1], lower: cython.double[::1], upper: cython.double[::1], n: cython.int
    ) -> None:
        self.values = values
        self.lower = lower
        self.upper = upper
        self._n = n
        self._m = values.shape[0] - n
        self.multipliers = reals(self._m)
        self.gaps = gaps = Gaps(lower, upper, n)
        for k in range(gaps.count):
            gaps.gap[k] = gaps.side[k] * (values[gaps.owner[k]] - gaps.limit[k])

    def begin(self, standing: Standing, row_scales: cython.double[::1]) -> None:
        """Before the methods below, which read the `standing` of the point that was last measured."""
        gaps = self.gaps
        self._standing = standing
        self._k = standing.n_nonlinear_rows
        self.row_scales = row_scales
        self.anchors = reals(self._m)
        self.residual = reals(self._m)
        self._damping = reals(gaps.count)
        self._pull = reals(self._n + self._m)
        self._work = reals(self._n + self._m)
        for k in range(gaps.count):
            j = gaps.owner[k]
            if self.upper[j] - self.lower[j] == INFINITY:
                self._damping[k] = _DAMPING * gaps.share[k] / max(gaps.gap[k], 1.0)
                self._pull[j] = gaps.side[k] * self._damping[k]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _moved(self, j: cython.int, length: cython.double) -> cython.double:
        """Only rounding error can take a value past a bound, and that is undone."""
        return min(max(self.values[j] + length * self.gaps.step[j], self.lower[j]), self.upper[j])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _miss(self, i: cython.int, length: cython.double) -> cython.double:
        multiplier = self.multipliers[i] + length * self.gaps.multiplier_step[i]
        return self.gaps.softness[i] * (self.anchors[i] - multiplier) if self.gaps.softness[i] else 0.0

    def x_at(self, length: cython.double) -> cython.double[::1]:
        x = reals(self._n)
        for j in range(self._n):
            x[j] = self._moved(j, length)
        return x

    def set_residual(self) -> None:
        for i in range(self._m):
            j = self._n + i
            self.residual[i] = self._standing.value[j] - self.values[j] - self._miss(i, 0.0)

    def correct_residual(self, trial: Point, length: cython.double) -> None:
        """For a second-order correction: scale it to a step's length, and add what that step has left."""
        for i in range(self._k):
            left = trial.rows[i] - self._moved(self._n + i, length) - self._miss(i, length)
            self.residual[i] = length * self.residual[i] + left

    def violation(self, point: Point, length: cython.double) -> float:
        """θ, the sum of the nonlinear rows' residuals, at the point that a step of this length leads to."""
        total = 0.0
        for i in range(self._k):
            left = point.rows[i] - self._moved(self._n + i, length) - self._miss(i, length)
            total += fabs(left) / self.row_scales[i]
        return total

    def barrier(self, point: Point, weight: cython.double, length: cython.double) -> float:
        """φ there: the objective, less μ times the gaps' weighted logs, plus t²/2δ − π̄t for each row."""
        gaps = self.gaps
        total = price = 0.0
        product = 1.0
        for k in range(gaps.count):
            gap = gaps.gap[k] + length * gaps.gap_step[k]
            total -= self._damping[k] * gap
            if gaps.share[k] < 1.0:
                total += gaps.share[k] * log(gap)
                continue
            product *= gap
            if not 1.0 / _SAFE_PRODUCT < product < _SAFE_PRODUCT:
                total += log(product)
                product = 1.0
        for i in range(self._k):
            if gaps.softness[i]:
                multiplier = self.multipliers[i] + length * gaps.multiplier_step[i]
                price += 0.5 * gaps.softness[i] * (multiplier**2 - self.anchors[i] ** 2)
        return point.objective - weight * (total + log(product)) + price

    def slope(self, point: Point, weight: cython.double) -> float:
        """That of φ along the step."""
        gaps = self.gaps
        total = dot(point.gradient, gaps.step, self._n)
        for k in range(gaps.count):
            total -= weight * (gaps.share[k] / gaps.gap[k] - self._damping[k]) * gaps.gap_step[k]
        for i in range(self._k):
            total += gaps.softness[i] * self.multipliers[i] * gaps.multiplier_step[i]
        return total

    def errors(self, weight: cython.double) -> tuple[float, float, float]:
        """The largest primal and dual residuals, and the mean of all the multipliers."""
        gaps = self.gaps
        n = self._n
        dual = self._reduced(weight)
        primal = worst = total = 0.0
        for k in range(gaps.count):
            dual[gaps.owner[k]] -= gaps.side[k] * gaps.dual[k]
            total += gaps.dual[k]
        for i in range(self._m):
            dual[n + i] *= self.row_scales[i]
            total += fabs(self.multipliers[i]) * self.row_scales[i]
            primal = max(primal, fabs(self.residual[i]) / self.row_scales[i])
        for j in range(n + self._m):
            if self.lower[j] < self.upper[j]:
                worst = max(worst, fabs(dual[j]))
        return primal, worst, total / max(gaps.count + self._m, 1)

    def largest_multiplier(self) -> float:
        """Among the nonlinear rows, in the units of their scales."""
        largest = 0.0
        for i in range(self._k):
            largest = max(largest, fabs(self.multipliers[i]) * self.row_scales[i])
        return largest

    def mean_product(self) -> float:
        return self.gaps.mean_after(0.0, 0.0)

    def off_centre(self, weight: cython.double) -> float:
        """The farthest that a gap times its multiplier is from its share of μ."""
        farthest = 0.0
        for k in range(self.gaps.count):
            farthest = max(farthest, fabs(self.gaps.gap[k] * self.gaps.dual[k] - weight * self.gaps.share[k]))
        return farthest

    @cython.cfunc
    def _reduced(self, weight: cython.double) -> cython.double[::1]:
        assign(self._standing.reduced, self._work, self._n + self._m)
        add_multiple(weight, self._pull, self._work, self._n + self._m)
        return self._work

    def factorize(self, system: KKTSystem, objective_scale: cython.double, shift: cython.double) -> int:
        """With the Hessian's diagonal raised by `shift` times the objective's scale over size²."""
        gaps = self.gaps
        gaps.set_weights()
        weights = self._work
        assign(gaps.weights, weights, self._n + self._m)
        for j in range(self._n):
            system.units[j] = size_of(self.values[j]) / sqrt(objective_scale)
            weights[j] += shift / system.units[j] ** 2
        for i in range(self._k):
            if gaps.softness[i]:  # which acts with the slack's weight as springs do in series
                weights[self._n + i] = 1.0 / (1.0 / weights[self._n + i] + gaps.softness[i])
        return system.factorize(weights)

    def find_step(self, system: KKTSystem, weight: cython.double, accuracy: cython.double) -> None:
        """Toward the last aim of the gaps, which is for this μ."""
        self.gaps.find_step(system, self._reduced(weight), self.residual, accuracy)

    def keeps_linear_rows(self, linear: SparseMatrix, tolerance: cython.double) -> bool:
        """An ill-conditioned system can give a step that would leave them."""
        step = self.gaps.step
        length = self.gaps.primal_reach(1.0)
        size = 1.0 + length * max_norm(step, self._n)
        left = copy_of(self.residual[self._k :])
        linear.add_product(length, step, left)
        for i in range(self._k, self._m):
            allowed = tolerance * (self._standing.row_norm[i] * size + self._standing.row_terms[i])
            if not fabs(left[i - self._k] - length * step[self._n + i]) <= allowed:
                return False
        return True

    def advance(self, length: cython.double, dual_length: cython.double, weight: cython.double) -> None:
        gaps = self.gaps
        for j in range(self._n + self._m):
            self.values[j] = self._moved(j, length)
        add_multiple(length, gaps.multiplier_step, self.multipliers, self._m)
        gaps.advance(length, dual_length)
        for k in range(gaps.count):
            central = weight * gaps.share[k] / gaps.gap[k]
            gaps.dual[k] = min(max(gaps.dual[k], central / _DUAL_SPREAD), central * _DUAL_SPREAD)

    def count_step(self, monitor: Monitor, factor_size: cython.longlong) -> int:
        """As a minor iteration. Returns the status of the limit that forbids it, or 0."""
        status = monitor.count_iteration(factor_size)
        if not status and monitor.minor_is_due():
            objective = self._standing.point.objective
            record = MinorRecord(monitor.iterations, True, False, 0.0, 1.0, 0, 0.0, 0.0, objective)
            monitor.observer.minor(record._replace(factor_size=factor_size))
        return status
