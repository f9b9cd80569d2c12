"""The result fields of SciPy's `least_squares`, and those of `minimize` that tell of the constraints."""

from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._api.result import Layout, Result
from scipy_snopt._api.scipy_fields import SciPyLayout
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.inform import Exit, Interruption
from scipy_snopt._model.records import Snapshot

_STATUS = {Exit.LIMIT: 0, Exit.STOPPED: -2}  # and −1 for any other failure


class FitLayout(Layout):
    """A success also keeps `_held_rows`: the gradients of the equations and of the rows with multipliers."""

    def __init__(self, problem: Problem, rows: SciPyLayout, gtol: float | None) -> None:
        self._problem = problem
        self._rows = rows
        self._gtol = gtol or 0.0

    def fields(self, last: Snapshot) -> dict[str, Any]:
        self._last = last
        problem = self._problem
        fields = self._rows.fields(last)
        try:
            linearization = problem.squares.linearization(last.x)
        except Interruption:  # the user's function stops the solve again
            return fields | {"fun": np.empty(0), "jac": np.empty((0, len(last.x))), "cost": np.nan}
        return fields | {
            "fun": linearization.residuals.copy(),
            "jac": linearization.weighted_jacobian(),
            "cost": problem.squares.loss.cost(linearization.residuals),
            "grad": linearization.gradient.copy(),
            "active_mask": np.where(last.x <= problem.lower, -1, last.x >= problem.upper),
        }

    def complete(self, result: Result) -> None:
        if not result.success:
            result["status"] = _STATUS.get(result.inform.exit, -1)
            return
        result["status"] = 1 if result.optimality < self._gtol else 2
        result.__dict__["_held_rows"] = self._held_rows(self._last)

    def _held_rows(self, last: Snapshot) -> Any:
        problem = self._problem
        if not len(last.rows):
            return np.empty((0, problem.n))
        lower, upper = problem.limits()
        gradients = sparse.vstack([last.jacobian, sparse.csr_array(problem.matrix)], format="csr")
        return gradients[(last.multipliers != 0) | (lower == upper)[problem.n :]]
