"""`solve`, and the way into the engine that the other interfaces share."""

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from scipy_snopt._api.callback import CallingReporter
from scipy_snopt._api.checkpoint import SavingReporter, find_restart
from scipy_snopt._api.result import Layout, Result, RowOrder, make_result
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.plan import make_plan
from scipy_snopt._model.problem import SparseNP, for_engine
from scipy_snopt._model.records import Outcome, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import finite_vector
from scipy_snopt._qp.drivers.direct import DirectSetup, DirectSolve
from scipy_snopt._qp.monitor import Monitor
from scipy_snopt._solver.run import NonlinearSolve


def solve(
    problem: SparseNP,
    x0: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
) -> Result:
    """Solve a linear, quadratic or nonlinear program.

    Parameters
    ----------
    problem : SparseNP
        The problem, as you built it or as `read_mps`, `read_nl` or `from_casadi` returned it.
    x0 : array_like, optional
        The start; by default the problem's own, or zero. It need not be feasible.
    options : mapping, optional
        See `Options`.
    callback : callable, optional
        Called after each major iteration, as for `snopt`. An LP or a convex QP has none.

    Returns
    -------
    OptimizeResult
        With ``x``, ``fun``, ``success``, ``status``, ``message``, ``inform``, ``constraint_values`` and
        ``constraint_multipliers`` (nonlinear rows first), ``bound_multipliers``, ``constr_violation``,
        ``optimality``, the counts, ``history``, ``log`` and ``ray``.

    Examples
    --------
    >>> problem = SparseNP(quadratic=[[2, 0], [0, 2]], matrix=[[1, 1]], linear_lower=2)
    >>> result = solve(problem)
    >>> result.x, result.constraint_multipliers
    (array([1., 1.]), array([2.]))
    """
    if not isinstance(problem, SparseNP):
        raise TypeError(f"problem must be a SparseNP, not {type(problem).__name__}.")
    settings = Settings(options)
    x0 = problem.x0 if x0 is None else x0
    x = np.zeros(problem.n) if x0 is None else finite_vector(x0, "x0", problem.n)
    layout = Layout() if problem.row_order is None else RowOrder(problem.row_order)
    return run(for_engine(problem, settings), x, settings, layout, callback)


def run(problem: Problem, x: Vector, settings: Settings, layout: Layout, callback: Any = None) -> Result:
    complete_derivatives(problem, settings)
    restart = find_restart(settings.warm_start, problem)
    if restart is not None:
        x = restart.x.copy()
    if callback is None:
        reporter = SavingReporter(problem, settings)
    else:
        reporter = CallingReporter(problem, settings, callback, layout)
    with reporter:
        engine = make_engine(problem, settings, reporter)
        try:
            inform = engine.run(x, restart)
        except BaseException as error:
            with contextlib.suppress(Exception):  # nothing may take the place of the user's error
                _attach_result(error, engine.outcome(Inform.INTERRUPTED), reporter, layout)
            raise
        outcome = engine.outcome(inform)
        reporter.finish(outcome)
    return make_result(outcome, reporter.transcript, layout)


def _attach_result(error: BaseException, outcome: Outcome, reporter: SavingReporter, layout: Layout) -> None:
    """Let an exception carry the result so far, if there is any, and save the checkpoint."""
    if not reporter.has_progressed(outcome):
        return
    reporter.finish(outcome)
    error.snopt_result = make_result(outcome, reporter.transcript, layout)  # type: ignore[attr-defined]
    note = "scipy_snopt: the result so far is this exception's `snopt_result`; warm_start goes on from it."
    if reporter.has_checkpoint:
        note += f" It is also saved in {os.fsdecode(reporter.settings.checkpoint_file)}."
    error.add_note(note)


def complete_derivatives(problem: Problem, settings: Settings) -> None:
    if settings.derivatives == "jax":
        from scipy_snopt._functions.jax.derivatives import supply_derivatives

        supply_derivatives(problem, settings, args_may_change=False)


def make_engine(
    problem: Problem, settings: Settings, reporter: SavingReporter
) -> DirectSolve | NonlinearSolve:
    """Start the clock, resolve the defaults, and choose the plan."""
    monitor = Monitor(reporter, time_limit=settings.time_limit)
    setup = None if problem.has_functions else DirectSetup(problem, settings, monitor)
    direct = setup is not None and setup.is_convex
    settings.fit(problem.n, len(problem.nonlinear), problem.n_linear_rows, problem.is_linear, direct)
    monitor.iterations_limit = settings.iterations_limit
    plan = make_plan(problem, settings, direct)
    reporter.adopt(plan)
    if setup is not None and direct:
        return DirectSolve(problem, setup, plan, settings, monitor)
    return NonlinearSolve(problem, plan, settings, monitor)
