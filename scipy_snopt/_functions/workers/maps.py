"""Evaluates a batch with a user's function like map, which gives values or, as Dask's does, futures."""

import contextlib
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor
from typing import Any

from scipy_snopt._functions.workers.batch import Batch
from scipy_snopt._model.warning import warn

_SHORTEST_PAUSE = 1e-3  # seconds between two looks at the futures
_LONGEST_PAUSE = 0.1
_PAUSE_SHARE = 0.05  # of the time waited so far, which bounds what pausing adds to it
_CENSUS_SECONDS = 1.0  # between two counts of a Dask cluster's workers
_RESTART_SECONDS = 10.0  # for which a cluster may have none, since Dask restarts a worker that has died
_FETCH_SECONDS = 2.0  # for a finished value to arrive; it never does if its worker has just gone


class UsersMap:
    def __init__(self, function: Callable[..., Iterable[Any]]) -> None:
        self._map = function
        self._cluster: _DaskCluster | None = None

    def close(self) -> None:
        """Whatever is behind the map is the user's to close."""

    def run(self, batch: Batch) -> None:
        pending: dict[int, Any] = {}
        items: Iterable[Any] = ()
        try:
            items = self._map(batch.task, batch.points)
            for number, item in enumerate(items):
                if hasattr(item, "result"):
                    pending[number] = item
                else:
                    batch.record(number, item)
            if pending:
                self._wait(pending, batch)
        finally:
            batch.task.cancel()
            if isinstance(items, Generator):
                items.close()  # on which an executor's map cancels the rest
            if pending:
                _cancel(list(pending.values()))

    def _wait(self, pending: dict[int, Any], batch: Batch) -> None:
        """Record the replies as they come, and take their futures out of `pending`."""
        client = _dask_client(next(iter(pending.values())))
        if client is not None and self._cluster is None:
            self._cluster = _DaskCluster(client)
        started = time.perf_counter()
        while True:
            done = [k for k, future in pending.items() if not hasattr(future, "done") or future.done()]
            for number in done:
                future = pending[number]
                try:
                    reply = future.result() if self._cluster is None else self._cluster.fetch(future)
                except _NotArrived:
                    break
                batch.record(number, reply)
                del pending[number]
            if not pending or batch.is_overdue:
                return
            if self._cluster is not None:
                self._cluster.check_workers()
            waited = time.perf_counter() - started
            time.sleep(min(_SHORTEST_PAUSE + _PAUSE_SHARE * waited, _LONGEST_PAUSE))


def _dask_client(future: object) -> Any:
    client = getattr(future, "client", None)
    return client if hasattr(client, "nthreads") else None


def _cancel(futures: list[Any]) -> None:
    with contextlib.suppress(Exception):  # a failure here must not hide the reason for cancelling
        if (client := _dask_client(futures[0])) is not None:
            client.cancel(futures)
        else:
            for future in futures:
                future.cancel()


class _NotArrived(Exception):
    """A finished future's value is still on its way, or lost."""


class _DaskCluster:
    """Dask waits without end for workers. That is right only for a cluster that is starting, or adapts."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._fetch_seconds = _FETCH_SECONDS
        self._counted_at = time.perf_counter()
        self._empty_since: float | None = None
        self._has_warned = False

    def fetch(self, future: Any) -> Any:
        try:
            reply = future.result(timeout=self._fetch_seconds)
        except TimeoutError:
            if future.status == "error":  # the function's own
                raise
            self._fetch_seconds *= 2  # in case the value is only large
            raise _NotArrived from None
        self._empty_since = None
        return reply

    def check_workers(self) -> None:
        now = time.perf_counter()
        if now < self._counted_at + _CENSUS_SECONDS:
            return
        self._counted_at = now
        if self._client.nthreads():
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
        elif now >= self._empty_since + _RESTART_SECONDS:
            if self._has_lost_workers():
                raise BrokenExecutor(
                    f"All the Dask cluster's workers are gone, and none came back in {_RESTART_SECONDS:g} s."
                )
            if not self._has_warned:
                warn("The Dask cluster has no workers yet. The solve waits for one, or for its time_limit.")
                self._has_warned = True

    def _has_lost_workers(self) -> bool:
        if getattr(self._client.cluster, "_adaptive", None) is not None:
            return False
        events = [event for _, event in self._client.get_events("all") if isinstance(event, dict)]
        return any(event.get("action") == "remove-worker" for event in events)
