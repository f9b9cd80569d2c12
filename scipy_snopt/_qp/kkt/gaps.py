"""The bounds as a primal-dual interior method sees them, and its Newton step.

Each finite bound k of a variable or slack z has a gap t_k = side_k (z − limit_k) and a multiplier y_k. Both
stay positive. The equation that defines a gap may have a residual, as the rows A x − s = 0 may.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, copy_of, fill, integers, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER, SUPERBASIC
from cython.cimports.scipy_snopt._qp.kkt.system import KKTSystem


@cython.cclass
class Gaps:
    """Bound k belongs to `owner[k]`, among the n variables and then the slacks. Equal limits make none.

    `find_step` sets `step` for those, `multiplier_step` for the rows, `gap_step` and `dual_step`.
    A row with a `softness` δ yields to its multiplier: its step satisfies A Δx − Δs + δ Δπ = −residual.
    A bound's `share` is the weight of its logarithm in the barrier, and is 1 at first.
    """

    def __init__(self, lower: cython.double[::1], upper: cython.double[::1], n: cython.int) -> None:
        size: cython.Py_ssize_t = lower.shape[0]
        self._n = n
        self._size = size
        self._lower = lower
        self._upper = upper
        owner = integers(2 * size)
        side = reals(2 * size)
        limit = reals(2 * size)
        count: cython.int = 0
        for j in range(size):
            for is_upper in range(2):
                limit[count] = upper[j] if is_upper else lower[j]
                if lower[j] < upper[j] and fabs(limit[count]) < INFINITY:
                    owner[count] = j
                    side[count] = -1.0 if is_upper else 1.0
                    count += 1
        self.count = count
        self.owner = owner[:count]
        self.side = copy_of(side[:count])
        self.limit = copy_of(limit[:count])
        self.gap = reals(count)
        self.dual = reals(count)
        self.share = reals(count)
        fill(self.share, 1.0)
        self.gap_residual = reals(count)
        self.gap_step = reals(count)
        self.dual_step = reals(count)
        self.weights = reals(size)
        self.step = reals(size)
        self.multiplier_step = reals(size - n)
        self.softness = reals(size - n)
        self._centring = reals(count)
        self._pull = reals(size)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def set_weights(self) -> cython.void:
        """The diagonal Θ of the KKT system."""
        for j in range(self._size):
            self.weights[j] = INFINITY if self._lower[j] == self._upper[j] else 0.0
        for k in range(self.count):
            self.weights[self.owner[k]] += self.dual[k] / self.gap[k]

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def aim(self, target: cython.double, trust: cython.double) -> cython.void:
        """Ask for t_k y_k = share_k `target`, allowing for `trust` times the last step's Δt_k Δy_k."""
        for k in range(self.count):
            self._centring[k] = target * self.share[k] - self.gap[k] * self.dual[k]
            if trust:
                self._centring[k] -= trust * self.gap_step[k] * self.dual_step[k]

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def find_step(
        self,
        system: KKTSystem,
        reduced: cython.double[::1],
        row_residual: cython.double[::1],
        tolerance: cython.double,
    ) -> cython.void:
        """Newton's step toward the last `aim`. `reduced` is g − Aᵀπ and then π; the residual is A x − s."""
        n = self._n
        for j in range(self._size):
            self._pull[j] = -reduced[j]
        for k in range(self.count):
            change = (self._centring[k] - self.dual[k] * self.gap_residual[k]) / self.gap[k]
            self._pull[self.owner[k]] += self.side[k] * (self.dual[k] + change)
        assign(self._pull, self.step, n)
        for j in range(n, self._size):
            self.step[j] = (self._pull[j] / self.weights[j] if self.weights[j] else 0.0) - row_residual[j - n]
        system.solve(self.step, tolerance)
        for j in range(n, self._size):
            self.multiplier_step[j - n] = -self.step[j]
        system.set_slack_steps(self.step, row_residual)
        for j in range(n, self._size):
            self.step[j] += self.softness[j - n] * self.multiplier_step[j - n]
            if system.is_stiff(j) or self.weights[j] == INFINITY:  # the other equation loses fewer digits
                self.step[j] = (self._pull[j] - self.multiplier_step[j - n]) / self.weights[j]
        for k in range(self.count):
            self.gap_step[k] = self.side[k] * self.step[self.owner[k]] + self.gap_residual[k]
            self.dual_step[k] = (self._centring[k] - self.dual[k] * self.gap_step[k]) / self.gap[k]

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def primal_reach(self, fraction: cython.double) -> cython.double:
        """The longest step, up to 1, that uses at most this fraction of each gap."""
        return _reach(self.gap, self.gap_step, fraction)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def dual_reach(self, fraction: cython.double) -> cython.double:
        return _reach(self.dual, self.dual_step, fraction)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def mean_after(self, primal: cython.double, dual: cython.double) -> cython.double:
        """The mean of t_k y_k after steps of these lengths."""
        total = 0.0
        for k in range(self.count):
            total += (self.gap[k] + primal * self.gap_step[k]) * (self.dual[k] + dual * self.dual_step[k])
        return total / max(self.count, 1)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def advance(self, primal: cython.double, dual: cython.double) -> cython.void:
        add_multiple(primal, self.gap_step, self.gap, self.count)
        add_multiple(dual, self.dual_step, self.dual, self.count)

    @cython.ccall
    @cython.nogil
    @cython.exceptval(check=False)
    def guess_states(self, state: cython.int[::1]) -> cython.void:
        """A bound is active if the last step shrank its gap more, in proportion, than its multiplier."""
        for j in range(self._size):
            state[j] = AT_LOWER if self._lower[j] == self._upper[j] else SUPERBASIC
        for k in range(self.count):
            if self.gap_step[k] * self.dual[k] < self.dual_step[k] * self.gap[k]:
                state[self.owner[k]] = AT_LOWER if self.side[k] > 0.0 else AT_UPPER


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _reach(value: cython.double[::1], step: cython.double[::1], fraction: cython.double) -> cython.double:
    longest = 1.0
    for k in range(value.shape[0]):
        if fraction * value[k] + longest * step[k] < 0.0:
            longest = -fraction * value[k] / step[k]
    return longest
