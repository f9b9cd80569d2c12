"""A problem posed in other units.

Like any view, this maps a problem in (`problem`, `calls`) and a result out (`given_x`, `given_snapshot`).
The methods see only the inner side, and the user and the reports only the outer.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import Caller, Calls
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.records import Snapshot, Vector
from scipy_snopt._model.sparse_input import with_entries
from scipy_snopt._model.units import Units


def scaled(matrix: Any, rows: Vector, columns: Vector) -> Any:
    """A dense or CSR matrix with each row and column multiplied by its factor. The pattern stays."""
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(matrix, np.ndarray):
            return rows[:, None] * matrix * columns
        starts = matrix.indptr
        data = rows.repeat(starts[1:] - starts[:-1])
        data *= matrix.data[: len(data)]
        data *= columns.take(matrix.indices[: len(data)])
    if type(matrix) is sparse.csr_array and len(data) == len(matrix.indices):
        return with_entries(matrix, data)
    return sparse.csr_array((data, matrix.indices[: len(data)], starts), shape=matrix.shape)


class UnitsView:
    """`problem` is the user's in these `units`. Its functions must be reached through `calls`."""

    def __init__(self, given: Problem, units: Units) -> None:
        self.units = units
        self._given = given
        self._last_key = b""
        self._last_x = units.origin
        self._has_origins = units.origin.any()
        self._linear_origin = given.matrix @ units.origin
        linear = units.rows[len(units.rows) - given.n_linear_rows :]
        self.problem = replace(
            given,
            lower=units.to_engine(given.lower),
            upper=units.to_engine(given.upper),
            matrix=scaled(given.matrix, 1.0 / linear, units.variables),
            linear_lower=(given.linear_lower - self._linear_origin) / linear,
            linear_upper=(given.linear_upper - self._linear_origin) / linear,
            infinity=math.inf,
            blocks=self._blocks(),
            units=units,
            **self._objective(),
        )

    def calls(self, given: Calls) -> Calls:
        return given.wrapped(lambda caller: _ScaledCaller(caller, self))

    def _blocks(self) -> list[Function]:
        blocks = []
        first = 0
        for block in self._given.blocks:
            if block.is_settled and len(self.units.rows) > self._given.n_linear_rows:
                rows = self.units.rows[first : first + block.size]
                first += block.size
                block = replace(block, lower=block.lower / rows, upper=block.upper / rows)
            blocks.append(block)
        return blocks

    def _objective(self) -> dict[str, Any]:
        """The constant, linear and quadratic parts, expanded about the origin."""
        given = self._given
        origin = self.units.origin
        factors = self.units.variables / self.units.objective
        slope = given.cost
        constant = given.constant + (0.0 if slope is None else slope @ origin)
        quadratic = None
        if given.quadratic is not None:
            pull = given.quadratic @ origin
            constant += 0.5 * pull @ origin
            slope = pull if slope is None else slope + pull
            quadratic = scaled(sparse.csr_array(given.quadratic), factors, self.units.variables)
        cost = None if slope is None else slope * factors
        return {"constant": float(constant) / self.units.objective, "cost": cost, "quadratic": quadratic}

    def given_x(self, z: Any) -> Any:
        """What is on a bound in the engine's units is exactly on it in the user's. z may be complex."""
        key = z.tobytes()
        if key != self._last_key:  # each function and derivative asks for the same point
            self._last_x = self._mapped(z)
            self._last_key = key
        return self._last_x.copy()

    def _mapped(self, z: Any) -> Any:
        x = self.units.origin + self.units.variables * z
        if x.dtype.kind == "c" or not self._has_origins:  # powers of 2 alone keep the bounds exactly
            return x
        lower, upper = self._given.lower, self._given.upper
        x = np.where(z <= self.problem.lower, lower, np.where(z >= self.problem.upper, upper, x))
        return np.minimum(np.maximum(x, lower), upper)

    def given_snapshot(self, last: Snapshot) -> Snapshot:
        units = self.units
        rows = last.rows * units.rows
        rows[len(rows) - len(self._linear_origin) :] += self._linear_origin
        jacobian = last.jacobian
        if jacobian is not None:
            jacobian = scaled(jacobian, units.rows[: jacobian.shape[0]], 1.0 / units.variables)
        return last._replace(
            x=self.given_x(last.x),
            gradient=last.gradient * units.objective / units.variables,
            rows=rows,
            multipliers=last.multipliers * units.objective / units.rows,
            bound_multipliers=last.bound_multipliers * units.objective / units.variables,
            jacobian=jacobian,
        )


class _ScaledCaller(Caller):
    """Takes x, and gives values and derivatives, in the view's units."""

    def __init__(self, inner: Caller, view: UnitsView) -> None:
        super().__init__(inner.function, inner.n, 0, inner.clock)
        self.size = inner.size
        self.first_row = inner.first_row
        self.sign = inner.sign
        self.is_objective = inner.is_objective
        self._inner = inner
        self._view = view
        self._units = units = view.units
        rows = slice(inner.first_row, inner.first_row + inner.size)
        self._own_units = units.objective if inner.is_objective else units.rows[rows]

    @property
    def source(self) -> Caller:
        return self._inner.source

    def given_x(self, x: Any) -> Any:
        return self._inner.given_x(self._view.given_x(x))

    def value(self, x: Any) -> Any:
        return _divided(self._inner.value(self._view.given_x(x)), self._own_units)

    def checked(self, value: Any, x: Any) -> Any:
        return _divided(self._inner.checked(value, x), self._own_units)

    def derivative(self, x: Any) -> Any:
        derivative = self._inner.derivative(self._view.given_x(x))
        if self.is_objective:
            return _divided(derivative, self._own_units / self._units.variables)
        return scaled(derivative, 1.0 / np.asarray(self._own_units), self._units.variables)

    def hessian(self, x: Vector, weights: Vector) -> Any:
        units = self._units
        given_weights = weights * units.objective / units.rows[: len(weights)]
        hessian = self._inner.hessian(self._view.given_x(x), given_weights)
        factors = units.variables / units.objective
        if callable(hessian):
            return lambda vector: factors * hessian(units.variables * vector)
        return scaled(hessian, factors, units.variables)


def _divided(value: Any, units: Any) -> Any:
    """An overflow makes the value infinite, which the solver deals with."""
    with np.errstate(over="ignore", invalid="ignore"):
        return value / units
