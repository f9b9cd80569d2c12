"""The problem's functions and first derivatives at a point, whether given or estimated."""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import isfinite
from cython.cimports.scipy_snopt._linalg.assembly import Assembly
from cython.cimports.scipy_snopt._linalg.clock import Clock
from cython.cimports.scipy_snopt._linalg.sparse import from_scipy
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, dot, fill, max_norm, reals, to_numpy
from cython.cimports.scipy_snopt._sqp.functions.calls import Calls
from cython.cimports.scipy_snopt._sqp.functions.point import Point

from scipy_snopt._model.memory import BYTES_AN_ENTRY, require_memory
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.validation import limit_vector
from scipy_snopt._sqp.functions.differences import Differences
from scipy_snopt._sqp.functions.noise import measure_noise
from scipy_snopt._sqp.functions.sampler import Sampler

_REMEMBERED = cython.declare(cython.int, 8)  # points, so that a search that is repeated costs nothing
_NOISE_MEASUREMENTS = cython.declare(cython.int, 4)


@cython.cclass
class Evaluator:
    """The number of nonlinear rows and their limits are known after the first point.

    `noise` is the measured absolute error of the objective and then of each row; zero until measured.
    `differences` is None while every derivative is given.
    """

    def __init__(self, problem: SparseNP, settings: Any, clock: Clock) -> None:
        self.problem, self.settings, self.n = problem, settings, problem.n
        self.calls = Calls(problem, settings.evaluations_limit, clock)
        self.sense, self._level = settings.sense(problem.maximize), settings.derivative_level
        self._work = reals(self.n)
        self._cost = self._work[:0] if problem.cost is None else problem.cost
        self.quadratic = None if problem.quadratic is None else from_scipy(problem.quadratic)
        self.row_lower = self.row_upper = self._work[:0]
        self._recent: list[Any] = []
        self._assembly: Assembly = None
        self._sampler: Any = None
        self.differences: Any = None
        self.n_rows = self.evaluations = self._noise_measurements = 0

    @property
    def sampler(self) -> Sampler:
        if self._sampler is None:
            self._sampler = Sampler(self.calls, self.problem, self.settings)
        return self._sampler

    def close(self) -> None:
        if self._sampler is not None:
            self._sampler.close()

    @cython.ccall
    def at(self, x: cython.double[::1]) -> Point:
        """The values at x, which must lie within the bounds."""
        point: Point
        for point in self._recent:
            if _same(point.x, x):
                return point
        point, calls = Point(x), self.calls
        self.evaluations += 1
        point.called = 0.0
        if calls.functions[0] is not None:
            value = calls.value(0, to_numpy(x))
            point.called = value if isinstance(value, float) else value[0]
        point.reported = point.called + self.problem.constant + dot(self._cost, x, self._cost.shape[0])
        if self.quadratic is not None:
            fill(self._work, 0.0)
            self.quadratic.add_product(0.5, x, self._work)
            point.reported += dot(self._work, x, self.n)
        point.objective = self.sense * point.reported if self.sense else 0.0
        blocks = [calls.value(index, to_numpy(x)).copy() for index in range(1, len(calls.functions))]
        if blocks:
            point.rows = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        if self._assembly is None:
            self._learn_rows()
        point.defined = isfinite(point.objective) and isfinite(max_norm(point.rows, self.n_rows))
        self._recent = [point, *self._recent[: min(_REMEMBERED, 1 + 4000 // self.n)]]
        return point

    @cython.cfunc
    def _learn_rows(self) -> cython.void:
        lowers, uppers = [], []
        for block, size in zip(self.calls.functions[1:], self.calls.sizes[1:]):  # noqa: B905
            block.lower = limit_vector(block.lower, f"The lower limit of {block.name}", size, -math.inf)
            block.upper = limit_vector(block.upper, f"The upper limit of {block.name}", size, math.inf)
            block.size = size
            lowers.append(block.lower)
            uppers.append(block.upper)
        if lowers:
            self.row_lower, self.row_upper = np.concatenate(lowers), np.concatenate(uppers)
        self.n_rows = self.row_lower.shape[0]
        self._assembly, self.noise = Assembly(self.n, self.n_rows), reals(self.n_rows + 1)
        missing = [index for index in self.differentiated() if self.calls.functions[index].derivative is None]
        self._any_missing = bool(missing)
        if missing:
            self.differences = Differences(self.sampler, missing, self.settings)

    @cython.ccall
    def differentiated(self) -> list[Any]:
        """The functions whose derivatives matter."""
        first = 0 if self.sense and self.calls.functions[0] is not None else 1
        return [index for index in range(first, len(self.calls.functions)) if self.calls.sizes[index]]

    @cython.ccall
    def differentiate(self, point: Point) -> cython.bint:
        """Add the derivatives to a point. Returns whether it is still defined."""
        if point.has_derivatives or not point.defined:
            return point.defined
        calls, first_row = self.calls, 0
        gaps: dict[Any, Any] = {}
        self._assembly.discard()
        fill(point.gradient, 0.0)
        index: cython.int
        for index in self.differentiated():
            if calls.functions[index].derivative is not None:
                given = calls.derivative(index, to_numpy(point.x))
                if not self._level & (2 if index else 1):
                    given = _without_gaps(given, index, gaps)
                if index and self.evaluations == 1 and given.size > 10**5:
                    entries = np.count_nonzero(given) if isinstance(given, np.ndarray) else given.nnz
                    require_memory(BYTES_AN_ENTRY * int(entries), self.settings.memory_limit)
                if index:
                    self._assembly.add(given, first_row, 1.0)
                else:
                    point.gradient = given.copy()
            first_row += calls.sizes[index] if index else 0
        if gaps or self._any_missing:
            self._estimate(point, gaps)
        self._complete_gradient(point.x, point.gradient)
        jacobian = point.row_gradients = self._assembly.finish()
        point.defined = isfinite(
            max_norm(point.gradient, self.n) + max_norm(jacobian.value, len(jacobian.value))
        )
        point.has_derivatives = True
        return point.defined

    @cython.cfunc
    def _complete_gradient(self, x: cython.double[::1], gradient: cython.double[::1]) -> cython.void:
        add_multiple(1.0, self._cost, gradient, self._cost.shape[0])
        if self.quadratic is not None:
            self.quadratic.add_product(1.0, x, gradient)
        for j in range(self.n):
            gradient[j] *= self.sense

    def _estimate(self, point: Point, gaps: dict[int, Any]) -> None:
        if self.differences is None:
            self.differences = Differences(self.sampler, [], self.settings)
        rows, columns, values = self.differences.estimate(np.asarray(point.x), self.stacked(point), gaps)
        of_rows = rows > 0
        np.asarray(point.gradient)[columns[~of_rows]] = values[~of_rows]
        self._assembly.add_entries(columns[of_rows], rows[of_rows] - 1, values[of_rows])

    def stacked(self, point: Point) -> Any:
        """What the user's functions returned: the objective, then the rows."""
        return np.concatenate([[point.called], point.rows])

    @cython.ccall
    def is_rough(self) -> cython.bint:
        """Whether the derivatives are estimates whose error nobody has looked into."""
        return self.differences is not None and not self._noise_measurements

    def refine(self, point: Point) -> bool:
        """Measure the noise, and fit the differences to it. Returns whether that changed anything."""
        if self._noise_measurements >= _NOISE_MEASUREMENTS:
            return False
        self._noise_measurements += 1
        x, values, known = np.asarray(point.x), self.stacked(point), np.asarray(self.noise)
        noise = measure_noise(self.sampler, self.differentiated(), x, values)
        changed = bool(np.any(noise > 4 * known + self.settings.function_precision * np.abs(values)))
        self.noise = noise
        if self.differences is not None and self.differences.calibrate(x, values, noise):
            return self._differentiate_again(point)
        return changed

    def confirm(self, point: Point) -> bool:
        """Before a verdict: whether the derivatives rest on no pattern that lacks an entry."""
        if self.differences is None:
            return True
        x, jacobian = np.asarray(point.x), point.row_gradients
        if self.differences.patterns_hold(x, self.stacked(point), jacobian, np.asarray(self.noise)):
            return True
        self._differentiate_again(point)
        return False

    def _differentiate_again(self, point: Point) -> bool:
        """Keeps the old derivatives if the new are undefined."""
        fresh = Point(point.x)
        fresh.called, fresh.rows, fresh.defined = point.called, point.rows, True
        if self.differentiate(fresh):
            point.gradient, point.row_gradients = fresh.gradient, fresh.row_gradients
        other: Point
        for other in self._recent:
            other.has_derivatives = other is point
        return fresh.defined


@cython.cfunc
def _same(x: cython.double[::1], y: cython.double[::1]) -> cython.bint:
    for j in range(x.shape[0]):
        if x[j] != y[j]:
            return False
    return True


def _without_gaps(given: Any, index: int, gaps: dict[int, Any]) -> Any:
    """Put zero for each NaN, and note the rows and columns of those entries in `gaps`."""
    given = given.copy()
    entries = given if isinstance(given, np.ndarray) else given.data
    unknown = np.isnan(entries)
    if unknown.any():
        entries[unknown] = 0.0
        if entries is given:
            gaps[index] = np.nonzero(np.atleast_2d(unknown))
        else:
            gaps[index] = given.tocoo().row[unknown], given.indices[unknown]
    return given
