"""When a point is a solution. docs/success.md has the formulas.

The manual's two measures are in the user's units. They divide by the size of x and of π, and are absolute
below 1. So one large variable would excuse every row, one large multiplier every column, and a tiny
objective any point. Success rests on three tests that no change of units or origin alters:

- each row's violation could be mended by a tiny move of one variable, beside that variable's size;
- each reduced gradient is small beside the objective's gradient;
- so it is when every variable is measured by its own size.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, isnan, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.vectors import fill, max_norm, reals
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

# A variable's size is only a guess at its unit, so the test in those units is this much looser.
_LEEWAY = cython.declare(cython.double, 100.0)
_NEARLY = cython.declare(cython.double, 100.0)  # the manual's factor between inform 1 and inform 3
# A far start makes units too long. So the rows aim this much lower, which takes Newton's method one step.
_FAR_START = cython.declare(cython.double, 1e3)
# Where no step helps, this much of the objective's unit counts, since differences resolve no less.
_FLOOR_AT_A_STALL = cython.declare(cython.double, 1e-3)
_ROUGHLY = cython.declare(cython.double, 1e3)  # the leeway of the tests that stand behind the units
_QP_MARGIN = cython.declare(cython.double, 1e-3)  # a QP is solved this much better than the problem must be
_TRIFLING = cython.declare(cython.double, 1e-3)  # of the tolerance: a gain that is not worth any test
_NOISE_BAND = cython.declare(cython.double, 3.0)  # the largest error, over its typical level
_DRIFT_IN_ROUNDING = cython.declare(cython.double, 100.0)  # the errors of many steps add up in a linear row
# A row whose variables have never left 0 has no size, and this part of its largest derivative stands in.
_UNMOVED = cython.declare(cython.double, 1e-6)
# The gradient that a floor stands for lies at most this many sizes away, at the present curvature. So a far
# start cannot excuse a poor end, and yet a flat minimum such as x⁴ is not chased to its last digit.
_FLOOR_REACH = cython.declare(cython.double, 100.0)


@cython.cclass
class Convergence:
    """`feasibility`, `optimality` and `violation` are the manual's measures, in the user's units.

    `row_error` and `dual_error` are ours. `feasible` and `optimal` say that those meet the tolerances, and
    `on_target` that more iterations are not wanted. The manual's measures are always aimed at. They are
    required where the user's units are the engine's, or the user has set their tolerances.

    `slope_scale` is the size of the objective's gradient, and `value_scale` the same with each variable
    measured by its size. Where the gradient vanishes, two `floors` stand in: the largest slope or
    curvature so far, up to 1.
    """

    def __init__(self, qp: Subproblem, settings: Settings, first_row_units: Vector | None) -> None:
        """`first_row_units` are those in which the solve began, or None while it is in the user's."""
        has_own_units = first_row_units is not None
        if first_row_units is not None:
            # A row that has grown steeper since then must not be excused the more for it.
            self._row_caps = _FLOOR_REACH * np.minimum(first_row_units / qp.sizes.units[qp.n :], 1.0)
        self._qp = qp
        self._sizes = qp.sizes
        self.floors = reals(2)
        self._bends = reals(2)
        fill(self._bends, INFINITY)
        self.row_sizes = reals(qp.n_nonlinear_rows)
        self._row_floors = reals(qp.n_nonlinear_rows)
        self._feasibility_tolerance = settings.major_feasibility_tolerance
        self._optimality_tolerance = settings.major_optimality_tolerance
        self._linear_tolerance = settings.minor_feasibility_tolerance
        self.feasibility_target = settings.feasibility_target
        self.optimality_target = settings.optimality_target
        self._has_own_units = has_own_units
        self._needs_manual_feasibility = not has_own_units or settings.departs("major_feasibility_tolerance")
        self._needs_manual_optimality = not has_own_units or settings.departs("major_optimality_tolerance")
        self._linear_rows_in_users_units = has_own_units and settings.departs("minor_feasibility_tolerance")
        self.feasibility = self.optimality = self.violation = self.row_error = self.dual_error = INFINITY
        self.feasible = self.optimal = self.on_target = False

    @cython.cfunc
    def note_move(self, old: Point, new: Point) -> cython.void:
        """Learn the objective's curvature: the change in its gradient for a move of one size."""
        change = sized_change = distance = sized_distance = 0.0
        for j in range(self._qp.n):
            turn = fabs(new.gradient[j] - old.gradient[j])
            move = fabs(new.x[j] - old.x[j])
            size = self._sizes.of(j, new.x[j])
            change = max(change, turn)
            distance = max(distance, move / (1.0 + size))
            if move > 0.0:
                sized_change = max(sized_change, turn * size)
                sized_distance = max(sized_distance, move / size)
        if change > 0.0:
            self._bends[0] = change / distance
            self._bends[1] = sized_change / sized_distance
            self._raise_floors(self._bends[0], self._bends[1])

    @cython.cfunc
    def _raise_floors(self, slope: cython.double, value: cython.double) -> cython.void:
        self.floors[0] = min(1.0, max(self.floors[0], slope))
        self.floors[1] = min(1.0, max(self.floors[1], value))

    @cython.cfunc
    def measure_point(self, point: Point) -> cython.void:
        """What is known before the QP is solved, whose tolerances follow from it."""
        qp = self._qp
        sizes = self._sizes
        total = slope = value = self._largest_size = 0.0
        for j in range(qp.n):
            total += fabs(point.x[j] + sizes.offsets[j]) * sizes.units[j]
            if qp.lower[j] < qp.upper[j]:
                size = sizes.of(j, point.x[j])
                slope = max(slope, fabs(point.gradient[j]))
                value = max(value, fabs(point.gradient[j]) * size)
                self._largest_size = max(self._largest_size, size or 1.0)
        self._raise_floors(slope, value)
        slope_floor = min(self.floors[0], _FLOOR_REACH * self._bends[0])
        value_floor = min(self.floors[1], _FLOOR_REACH * self._bends[1])
        # A unit over the user's may be due to a far start, and counts only as far as f bears it out.
        cap = max(1.0 / sizes.objective_unit, fabs(point.objective))
        self.slope_scale = max(min(slope_floor, cap), slope) or 1.0
        self.value_scale = max(min(value_floor, cap), value) or self.slope_scale
        self._stalled_slope_scale = max(min(slope_floor, _FLOOR_AT_A_STALL), self.slope_scale)
        self._stalled_value_scale = max(min(value_floor, _FLOOR_AT_A_STALL), self.value_scale)
        self._size_rows(point)
        self._measure_rows(1.0 + total / sqrt(qp.n))
        self.optimal = self.on_target = False

    @cython.cfunc
    def _size_rows(self, point: Point) -> cython.void:
        """The most that a nonlinear row changes by when one variable moves as far as it is known to."""
        qp = self._qp
        sizes = self._sizes
        gradients = point.row_gradients
        for i in range(qp.n_nonlinear_rows):
            size = 0.0
            for k in range(gradients.start[i], gradients.start[i + 1]):
                j = gradients.index[k]
                size = max(size, fabs(gradients.value[k]) * min(sizes.trusted[j], sizes.reached[j]))
            self._row_floors[i] = min(1.0, max(self._row_floors[i], size))
            floor = self._row_floors[i]
            cap = _ROUGHLY
            if self._has_own_units:  # the manual's measure does not stand behind this one
                floor = min(floor, _FLOOR_REACH * size)
                cap = min(self._row_caps[i], _ROUGHLY * max(qp.row_terms[i], 1.0 / sizes.units[qp.n + i]))
            self.row_sizes[i] = min(max(size, floor, _UNMOVED * (qp.row_floor[i] or 1.0)), cap)

    @cython.cfunc
    def _measure_rows(self, size_of_x: cython.double) -> cython.void:
        qp = self._qp
        n = qp.n
        self.violation = self.row_error = worst = 0.0
        self._least_trust = 1.0
        self.linear_rows_hold = True
        for i in range(qp.m):
            if qp.row_norm[i] > 0.0:
                self._least_trust = min(self._least_trust, qp.row_floor[i] / min(qp.row_norm[i], 1.0))
            violation = qp.violation(n + i, qp.value[n + i])
            if not violation > 0.0:
                continue
            unit = self._sizes.units[n + i]
            self.violation = max(self.violation, violation * unit)
            error = rounding(qp.row_terms[i] + fabs(qp.value[n + i]))
            if i < qp.n_nonlinear_rows:
                if self._has_own_units:
                    error -= rounding(self._steep_origin_terms(i))
                worst = max(worst, (violation - error) * unit)
                self.row_error = max(self.row_error, (violation - error) / self.row_sizes[i])
                continue
            size = qp.row_floor[i] * max(qp.row_norm[i], 1.0) or 1.0
            if self._has_own_units:  # no unit excuses what is large beside both the row's terms and 1
                size = min(size, max(qp.row_terms[i], 1.0 / unit))
            if self._linear_rows_in_users_units:
                size = min(size, 1.0 / unit)
            allowed = self._linear_tolerance * size + _DRIFT_IN_ROUNDING * error
            self.linear_rows_hold &= violation <= allowed
        self.feasibility = worst / size_of_x
        if self._needs_manual_feasibility:
            self.row_error = max(self.row_error, self.feasibility)
        self.feasible = self.linear_rows_hold and self.row_error <= self._feasibility_tolerance

    @cython.cfunc
    @cython.exceptval(check=False)
    def _steep_origin_terms(self, i: cython.int) -> cython.double:
        """The part of a row's terms that is due to origins, times slopes beyond its cap.

        Such a row can be so steep that no float meets it. That is no reason to say that one does.
        """
        point = self._qp.point
        gradients = point.row_gradients
        total = 0.0
        for k in range(gradients.start[i], gradients.start[i + 1]):
            j = gradients.index[k]
            origin_part = fabs(point.x[j] + self._sizes.offsets[j]) - fabs(point.x[j])
            total += max(fabs(gradients.value[k]) - self._row_caps[i], 0.0) * max(origin_part, 0.0)
        return total

    @cython.cfunc
    def set_tolerances(self, tightening: cython.double) -> cython.void:
        feasibility = min(self.feasibility_target, self._linear_tolerance) * self._least_trust
        if self._has_own_units:
            feasibility /= _LEEWAY
        scale = min(self.slope_scale, 1.0, _LEEWAY * self.value_scale / self._largest_size)
        margin = _QP_MARGIN * tightening
        self._qp.set_tolerances(margin * feasibility, margin * self.optimality_target * scale)

    @cython.ccall
    @cython.exceptval(check=False)
    def room(self, j: cython.int) -> cython.double:
        """How far a variable or row can go the way that its reduced gradient would have it."""
        qp = self._qp
        room = qp.value[j] - qp.lower[j] if qp.reduced[j] > 0.0 else qp.upper[j] - qp.value[j]
        if j >= qp.n:
            room -= rounding(qp.row_terms[j - qp.n])
        return max(room, 0.0)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _plain_gap(self, j: cython.int) -> cython.double:
        qp = self._qp
        return fabs(qp.reduced[j]) * min(self.room(j), 1.0 if j < qp.n else max(qp.row_norm[j - qp.n], 1.0))

    @cython.cfunc
    @cython.exceptval(check=False)
    def _sized_gap(self, j: cython.int) -> cython.double:
        """To first order, what the objective would gain by a move of the variable's or row's own size."""
        qp = self._qp
        if j < qp.n:
            size = self._sizes.of(j, qp.value[j]) or 1.0
        else:
            size = qp.row_terms[j - qp.n] or qp.row_norm[j - qp.n]
        return fabs(qp.reduced[j]) * min(self.room(j), size)

    @cython.cfunc
    def measure_multipliers(self, point: Point) -> cython.void:
        """The complementarity of the point and the QP's multipliers."""
        qp = self._qp
        n = qp.n
        gap = plain = sized = total = owed = 0.0
        for j in range(n + qp.m):
            if qp.reduced[j] == 0.0:
                continue
            unit = self._sizes.units[j]
            reduced = fabs(qp.reduced[j]) * self._sizes.objective_unit / unit
            gap = max(gap, reduced * min(self.room(j) * unit, 1.0))
            plain = max(plain, self._plain_gap(j))
            sized = max(sized, self._sized_gap(j))
            if j >= n:
                total += reduced
                excess = qp.violation(j, qp.value[j]) - rounding(qp.row_terms[j - n])
                owed = max(owed, fabs(qp.reduced[j]) * excess)
        self.optimality = gap / max(1.0, total / sqrt(max(qp.m, 1)))
        # Elastic mode's objective is mostly the price of violation, as long as there is any.
        price = 0.0 if self.feasible else qp.elastic_weight
        self._plain_error = plain / max(self.slope_scale, price)
        self.dual_error = max(self._plain_error, sized / max(self.value_scale, price) / _LEEWAY)
        if self._needs_manual_optimality:
            self.dual_error = max(self.dual_error, self.optimality)
        if isnan(max_norm(qp.reduced, n + qp.m)):
            self.dual_error = self._plain_error = INFINITY
        self.optimal = self.dual_error <= self._optimality_tolerance
        # To first order, a violation lowers the objective by its product with the multiplier.
        is_paid = owed <= self._optimality_tolerance * max(self.floors[1] or 1.0, fabs(point.objective))
        self.on_target = (
            self.feasible
            and is_paid
            and max(self.row_error * (_FAR_START if self._has_own_units else 1.0), self.feasibility)
            <= self.feasibility_target
            and max(self.dual_error * (_LEEWAY if self._has_own_units else 1.0), self.optimality)
            <= self.optimality_target
        )

    @cython.cfunc
    def _is_negligible(
        self, plain: cython.double, sized: cython.double, leeway: cython.double
    ) -> cython.bint:
        """The tests of success with some leeway. A gain that is tiny in units of size passes in any case."""
        tolerance = leeway * self._optimality_tolerance
        value_scale = self._stalled_value_scale
        if sized <= _TRIFLING * tolerance * max(fabs(self._qp.point.objective), value_scale):
            return True
        return plain <= tolerance * self._stalled_slope_scale and sized <= _LEEWAY * tolerance * value_scale

    @cython.cfunc
    def holds_despite(self, errors: cython.double[::1]) -> cython.bint:
        """Whether these errors in the Lagrangian's gradient are too small to matter to the verdict."""
        qp = self._qp
        for j in range(errors.shape[0]):
            is_held = fabs(qp.reduced[j]) > errors[j] and self.room(j) == 0.0
            size = self._sizes.of(j, qp.value[j]) or 1.0
            if not (is_held or self._is_negligible(errors[j], errors[j] * size, _NEARLY)):
                return False
        return True

    @cython.cfunc
    def is_optimal_at_stall(self, errors: cython.double[::1]) -> cython.bint:
        """Where no step helps, the manual's absolute test is waived, and known errors are allowed for."""
        qp = self._qp
        for j in range(qp.n + qp.m):
            is_noise = j < errors.shape[0] and fabs(qp.reduced[j]) <= _NOISE_BAND * errors[j]
            if not (is_noise or self._is_negligible(self._plain_gap(j), self._sized_gap(j), 1.0)):
                return False
        return self.dual_error < INFINITY

    def has_seen_a_slope(self) -> bool:
        return self.floors[1] > 0.0

    @cython.ccall
    def is_solved(self) -> cython.bint:
        return self.feasible and self.optimal

    @cython.ccall
    def is_nearly_optimal(self) -> cython.bint:
        return self.feasible and self._plain_error <= _NEARLY * self._optimality_tolerance
