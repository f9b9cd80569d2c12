"""Starts that are solved on the `workers`."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

from scipy_snopt._api.checkpoint import SavingReporter
from scipy_snopt._api.result import Layout
from scipy_snopt._api.runs import run_once
from scipy_snopt._functions.workers.batch import Batch, Task
from scipy_snopt._functions.workers.workers import can_send, runner_for
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Outcome, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.warning import warn
from scipy_snopt._report.summary import Entry
from scipy_snopt._solver.setup import Setup, with_own_functions

_MOMENT = 1e-9  # seconds, as a time limit, for which 0 would mean none


class Finished(NamedTuple):
    """The end of one start, and the entries of its log."""

    outcome: Outcome
    entries: list[Entry]


def until(deadline: float, now: float, settings: Settings) -> Settings:
    return settings.changed(time_limit=max(deadline - now, _MOMENT)) if settings.time_limit else settings


def _solve(x: Vector, problem: Problem, settings: Settings, deadline: float) -> Finished:
    settings = until(deadline, time.time(), settings).changed()  # threads must not share them
    setup = Setup(with_own_functions(problem), settings)
    reporter = SavingReporter(setup.problem, settings)
    return Finished(run_once(setup, x, None, reporter, Layout()), reporter.transcript.entries)


class Remote:
    def __init__(self, workers: int | Callable[..., Any], problem: Problem, deadline: float) -> None:
        self._runner = runner_for(workers)
        self._problem = replace(problem, row_names=None)  # a function, which need not pickle
        self._deadline = deadline
        self._can_send: bool | None = None

    def close(self) -> None:
        self._runner.close()

    def solve(self, points: list[Vector], settings: Settings) -> Iterator[tuple[int, Finished]]:
        """Those that come back, by their place, also before an exception is raised."""
        seconds_left = self._deadline - perf_counter()
        calls = [(_solve, (self._problem, settings.changed(workers=None), time.time() + seconds_left))]
        if self._can_send is None:
            self._can_send = can_send(self._runner, calls, points[0], self._deadline)
            if not self._can_send:
                warn("The starts are solved in turn, since the functions cannot be sent to the workers.")
        if not self._can_send:
            return
        batch = Batch(Task(calls, seconds_left), 1, points, self._deadline)
        try:
            self._runner.run(batch)
        finally:
            yield from ((place, reply[0]) for place, reply in sorted(batch.replies.items()))
