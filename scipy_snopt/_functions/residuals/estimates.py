"""The residuals' Jacobian by differences. It is a dense array unless its pattern is given."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import Caller
from scipy_snopt._functions.calls.sparsity import Pattern
from scipy_snopt._functions.differences.lengths import Check, check_columns, fit_steps
from scipy_snopt._functions.differences.quotients import COMPLEX_STEP, difference, least_sizes
from scipy_snopt._functions.differences.sampler import Sampler
from scipy_snopt._functions.residuals.linearization import forward_differences, longer_sizes
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._model.memory import require_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

_DOUBLE = math.ulp(1.0)
_SINGLE = float(np.finfo(np.float32).eps)
_POWERS = {"forward": 1 / 2, "central": 1 / 3}  # of the precision, for the step that balances the two errors
_BATCH_ENTRIES = 10**6  # of the Jacobian, that are held as lists of rows, columns and values at one time
_SHARP = 30.0  # times the least error that central differences can have: good enough
_LONGEST = 0.01  # of a size: the longest step, and the farthest that fitted steps are taken to suit


class Estimates:
    """`error` is the largest relative error of a column that is known of."""

    def __init__(self, caller: Caller, sampler: Sampler, settings: Settings) -> None:
        function = caller.function
        self._caller = caller
        self._sampler = sampler
        self._scheme = function.scheme or settings.difference_scheme
        self._relative_step = (
            settings.relative_step if function.relative_step is None else function.relative_step
        )
        self._pattern = None if function.sparsity is None else Pattern(function.sparsity)
        self._precision = settings.function_precision if settings.departs("function_precision") else _DOUBLE
        self._is_plain = settings.workers in (None, 1) and not (self._pattern or sampler.region.is_guarded)
        self._typical: Vector | None = None
        self._fitted: Vector | None = None
        self._fitted_at = np.empty(0)
        self.error = 0.0

    @property
    def precision(self) -> float:
        """The relative error of a residual's terms."""
        return max(self._precision, _SINGLE * self._caller.is_single)

    def _sizes(self, x: Vector) -> Vector:
        if self._typical is None:
            self._typical = least_sizes(x)
        return np.maximum(np.abs(x), self._typical)

    def jacobian(self, x: Vector, residuals: Vector) -> Any:
        if self._pattern is not None and self._pattern.matrix.shape != (shape := (len(residuals), len(x))):
            raise ValueError(
                f"jac_sparsity has shape {self._pattern.matrix.shape}, but must have shape {shape}."
            )
        sizes = self._sizes(x)
        if self._fitted is not None and np.all(np.abs(x - self._fitted_at) <= _LONGEST * sizes):
            return self._columns(x, residuals, np.maximum(self._fitted, 4 * np.spacing(np.abs(x))), "central")
        if self._relative_step is not None:
            return self._columns(x, residuals, self._relative_step * sizes, self._scheme)
        if self._scheme == "complex":
            return self._columns(x, residuals, COMPLEX_STEP * sizes, self._scheme)
        interval = self.precision ** _POWERS[self._scheme]
        jacobian = self._columns(x, residuals, interval * sizes, self._scheme)
        if (longer := longer_sizes(jacobian, residuals, x, sizes)) is not None:
            is_lost = longer > 0
            again = self._columns(x, residuals, interval * longer, "central")
            jacobian = again + (jacobian * ~is_lost if self._pattern is None else jacobian.multiply(~is_lost))
        return jacobian

    def _columns(self, x: Vector, residuals: Vector, steps: Vector, scheme: str) -> Any:
        """Those whose step is 0 are zero. This overwrites the steps."""
        shape = len(residuals), len(x)
        if self._pattern is not None:
            found = self._difference(x, residuals, steps, scheme)
            return sparse.csr_array((found.first, (found.rows - 1, found.columns)), shape=shape)
        if len(residuals) * len(x) > _BATCH_ENTRIES:
            require_memory(8.0 * len(residuals) * len(x), self._sampler.memory_limit)
        jacobian = np.zeros(shape, order="F")
        is_plain = self._is_plain and scheme == "forward"
        if is_plain and forward_differences(
            self._caller, x, residuals, steps, self._sampler.region.upper, jacobian
        ):
            return jacobian
        for batch in self._batches(steps, len(residuals)):
            found = self._difference(x, residuals, batch, scheme)
            jacobian[found.rows - 1, found.columns] = found.first
        return jacobian

    def _batches(self, steps: Vector, m: int) -> list[Vector]:
        columns = np.flatnonzero(steps)
        size = len(steps) if self._pattern else max(1, _BATCH_ENTRIES // m)
        numbers = np.arange(len(steps))
        return [steps * np.isin(numbers, columns[k : k + size]) for k in range(0, len(columns), size)]

    def _difference(self, x: Vector, residuals: Vector, steps: Vector, scheme: str) -> Any:
        values = np.append(0.0, residuals)
        found = difference(self._sampler, [self._caller], x, values, steps, scheme, self._pattern)
        self._sampler.forget()
        return found

    def sharpen(self, x: Vector, residuals: Vector) -> bool:
        """Go over to central differences, with steps that suit x. Returns whether anything has changed."""
        if self._scheme == "complex" or np.array_equal(x, self._fitted_at):
            return False
        was_central = self._scheme == "central"
        self._scheme = "central"
        if self._relative_step is not None:
            self.error = self.precision / np.min(self._relative_step)
            return not was_central
        values = np.append(0.0, residuals)
        roundings = _DOUBLE * np.abs(values)

        def check(steps: Vector) -> Check:
            parts = [
                check_columns(self._sampler, [self._caller], x, values, self._pattern, roundings, 1.0, batch)
                for batch in self._batches(steps, len(residuals))
            ]
            return Check(*np.reshape(parts, (len(parts), 3, len(x))).sum(axis=0))

        sizes = self._sizes(x)
        steps = self.precision ** _POWERS["central"] * sizes
        region = self._sampler.region
        self._fitted_at = x.copy()
        self._fitted, errors = fit_steps(
            check,
            steps * (region.lower < region.upper),
            4 * ROUNDING * np.abs(x),
            _LONGEST * np.maximum(sizes, 1.0),
            _SHARP * self.precision ** (2 / 3),
        )
        self.error = float(errors[errors < 1].max(initial=0.0))
        return True
