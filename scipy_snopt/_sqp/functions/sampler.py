"""Evaluations near an iterate, for differences and checks: where they may lie, and making many at once."""

import os
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._model.functions import Function
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

_MEMO_ENTRIES = 10**6


class _Task:
    """Calls some of the functions, in order, at one point. It pickles if they do."""

    def __init__(self, functions: Sequence[Function]) -> None:
        self._calls = [(function.value, function.args) for function in functions]

    def __call__(self, x: Any) -> list[Any]:
        values: list[Any] = []
        try:
            for function, args in self._calls:
                value = function(x.copy(), *args)
                values.append(value.copy() if hasattr(value, "copy") else value)
        except StopIteration:  # which a map would take for the end of its input
            pass
        return values

    def pickles(self) -> bool:
        try:
            pickle.dumps(self)
        except (pickle.PicklingError, AttributeError, TypeError):
            return False
        return True


class Sampler:
    """Functions are numbered as in `Calls`. Their values are stacked: the objective, then the rows."""

    def __init__(self, calls: Any, problem: SparseNP, settings: Settings) -> None:
        self.calls, self.lower, self.upper = calls, problem.lower, problem.upper
        self._workers, self.memory_limit = settings.workers, settings.memory_limit
        self._pool: ProcessPoolExecutor | None = None
        self._serial: set[int] = set()  # functions that cannot be sent to another process
        self._memo: dict[tuple[int, bytes], Any] = {}
        self._guards = None
        if (rows := problem._guarded_rows) is not None:
            normals = sparse.csr_array(problem.matrix)[rows]
            limits = np.concatenate([problem.linear_lower[rows], -problem.linear_upper[rows]])
            finite = np.isfinite(limits)
            self._guards = sparse.csr_array(sparse.vstack([normals, -normals]))[finite], limits[finite]

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    @property
    def is_guarded(self) -> bool:
        """Whether some linear rows must hold at every evaluation."""
        return self._guards is not None

    def rows_of(self, indices: Sequence[int]) -> Any:
        """Where the functions' values lie in the stack."""
        ends = np.cumsum(self.calls.sizes)
        return np.concatenate(
            [np.arange(ends[i] - self.calls.sizes[i], ends[i]) for i in indices], dtype=np.intc
        )

    def room(self, x: Vector) -> tuple[Vector, Vector]:
        """How far each variable alone may fall, and rise."""
        down, up = x - self.lower, self.upper - x
        if self._guards is not None:
            normals, limits = self._guards
            entries = normals.tocoo()
            with np.errstate(divide="ignore", invalid="ignore"):
                reach = 0.99 * np.maximum(normals @ x - limits, 0.0)[entries.row] / np.abs(entries.data)
            np.minimum.at(down, entries.col[entries.data > 0], reach[entries.data > 0])
            np.minimum.at(up, entries.col[entries.data < 0], reach[entries.data < 0])
        return down, up

    def inside(self, x: Vector, steps: Vector) -> Vector:
        """A point near x from which any move of at most `steps` obeys the guarded rows, if one is found."""
        if self._guards is None:
            return x
        normals, limits = self._guards
        margins, lengths = abs(normals) @ steps, np.maximum((normals**2).sum(axis=1), 1e-300)
        moved = x.copy()
        for _ in range(200):  # relaxation: overshoot the worst row, and keep to the bounds
            shortfall = limits + margins - normals @ moved
            i = int(np.argmax(shortfall / np.sqrt(lengths)))
            if shortfall[i] <= 0:
                return moved
            moved += (shortfall[i] + 0.5 * margins[i]) / lengths[i] * normals[[i]].toarray()[0]
            moved = np.clip(moved, self.lower, self.upper)
        return x

    def obeys_guards(self, x: Vector) -> bool:
        return self._guards is None or bool(np.all(self._guards[0] @ x >= self._guards[1]))

    def move(self, x: Vector, length: float, seed: int = 0) -> Vector:
        """An irregular move of relative size `length` that stays feasible; zero if there is none."""
        weights = 0.5 + (np.arange(1, len(x) + 1) * (0.6180339887 + 0.1 * np.sqrt(seed))) % 1.0
        steps = length * (1 + np.abs(x)) * weights / 1.5
        base = self.inside(x, steps)
        down, up = base - self.lower, self.upper - base
        rising = (up >= down) if length > 1e-3 else (up >= steps) | (up >= down)
        target = base + np.where(rising, np.minimum(steps, up), -np.minimum(steps, down))
        return target - x if self.obeys_guards(target) else np.zeros_like(x)

    def remember(self, x: Vector, values: Vector) -> None:
        for index in range(len(self.calls.sizes)):
            self._memo[index, x.tobytes()] = values[self.rows_of([index])]

    def forget(self) -> None:
        self._memo.clear()

    def sample(self, indices: Sequence[int], points: Sequence[Any]) -> Any:
        """The stacked values of the functions, a row for each point. Rounding past a bound is undone."""
        points = [
            x if x.dtype.kind == "c" else np.minimum(np.maximum(x, self.lower), self.upper) for x in points
        ]
        keys = [x.tobytes() for x in points]
        memo = self._memo
        if len(memo) * (len(points[0]) + sum(self.calls.sizes)) > _MEMO_ENTRIES:
            memo.clear()
        if self._workers not in (None, 1):
            self._sample_in_parallel(indices, dict(zip(keys, points, strict=True)))
        for x, key in zip(points, keys, strict=True):
            for index in indices:
                if (index, key) not in memo:
                    memo[index, key] = np.array(self.calls.value(index, x.copy()), ndmin=1)
        return np.hstack([np.array([memo[index, key] for key in keys]) for index in indices])

    def _sample_in_parallel(self, indices: Sequence[int], points: dict[bytes, Any]) -> None:
        calls = self.calls
        indices = [index for index in indices if index not in self._serial]
        points = {key: x for key, x in points.items() if any((i, key) not in self._memo for i in indices)}
        if not points:
            return
        task = _Task([calls.functions[index] for index in indices])
        calls.check_limits(indices[0], len(points))
        try:
            results = calls.timed(indices[0], self._map, (task, list(points.values())))
        except (pickle.PicklingError, AttributeError, TypeError):
            # SciPy's solvers send only the objective, so their users' constraints need not pickle.
            local = {index for index in indices if index and not _Task([calls.functions[index]]).pickles()}
            if not local:
                raise
            self._serial |= local
            self._sample_in_parallel(indices, points)
            return
        for index in indices:
            calls.count(index, len(points))
        for (key, x), values in zip(points.items(), results, strict=True):
            if len(values) < len(indices):
                in_rows = indices[len(values)] > 0
                raise Interruption(Inform.STOPPED_IN_CONSTRAINTS if in_rows else Inform.STOPPED_IN_OBJECTIVE)
            for index, value in zip(indices, values, strict=True):
                self._memo[index, key] = calls.checked(index, value, x.dtype)

    def _map(self, task: Callable[[Any], Any], points: list[Any]) -> list[Any]:
        if callable(self._workers):
            # Dask's `Client.map` gives futures.
            return [
                item.result() if hasattr(item, "result") else item for item in self._workers(task, points)
            ]
        pickle.dumps(task)  # a pool reports this failure late, and from another thread
        count = self._workers if self._workers > 0 else os.cpu_count() or 1
        if self._pool is None:
            self._pool = ProcessPoolExecutor(count)
        return list(self._pool.map(task, points, chunksize=1 + len(points) // (4 * count)))
