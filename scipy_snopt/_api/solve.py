"""`solve`, and the way into the engine that the other interfaces share."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from scipy_snopt._api.checkpoint import find_restart
from scipy_snopt._api.many_starts import Search
from scipy_snopt._api.result import Layout, Result, RowOrder, make_result
from scipy_snopt._api.runs import make_reporter, run_once
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.problem import SparseNP, for_engine
from scipy_snopt._model.records import Restart, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import finite_vector
from scipy_snopt._solver.setup import Setup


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
    check_problem(problem)
    settings = Settings(options)
    return run(
        for_engine(problem, settings), first_point(problem, x0), settings, layout_of(problem), callback
    )


def check_problem(problem: Any) -> None:
    if not isinstance(problem, SparseNP):
        raise TypeError(f"problem must be a SparseNP, not {type(problem).__name__}.")


def first_point(problem: SparseNP, x0: Any) -> Vector:
    x0 = problem.x0 if x0 is None else x0
    return np.zeros(problem.n) if x0 is None else finite_vector(x0, "x0", problem.n)


def layout_of(problem: SparseNP) -> Layout:
    return Layout() if problem.row_order is None else RowOrder(problem.row_order)


def run(problem: Problem, x: Vector, settings: Settings, layout: Layout, callback: Any = None) -> Result:
    """Solve once, with a set-up of its own."""
    restart = find_restart(settings.warm_start, problem)
    return run_from(Setup(problem, settings), x, restart, settings, layout, callback)


def run_from(
    setup: Setup, x: Vector, restart: Restart | None, settings: Settings, layout: Layout, callback: Any
) -> Result:
    if restart is not None or settings.warm_start is not None:
        settings = settings.changed(warm_start=_name_in_the_log(settings.warm_start, restart))
    if settings.starts > 1:
        return Search(setup, settings, layout, callback).run(x, restart)
    reporter = make_reporter(setup.problem, settings, layout, callback)
    result = make_result(run_once(setup, x, restart, reporter, layout), reporter.transcript, layout)
    if settings.is_set("starts"):
        result["minima"] = [copy.copy(result)] if result.success else []
    return result


def _name_in_the_log(source: Any, restart: Restart | None) -> Any:
    """A result keeps its settings, so through them the last of a sweep would keep all the others."""
    if restart is None:
        return None
    return {} if source is None or isinstance(source, dict) else source
