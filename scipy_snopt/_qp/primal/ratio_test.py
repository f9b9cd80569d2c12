"""How far a step may go: the EXPAND ratio test of Gill, Murray, Saunders and Wright (1989).

The cost of a variable is piecewise linear where it may lie outside its bounds: in the feasibility phase,
and for an elastic slack. Each moving variable is confined to one piece, from `low` to `high`, on which
it adds `slope` to its gradient.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.rounding import solve_rounding
from cython.cimports.scipy_snopt._linalg.vectors import max_norm, reals
from cython.cimports.scipy_snopt._qp.codes import AT_LOWER, AT_UPPER
from cython.cimports.scipy_snopt._qp.primal.basis import Basis

from scipy_snopt._model.settings import Settings

_LOOSEST = cython.declare(cython.double, 1e-6)  # the feasibility tolerance, whatever the rounding error
_NEARLY_ALL = cython.declare(cython.double, 0.9999999)  # of a slope, which is then used up but for rounding


@cython.cclass
class RatioTest:
    """`find` sets `step`, the `position` in the basis's order that blocks it (-1: none) and its `bound`.

    The working `tolerance` grows from half the feasibility tolerance to all of it, a little each
    iteration, so that every step at a vertex is positive. `stall` counts degenerate steps in a row.
    """

    def __init__(self, basis: Basis, settings: Settings) -> None:
        self.basis = basis
        size = basis.n + basis.m
        self.low = reals(size)
        self.high = reals(size)
        self.slope = reals(size)
        self._pivot_tolerance = settings.pivot_tolerance
        self._expand_frequency = min(settings.expand_frequency, 1 << 29)
        self.tolerance = 0.0
        self._limit = INFINITY

    @cython.cfunc
    def restart(self) -> cython.void:
        if self.is_exhausted():  # a cycle that is shorter than the QP needs would repeat for ever
            self._expand_frequency = min(2 * self._expand_frequency, 1 << 29)
        # A tolerance below the rounding error of x would make phantom infeasibilities.
        rounding = solve_rounding(max_norm(self.basis.x, self.basis.n + self.basis.m))
        self._limit = max(self.basis.program.feasibility_tolerance, min(rounding, _LOOSEST))
        self.tolerance = 0.5 * self._limit
        self._increment = self.tolerance / self._expand_frequency
        self.stall = 0

    @cython.cfunc
    def is_exhausted(self) -> cython.bint:
        return self.tolerance >= self._limit

    @cython.cfunc
    def snap_nonbasics(self) -> cython.bint:
        """Put the nonbasics back on their bounds. Returns whether any had drifted."""
        basis = self.basis
        drifted: cython.bint = False
        for j in range(basis.n + basis.m):
            if basis.state[j] == AT_LOWER or basis.state[j] == AT_UPPER:
                bound = basis.lower[j] if basis.state[j] == AT_LOWER else basis.upper[j]
                drifted |= basis.x[j] != bound
                basis.x[j] = bound
        return drifted

    @cython.cfunc
    def confine(self, j: cython.int, side: cython.int) -> cython.void:
        """Keep j below its bounds (side -1), within them (0) or above them (1)."""
        lower, upper = self.basis.lower[j], self.basis.upper[j]
        self.low[j] = -INFINITY if side < 0 else lower if side == 0 else upper
        self.high[j] = INFINITY if side > 0 else upper if side == 0 else lower
        self.slope[j] = side * self.basis.program.elastic_weight

    @cython.cfunc
    def classify(self, feasibility_phase: cython.bint) -> cython.int:
        """Choose the pieces of the moving variables. Returns how many break a bound that is not elastic."""
        basis = self.basis
        n_infeasible: cython.int = 0
        for place in range(basis.m + basis.n_superbasic):
            j = basis.order[place]
            x = basis.x[j]
            lower = basis.lower[j]
            upper = basis.upper[j]
            side = -1 if x < lower - self.tolerance else 1 if x > upper + self.tolerance else 0
            if not basis.is_elastic(j):
                n_infeasible += side != 0
                self.low[j] = -INFINITY if side < 0 else lower
                self.high[j] = INFINITY if side > 0 else upper
                self.slope[j] = side
            elif feasibility_phase:
                self.low[j] = -INFINITY
                self.high[j] = INFINITY
                self.slope[j] = 0.0
            else:
                self.confine(j, side)
        return n_infeasible

    @cython.cfunc
    def infeasibility(self) -> cython.double:
        """The sum of the violations that carry a cost."""
        basis = self.basis
        total = 0.0
        for place in range(basis.m + basis.n_superbasic):
            j = basis.order[place]
            if self.slope[j] != 0.0:
                total += max(basis.lower[j] - basis.x[j], basis.x[j] - basis.upper[j], 0.0)
        return total

    @cython.cfunc
    def find(self, longest: cython.double) -> cython.void:
        """Harris's two passes: the longest step within the relaxed bounds, then the largest pivot on it."""
        basis = self.basis
        count = basis.m + basis.n_superbasic
        negligible = self._pivot_tolerance * max_norm(basis.direction, count)
        self.tolerance += self._increment
        reach = longest
        for place in range(count):
            j = basis.order[place]
            rate = basis.direction[place]
            room = self.high[j] - basis.x[j] if rate > 0.0 else basis.x[j] - self.low[j]
            room = max(room + self.tolerance, 0.0)
            # A tiny rate cannot be a pivot, but a superbasic needs none and must not pass its bound.
            if room < reach * fabs(rate) and (fabs(rate) > negligible or place >= basis.m):
                reach = room / fabs(rate)
        self.step = longest
        self.position = -1
        if reach == longest:
            return

        pivot = 0.0
        for place in range(count):
            j = basis.order[place]
            rate = basis.direction[place]
            room = self.high[j] - basis.x[j] if rate > 0.0 else basis.x[j] - self.low[j]
            if fabs(rate) > pivot and room / fabs(rate) <= reach:
                pivot = fabs(rate)
                self.position = place
                self.bound = self.high[j] if rate > 0.0 else self.low[j]
                self.step = max(room, self._increment if basis.n_superbasic == 1 else 0.0) / pivot
        self.step = min(self.step, longest)

    @cython.cfunc
    def stop_at_breakpoint(self, slope: cython.double) -> cython.void:
        """In the feasibility phase, shorten the step to where the sum of infeasibilities is least.

        The sum falls at the rate `slope` at first, and each variable that becomes feasible on the way
        flattens it. The turning point is found by bisection over those breakpoints.
        """
        basis = self.basis
        passed = 0.0
        beyond = self.step
        while True:
            count: cython.int = 0
            for place in range(basis.m):
                count += passed < self._breakpoint(place) < beyond
            if count == 0:
                return
            middle = 0
            count = count // 2 + 1
            for middle in range(basis.m):
                count -= passed < self._breakpoint(middle) < beyond
                if count == 0:
                    break
            trial = self._breakpoint(middle)
            flattened = 0.0
            for place in range(basis.m):
                if self._breakpoint(place) <= trial:
                    flattened += fabs(basis.direction[place])
            if flattened >= _NEARLY_ALL * slope:
                j = basis.order[middle]
                beyond = self.step = trial
                self.position = middle
                self.bound = basis.lower[j] if self.slope[j] < 0.0 else basis.upper[j]
            else:
                passed = trial

    @cython.cfunc
    @cython.exceptval(check=False)
    def _breakpoint(self, place: cython.int) -> cython.double:
        """The step at which an infeasible basic variable becomes feasible."""
        j = self.basis.order[place]
        rate = self.basis.direction[place]
        if self.slope[j] * rate >= 0.0:
            return INFINITY
        return ((self.basis.lower[j] if rate > 0.0 else self.basis.upper[j]) - self.basis.x[j]) / rate

    @cython.cfunc
    def take_step(self) -> cython.void:
        """Move, and make the blocking variable nonbasic. After a forced step it stays past its bound."""
        basis = self.basis
        basis.move(self.step)
        if self.position < 0:
            self.stall = 0
            return
        j = basis.order[self.position]
        basis.make_nonbasic(j, self.bound)
        self.slope[j] = 0.0
        if self.step * fabs(basis.direction[self.position]) > 2.0 * self._increment:
            basis.x[j] = self.bound
            self.stall = 0
        else:
            basis.monitor.degenerate_steps += 1
            self.stall += 1
