"""Missing derivatives: which functions are differenced together, by what scheme, and with what intervals."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from scipy_snopt._functions.calls.callers import Caller
from scipy_snopt._functions.calls.sparsity import Pattern, detect_pattern
from scipy_snopt._functions.differences.intervals import narrowed, widened
from scipy_snopt._functions.differences.quotients import (
    COMPLEX_STEP,
    Quotients,
    difference,
    join,
    least_sizes,
)
from scipy_snopt._functions.differences.sampler import Sampler, places_of
from scipy_snopt._linalg.rounding import ROUNDING, solve_rounding
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Indices, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.sparse_input import as_mask
from scipy_snopt._model.validation import finite_vector

_DETECT_FROM = 200  # variables
_DETECTION_LENGTHS = (1e-2, 1e-5)
_DETECTIONS = 3  # after which a pattern that keeps failing is given up
# A pattern is tested over this relative move. The slope along it may miss by these parts of its terms and of
# its second difference, which stands in for the third, and by this many times the noise.
_TEST_LENGTH = 1e-4
_TEST_SEED = 7
_SLOPE_ALLOWED = 1e-5
_BEND_ALLOWED = 1e-2
_NOISE_ALLOWED = 20.0
_STEP_OPTIONS = ("absolute_step", "relative_step", "difference_interval", "central_difference_interval")

# The rows and columns of the entries that are NaN in a given derivative.
Gaps = dict[Caller, tuple[Any, ...]]


@dataclass
class _Batch:
    """Functions that are called at the same points. `detections` counts the searches for the pattern."""

    callers: list[Caller]
    scheme: str
    relative_step: Vector | None
    pattern: Pattern | None = None
    detections: int = 0
    must_detect: bool = False


class Differences:
    """Forward differences turn central at `calibrate`, which also fits the intervals to the noise.

    `detected` has the patterns that were found before, by the function's name, and gets those found now.
    """

    def __init__(
        self, sampler: Sampler, missing: list[Caller], settings: Settings, detected: dict[str, Pattern | None]
    ) -> None:
        self._sampler = sampler
        self._detected = detected
        self._settings = settings
        self._n = len(sampler.region.lower)
        self._absolute_step = self._per_variable(settings.absolute_step, "eps")
        relative_step = self._per_variable(settings.relative_step, "finite_diff_rel_step")
        self._intervals = np.full(self._n, settings.central_difference_interval)
        self._adapts = not any(map(settings.departs, _STEP_OPTIONS))
        self.is_central = settings.difference_scheme == "central"
        self._default = _Batch([], settings.difference_scheme, relative_step)
        self._batches = [self._default]
        self._gaps = Gaps()
        self._x = self._typical = np.empty(0)
        for caller in missing:
            self._place(caller)

    def _per_variable(self, steps: Any, name: str) -> Vector | None:
        if steps is None:
            return None
        return np.abs(finite_vector(np.full(self._n, steps) if np.size(steps) == 1 else steps, name, self._n))

    def _place(self, caller: Caller) -> None:
        function = caller.function
        shape = (caller.size, self._n)
        own_step = self._per_variable(function.relative_step, f"finite_diff_rel_step of {function.name}")
        step = self._default.relative_step if own_step is None else own_step
        batch = _Batch([caller], function.scheme or self._default.scheme, step)
        if function.sparsity is not None:
            given = as_mask(function.sparsity)
            if given.shape != shape:
                raise ValueError(f"The sparsity of {function.name} has shape {given.shape}, not {shape}.")
            batch.pattern = Pattern(given)
        elif not (caller.is_objective or self._sampler.region.is_guarded):
            wanted = self._settings.detect_sparsity
            batch.must_detect = wanted == "yes" or (
                wanted == "auto" and self._n >= _DETECT_FROM and shape[0] > 1
            )
            if batch.must_detect and function.name in self._detected:
                batch.pattern = self._detected[function.name]
                batch.must_detect = batch.pattern is None and wanted == "yes"
                batch.detections = 1
        if batch.pattern or batch.must_detect or own_step is not None or batch.scheme != self._default.scheme:
            self._batches.append(batch)
        else:
            self._default.callers.append(caller)

    def _steps(self, batch: _Batch, x: Vector, scheme: str, intervals: Vector) -> Vector:
        """The steps that a user sets are in the user's units."""
        region = self._sampler.region
        magnitude = np.abs(x + region.offsets)
        if batch.relative_step is not None:
            return batch.relative_step * np.maximum(magnitude, self._typical)
        if self._absolute_step is not None:
            return np.maximum(self._absolute_step / region.units, 4 * np.spacing(magnitude))
        if scheme == "complex":
            return np.full(self._n, COMPLEX_STEP)
        if scheme != "central":
            intervals = np.full(self._n, self._settings.difference_interval)
        if not self._adapts:
            return intervals * (1 / region.units + magnitude)
        # Terms as large as the origin are rounded, which calls for a step of the root of that error.
        return np.maximum(intervals * (1 + np.abs(x)), np.sqrt(ROUNDING * np.abs(region.offsets)))

    def estimate(self, x: Vector, values: Vector, gaps: Gaps) -> tuple[Indices, Indices, Vector]:
        """Rows in the stack, columns and values. `gaps` has the unknown entries of given derivatives."""
        if not len(self._typical):
            self._typical = least_sizes(x + self._sampler.region.offsets)
        if not np.array_equal(x, self._x):
            self._sampler.forget()
        self._x = x.copy()
        self._gaps = gaps
        for batch in self._batches:
            if batch.must_detect:
                self._detect(batch, x)
            for caller in batch.callers:
                caller.source.n_derivatives += 1
        return self._quotients(x, values, self._intervals if self.is_central else None)[:3]

    def _quotients(self, x: Vector, values: Vector, intervals: Vector | None) -> Quotients:
        """Given `intervals`, forward differences turn central."""

        def of(batch: _Batch, callers: list[Caller], wanted: Any = 1.0) -> Quotients:
            scheme = "central" if intervals is not None and batch.scheme == "forward" else batch.scheme
            steps = (
                self._steps(batch, x, scheme, self._intervals if intervals is None else intervals) * wanted
            )
            return difference(self._sampler, callers, x, values, steps, scheme, batch.pattern)

        parts = [of(batch, batch.callers) for batch in self._batches if batch.callers]
        for caller, (rows, columns) in self._gaps.items():
            found = of(self._default, [caller], np.isin(np.arange(self._n), columns))
            keys = caller.places[rows].astype(np.int64) * self._n + columns
            parts.append(found.where(np.isin(found.keys(self._n), keys)))
        return join(parts)

    def _detect(self, batch: _Batch, x: Vector) -> None:
        """Add what depends on what near x to the pattern. Without one, each column is differenced alone."""
        demanded = self._settings.detect_sparsity == "yes"
        found = None
        batch.must_detect = False
        batch.detections += 1
        sample = partial(self._sampler.sample, batch.callers)
        for length in _DETECTION_LENGTHS if batch.detections <= _DETECTIONS else ():
            move = self._sampler.region.move(x, length, batch.detections)
            if np.isfinite(sample([x + 0.5 * move])).all():
                found = detect_pattern(sample, x, move, np.inf if demanded else self._n)
                break
        if found is None and demanded and batch.pattern is None:
            raise Interruption(Inform.JACOBIAN_STRUCTURE_NOT_FOUND)
        batch.pattern = Pattern(found.matrix + batch.pattern.matrix) if found and batch.pattern else found
        self._detected[batch.callers[0].function.name] = batch.pattern

    def patterns_hold(self, x: Vector, values: Vector, row_gradients: Any, noise: Vector) -> bool:
        """Test each detected pattern: no row may change when only variables outside it move.

        A miss within a group of columns shows as a slope along a general direction that J does not predict.
        """
        holds = True
        for batch in self._batches:
            if batch.pattern is None or not batch.detections:
                continue
            region = self._sampler.region
            rows = places_of(batch.callers)
            move = region.move(x, _TEST_LENGTH, _TEST_SEED)
            jacobian = row_gradients.to_scipy().T[rows - 1]
            half, whole = self._sampler.sample(batch.callers, [x + 0.5 * move, x + move]) - values[rows]
            allowed = _SLOPE_ALLOWED * (abs(jacobian) @ np.abs(move)) + _BEND_ALLOWED * np.abs(
                whole - 2 * half
            )
            allowed += _NOISE_ALLOWED * noise[rows]
            allowed += solve_rounding(1.0) * (
                np.abs(values[rows]) + abs(jacobian) @ np.abs(x + region.offsets)
            )
            if not np.all(np.abs(4 * half - whole - jacobian @ move) <= allowed):
                batch.must_detect = True
                holds = False
        return holds

    def calibrate(self, x: Vector, values: Vector, noise: Vector) -> bool:
        """Go over to central differences, with intervals that suit x. Returns whether anything changed."""
        was_central = self.is_central
        self.is_central = True
        before = self._intervals
        if self._adapts:
            quotients = partial(self._quotients, x, values)
            places = places_of(
                [caller for batch in self._batches for caller in batch.callers] + list(self._gaps)
            )
            self._intervals = widened(before, quotients, 1 + np.abs(x), values, noise, places)
            if np.all(self._intervals <= before):
                self._intervals = narrowed(
                    before, quotients, self._settings.difference_interval, noise, was_central
                )
        return not was_central or bool(np.any(self._intervals != before))
