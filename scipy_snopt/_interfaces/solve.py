"""`solve`, and the way into the engine that the other interfaces share."""

from collections.abc import Callable, Mapping
from typing import Any

from scipy_snopt._interfaces.callback import CallingReporter, Describe
from scipy_snopt._interfaces.checkpoint import SavingReporter, find_restart
from scipy_snopt._interfaces.result import Result, make_result
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Outcome, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.direct import is_direct, solve_directly
from scipy_snopt._report.summary import Transcript
from scipy_snopt._sqp.nonlinear import solve_nonlinear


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
    return make_result(*run(problem._for_one_solve(), problem._start(x0), Settings(options), callback))


def run(
    problem: SparseNP, x: Vector, settings: Settings, callback: Any = None, describe: Describe | None = None
) -> tuple[Outcome, Transcript]:
    restart = find_restart(settings.warm_start, problem)
    if restart is not None:
        x = restart.x.copy()
    if callback is None:
        reporter = SavingReporter(problem, settings)
    else:
        reporter = CallingReporter(problem, settings, callback, describe)
    with reporter:
        engine = solve_directly if is_direct(problem, settings) else solve_nonlinear
        outcome = engine(problem, x, settings, reporter, restart)
        reporter.finish(outcome)
    return outcome, reporter.transcript
