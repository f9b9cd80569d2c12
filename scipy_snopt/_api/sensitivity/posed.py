"""A `SparseNP` or a dict of `minimize`'s arguments, read as a solve would read it, but not solved."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from scipy_snopt._api.scipy_problem import read_problem
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.options import Options
from scipy_snopt._model.problem import SparseNP, for_engine
from scipy_snopt._model.records import Indices
from scipy_snopt._model.settings import Settings
from scipy_snopt._report.layout import column_name, row_names
from scipy_snopt._solver.setup import complete_derivatives


class Posed(NamedTuple):
    """`row_order` gives the engine's number of each row of a result. It and `names` need an evaluation."""

    problem: Problem
    row_order: Callable[[], Indices]

    def names(self) -> list[str]:
        """Of the variables, and then of the rows in the engine's order."""
        columns = [column_name(self.problem, j) for j in range(self.problem.n)]
        return columns + row_names(self.problem, _count_nonlinear_rows(self.problem))


def pose(given: Any, options: Options) -> Posed:
    """`options` override those in a dict."""
    if isinstance(given, SparseNP):
        settings = Settings(options)
        posed = _from_problem(given, settings)
    elif isinstance(given, Mapping):
        settings = Settings(Options(given.get("options"), **options))
        # SciPy calls the method with its arguments in one form: it unpacks jac=True, for example.
        posed = optimize.minimize(**{**given, "method": _from_arguments, "options": {"settings": settings}})
    else:
        raise TypeError(
            f"model must return a SparseNP or a dict of minimize's arguments, not {type(given).__name__}."
        )
    complete_derivatives(posed.problem, settings)
    return posed


def _count_nonlinear_rows(problem: Problem) -> int:
    return sum(block.size or 0 for block in problem.blocks)


def _from_problem(given: SparseNP, settings: Settings) -> Posed:
    problem = for_engine(given, settings)

    def row_order() -> Indices:
        if given.row_order is not None:
            return given.row_order
        return np.arange(_count_nonlinear_rows(problem) + problem.n_linear_rows, dtype=np.intc)

    return Posed(problem, row_order)


def _from_arguments(
    fun: Any, x0: Any, args: Any, jac: Any, hess: Any, hessp: Any, settings: Settings, **others: Any
) -> Posed:
    objective = Function("objective", fun, jac, args, hess if callable(hess) else None, hessp)
    problem, layout = read_problem(objective, len(x0), others["bounds"], others["constraints"], settings)
    return Posed(problem, layout.row_order)
