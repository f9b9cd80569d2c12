"""Values of the user's functions at many points at once, from other processes or any function like map."""

import os
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from scipy_snopt._model.inform import Interruption
from scipy_snopt._sqp.functions.calls import Caller, ObjectiveCaller


class _Task:
    """Calls some of the functions, in order, at one point. It pickles if they do."""

    def __init__(self, callers: Sequence[Caller]) -> None:
        self._calls = [(caller.function.value, caller.function.args) for caller in callers]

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


class Workers:
    """`workers` is the option: a number of processes, −1 for all cores, or a function like map."""

    def __init__(self, workers: int | Callable[..., Any]) -> None:
        self._workers = workers
        self._pool: ProcessPoolExecutor | None = None
        self._local: set[Caller] = set()  # functions that cannot be sent to another process

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def evaluate(self, callers: Sequence[Caller], points: list[Any]) -> dict[Caller, list[Any]]:
        """Each caller's values as its function returned them. One that cannot be sent away is left out."""
        sent = [caller for caller in callers if caller not in self._local]
        if not sent:
            return {}
        sent[0].check_limits(len(points))
        try:
            results = sent[0].timed(self._map, (_Task(sent), points))
        except (pickle.PicklingError, AttributeError, TypeError):
            # SciPy's solvers send only the objective, so their users' constraints need not pickle.
            rows = [caller for caller in sent if not isinstance(caller, ObjectiveCaller)]
            local = {caller for caller in rows if not _Task([caller]).pickles()}
            if not local:
                raise
            self._local |= local
            return self.evaluate(callers, points)
        for caller in sent:
            caller.n_values += len(points)
        for values in results:
            if len(values) < len(sent):
                raise Interruption(sent[len(values)].stopped)
        return {caller: [values[k] for values in results] for k, caller in enumerate(sent)}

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
