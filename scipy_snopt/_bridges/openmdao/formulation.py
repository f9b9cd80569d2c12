"""An OpenMDAO model as a `JointModel`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from openmdao.drivers.pyoptsparse_driver import UserRequestedException
from scipy import sparse

from scipy_snopt._bridges.costly import entry_names
from scipy_snopt._bridges.joint import JointModel
from scipy_snopt._bridges.openmdao.internals import Model, Quantity
from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Vector

_NOT_LINEAR = 1e-3  # of a row's terms: far more than totals by differences are in error


def join(parts: Iterable[Any]) -> Vector:
    return np.concatenate([np.empty(0), *parts])


def _names(quantities: list[Quantity]) -> list[str]:
    return entry_names({q.name: q.size for q in quantities})


def _mask(quantities: list[Quantity], chosen: list[Quantity]) -> Any:
    names = {q.name for q in chosen}
    return join(np.full(q.size, q.name in names) for q in quantities).astype(bool)


class Formulation:
    """One run of the model gives all the values at a point, and one call all the derivatives.

    Both are stacked, with the objective first and then the nonlinear constraints. A model that `has_totals`
    is asked for them. Any other is differenced whole, linear constraints and all.
    """

    def __init__(self, model: Model, has_totals: bool) -> None:
        if len(names := _names(model.objectives)) != 1:
            raise ValueError(f"SnoptDriver needs one scalar objective, but the model has {', '.join(names)}.")
        if not model.variables:
            raise ValueError("SnoptDriver needs a design variable, but the model has none.")
        self.must_stop = False
        self._model = model
        self._linear = [q for q in model.constraints if q.is_linear and has_totals]
        self._stacked = model.objectives + [q for q in model.constraints if not (q.is_linear and has_totals)]
        self._curved = [q for q in model.variables if not (q.is_linear and has_totals)]
        self._curved_columns = np.flatnonzero(_mask(model.variables, self._curved)).astype(np.intc)
        self._values = np.empty(0)  # those of the last run
        self._sound_outputs = model.outputs.copy()
        self.joint = JointModel(
            lower=join(q.lower for q in model.variables),
            upper=join(q.upper for q in model.variables),
            row_lower=join(q.lower for q in model.constraints),
            row_upper=join(q.upper for q in model.constraints),
            is_linear=_mask(model.constraints, self._linear),
            values=self._run,
            derivatives=self._differentiate if has_totals else None,
            nonlinear_variables=self._curved_columns,
            row_names=_names(model.constraints),
            column_names=_names(model.variables),
        )

    def begin(self, start: Vector) -> Vector:
        """Run the model at the start, within its bounds. An `AnalysisError` there is the user's to see."""
        joint = self.joint
        start = np.clip(start, joint.lower, joint.upper)
        joint.at(start)
        if joint.derivatives is not None:
            self._model.colour()
        if self._linear:
            values = self._linear_values()
            joint.matrix = sparse.csr_array(self._model.linear_totals(self._linear))
            joint.constants = values - joint.matrix @ start
        return start

    def end(self, x: Vector) -> str | None:
        """Leave the model at x. Returns the name of a constraint that is declared linear and is not."""
        joint = self.joint
        self.must_stop = False
        try:
            joint.at(x)
        except Interruption:
            return None
        if not self._linear or np.isnan(self._values[0]):
            return None
        errors = np.abs(joint.matrix @ x + joint.constants - self._linear_values())
        is_wrong = errors > _NOT_LINEAR * (abs(joint.matrix) @ (1 + np.abs(x)) + np.abs(joint.constants))
        return _names(self._linear)[np.argmax(is_wrong)] if is_wrong.any() else None

    def _linear_values(self) -> Vector:
        responses = self._model.responses()
        return join(responses[q.name] for q in self._linear)

    def _call(self, function: Any, *arguments: Any) -> Any:
        if not self.must_stop:
            try:
                return function(*arguments)
            except UserRequestedException:
                if not self._values.size:
                    raise
        raise Interruption(Inform.STOPPED_IN_FUNCTION)

    def _run(self, x: Vector) -> tuple[float, Vector]:
        """NaN, where the model fails, makes the solver shorten its step."""
        model = self._model
        if not np.isfinite(self._values).all():  # the wreck of a run is no guess for the model's solvers
            model.outputs[:] = self._sound_outputs
        self._values = np.full_like(self._values, np.nan)
        try:
            self._call(model.run, x)
        except AnalysisError:
            if not self._values.size:
                raise
        else:
            responses = model.responses()
            self._values = join(responses[q.name] for q in self._stacked)
        if np.isfinite(self._values).all():
            self._sound_outputs = model.outputs.copy()
        return self._values[0], self._values[1:]

    def _differentiate(self, x: Vector) -> tuple[Vector, sparse.csr_array]:
        shape = len(self._values), len(x)
        try:
            totals = self._compress(self._call(self._model.totals, self._stacked, self._curved), shape)
        except AnalysisError:
            totals = sparse.eye_array(*shape, format="csr") * np.nan
        return totals[:1].toarray()[0], totals[1:]

    def _compress(self, dense: Vector, shape: tuple[int, int]) -> sparse.csr_array:
        """A coloring holds entries that are always zero. They go, as they would make short rows look long."""
        rows, columns = self._model.coloured_entries() or np.nonzero(dense)
        matrix = sparse.csr_array((dense[rows, columns], (rows, self._curved_columns[columns])), shape=shape)
        matrix.eliminate_zeros()
        return matrix
