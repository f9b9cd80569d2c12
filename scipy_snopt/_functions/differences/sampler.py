"""Values at many points near an iterate, for differences and checks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scipy_snopt._functions.calls.callers import Caller
from scipy_snopt._functions.calls.region import Region
from scipy_snopt._functions.workers.workers import Workers
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Indices
from scipy_snopt._model.settings import Settings

_MEMO_ENTRIES = 10**6  # numbers kept, so that a second scheme can reuse the points of the first


def places_of(callers: Sequence[Caller]) -> Indices:
    """Where the callers' values lie in the stack, which holds the objective and then the nonlinear rows."""
    return np.concatenate([caller.places for caller in callers], dtype=np.intc)


class Sampler:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.region = Region(problem)
        self.memory_limit = settings.memory_limit
        self._workers = None if settings.workers in (None, 1) else Workers(settings.workers)
        self._memo: dict[tuple[Caller, bytes], Any] = {}

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()

    def forget(self) -> None:
        self._memo.clear()

    def sample(self, callers: Sequence[Caller], points: Sequence[Any]) -> Any:
        """The callers' values side by side, a row for each point. Rounding past a bound is undone."""
        lower, upper = self.region.lower, self.region.upper
        points = [x if x.dtype.kind == "c" else np.minimum(np.maximum(x, lower), upper) for x in points]
        keys = [x.tobytes() for x in points]
        memo = self._memo
        if len(memo) * (len(lower) + sum(caller.size for caller in callers)) > _MEMO_ENTRIES:
            memo.clear()
        if self._workers is not None:
            self._ask_workers(self._workers, callers, dict(zip(keys, points, strict=True)))
        for x, key in zip(points, keys, strict=True):
            for caller in callers:
                if (caller, key) not in memo:
                    memo[caller, key] = np.array(caller.value(x.copy()), ndmin=1)
        return np.hstack([np.array([memo[caller, key] for key in keys]) for caller in callers])

    def _ask_workers(self, workers: Workers, callers: Sequence[Caller], points: dict[bytes, Any]) -> None:
        new = {key: x for key, x in points.items() if any((c, key) not in self._memo for c in callers)}
        if not new:
            return
        outer = {caller.source: caller for caller in callers}
        replies = workers.evaluate(list(outer), [callers[0].given_x(x) for x in new.values()])
        for source, values in replies.items():
            caller = outer[source]
            for (key, x), value in zip(new.items(), values, strict=True):
                self._memo[caller, key] = np.array(caller.checked(value, x), ndmin=1)
