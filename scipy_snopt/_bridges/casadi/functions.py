"""CasADi's expressions and their derivatives, as functions that write straight into NumPy's arrays."""

import contextlib
from typing import Any, NamedTuple, TypeAlias

import casadi
import numpy as np
from scipy import sparse

from scipy_snopt._model.records import Vector
from scipy_snopt._model.warning import warn

Expression: TypeAlias = Any  # casadi.SX or casadi.MX


class _Compiled:
    """A function of x, any weights, and fixed parameters. Calls share no memory, so threads may make them."""

    def __init__(self, function: Any, p_values: Vector) -> None:
        self._function = function
        self._p_values = p_values
        self._sizes = [function.nnz_in(k) for k in range(function.n_in())]
        self._n_nonzeros = function.nnz_out(0)

    def _nonzeros(self, *arguments: Vector) -> Vector:
        """They are NaN where an embedded solver fails, so that the step is shortened."""
        buffer, run = self._function.buffer()
        inputs = [np.array(argument, dtype=float) for argument in (*arguments, self._p_values)]
        for k, (values, size) in enumerate(zip(inputs, self._sizes, strict=True)):
            if values.shape != (size,):
                raise ValueError(f"Argument {k} has shape {values.shape}, but must have shape ({size},).")
            buffer.set_arg(k, values.data)
        nonzeros = np.empty(self._n_nonzeros)
        buffer.set_res(0, nonzeros.data)
        try:
            run()
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            warn(f"CasADi could not evaluate the model, which counts as undefined there: {error}")
        else:
            if not buffer.ret():
                return nonzeros
        return np.full_like(nonzeros, np.nan)


class _Number(_Compiled):
    def __call__(self, x: Vector) -> float:
        return self._nonzeros(x).item()


class _Vector(_Compiled):
    def __call__(self, x: Vector) -> Vector:
        return self._nonzeros(x)


class _Matrix(_Compiled):
    """The function gives the transpose, whose compressed columns are this matrix's compressed rows."""

    def __init__(self, function: Any, p_values: Vector) -> None:
        super().__init__(function, p_values)
        pattern = function.sparsity_out(0)
        self._shape = pattern.shape[::-1]
        self._columns = np.array(pattern.row(), dtype=np.intc)
        self._starts = np.array(pattern.colind(), dtype=np.intc)

    def __call__(self, *arguments: Vector) -> sparse.csr_array:
        entries = self._nonzeros(*arguments)
        return sparse.csr_array((entries, self._columns.copy(), self._starts.copy()), self._shape)


class Symbols(NamedTuple):
    """The variables and parameters of a model, which make functions of its expressions."""

    x: Expression
    p: Expression
    p_values: Vector

    def function(self, expression: Expression, *weights: Expression) -> Any:
        return casadi.Function("model", [self.x, *weights, self.p], [expression])

    def vector(self, expression: Expression) -> _Vector:
        return _Vector(self.function(casadi.densify(expression)), self.p_values)

    def jacobian(self, expression: Expression, *weights: Expression) -> _Matrix:
        return _Matrix(self.function(_jacobian(expression, self.x).T, *weights), self.p_values)

    def objective_arguments(self, objective: Expression) -> dict[str, Any]:
        """Those of a `SparseNP`."""
        gradient = casadi.gradient(objective, self.x)
        arguments: dict[str, Any] = {
            "objective": _Number(self.function(casadi.densify(objective)), self.p_values),
            "gradient": self.vector(gradient),
        }
        with contextlib.suppress(RuntimeError):  # a Callback may have first derivatives only
            arguments["hessian"] = self.jacobian(gradient)
        return arguments

    def constraint_arguments(self, rows: Expression) -> dict[str, Any]:
        if not rows.numel():
            return {}
        arguments: dict[str, Any] = {"constraints": self.vector(rows), "jacobian": self.jacobian(rows)}
        weights = type(self.x).sym("weights", rows.numel())
        with contextlib.suppress(RuntimeError):
            gradient = casadi.gradient(casadi.dot(weights, rows), self.x)
            arguments["constraint_hessian"] = self.jacobian(gradient, weights)
        return arguments


def _jacobian(rows: Expression, x: Expression) -> Expression:
    """With its long rows taken apart from the rest, where that saves sweeps.

    CasADi sweeps a matrix either forward, at least once for each entry of its longest row, or backward, for
    each of its longest column. One full row and one full column would cost n sweeps, and apart they cost few.
    """
    rows = casadi.densify(rows)
    if not rows.numel():
        return type(x)(0, x.numel())
    lengths = np.diff(casadi.jacobian_sparsity(rows, x).T.colind())
    longest_first = np.argsort(-lengths, kind="stable")
    sweeps = np.arange(len(lengths)) + lengths[longest_first]  # entry k: with k rows swept backward
    n_long = int(np.argmin(sweeps))
    if 2 * sweeps[n_long] >= min(sweeps[0], len(lengths)):  # these are only lower bounds, so ask a clear gain
        return casadi.jacobian(rows, x)
    parts = [np.sort(part) for part in np.split(longest_first, [n_long])]
    stacked = casadi.vertcat(*(casadi.jacobian(rows[part.tolist(), 0], x) for part in parts))
    return stacked.T[:, np.argsort(np.concatenate(parts)).tolist()].T
