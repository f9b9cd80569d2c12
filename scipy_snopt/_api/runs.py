"""One run of the engine, from one start, under a reporter."""

import contextlib
import os
from typing import Any

from scipy_snopt._api.callback import CallingReporter
from scipy_snopt._api.checkpoint import SavingReporter
from scipy_snopt._api.result import Layout, Result, make_result
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.records import Outcome, Restart, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._solver.setup import Setup


def make_reporter(problem: Problem, settings: Settings, layout: Layout, callback: Any) -> SavingReporter:
    if callback is None:
        return SavingReporter(problem, settings)
    return CallingReporter(problem, settings, callback, layout)


def run_once(
    setup: Setup, x: Vector, restart: Restart | None, reporter: SavingReporter, layout: Layout
) -> Outcome:
    """From `restart` if there is one, and from x if there is none or that goes badly."""
    with reporter:
        engine = setup.begin(reporter.settings, reporter)
        try:
            inform = engine.run(x, restart)
        except BaseException as error:
            with contextlib.suppress(Exception):  # nothing may take the place of the user's error
                outcome = engine.outcome(Inform.INTERRUPTED)
                if reporter.has_progressed(outcome):
                    reporter.finish(outcome)
                    attach_result(error, make_result(outcome, reporter.transcript, layout), reporter)
            raise
        outcome = engine.outcome(inform)
        reporter.finish(outcome)
    return outcome


def attach_result(error: BaseException, result: Result, reporter: SavingReporter) -> None:
    """Let an exception carry the result so far."""
    is_noted = hasattr(error, "snopt_result")
    error.snopt_result = result  # type: ignore[attr-defined]
    note = "scipy_snopt: the result so far is this exception's `snopt_result`; warm_start goes on from it."
    if reporter.has_checkpoint:
        note += f" It is also saved in {os.fsdecode(reporter.settings.checkpoint_file)}."
    if not is_noted:
        error.add_note(note)
