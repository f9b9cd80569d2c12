"""Missing derivatives: which functions are differenced together, by what scheme, and with what intervals."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Indices, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import finite_vector
from scipy_snopt._sqp.functions.calls import Caller, ObjectiveCaller, RowsCaller
from scipy_snopt._sqp.functions.quotients import Quotients, difference, join
from scipy_snopt._sqp.functions.sampler import Sampler, places_of
from scipy_snopt._sqp.functions.sparsity import Pattern, detect_pattern

_DETECT_FROM = 200  # variables
_DETECTION_LENGTHS = (1e-2, 1e-5)
_WIDEST_INTERVAL = 0.05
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
    """Forward differences turn central at `calibrate`, which also fits the intervals to the noise."""

    def __init__(self, sampler: Sampler, missing: list[Caller], settings: Settings) -> None:
        self._sampler, self._settings, self._n = sampler, settings, len(sampler.region.lower)
        self._absolute_step = self._per_variable(settings.absolute_step, "eps")
        relative_step = self._per_variable(settings.relative_step, "finite_diff_rel_step")
        self._intervals = np.full(self._n, settings.central_difference_interval)
        self._adapts = not any(map(settings.departs, _STEP_OPTIONS))
        self.is_central = settings.difference_scheme == "central"
        self._default = _Batch([], settings.difference_scheme, relative_step)
        self._batches, self._gaps = [self._default], Gaps()
        self._x = self._typical = np.empty(0)
        self._last = join([])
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
            given = function.sparsity
            given = sparse.csc_array(given if sparse.issparse(given) else np.atleast_2d(given)) != 0
            if given.shape != shape:
                raise ValueError(f"The sparsity of {function.name} has shape {given.shape}, not {shape}.")
            batch.pattern = Pattern(given)
        elif isinstance(caller, RowsCaller) and not self._sampler.region.is_guarded:
            wanted = self._settings.detect_sparsity
            batch.must_detect = wanted == "yes" or (
                wanted == "auto" and self._n >= _DETECT_FROM and shape[0] > 1
            )
        if batch.pattern or batch.must_detect or own_step is not None or batch.scheme != self._default.scheme:
            self._batches.append(batch)
        else:
            self._default.callers.append(caller)

    def _steps(self, batch: _Batch, x: Vector, scheme: str) -> Vector:
        if batch.relative_step is not None:
            return batch.relative_step * np.maximum(np.abs(x), self._typical)
        if self._absolute_step is not None:
            return np.maximum(self._absolute_step, 4 * np.spacing(np.abs(x)))
        if scheme == "complex":
            return np.full(self._n, 1e-20)
        return (self._intervals if scheme == "central" else self._settings.difference_interval) * (
            1 + np.abs(x)
        )

    def estimate(self, x: Vector, values: Vector, gaps: Gaps) -> tuple[Indices, Indices, Vector]:
        """Rows in the stack, columns and values. `gaps` has the unknown entries of given derivatives."""
        if not len(self._typical):
            self._typical = np.where(x == 0, 1.0, np.minimum(np.abs(x), 1.0))
        if not np.array_equal(x, self._x):
            self._sampler.forget()
        self._x, self._gaps = x.copy(), gaps
        for batch in self._batches:
            if batch.must_detect:
                self._detect(batch, x)
            for caller in batch.callers:
                caller.n_derivatives += 1
        self._last = self._quotients(x, values, self.is_central)
        return self._last[:3]

    def _quotients(self, x: Vector, values: Vector, central: bool) -> Quotients:
        def of(batch: _Batch, callers: list[Caller], wanted: Any = 1.0) -> Quotients:
            scheme = "central" if central and batch.scheme == "forward" else batch.scheme
            steps = self._steps(batch, x, scheme) * wanted
            return difference(self._sampler, callers, x, values, steps, scheme, batch.pattern)

        parts = [of(batch, batch.callers) for batch in self._batches if batch.callers]
        for caller, (rows, columns) in self._gaps.items():
            found = of(self._default, [caller], np.isin(np.arange(self._n), columns))
            keys = caller.places[rows].astype(np.int64) * self._n + columns
            unknown = np.isin(found.rows.astype(np.int64) * self._n + found.columns, keys)
            parts.append(found.where(unknown))
        return join(parts)

    def _detect(self, batch: _Batch, x: Vector) -> None:
        """Add what depends on what near x to the pattern. Without one, each column is differenced alone."""
        demanded, found = self._settings.detect_sparsity == "yes", None
        batch.must_detect, batch.detections = False, batch.detections + 1
        sample = partial(self._sampler.sample, batch.callers)
        for length in _DETECTION_LENGTHS if batch.detections <= 3 else ():
            move = self._sampler.region.move(x, length, batch.detections)
            if np.isfinite(sample([x + 0.5 * move])).all():
                found = detect_pattern(sample, x, move, np.inf if demanded else self._n)
                break
        if found is None and demanded and batch.pattern is None:
            raise Interruption(Inform.JACOBIAN_STRUCTURE_NOT_FOUND)
        batch.pattern = Pattern(found.matrix + batch.pattern.matrix) if found and batch.pattern else found

    def patterns_hold(self, x: Vector, values: Vector, row_gradients: Any, noise: Vector) -> bool:
        """Test each detected pattern: no row may change when only variables outside it move.

        A miss within a group of columns shows as a slope along a general direction that J does not predict.
        """
        holds = True
        for batch in self._batches:
            if batch.pattern is None or not batch.detections:
                continue
            rows, move = places_of(batch.callers), self._sampler.region.move(x, 1e-4, 7)
            jacobian = row_gradients.to_scipy().T[rows - 1]
            half, whole = self._sampler.sample(batch.callers, [x + 0.5 * move, x + move]) - values[rows]
            allowed = 1e-5 * (abs(jacobian) @ np.abs(move)) + 1e-2 * np.abs(whole - 2 * half)
            rounding = 1e-14 * (np.abs(values[rows]) + abs(jacobian) @ np.abs(x))
            if not np.all(
                np.abs(4 * half - whole - jacobian @ move) <= allowed + 20 * noise[rows] + rounding
            ):
                batch.must_detect, holds = True, False
        return holds

    def calibrate(self, x: Vector, values: Vector, noise: Vector) -> bool:
        """Go over to central differences, with intervals that suit x. Returns whether anything changed."""
        changed, self.is_central = not self.is_central, True
        if not self._adapts:
            return changed
        before = self._intervals
        self._widen(x, values, noise)
        if np.all(self._intervals <= before):
            self._narrow(x, values, noise)
        return changed or bool(np.any(self._intervals != before))

    def _widen(self, x: Vector, values: Vector, noise: Vector) -> None:
        """Balance noise / h against h², taking a function's slope and curvature for its third derivative."""
        differenced = places_of([i for b in self._batches for i in b.callers] + list(self._gaps))
        for _ in range(4):
            found, scale = self._quotients(x, values, True), 1 + np.abs(x)
            size = np.zeros(len(values))
            with np.errstate(all="ignore"):
                variation = (np.abs(found.first) + np.abs(found.second) * scale[found.columns]) * scale[
                    found.columns
                ]
                np.fmax.at(size, found.rows, variation)
                # A row that shows no variation is constant; an objective may be rounded flat.
                size[1:][size[1:] == 0] = np.inf
                precision = np.nan_to_num(noise / size, nan=0.0)[differenced].max()
            wanted = min(precision ** (1 / 3), _WIDEST_INTERVAL, 30 * self._intervals.max())
            if not wanted > 2 * self._intervals.max():
                return
            self._intervals = np.full(self._n, wanted)

    def _narrow(self, x: Vector, values: Vector, noise: Vector) -> None:
        """Shorten the intervals whose truncation error shows beside a much shorter one."""
        for _ in range(3):
            wide, intervals = self._quotients(x, values, True), self._intervals
            # Forward differences at x are known already, and central ones give their first-order error.
            by_forward = self._intervals.min() > 30 * self._settings.difference_interval
            self._intervals = intervals if by_forward else intervals / 16
            short = self._quotients(x, values, not by_forward)
            self._intervals = intervals
            if not len(wide.rows) or not len(short.rows):
                return
            keys = [q.rows.astype(np.int64) * self._n + q.columns for q in (wide, short)]
            _, i, j = np.intersect1d(keys[0], keys[1], return_indices=True)
            largest = np.zeros(len(values))
            np.fmax.at(largest, wide.rows, np.abs(wide.first))
            rows = wide.rows[i]
            with np.errstate(all="ignore"):
                bias = 0.5 * short.steps[j] * np.abs(wide.second[i]) * by_forward
                gap = np.abs(np.abs(short.first[j] - wide.first[i]) - bias)
                excess = gap / (10 * noise[rows] / short.steps[j] + 1e-8 * np.maximum(largest[rows], 1.0))
            worst = np.ones(self._n)
            np.fmax.at(worst, wide.columns[i], np.where(excess > 10, excess, 1.0))
            if worst.max() == 1:
                return
            self._intervals = np.maximum(intervals / np.minimum(np.sqrt(worst), 100), 1e-12)

    def errors(self, noise: Vector, multipliers: Vector) -> Vector:
        """What noise leaves uncertain in each entry of the Lagrangian's gradient, at the last estimate."""
        found, weighted = self._last, noise * np.abs(np.concatenate([[1.0], multipliers]))
        errors = np.bincount(found.columns, weighted[found.rows] / found.steps, self._n).astype(float)
        has_objective = any(isinstance(caller, ObjectiveCaller) for caller in self._default.callers)
        if has_objective and self._default.scheme != "complex":  # it may be rounded flat
            errors = np.maximum(errors, weighted[0] / self._steps(self._default, self._x, "central"))
        return errors * (self._sampler.region.lower < self._sampler.region.upper)
