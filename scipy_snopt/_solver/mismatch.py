"""Why steps are short: whether the functions' values along the QP's step disagree with their slopes.

Over a distance δ, the slope of the chord differs from the derivative by O(δ) where a function is smooth,
and by O(1/δ) where it is noisy. A difference that stays the same as δ changes tenfold means a kink or a
wrong derivative.
"""

from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.verify import check_entries, worst_of
from scipy_snopt._iterates.sizes import sizes_of
from scipy_snopt._iterates.standing import Standing
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._model.records import DerivativeEntry, Vector
from scipy_snopt._views.frame import Frame

_DISTANCES = (1e-6, 1e-5, 1e-4, 1e-3)  # sizes
_STEADY = 0.3  # two differences are the same if they agree to this part
# The least difference that counts, beside the terms of the slope.
_LEAST_IF_GIVEN = 1e-5
_LEAST_IF_ESTIMATED = 1e-3
_CLEAR = 100.0  # times the rounding error
_TO_BLAME = 0.1  # the part of the step's promised slope that a wrong derivative must account for


def _jacobian(point: Point) -> Any:
    return sparse.vstack(
        [sparse.csr_array(np.asarray(point.gradient)[None]), point.row_gradients.to_scipy().T]
    )


class Mismatch:
    """`_excess` is each function's steady difference, or 0. It was last seen at the point `_far`."""

    def __init__(self, frame: Frame, standing: Standing, step: Vector) -> None:
        """At the point that has been measured, from which the QP's `step` leads."""
        self._frame = frame
        self._standing = standing
        self.point = standing.point
        self._x = np.asarray(standing.point.x)
        self._step = step
        self._jacobian = _jacobian(standing.point).tocsr()
        self._weights = np.append(1.0, np.abs(standing.multipliers[: standing.n_nonlinear_rows]))
        self._excess = np.zeros(len(self._weights))
        self._far: Point | None = None
        self._measure()

    def _direction(self) -> Vector:
        step = self._step
        if not step.any():
            step = self._frame.evaluator.sampler.region.move(self._x, _DISTANCES[0])
        return step / (np.abs(step / sizes_of(self._x)).max() or 1.0)

    def _measure(self) -> None:
        is_given = self._frame.evaluator.differences is None
        least = _LEAST_IF_GIVEN if is_given else _LEAST_IF_ESTIMATED
        direction = self._direction()
        magnitudes = abs(self._jacobian)
        terms = np.abs(self.point.minimized()) + magnitudes @ np.abs(self._x + self._standing.sizes.offsets)
        before = None
        for distance in _DISTANCES:
            if (other := self._look(distance * direction)) is None:
                return
            move = np.subtract(other.x, self._x)
            miss = self._miss(other)
            slopes = magnitudes @ np.abs(move)
            slopes[0] = max(slopes[0], distance * self._standing.sizes.of_objective(self.point.objective))
            is_clear = (np.abs(miss) > least * slopes + _CLEAR * ROUNDING * terms) & self._matters(other)
            excess = np.where(is_clear, miss / distance, 0.0)
            if before is not None:
                is_steady = np.abs(excess - before) < _STEADY * np.abs(excess)
                if is_steady.any():
                    self._excess = excess * is_steady
                    self._distance = distance
                    self._far = other
                    return
                if is_given and not (np.abs(excess) < np.abs(before)).any():
                    return  # given slopes change only at the kink that has stopped the step, which is near
            before = excess

    def _look(self, move: Vector) -> Point | None:
        x = self._x + move
        if self._frame.linear_start.project(x) is not None:
            return None
        point = self._frame.evaluator.at(x)
        return point if point.defined else None

    def _matters(self, other: Point) -> Any:
        """The objective, and the rows that have a multiplier or are violated."""
        standing = self._standing
        rows = slice(standing.n, standing.n + standing.n_nonlinear_rows)
        is_violated = np.less(other.rows, standing.lower[rows]) | np.greater(other.rows, standing.upper[rows])
        return (self._weights > 0) | np.append(False, is_violated)

    def _miss(self, other: Point) -> Vector:
        return other.minimized() - self.point.minimized() - self._jacobian @ np.subtract(other.x, self._x)

    def shows_kink(self) -> bool:
        """Beyond a kink the derivative has changed. Differences are never wrong for another reason."""
        evaluator = self._frame.evaluator
        if self._far is None or evaluator.differences is not None:
            return self._far is not None
        if not evaluator.differentiate(self._far):
            return False
        move = np.subtract(self._far.x, self._x)
        change = (_jacobian(self._far) - self._jacobian) @ move / self._distance
        return bool(np.any((self._excess != 0) & (np.abs(change) > _STEADY * np.abs(self._excess))))

    def wrong_derivative(self) -> DerivativeEntry | None:
        """The entry at fault, if it is wrong by enough to spoil the step."""
        evaluator = self._frame.evaluator
        if self._far is None:
            return None
        move = np.subtract(self._far.x, self._x)
        harm = self._weights * np.abs(self._excess)
        if harm.sum() * self._distance < _TO_BLAME * abs(np.dot(self._standing.reduced[: len(move)], move)):
            return None
        place = int(np.argmax(harm if harm.any() else np.abs(self._excess)))
        column = self._column_at_fault(place, _DISTANCES[0] / self._distance * move)
        callers = [caller for caller in evaluator.calls.differentiated if place in caller.places]
        if callers[0].function.is_automatic:
            return None
        entries = check_entries(
            evaluator, self.point, callers, range(column, column + 1), self._frame.settings
        )
        fault = worst_of(entries)
        units = evaluator.problem.units
        return fault if fault is None or units is None else units.given_entry(fault)

    def _column_at_fault(self, place: int, move: Vector) -> int:
        """Halve the moving variables, and keep the half that has most of the miss."""
        evaluator = self._frame.evaluator

        def miss_of(columns: Any) -> float:
            x = self._x.copy()
            x[columns] += move[columns]
            return float(self._miss(evaluator.probe(x))[place])

        columns = np.flatnonzero(move)
        whole = miss_of(columns)
        while len(columns) > 1:
            first, second = np.array_split(columns, 2)
            part = miss_of(first)
            columns, whole = (first, part) if abs(part) >= abs(whole - part) else (second, whole - part)
        return int(columns[0])
