"""The augmented Lagrangian M(x, s, π) = f − πᵀ(c − s) + ½ Σ ρ_i (c_i − s_i)², over the nonlinear rows.

In elastic mode a slack may leave its limits, and M gains the price of that. The search moves x, s and π
together toward the QP's solution.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.standing import noise_band
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.vectors import dot, fill, reals
from cython.cimports.scipy_snopt._methods.sqp.subproblem import Subproblem

# A penalty falls toward its least value plus a floor, once it is this many times that sum.
_EXCESS = cython.declare(cython.double, 4.0)
_FIRST_FLOOR = cython.declare(cython.double, 0.1)
_UNDERFLOW = cython.declare(cython.double, 1e-280)


@cython.cclass
class Merit:
    """After `prepare`, `value` and `slope` are φ(0) and φ′(0), and `rounding` is the error in φ."""

    def __init__(self, qp: Subproblem, penalties: cython.double[::1], penalty: cython.double) -> None:
        self._qp = qp
        self._k = qp.n_nonlinear_rows
        self._first_penalty = penalty
        self.multipliers = reals(self._k)
        self.penalties = penalties
        self._slacks = reals(self._k)
        self._least = reals(self._k)
        self._weights = reals(self._k)
        self.clear()

    @cython.ccall
    def clear(self) -> None:
        """Forget the multipliers and the penalties."""
        fill(self.multipliers, 0.0)
        fill(self.penalties, self._first_penalty)
        self.penalty_norm = self._first_penalty * sqrt(self._k)
        self._floor = _FIRST_FLOOR
        self._trend = 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _price(self, i: cython.int) -> cython.double:
        qp = self._qp
        return qp.elastic_weight / qp.scales[qp.n + i]

    @cython.cfunc
    @cython.exceptval(check=False)
    def _best_slack(self, i: cython.int, row: cython.double, multiplier: cython.double) -> cython.double:
        """The slack that minimizes M, given a positive penalty."""
        qp = self._qp
        penalty = self.penalties[i]
        lower, upper = qp.lower[qp.n + i], qp.upper[qp.n + i]
        free = row - multiplier / penalty
        pull = self._price(i) / penalty if qp.elastic_weight else INFINITY
        if free < lower:
            return min(lower, free + pull)
        if free > upper:
            return max(upper, free - pull)
        return free

    @cython.cfunc
    def prepare(self, point: Point, noise: cython.double[::1]) -> cython.void:
        """Reset the slacks, and choose twice the least penalties for which φ′(0) <= −½pᵀHp.

        With no more than the least, the minimizer along the line often falls short of the full step.
        """
        qp = self._qp
        n = self._qp.n
        slope = qp.slope
        squares = 0.0
        self.rounding = rounding(fabs(point.objective) + point.terms) + noise_band(noise[0])
        for i in range(self._k):
            row = point.rows[i]
            price = self._price(i)
            if qp.elastic_weight:
                self.multipliers[i] = min(max(self.multipliers[i], -price), price)
            multiplier = self.multipliers[i]
            if self.penalties[i] > 0.0:
                self._slacks[i] = self._best_slack(i, row, multiplier)
            else:
                self._slacks[i] = min(max(row, qp.lower[n + i]), qp.upper[n + i])
            residual = row - self._slacks[i]
            # The residual changes at this rate, which is −residual if the QP was solved exactly.
            rate = qp.step[n + i] - (qp.target[n + i] - self._slacks[i])
            slope -= multiplier * rate + (qp.multipliers[i] - multiplier) * residual
            slope += price * (qp.violation(n + i, qp.target[n + i]) - qp.violation(n + i, self._slacks[i]))
            error = rounding(fabs(row) + qp.standing.row_terms[i]) + noise_band(noise[i + 1])
            self._weights[i] = -residual * rate
            self._least[i] = max(self._weights[i], 0.0) if fabs(residual) > error else 0.0
            squares += self._least[i] ** 2
            self.rounding += error * (
                max(fabs(multiplier), fabs(qp.multipliers[i])) + self.penalties[i] * fabs(residual)
            )
        shortfall = slope + 0.5 * fabs(qp.curvature)
        self._set_penalties(2.0 * shortfall / squares if shortfall > 0.0 and squares > _UNDERFLOW else 0.0)
        self.slope = slope - dot(self.penalties, self._weights, self._k)
        self.value = point.objective
        for i in range(self._k):
            self.value += self._term(i, point.rows[i], self._slacks[i], self.multipliers[i])
            self.value += self._price(i) * qp.violation(n + i, self._slacks[i])

    @cython.cfunc
    def _set_penalties(self, factor: cython.double) -> cython.void:
        """Penalties may fall, but each change of trend raises the floor, so they settle in the end."""
        for i in range(self._k):
            least = factor * self._least[i]
            penalty = self.penalties[i]
            if penalty >= _EXCESS * (least + self._floor):
                penalty = sqrt(penalty * (least + self._floor))
            self.penalties[i] = max(least, penalty)
        norm = sqrt(dot(self.penalties, self.penalties, self._k))
        if (norm - self.penalty_norm) * self._trend < 0.0:
            self._floor *= 2.0
        if norm != self.penalty_norm:
            self._trend = norm - self.penalty_norm
            self.penalty_norm = norm

    @cython.cfunc
    @cython.exceptval(check=False)
    def _term(
        self, i: cython.int, row: cython.double, slack: cython.double, multiplier: cython.double
    ) -> cython.double:
        return (0.5 * self.penalties[i] * (row - slack) - multiplier) * (row - slack)

    @cython.cfunc
    def at(self, trial: Point, step: cython.double) -> cython.double:
        """φ(step). A slack with a penalty takes its best value at once, as the next reset would give it."""
        qp = self._qp
        n = self._qp.n
        value = trial.objective
        self._slope_in_place = 0.0
        for i in range(self._k):
            row = trial.rows[i]
            change = qp.multipliers[i] - self.multipliers[i]
            multiplier = self.multipliers[i] + step * change
            price = self._price(i)
            if self.penalties[i] > 0.0:
                slack = self._best_slack(i, row, multiplier)
                value += price * qp.violation(n + i, slack)
            else:
                slack_rate = qp.target[n + i] - self._slacks[i]
                slack = self._slacks[i] + step * slack_rate
                before = qp.violation(n + i, self._slacks[i])
                price_rate = price * (qp.violation(n + i, qp.target[n + i]) - before)
                value += price * before + step * price_rate
                self._slope_in_place += multiplier * slack_rate + price_rate
            value += self._term(i, row, slack, multiplier)
            self._slope_in_place -= change * (row - slack)
            self._weights[i] = self.penalties[i] * (row - slack) - multiplier
        return value

    @cython.cfunc
    def slope_at(self, trial: Point, direction: cython.double[::1]) -> cython.double:
        """φ′ at the point of the last call of `at`, where x moves along `direction`."""
        slope = self._slope_in_place + dot(trial.gradient, direction, self._qp.n)
        jacobian = trial.row_gradients
        for i in range(self._k):
            if self._weights[i] != 0.0:
                for k in range(jacobian.start[i], jacobian.start[i + 1]):
                    slope += self._weights[i] * jacobian.value[k] * direction[jacobian.index[k]]
        return slope

    @cython.cfunc
    def advance(self, step: cython.double) -> cython.void:
        for i in range(self._k):
            self.multipliers[i] += step * (self._qp.multipliers[i] - self.multipliers[i])
