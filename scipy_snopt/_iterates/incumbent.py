"""The best iterate so far: the lowest feasible one, or the least infeasible while there is none."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.standing import Standing
from cython.cimports.scipy_snopt._linalg.vectors import assign, max_norm, reals


@cython.cclass
class Incumbent:
    """`violation` is the sum over the nonlinear rows, or 0 once a point has been feasible."""

    def __init__(self, standing: Standing, first: Point) -> None:
        self._standing = standing
        self.point = first
        self.multipliers = reals(standing.m)
        self.violation = INFINITY

    @cython.cfunc
    def consider(self, point: Point, is_feasible: cython.bint) -> cython.void:
        violation = 0.0 if is_feasible else self._total_violation(point)
        is_lower = violation == 0.0 and self.violation == 0.0 and point.objective <= self.point.objective
        if violation < self.violation or is_lower:
            self.point = point
            self.violation = violation
            assign(self._standing.multipliers, self.multipliers, self._standing.m)

    @cython.cfunc
    def _total_violation(self, point: Point) -> cython.double:
        total = 0.0
        for i in range(self._standing.n_nonlinear_rows):
            total += self._standing.violation(self._standing.n + i, point.rows[i])
        return total

    @cython.cfunc
    def beats(self, last: Point, by_violation: cython.bint) -> cython.bint:
        """By the violation alone, or else by an exact penalty function."""
        if self.point is last:
            return False
        excess = self._total_violation(last) - self._total_violation(self.point)
        if by_violation:
            return excess >= 0.0
        m = self._standing.m
        price = 2.0 * max(max_norm(self._standing.multipliers, m), max_norm(self.multipliers, m))
        return last.objective - self.point.objective + price * excess >= 0.0
