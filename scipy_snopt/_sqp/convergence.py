"""When a point is a solution.

The manual's two measures divide by the size of x and of π, and are absolute below 1. So one large variable
would excuse every row, one large multiplier every column, and a tiny objective any point. Success
therefore also needs each row to be small beside its own terms, and the reduced gradient to be small
beside the objective's own gradient.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.scipy_snopt._linalg.vectors import max_norm
from cython.cimports.scipy_snopt._sqp.functions.point import Point
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem


@cython.cclass
class Convergence:
    """`feasibility` and `optimality` are the manual's measures; `row_error` and `dual_error` are stricter.

    `feasible` and `optimal` say that those meet the tolerances, and `on_target` that more iterations are
    not wanted. `gradient_floor` is the objective's scale, up to 1: its largest slope or curvature so far.
    """

    def __init__(self, qp: Subproblem, settings: Any) -> None:
        self._qp = qp
        self._feasibility_tolerance = settings.major_feasibility_tolerance
        self._optimality_tolerance = settings.major_optimality_tolerance
        self._linear_tolerance = settings.minor_feasibility_tolerance
        self.feasibility_target, self.optimality_target = (
            settings.feasibility_target,
            settings.optimality_target,
        )
        self.gradient_floor = 0.0
        self.feasibility = self.optimality = self.violation = self.row_error = self.dual_error = INFINITY
        self.feasible = self.optimal = self.on_target = False

    @cython.cfunc
    def note_move(self, old: Point, new: Point) -> cython.void:
        if self.gradient_floor < 1.0:
            change = distance = 0.0
            for j in range(self._qp.n):
                change = max(change, fabs(new.gradient[j] - old.gradient[j]))
                distance = max(distance, fabs(new.x[j] - old.x[j]) / (1.0 + fabs(new.x[j])))
            self.gradient_floor = min(1.0, max(self.gradient_floor, change / distance))

    @cython.cfunc
    def measure_point(self, point: Point) -> cython.void:
        """What is known before the QP is solved, whose tolerances follow from it."""
        qp, n = self._qp, self._qp.n
        size = steepest = worst = 0.0
        self._largest_weight = 1.0
        for j in range(n):
            size += fabs(point.x[j])
            if qp.lower[j] < qp.upper[j]:
                steepest = max(steepest, fabs(point.gradient[j]))
                self._largest_weight = max(self._largest_weight, _weight(point.x[j]))
        self.gradient_floor = min(1.0, max(self.gradient_floor, steepest))
        self.gradient_scale = max(self.gradient_floor, steepest) or 1.0
        self.violation = self.row_error = 0.0
        linear_rows_hold: cython.bint = True
        for i in range(qp.m):
            violation = qp.violation(n + i, qp.value[n + i])
            if violation > 0.0:
                self.violation = max(self.violation, violation)
                own_size = (qp.row_floor[i] or 1.0) + 0.1 * qp.row_terms[i]
                if i < qp.n_nonlinear_rows:
                    worst = max(worst, violation - 1e-15 * (qp.row_terms[i] + fabs(qp.value[n + i])))
                    self.row_error = max(self.row_error, violation / own_size)
                else:
                    linear_rows_hold &= violation <= self._linear_tolerance * own_size
        self.feasibility = worst / (1.0 + size / sqrt(n))
        self.row_error = max(self.row_error, self.feasibility)
        self.feasible = linear_rows_hold and self.row_error <= self._feasibility_tolerance
        self.optimal = self.on_target = False

    @cython.cfunc
    def set_tolerances(self, tightening: cython.double) -> cython.void:
        feasibility = min(self.feasibility_target, self._linear_tolerance)
        optimality = self.optimality_target * min(self.gradient_scale, 1.0) / self._largest_weight
        self._qp.set_tolerances(1e-3 * tightening * feasibility, 1e-3 * tightening * optimality)

    @cython.cfunc
    def measure_multipliers(self, point: Point) -> cython.void:
        """The complementarity of the point and the QP's multipliers."""
        qp, n = self._qp, self._qp.n
        gap = plain = weighted = total = terms = shortfall = relative = 0.0
        for j in range(n + qp.m):
            reduced = qp.reduced[j]
            room = max(qp.value[j] - qp.lower[j] if reduced > 0.0 else qp.upper[j] - qp.value[j], 0.0)
            gap = max(gap, fabs(reduced) * min(room, 1.0))
            if j < n:
                plain = max(plain, fabs(reduced) * min(room, 1.0))
                weighted = max(weighted, fabs(reduced) * min(room, _weight(point.x[j])))
                relative = max(relative, fabs(reduced) * min(room, 1.0 + fabs(point.x[j])))
            else:
                norm = qp.row_norm[j - n]
                total, terms = total + fabs(reduced), max(terms, fabs(reduced) * norm)
                own = fabs(reduced) * min(max(room - 1e-15 * qp.row_terms[j - n], 0.0), max(norm, 1.0))
                plain, weighted, relative = max(plain, own), max(weighted, own), max(relative, own)
                shortfall = max(shortfall, fabs(reduced) * qp.violation(j, qp.value[j]))
        self._largest_gap, self.optimality = gap, gap / max(1.0, total / sqrt(max(qp.m, 1)))
        # Elastic mode's objective is mostly the price of violation, as long as there is any.
        scale = max(self.gradient_scale, 0.0 if self.feasible else qp.elastic_weight)
        self._plain_error, self._relative_gradient = plain / scale, relative / fabs(point.objective)
        self.dual_error = max(weighted / scale, self.optimality)
        if max_norm(qp.reduced, n + qp.m) != max_norm(qp.reduced, n + qp.m):
            self.dual_error = self._plain_error = self._relative_gradient = INFINITY
        self.optimal = self.dual_error <= self._optimality_tolerance
        # To first order, a violation lowers the objective by its product with the multiplier.
        is_paid_for = shortfall <= self._optimality_tolerance * max(
            self.gradient_floor, fabs(point.objective)
        )
        self.on_target = (
            self.feasible
            and is_paid_for
            and self.row_error <= self.feasibility_target
            and self.dual_error <= self.optimality_target
        )

    @cython.cfunc
    def holds_despite(self, gradient_error: cython.double, point: Point) -> cython.bint:
        """Whether an error of this size in the gradient is too small to matter to the verdict."""
        scale = max(self.gradient_scale, 1e-3 * fabs(point.objective) / (1.0 + max_norm(point.x, self._qp.n)))
        return gradient_error <= 100.0 * self._optimality_tolerance * scale

    @cython.cfunc
    def is_optimal_at_stall(self, gradient_error: cython.double) -> cython.bint:
        """Where no step helps, a reduced gradient may be as large as its own error, or tiny beside f."""
        allowed = max(self._optimality_tolerance, gradient_error / self.gradient_scale)
        return self._plain_error <= allowed or self._relative_gradient <= 1e-3 * self._optimality_tolerance

    @cython.cfunc
    def is_nearly_optimal(self) -> cython.bint:
        return self.feasible and self._plain_error <= 100.0 * self._optimality_tolerance


@cython.cfunc
@cython.exceptval(check=False)
def _weight(x: cython.double) -> cython.double:
    """A large variable moves far, so that even a small slope along it matters."""
    return max(1.0, 0.01 * fabs(x))
