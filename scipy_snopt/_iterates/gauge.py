"""The quick measures of each iterate. They fill the log and steer the methods, and prove nothing."""

import cython
from cython.cimports.libc.math import INFINITY, fabs, isnan, sqrt
from cython.cimports.scipy_snopt._iterates.standing import Standing, noise_band
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.vectors import fill, max_norm, reals

from scipy_snopt._model.settings import Settings

_DRIFT_IN_ROUNDING = cython.declare(cython.double, 100.0)  # the errors of many steps add up in a linear row
# A row whose variables have never left 0 has no size, and this part of its largest derivative stands in.
_UNMOVED = cython.declare(cython.double, 1e-6)
_STEEPEST = cython.declare(cython.double, 1e3)  # the most that counts, since a row that has run off is steep


@cython.cclass
class Gauge:
    """`feasibility`, `optimality` and `violation` are the manual's measures, in the user's units.

    `row_error` is the largest violation of a nonlinear row beside its entry of `row_sizes`, and `dual_error`
    the manual's measure in the engine's units. `feasible` and `optimal` say that those meet the tolerances,
    and `on_target` that all four meet the targets. `slope_scale` is the size that the gradient has had.
    """

    def __init__(self, standing: Standing, settings: Settings, has_own_units: cython.bint) -> None:
        self._standing = standing
        self._has_own_units = has_own_units
        self.row_sizes = reals(standing.n_nonlinear_rows)
        self._row_floors = reals(standing.n_nonlinear_rows)
        self._feasibility_tolerance = settings.major_feasibility_tolerance
        self._optimality_tolerance = settings.major_optimality_tolerance
        self._linear_tolerance = settings.minor_feasibility_tolerance
        self.feasibility_target = settings.feasibility_target
        self.optimality_target = settings.optimality_target
        self.feasibility = self.optimality = self.violation = self.row_error = self.dual_error = INFINITY
        self.feasible = self.optimal = self.on_target = False
        self._steepest = 0.0

    @cython.ccall
    def forget(self) -> None:
        """The slopes of earlier iterates have proved to be no guide here."""
        self._steepest = 0.0
        fill(self._row_floors, 0.0)
        fill(self._standing.row_floor[: self._standing.n_nonlinear_rows], 0.0)

    @cython.ccall
    def passes_the_manual(self) -> cython.bint:
        return (
            self.feasibility <= self._feasibility_tolerance and self.optimality <= self._optimality_tolerance
        )

    @cython.cfunc
    def is_stationary(self) -> cython.bint:
        """In the user's units, and beside the slopes that the objective has had, however faint."""
        is_small = self.dual_error <= self._optimality_tolerance * min(self.slope_scale, 1.0)
        return is_small and self.passes_the_manual()

    @cython.cfunc
    def measure_rows(self, noise: cython.double[::1]) -> cython.void:
        """What is known before there are multipliers."""
        standing = self._standing
        sizes = standing.sizes
        n = standing.n
        total = self._slope = 0.0
        for j in range(n):
            total += fabs(standing.value[j] + sizes.offsets[j]) * sizes.units[j]
            if standing.lower[j] < standing.upper[j]:
                self._slope = max(self._slope, fabs(standing.point.gradient[j]))
        self._steepest = max(self._steepest, self._slope)
        self.slope_scale = max(min(self._steepest, 1.0), self._slope) or 1.0
        self._size_rows()
        self.violation = self.row_error = worst = 0.0
        self.linear_rows_hold = True
        for i in range(standing.m):
            violation = standing.violation(n + i, standing.value[n + i])
            if not violation > 0.0:
                continue
            unit = sizes.units[n + i]
            self.violation = max(self.violation, violation * unit)
            error = rounding(standing.row_terms[i] + fabs(standing.value[n + i]))
            if i < standing.n_nonlinear_rows:
                excess = violation - error - noise_band(noise[i + 1])
                worst = max(worst, excess * unit)
                self.row_error = max(self.row_error, excess / self.row_sizes[i])
            else:
                size = standing.row_floor[i] * max(standing.row_norm[i], 1.0) or 1.0
                self.linear_rows_hold &= (
                    violation <= self._linear_tolerance * size + _DRIFT_IN_ROUNDING * error
                )
        self.feasibility = worst / (1.0 + total / sqrt(n))
        if not self._has_own_units:
            self.row_error = max(self.row_error, self.feasibility)
        self.feasible = self.linear_rows_hold and self.row_error <= self._feasibility_tolerance
        self.optimal = self.on_target = False

    @cython.cfunc
    def _size_rows(self) -> cython.void:
        """The most that a row changes, or has up to 1, when one variable moves as far as it is known to."""
        standing = self._standing
        sizes = standing.sizes
        gradients = standing.point.row_gradients
        for i in range(standing.n_nonlinear_rows):
            size = 0.0
            for k in range(gradients.start[i], gradients.start[i + 1]):
                j = gradients.index[k]
                size = max(size, fabs(gradients.value[k]) * min(sizes.trusted[j], sizes.reached[j]))
            self._row_floors[i] = min(1.0, max(self._row_floors[i], size))
            self.row_sizes[i] = min(
                max(size, self._row_floors[i], _UNMOVED * (standing.row_floor[i] or 1.0)), _STEEPEST
            )

    @cython.cfunc
    def measure_multipliers(self, price: cython.double) -> cython.void:
        """The complementarity of the point and the multipliers. `price` is elastic mode's, if that is on."""
        standing = self._standing
        sizes = standing.sizes
        n = standing.n
        given_gap = gap = total = 0.0
        for j in range(n + standing.m):
            if standing.reduced[j] == 0.0:
                continue
            room = standing.room(j)
            given = fabs(standing.reduced[j]) * sizes.objective_unit / sizes.units[j]
            given_gap = max(given_gap, given * min(room * sizes.units[j], 1.0))
            reach = 1.0 if j < n else max(standing.row_norm[j - n], 1.0)
            gap = max(gap, fabs(standing.reduced[j]) * min(room, reach))
            if j >= n:
                total += given
        self.optimality = given_gap / max(1.0, total / sqrt(max(standing.m, 1)))
        # Elastic mode's objective is mostly the price of violation, as long as there is any.
        self.dual_error = gap / max(self._slope, 1.0, 0.0 if self.feasible else price)
        if isnan(max_norm(standing.reduced, n + standing.m)):
            self.dual_error = INFINITY
        self.optimal = self.dual_error <= self._optimality_tolerance
        self.on_target = (
            self.feasible
            and max(self.row_error, self.feasibility) <= self.feasibility_target
            and max(self.dual_error, self.optimality) <= self.optimality_target
        )
