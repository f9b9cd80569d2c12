"""What the runs of one problem share, so that each pays only for its evaluations and iterations."""

from dataclasses import replace
from typing import Any

import numpy as np

from scipy_snopt._functions.kept import Kept
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.plan import Plan, make_plan
from scipy_snopt._model.records import Observer
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.drivers.direct import DirectSetup, DirectSolve
from scipy_snopt._qp.monitor import Monitor
from scipy_snopt._solver.course import Course

_CALLABLES = ("value", "derivative", "hessian", "hessian_product")


class Setup:
    """The plan, JAX's compiled functions, and the patterns, orderings and storage of the methods.

    `problem` is that of the next run, with its derivatives complete, and `given` the same as it was taken.
    The kept parts reach the clock, the counters and the log of the run of the moment through one `Monitor`.
    """

    def __init__(self, problem: Problem, settings: Settings, may_change: bool = False) -> None:
        self._settings = settings
        self._monitor = Monitor()
        self._kept = Kept(settings.memory_limit, self._monitor)
        self._plan: Plan | None = None
        self._direct: DirectSetup | None = None
        self.given = self._as_given(problem)
        self._traces = complete_derivatives(problem, settings, may_change)
        self.problem = problem

    def take(self, problem: Problem, has_new_args: bool) -> None:
        """The same problem with other numbers in it."""
        last = self.problem
        given = self._as_given(problem)
        if has_new_args and not all(trace.fits(_functions(problem)[0].args) for trace in self._traces):
            self._traces = complete_derivatives(problem, self._settings, True)
            self._plan = None
        elif given is not problem:
            for function, compiled in zip(_functions(problem), _functions(last), strict=True):
                for name in _CALLABLES:
                    setattr(function, name, getattr(compiled, name))
        if not (_is_same(problem.matrix, last.matrix) and _is_same(problem.quadratic, last.quadratic)):
            self._direct = None
        self.given = given
        self.problem = problem

    def _as_given(self, problem: Problem) -> Problem:
        """JAX completes the functions in place, and what it makes of them does not pickle."""
        return with_own_functions(problem) if self._settings.derivatives == "jax" else problem

    def begin(self, settings: Settings, observer: Observer) -> DirectSolve | Course:
        """Start the clock of a run, whose settings may have their own limits, checks and reports."""
        problem = self.problem
        monitor = self._monitor
        monitor.begin(observer, settings.time_limit)
        if self._direct is None and not problem.has_functions:
            self._direct = DirectSetup(problem, settings, monitor)
            self._plan = None
        direct = self._direct if self._direct is not None and self._direct.is_convex else None
        is_direct = direct is not None
        settings.fit(problem.n, len(problem.nonlinear), problem.n_linear_rows, problem.is_linear, is_direct)
        monitor.iterations_limit = settings.iterations_limit
        if self._plan is None:
            self._plan = make_plan(problem, settings, is_direct)
        if monitor.out_of_time():  # which may have cut short the test of convexity
            self._direct = None
        observer.adopt(self._plan)
        if direct is not None:
            return DirectSolve(problem, direct, self._plan, settings, monitor, self._kept.kkt_system)
        return Course(problem, self._plan, settings, monitor, self._kept)

    def afresh(self) -> "Setup":
        """One that shares only the compiled functions, so that no earlier run has a part in its results."""
        return Setup(self.problem, self._settings.changed(derivatives="given"))

    @property
    def plan(self) -> Plan:
        """Once a run has begun."""
        assert self._plan is not None
        return self._plan


def complete_derivatives(problem: Problem, settings: Settings, args_may_change: bool = False) -> list[Any]:
    """In place. Returns how JAX has traced the functions' `args`."""
    if settings.derivatives != "jax":
        return []
    from scipy_snopt._functions.jax.derivatives import supply_derivatives

    return supply_derivatives(problem, settings, args_may_change)


def with_own_functions(problem: Problem) -> Problem:
    """A copy that another run can use at the same time."""
    objective = None if problem.objective is None else replace(problem.objective)
    return replace(problem, objective=objective, blocks=list(map(replace, problem.blocks)))


def _functions(problem: Problem) -> list[Function]:
    return list(filter(None, (problem.objective, *problem.blocks)))


def _is_same(first: Any, second: Any) -> bool:
    """Of two matrices, each dense, CSR or None."""
    if type(first) is not type(second) or first is None:
        return first is second
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second)
    return all(
        getattr(first, part).tobytes() == getattr(second, part).tobytes()
        for part in ("data", "indices", "indptr")
    )
