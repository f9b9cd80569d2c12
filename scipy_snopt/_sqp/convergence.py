"""When a point is a solution.

The manual's two measures divide by the size of x and of π, and are absolute below 1. So one large variable
would excuse every row, one large multiplier every column, and a tiny objective any point. Success
therefore needs three more things:

- each row's violation is small beside that row's own terms;
- each reduced gradient is small beside the objective's gradient;
- so it is when every variable is measured in units of its own size.
"""

import cython
from cython.cimports.libc.math import INFINITY, fabs, isnan, sqrt
from cython.cimports.scipy_snopt._linalg.vectors import max_norm, reals
from cython.cimports.scipy_snopt._sqp.functions.point import Point
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

from scipy_snopt._model.settings import Settings

# A variable's size is only a guess at its unit, so the test in those units is this much looser.
_LEEWAY = cython.declare(cython.double, 100.0)


@cython.cclass
class Convergence:
    """`feasibility` and `optimality` are the manual's measures; `row_error` and `dual_error` are stricter.

    `feasible` and `optimal` say that those meet the tolerances, and `on_target` that more iterations are
    not wanted. Where the gradient vanishes, `floors` stand in for it: the largest slope or curvature so
    far, up to 1, first as it is and then in units of size.
    """

    def __init__(self, qp: Subproblem, settings: Settings) -> None:
        self._qp, self.floors, self._reached = qp, reals(2), reals(qp.n)
        self._feasibility_tolerance = settings.major_feasibility_tolerance
        self._optimality_tolerance = settings.major_optimality_tolerance
        self._linear_tolerance = settings.minor_feasibility_tolerance
        self.feasibility_target = settings.feasibility_target
        self.optimality_target = settings.optimality_target
        self.feasibility = self.optimality = self.violation = self.row_error = self.dual_error = INFINITY
        self.feasible = self.optimal = self.on_target = False

    @cython.cfunc
    @cython.exceptval(check=False)
    def _size(self, j: cython.int, x: cython.double) -> cython.double:
        """|x|, but no less than the variable has been, up to 1."""
        return max(fabs(x), self._reached[j])

    @cython.cfunc
    def note_move(self, old: Point, new: Point) -> cython.void:
        change = sized_change = distance = sized_distance = 0.0
        for j in range(self._qp.n):
            turn, move = fabs(new.gradient[j] - old.gradient[j]), fabs(new.x[j] - old.x[j])
            size = self._size(j, new.x[j])
            change, distance = max(change, turn), max(distance, move / (1.0 + size))
            if move > 0.0:
                sized_change, sized_distance = (
                    max(sized_change, turn * size),
                    max(sized_distance, move / size),
                )
        self._raise_floors(change / distance, sized_change / sized_distance)

    @cython.cfunc
    def _raise_floors(self, slope: cython.double, value: cython.double) -> cython.void:
        self.floors[0], self.floors[1] = (
            min(1.0, max(self.floors[0], slope)),
            min(1.0, max(self.floors[1], value)),
        )

    @cython.cfunc
    def measure_point(self, point: Point) -> cython.void:
        """What is known before the QP is solved, whose tolerances follow from it."""
        qp, n = self._qp, self._qp.n
        total = slope = value = self._largest_size = 0.0
        for j in range(n):
            total += fabs(point.x[j])
            self._reached[j] = min(1.0, self._size(j, point.x[j]))
            if qp.lower[j] < qp.upper[j]:
                size = self._size(j, point.x[j])
                slope, value = max(slope, fabs(point.gradient[j])), max(value, fabs(point.gradient[j]) * size)
                self._largest_size = max(self._largest_size, size or 1.0)
        self._raise_floors(slope, value)
        self._slope_scale = max(self.floors[0], slope) or 1.0
        self._value_scale = max(self.floors[1], value) or self._slope_scale
        self._measure_rows(1.0 + total / sqrt(n))
        self.optimal = self.on_target = False

    @cython.cfunc
    def _measure_rows(self, size_of_x: cython.double) -> cython.void:
        qp, n = self._qp, self._qp.n
        self.violation = self.row_error = worst = 0.0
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
        self.feasibility = worst / size_of_x
        self.row_error = max(self.row_error, self.feasibility)
        self.feasible = linear_rows_hold and self.row_error <= self._feasibility_tolerance

    @cython.cfunc
    def set_tolerances(self, tightening: cython.double) -> cython.void:
        feasibility = min(self.feasibility_target, self._linear_tolerance)
        scale = min(self._slope_scale, 1.0, _LEEWAY * self._value_scale / self._largest_size)
        self._qp.set_tolerances(
            1e-3 * tightening * feasibility, 1e-3 * tightening * self.optimality_target * scale
        )

    @cython.cfunc
    @cython.exceptval(check=False)
    def _room(self, j: cython.int) -> cython.double:
        """How far a variable or row can go the way that its reduced gradient would have it."""
        qp = self._qp
        room = qp.value[j] - qp.lower[j] if qp.reduced[j] > 0.0 else qp.upper[j] - qp.value[j]
        return max(room - (1e-15 * qp.row_terms[j - qp.n] if j >= qp.n else 0.0), 0.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _plain_gap(self, j: cython.int) -> cython.double:
        qp = self._qp
        return fabs(qp.reduced[j]) * min(self._room(j), 1.0 if j < qp.n else max(qp.row_norm[j - qp.n], 1.0))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _sized_gap(self, j: cython.int) -> cython.double:
        """To first order, what the objective would gain by a move of the variable's or row's own size."""
        qp = self._qp
        size = (
            self._size(j, qp.value[j]) or 1.0 if j < qp.n else qp.row_terms[j - qp.n] or qp.row_norm[j - qp.n]
        )
        return fabs(qp.reduced[j]) * min(self._room(j), size)

    @cython.cfunc
    def measure_multipliers(self, point: Point) -> cython.void:
        """The complementarity of the point and the QP's multipliers."""
        qp, n = self._qp, self._qp.n
        gap = plain = sized = total = owed = 0.0
        for j in range(n + qp.m):
            if qp.reduced[j] != 0.0:
                gap = max(gap, fabs(qp.reduced[j]) * min(self._room(j), 1.0))
                plain, sized = max(plain, self._plain_gap(j)), max(sized, self._sized_gap(j))
                if j >= n:
                    total += fabs(qp.reduced[j])
                    owed = max(owed, fabs(qp.reduced[j]) * qp.violation(j, qp.value[j]))
        self.optimality = gap / max(1.0, total / sqrt(max(qp.m, 1)))
        # Elastic mode's objective is mostly the price of violation, as long as there is any.
        price = 0.0 if self.feasible else qp.elastic_weight
        self._plain_error = plain / max(self._slope_scale, price)
        self.dual_error = max(
            self.optimality, self._plain_error, sized / max(self._value_scale, price) / _LEEWAY
        )
        if isnan(max_norm(qp.reduced, n + qp.m)):
            self.dual_error = self._plain_error = INFINITY
        self.optimal = self.dual_error <= self._optimality_tolerance
        # To first order, a violation lowers the objective by its product with the multiplier.
        is_paid = owed <= self._optimality_tolerance * max(self.floors[1] or 1.0, fabs(point.objective))
        self.on_target = (
            self.feasible
            and is_paid
            and self.row_error <= self.feasibility_target
            and self.dual_error <= self.optimality_target
        )

    @cython.cfunc
    def _is_negligible(
        self, plain: cython.double, sized: cython.double, leeway: cython.double
    ) -> cython.bint:
        """The tests of success with some leeway. A gain that is tiny in units of size passes in any case."""
        tolerance, objective = leeway * self._optimality_tolerance, fabs(self._qp.point.objective)
        if sized <= 1e-3 * tolerance * max(objective, self._value_scale):
            return True
        return plain <= tolerance * self._slope_scale and sized <= _LEEWAY * tolerance * self._value_scale

    @cython.cfunc
    def holds_despite(self, errors: cython.double[::1]) -> cython.bint:
        """Whether these errors in the Lagrangian's gradient are too small to matter to the verdict."""
        qp = self._qp
        for j in range(errors.shape[0]):
            is_held = fabs(qp.reduced[j]) > errors[j] and self._room(j) == 0.0
            size = self._size(j, qp.value[j]) or 1.0
            if not (is_held or self._is_negligible(errors[j], errors[j] * size, 100.0)):
                return False
        return True

    @cython.cfunc
    def is_optimal_at_stall(self, errors: cython.double[::1]) -> cython.bint:
        """Where no step helps, the manual's absolute test is waived, and known errors are allowed for."""
        qp = self._qp
        for j in range(qp.n + qp.m):
            is_noise = j < errors.shape[0] and fabs(qp.reduced[j]) <= 3.0 * errors[j]
            if not (is_noise or self._is_negligible(self._plain_gap(j), self._sized_gap(j), 1.0)):
                return False
        return self.dual_error < INFINITY

    @cython.cfunc
    def is_solved(self) -> cython.bint:
        return self.feasible and self.optimal

    @cython.cfunc
    def is_nearly_optimal(self) -> cython.bint:
        return self.feasible and self._plain_error <= 100.0 * self._optimality_tolerance
