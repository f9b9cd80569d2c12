"""Evaluates a batch in a pool of processes: our own, or a user's `multiprocessing.Pool`."""

import copyreg
import multiprocessing
import os
import pickle
import sys
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.pool import Pool
from multiprocessing.process import BaseProcess
from multiprocessing.reduction import ForkingPickler
from time import perf_counter
from typing import Any

from scipy_snopt._functions.workers.batch import GRACE, Batch, Reply
from scipy_snopt._model.records import Vector

_Answer = tuple[list[Reply], float]  # for a chunk of points, with the seconds that it took

_CHUNK_SECONDS = 0.2  # long enough to repay the sending, and short enough to wait for after Ctrl-C
_CHUNKS_A_PROCESS = 4  # at least, so that the processes end a batch at about the same time
_POLL_SECONDS = 0.1
_MOST_ON_WINDOWS = 61  # processes that an executor can wait for there

_UNGUARDED = (
    "The processes of the option workers could not start. Each one first imports the main script, which must "
    'be a file, and must solve only under `if __name__ == "__main__":`. Put the solve there, or use threads, '
    "with workers=ThreadPoolExecutor().map."
)


class NotStarted(BrokenProcessPool):
    """Our processes failed before they were sent any function."""


class _Processes:
    """Each process has one chunk at a time. Nothing is queued, so there is little to cancel."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._chunk_size = 1

    def run(self, batch: Batch) -> None:
        running: dict[Future[_Answer], int] = {}  # with the number of the chunk's first point
        n_points = len(batch.points)
        largest = 1 + n_points // (_CHUNKS_A_PROCESS * self._count)
        n_sent = 0
        try:
            while not batch.is_overdue:
                while n_sent < n_points and len(running) < self._count and not batch.is_closed:
                    chunk = batch.points[n_sent : n_sent + min(self._chunk_size, largest)]
                    running[self._submit(bytes(ForkingPickler.dumps(batch.task)), chunk)] = n_sent
                    n_sent += len(chunk)
                if not running:
                    return
                self._check_alive()
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    self._collect(future, running, batch)
        finally:
            if running:
                self._wind_down(running, batch)

    def close(self) -> None:
        """End the processes that are ours."""

    def _collect(self, future: Future[_Answer], running: dict[Future[_Answer], int], batch: Batch) -> None:
        replies, seconds = future.result()
        for number, reply in enumerate(replies, running.pop(future)):
            batch.record(number, reply)
        if seconds and replies[-1] is not None:
            self._chunk_size = 1 + int(_CHUNK_SECONDS * len(replies) / seconds)

    def _wind_down(self, running: dict[Future[_Answer], int], batch: Batch) -> None:
        try:
            for future in wait(running, 0.0 if batch.is_overdue else GRACE).done:
                if future.exception() is None:
                    self._collect(future, running, batch)
        finally:
            batch.n_cut_short = len(running)
            if not all(future.done() for future in running):
                self._abandon()

    def _submit(self, task: bytes, points: list[Vector]) -> Future[_Answer]:
        raise NotImplementedError

    def _check_alive(self) -> None:
        """Raise if a process has died, where the pool would not say so."""

    def _abandon(self) -> None:
        """Stop the calls under way, where the processes are ours."""


class OwnPool(_Processes):
    """`count` is −1 for all cores. The processes start when they are first needed."""

    def __init__(self, count: int) -> None:
        count = count if count > 0 else os.cpu_count() or 1
        super().__init__(min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count)
        self._executor: ProcessPoolExecutor | None = None

    def run(self, batch: Batch) -> None:
        if self._executor is None:
            self._start(batch)
        super().run(batch)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)
            self._executor = None

    def _start(self, batch: Batch) -> None:
        """Wait for a process to answer, so that a failure to start is not laid to a function."""
        self._executor = ProcessPoolExecutor(self._count, initializer=_greet)
        try:
            greetings = [self._executor.submit(_greet) for _ in range(self._count)]
            while not batch.is_closed:
                if answered := wait(greetings, _POLL_SECONDS, FIRST_COMPLETED).done:
                    return answered.pop().result()
        except RuntimeError as error:  # they died, or this is one of them and may not start its own
            self._abandon()
            if multiprocessing.get_start_method() == "fork":
                raise
            raise NotStarted(_UNGUARDED) from error
        self._abandon()

    def _submit(self, task: bytes, points: list[Vector]) -> Future[_Answer]:
        assert self._executor is not None
        return self._executor.submit(_run_chunk, task, points)

    def _abandon(self) -> None:
        # Python has a public way, `kill_workers`, only from 3.14.
        for process in list(getattr(self._executor, "_processes", {}).values()):
            process.kill()
        self.close()


class BorrowedPool(_Processes):
    """Stands in for `pool.map`, which cannot be cancelled, and waits for ever for a process that has died."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._watched = self._members()
        super().__init__(len(self._watched) or os.cpu_count() or 1)

    def _members(self) -> set[BaseProcess]:
        return set(getattr(self._pool, "_pool", ()))

    def _submit(self, task: bytes, points: list[Vector]) -> Future[_Answer]:
        self._watched |= self._members()
        future: Future[_Answer] = Future()
        self._pool.apply_async(_run_chunk, (task, points), {}, future.set_result, future.set_exception)
        return future

    def _check_alive(self) -> None:
        for process in self._watched:
            if process.exitcode:
                raise BrokenProcessPool(f"A process of the pool died, with exit code {process.exitcode}.")
        self._watched = {process for process in self._watched if process.exitcode != 0} | self._members()


def _greet() -> None:
    """To call this, a new process must have imported the package."""


def _run_chunk(pickled_task: bytes, points: list[Vector]) -> _Answer:
    """The task is unpickled here, since a failure in the pool's own loop would end the process."""
    task = pickle.loads(pickled_task)
    replies = []
    started = perf_counter()
    try:
        for x in points:
            replies.append(task(x))
    except Exception as error:
        _make_returnable(error)
        raise
    return replies, perf_counter() - started


def _make_returnable(error: Exception) -> None:
    """Unpickling calls an exception's class with its `args`. Many classes refuse, and that breaks a pool."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        copyreg.pickle(type(error), lambda error: (_new_error, (type(error), error.args), vars(error)))


def _new_error(kind: type[Exception], args: tuple[Any, ...]) -> Exception:
    error = kind.__new__(kind)
    error.args = args
    return error
