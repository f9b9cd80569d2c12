"""The problem's functions and first derivatives at a point, whether given or estimated."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isfinite
from cython.cimports.scipy_snopt._functions.calls.callers import Caller, Calls
from cython.cimports.scipy_snopt._functions.calls.point import Point, point_at
from cython.cimports.scipy_snopt._linalg.assembly import Assembly
from cython.cimports.scipy_snopt._linalg.sparse import from_scipy
from cython.cimports.scipy_snopt._linalg.vectors import (
    add_multiple,
    copy_of,
    dot,
    fill,
    for_reading,
    from_numpy,
    max_norm,
    reals,
    to_numpy,
)

from scipy_snopt._functions.differences.differences import Differences, Gaps
from scipy_snopt._functions.differences.noise import measure_noise
from scipy_snopt._functions.differences.sampler import Sampler
from scipy_snopt._functions.kept import Kept
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.memory import BYTES_AN_ENTRY, require_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

# Recent points are kept, so that a search that is repeated costs nothing; fewer if they are long.
_REMEMBERED_POINTS = cython.declare(cython.int, 8)
_REMEMBERED_ENTRIES = cython.declare(cython.int, 4000)
_NEWLY_NOISY = 4.0  # a measurement differs from the last by chance up to about this factor
_LARGE_JACOBIAN = 10**5  # entries, from which the memory that it needs is worth a look


@cython.cclass
class Evaluator:
    """The number of nonlinear rows is known after the first point.

    `noise` is the measured absolute error of the objective and then of each row; zero until measured.
    `differences` is None while every derivative is given.
    """

    def __init__(self, problem: Problem, calls: Calls, settings: Settings, kept: Kept) -> None:
        self.kept = kept
        self.problem = problem
        self.calls = calls
        self.n = problem.n
        self.sense = problem.sense
        self.n_rows = self.evaluations = self._noise_measurements = 0
        self.differences: Differences | None = None
        self.squares = problem.squares if self.sense else None
        self._settings = settings
        self._has_origins = problem.units is not None and problem.units.origin.any()
        self._gradient_has_gaps = settings.derivative_level in (0, 2)
        self._jacobian_has_gaps = settings.derivative_level in (0, 1)
        self._work = reals(self.n)
        self._constant = problem.constant
        self._cost = reals(0) if problem.cost is None else for_reading(problem.cost)
        self._quadratic = None if problem.quadratic is None else from_scipy(problem.quadratic)
        self.recent: list[Point] = []
        self._sampler: Sampler | None = None

    @property
    def sampler(self) -> Sampler:
        if self._sampler is None:
            self._sampler = Sampler(self.problem, self._settings)
        return self._sampler

    def close(self) -> None:
        if self._sampler is not None:
            self._sampler.close()

    @cython.ccall
    def at(self, x: cython.double[::1]) -> Point:
        """The values at an iterate or a trial point, which must lie within the bounds."""
        if self._has_origins:
            x = copy_of(x)
            self._make_representable(x)
        point = self._remembered(x)
        if point is None:
            self.evaluations += 1
            point = self.probe(x)
            kept = min(_REMEMBERED_POINTS, 1 + _REMEMBERED_ENTRIES // self.n)
            if len(self.recent) > kept:
                self.recent.pop()
            self.recent.insert(0, point)
        return point

    @cython.cfunc
    def _make_representable(self, x: cython.double[::1]) -> cython.void:
        """Round x, in place, to what the user's functions will get once its origin has been added."""
        if self._has_origins:
            np.asarray(x)[:] = self.sampler.region.representable(np.asarray(x))

    @cython.cfunc
    def _remembered(self, x: cython.double[::1]) -> Point:
        point: Point
        for point in self.recent:
            if _same(point.x, x):
                return point
        return None

    @cython.ccall
    def probe(self, x: cython.double[::1]) -> Point:
        """The values at a point that only serves a check, and which the log does not count."""
        point = point_at(x)
        calls = self.calls
        self._make_representable(point.x)
        point.called = 0.0 if calls.objective is None else calls.objective.value(to_numpy(point.x))
        caller: Caller
        if calls.has_sizes:
            point.rows = reals(calls.n_rows)
            for caller in calls.blocks:
                first: cython.int = caller.first_row
                from_numpy(caller.value(to_numpy(point.x)), point.rows[first : first + caller.size])
        elif calls.blocks:
            parts = [caller.value(to_numpy(point.x)).copy() for caller in calls.blocks]
            point.rows = for_reading(parts[0] if len(parts) == 1 else np.concatenate(parts))
        self._complete_values(point)
        return point

    def take_over(self, point: Point, is_remembered: bool = True) -> Point:
        """A point for which the user's functions have been called already."""
        self._complete_values(point)
        if point.has_derivatives:
            self._assembly.add(point.row_gradients.to_scipy().T, 0, 1.0)
            point.row_gradients = self._assembly.finish()
        if is_remembered:
            self.recent = [point]
        return point

    @cython.cfunc
    def _complete_values(self, point: Point) -> cython.void:
        x = point.x
        point.reported = point.called + self._constant + dot(self._cost, x, self._cost.shape[0])
        if self._quadratic is not None:
            fill(self._work, 0.0)
            self._quadratic.add_product(0.5, x, self._work)
            point.reported += dot(self._work, x, self.n)
        point.objective = self.sense * point.reported if self.sense else 0.0
        if self._assembly is None:
            self._learn_rows()
        point.defined = isfinite(point.objective) and isfinite(max_norm(point.rows, self.n_rows))

    @cython.cfunc
    def _learn_rows(self) -> cython.void:
        calls = self.calls
        if not calls.has_sizes:
            calls.settle_sizes()
        self.n_rows = calls.n_rows
        self._assembly: Assembly = self.kept.assembly("Jacobian", self.n, self.n_rows)
        self._assembly.discard()
        self.noise = reals(self.n_rows + 1)
        missing = [caller for caller in calls.differentiated if not caller.has_derivative]
        self._any_missing = bool(missing)
        if missing:
            self.differences = Differences(self.sampler, missing, self._settings, self.kept.detected)

    @cython.ccall
    def differentiate(self, point: Point) -> cython.bint:
        """Add the derivatives to a point. Returns whether it is still defined."""
        if point.has_derivatives or not point.defined:
            return point.defined
        gaps: dict[Any, Any] = {}
        self._assembly.discard()
        fill(point.gradient, 0.0)
        self._add_given(point, gaps)
        if gaps or self._any_missing:
            self._add_estimated(point, gaps)
        self.complete_gradient(point.x, point.gradient)
        if self.squares is not None:
            unit = 1.0 if self.problem.units is None else self.problem.units.objective
            point.terms = self.linearization(point).terms / unit
        jacobian = point.row_gradients = self._assembly.finish()
        largest = max_norm(point.gradient, self.n) + max_norm(jacobian.value, len(jacobian.value))
        point.defined = isfinite(largest)
        point.has_derivatives = True
        return point.defined

    @cython.cfunc
    def _add_given(self, point: Point, gaps: dict[Any, Any]) -> cython.void:
        caller: Caller
        for caller in self.calls.differentiated:
            if not caller.has_derivative:
                continue
            is_objective = caller.is_objective
            given = caller.derivative(to_numpy(point.x))
            if self._gradient_has_gaps if is_objective else self._jacobian_has_gaps:
                given = _without_gaps(given, caller, gaps)
            if is_objective:
                from_numpy(given, point.gradient)
                continue
            if self.evaluations == 1 and given.size > _LARGE_JACOBIAN:
                entries = np.count_nonzero(given) if isinstance(given, np.ndarray) else given.nnz
                require_memory(BYTES_AN_ENTRY * int(entries), self._settings.memory_limit)
            self._assembly.add(given, caller.first_row, 1.0)

    def _add_estimated(self, point: Point, gaps: Gaps) -> None:
        if self.differences is None:
            self.differences = Differences(self.sampler, [], self._settings, {})
        places, columns, values = self.differences.estimate(np.asarray(point.x), point.stacked(), gaps)
        of_rows = places > 0
        np.asarray(point.gradient)[columns[~of_rows]] = values[~of_rows]
        self._assembly.add_entries(columns[of_rows], places[of_rows] - 1, values[of_rows])

    @cython.ccall
    def complete_gradient(self, x: cython.double[::1], gradient: cython.double[::1]) -> None:
        """Turn the gradient of the user's objective into that of what is minimized."""
        add_multiple(1.0, self._cost, gradient, self._cost.shape[0])
        if self._quadratic is not None:
            self._quadratic.add_product(1.0, x, gradient)
        for j in range(self.n):
            gradient[j] *= self.sense

    def has_estimates(self) -> bool:
        return self.differences is not None or (
            self.squares is not None and self.squares.estimates is not None
        )

    def given_x(self, point: Point) -> Vector:
        return self.calls.objective.given_x(to_numpy(point.x))

    def linearization(self, point: Point) -> Any:
        """A fit's residuals and their Jacobian, in the user's units."""
        return self.squares.linearization(self.given_x(point))

    def sharpen_jacobian(self, point: Point) -> bool:
        """That of a fit's residuals, if it is estimated. Returns whether the derivatives are new."""
        if self.squares is None or not self.squares.sharpen(self.given_x(point)):
            return False
        return self._differentiate_again(point)

    def can_probe_gradient(self) -> bool:
        """Whether `probe_gradient` works, at any point within the bounds."""
        objective = self.problem.objective
        is_given = objective is not None and objective.derivative is not None and not self._gradient_has_gaps
        return is_given and not self.sampler.region.is_guarded

    def probe_gradient(self, x: Vector) -> Vector:
        """The gradient without the quadratic's part. It may rely on a call of the objective before it."""
        problem = self.problem
        objective = self.calls.objective
        x = np.clip(x, problem.lower, problem.upper)
        objective.value(x.copy())
        return self.sense * (objective.derivative(x) + (0.0 if problem.cost is None else problem.cost))

    @cython.ccall
    def is_rough(self) -> cython.bint:
        """Whether the derivatives are estimates whose error nobody has looked into."""
        return self.differences is not None and not self._noise_measurements

    def refine(self, point: Point) -> bool:
        """Measure the noise, and fit the differences to it. Returns whether that changed anything."""
        self._noise_measurements += 1
        x = np.asarray(point.x)
        values = point.stacked()
        expected = _NEWLY_NOISY * np.asarray(self.noise) + self._settings.function_precision * np.abs(values)
        self.noise = noise = measure_noise(self.sampler, self.calls.differentiated, x, values)
        if self.differences is not None and self.differences.calibrate(x, values, noise):
            return self._differentiate_again(point)
        return bool(np.any(noise > expected))

    def extend_patterns(self, point: Point) -> bool:
        """Test the detected patterns. Returns whether one lacked an entry, and the derivatives are new."""
        if self.differences is None:
            return False
        x = np.asarray(point.x)
        if self.differences.patterns_hold(x, point.stacked(), point.row_gradients, np.asarray(self.noise)):
            return False
        self._differentiate_again(point)
        return True

    def _differentiate_again(self, point: Point) -> bool:
        """Keeps the old derivatives if the new are undefined."""
        fresh = Point(point.x)
        fresh.called = point.called
        fresh.rows = point.rows
        fresh.defined = True
        if self.differentiate(fresh):
            point.gradient = fresh.gradient
            point.row_gradients = fresh.row_gradients
        other: Point
        for other in self.recent:
            other.has_derivatives = other is point
        return fresh.defined


@cython.cfunc
def _same(x: cython.double[::1], y: cython.double[::1]) -> cython.bint:
    for j in range(x.shape[0]):
        if x[j] != y[j]:
            return False
    return True


def _without_gaps(given: Any, caller: Caller, gaps: Gaps) -> Any:
    """Put zero for each NaN, and note the rows and columns of those entries in `gaps`."""
    given = given.copy()
    entries = given if isinstance(given, np.ndarray) else given.data
    unknown = np.isnan(entries)
    if unknown.any():
        entries[unknown] = 0.0
        if entries is given:
            gaps[caller] = np.nonzero(np.atleast_2d(unknown))
        else:
            gaps[caller] = given.tocoo().row[unknown], given.indices[unknown]
    return given
