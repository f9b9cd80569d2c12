"""`Solver`, for a problem that is solved again and again with new data."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from scipy_snopt._api.checkpoint import find_restart
from scipy_snopt._api.result import Result
from scipy_snopt._api.solve import check_problem, first_point, layout_of, run_from
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Exit
from scipy_snopt._model.problem import SparseNP, changed, for_engine
from scipy_snopt._model.records import Restart, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._solver.setup import Setup


class Solver:
    """A problem with its set-up kept, so that a solve with new data pays only for its iterations.

    The patterns, orderings and compiled functions serve every solve, and the derivatives are checked once.
    Each solve starts from the point, active set, multipliers and Hessian of the last that succeeded.

    Parameters
    ----------
    problem : SparseNP
        The problem, with its first data.
    options : mapping, optional
        See `Options`. Limits and reports are for each solve, and ``warm_start`` is for the first.

    Attributes
    ----------
    problem : SparseNP
        The problem with the changes so far.

    Examples
    --------
    >>> from scipy_snopt import SparseNP
    >>> solver = Solver(SparseNP(cost=[-1, -2], matrix=[[1, 1]], linear_upper=4, lower=0, upper=3))
    >>> solver.solve().x
    array([1., 3.])
    >>> result = solver.solve(linear_upper=5)
    >>> result.x, result.nit
    (array([2., 3.]), 0)
    """

    def __init__(self, problem: SparseNP, *, options: Mapping[str, Any] | None = None) -> None:
        check_problem(problem)
        self._problem = problem
        self._settings = Settings(options)
        self._layout = layout_of(problem)
        self._setup = Setup(self._for_engine(problem), self._settings, may_change=True)
        self._lock = threading.Lock()
        self._n_nonlinear_rows: int | None = None
        self.reset()
        self._good = find_restart(self._settings.warm_start, self._setup.problem)

    @property
    def problem(self) -> SparseNP:
        return self._problem

    def reset(self) -> None:
        """Make the next solve cold. The set-up and the changes are kept."""
        self._good = None
        self._unfinished: list[Restart] = []  # the last two states at which a limit or the user stopped
        self._cold_start = first_point(self._problem, None)

    def solve(self, x0: Any = None, *, callback: Callable[..., Any] | None = None, **changes: Any) -> Result:
        """Solve with some of the data changed. A change holds until it is changed again.

        Parameters
        ----------
        x0 : array_like, optional
            Moves the point, and keeps the rest of the warm start. A warm start that goes badly gives way to
            a cold one from the last `x0` that was given, or else from the problem's own.
        callback : callable, optional
            As for `solve`.
        **changes
            New values, of the same shapes, for ``args``, ``cost``, ``quadratic``, ``constant``, ``lower``,
            ``upper``, ``matrix``, ``linear_lower``, ``linear_upper``, ``constraint_lower`` or
            ``constraint_upper``. A matrix with another pattern costs a new ordering.

        Returns
        -------
        OptimizeResult
            As for `solve`.

        Raises
        ------
        TypeError, ValueError
            If a change has another name, or a bad value. None of the changes is then made.
        """
        if not self._lock.acquire(blocking=False):
            raise RuntimeError("This Solver is already solving. Each thread or nested solve needs its own.")
        try:
            x = self._cold_start if x0 is None else first_point(self._problem, x0)
            problem = changed(self._problem, changes, self._n_nonlinear_rows)
            self._setup.take(self._for_engine(problem), "args" in changes)
            self._problem = problem
            self._cold_start = x
            restart = self._warm_start(None if x0 is None else x, bool(changes))
            result = run_from(self._setup, x.copy(), restart, self._settings, self._layout, callback)
            self._learn_from(result)
            return result
        finally:
            self._lock.release()

    def _for_engine(self, problem: SparseNP) -> Problem:
        return for_engine(problem, self._settings)

    def _warm_start(self, x0: Vector | None, has_changes: bool) -> Restart | None:
        """A solve that was cut short is taken up if the data are the same, or if that keeps happening."""
        is_unfinished_best = not has_changes or self._good is None or len(self._unfinished) > 1
        restart = self._unfinished[-1] if self._unfinished and is_unfinished_best else self._good
        return restart if restart is None or x0 is None else replace(restart, x=x0)

    def _learn_from(self, result: Result) -> None:
        restart: Restart = vars(result)["_restart"]
        is_cut_short = result.inform.exit in (Exit.LIMIT, Exit.STOPPED)
        self._unfinished = [*self._unfinished[-1:], restart] if is_cut_short else []
        if result.success:
            self._good = restart
        if result.history and self._n_nonlinear_rows is None:  # so the derivatives have passed their check
            self._n_nonlinear_rows = restart.n_nonlinear_rows
            self._settings = self._settings.changed(verify_level=-1)
