"""An OpenMDAO model as a `SparseNP`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from scipy import sparse

from scipy_snopt._bridges.openmdao.internals import Model, Quantity
from scipy_snopt._model.problem import SparseNP
from scipy_snopt._model.records import Vector


def join(parts: Iterable[Any]) -> Vector:
    return np.concatenate([np.empty(0), *parts])


def entry_names(quantities: list[Quantity]) -> list[str]:
    return [q.name if q.size == 1 else f"{q.name}[{i}]" for q in quantities for i in range(q.size)]


def _is_linear(quantities: list[Quantity]) -> Any:
    return join(np.full(q.size, q.is_linear) for q in quantities).astype(bool)


class Formulation:
    """One run of the model gives all the values at a point, and one call all the derivatives.

    Both are stacked, with the objective first and then the nonlinear constraints.
    """

    def __init__(self, model: Model) -> None:
        if len(names := entry_names(model.objectives)) != 1:
            raise ValueError(f"SnoptDriver needs one scalar objective, but the model has {', '.join(names)}.")
        if not model.variables:
            raise ValueError("SnoptDriver needs a design variable, but the model has none.")
        self.model = model
        self._nonlinear = [q for q in model.constraints if not q.is_linear]
        self._linear = [q for q in model.constraints if q.is_linear]
        self._stacked = model.objectives + self._nonlinear
        self._curved = [q for q in model.variables if not q.is_linear]
        self._curved_columns = np.flatnonzero(~_is_linear(model.variables))
        self._x: Vector | None = None  # where the model stands
        self._values = np.empty(0)
        self._totals: sparse.csr_array | None = None
        self._sound_outputs = model.outputs.copy()

    def problem(self, start: Vector) -> SparseNP:
        """Runs the model at the start. An `AnalysisError` there is the user's to see."""
        model = self.model
        lower = join(q.lower for q in model.variables)
        upper = join(q.upper for q in model.variables)
        start = np.clip(start, lower, upper)
        self._run(start)
        model.colour()
        return SparseNP(
            x0=start,
            lower=lower,
            upper=upper,
            objective=lambda x: self.values(x)[0],
            gradient=lambda x: self._derivatives(x)[:1].toarray()[0],
            nonlinear_variables=self._curved_columns,
            column_names=entry_names(model.variables),
            row_names=entry_names(self._nonlinear + self._linear),
            row_order=np.argsort(np.argsort(_is_linear(model.constraints), kind="stable")),
            **self._nonlinear_rows(),
            **self._linear_rows(start),
        )

    def _nonlinear_rows(self) -> dict[str, Any]:
        if not self._nonlinear:
            return {}
        return {
            "constraints": lambda x: self.values(x)[1:],
            "jacobian": lambda x: self._derivatives(x)[1:],
            "constraint_lower": join(q.lower for q in self._nonlinear),
            "constraint_upper": join(q.upper for q in self._nonlinear),
        }

    def _linear_rows(self, start: Vector) -> dict[str, Any]:
        """A linear constraint is ``matrix @ x + offset``, and the offset moves into its limits."""
        if not self._linear:
            return {}
        responses = self.model.responses()
        matrix = sparse.csr_array(self.model.linear_totals(self._linear))
        offset = join(responses[q.name] for q in self._linear) - matrix @ start
        return {
            "matrix": matrix,
            "linear_lower": join(q.lower for q in self._linear) - offset,
            "linear_upper": join(q.upper for q in self._linear) - offset,
        }

    def values(self, x: Vector) -> Vector:
        """Leaves the model at x. NaN, where it fails, makes the solver shorten its step."""
        if self._x is None or not np.array_equal(x, self._x):
            if not np.isfinite(self._values).all():  # the wreck of a run is no guess for the model's solvers
                self.model.outputs[:] = self._sound_outputs
            try:
                self._run(x)
            except AnalysisError:
                self._values = np.full_like(self._values, np.nan)
        return self._values

    def _run(self, x: Vector) -> None:
        self._x = x.copy()
        self._totals = None
        self.model.run(x)
        responses = self.model.responses()
        self._values = join(responses[q.name] for q in self._stacked)
        if np.isfinite(self._values).all():
            self._sound_outputs = self.model.outputs.copy()

    def _derivatives(self, x: Vector) -> sparse.csr_array:
        values = self.values(x)
        if self._totals is None:
            shape = len(values), len(x)
            try:
                self._totals = self._compress(self.model.totals(self._stacked, self._curved), shape)
            except AnalysisError:
                self._totals = sparse.eye_array(*shape, format="csr") * np.nan
        return self._totals

    def _compress(self, dense: Vector, shape: tuple[int, int]) -> sparse.csr_array:
        """A coloring holds entries that are always zero. They go, as they would make short rows look long."""
        rows, columns = self.model.coloured_entries() or np.nonzero(dense)
        matrix = sparse.csr_array((dense[rows, columns], (rows, self._curved_columns[columns])), shape=shape)
        matrix.eliminate_zeros()
        return matrix
