"""Warm starts: the state of a solve, taken from a result or a file, and saved as the solve goes."""

import os
from time import perf_counter
from typing import Any, NamedTuple, Self

import numpy as np

from scipy_snopt._files.checkpoint_file import check_writable, read_checkpoint, write_checkpoint
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.output_files import check_distinct
from scipy_snopt._model.records import Outcome, Restart
from scipy_snopt._model.warning import warn
from scipy_snopt._report.reporter import Reporter


def find_restart(source: Any, problem: Problem) -> Restart | None:
    """The state that the option `warm_start` names, if it fits the problem."""
    if source is None:
        return None
    restart = getattr(source, "_restart", None) if isinstance(source, dict) else read_checkpoint(source)
    if not isinstance(restart, Restart):
        raise ValueError("warm_start must be a result of scipy_snopt. Pass another solver's x as x0.")
    restart.check_size("variables", len(restart.x), problem.n)
    restart.check_size(
        "linear rows", len(restart.multipliers) - restart.n_nonlinear_rows, problem.n_linear_rows
    )
    if not problem.blocks:
        restart.check_size("nonlinear rows", restart.n_nonlinear_rows, 0)
    if not np.isfinite(restart.x).all():
        raise ValueError(f"{restart.source} holds a point that is not finite.")
    return restart


class _Moment(NamedTuple):
    major: int
    minors: int
    seconds: float


class SavingReporter(Reporter):
    """A reporter that also keeps `checkpoint_file` up to date."""

    _save_error: OSError | None = None

    def __enter__(self) -> Self:
        if (path := self.settings.checkpoint_file) is not None:
            check_distinct(self.settings)
            check_writable(path)
            self._saved_at = _Moment(0, 0, perf_counter())
        return super().__enter__()

    def checkpoint_is_due(self, major: int, minors: int) -> bool:
        settings = self.settings
        if settings.checkpoint_file is None:
            return False
        now = _Moment(major, minors, perf_counter())
        last = self._saved_at
        iterations = max(now.major - last.major, now.minors - last.minors)
        if iterations < settings.save_frequency and now.seconds - last.seconds < settings.save_interval:
            return False
        self._saved_at = now
        return True

    def checkpoint(self, restart: Restart) -> None:
        try:
            write_checkpoint(self.settings.checkpoint_file, restart)
            self._save_error = None
        except OSError as error:  # a full disk must not cost the solve
            self._save_error = error

    @property
    def has_checkpoint(self) -> bool:
        """After `finish`."""
        return self.settings.checkpoint_file is not None and self._save_error is None

    def has_progressed(self, outcome: Outcome) -> bool:
        """Whether the solve made a major iteration, or a minor one if it has no functions to call."""
        return bool(outcome.history) or (outcome.minors > 0 and not self.problem.has_functions)

    def close_with(self, outcome: Outcome) -> None:
        """A solve that ended before its first iteration knows less than any checkpoint that is there."""
        path = self.settings.checkpoint_file
        if path is not None and (self.has_progressed(outcome) or not os.path.exists(path)):
            self.checkpoint(outcome.restart)
        super().close_with(outcome)
        if self._save_error is not None:
            warn(f"checkpoint_file is out of date, because saving it failed: {self._save_error}")
