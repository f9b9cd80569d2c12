"""IPOPT's callbacks, as cyipopt and CVXPY name them, as a `JointModel`; and its status for an ending."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scipy_snopt._bridges.joint import JointModel
from scipy_snopt._functions.calls.returns import as_vector
from scipy_snopt._model.inform import Exit, Inform
from scipy_snopt._model.records import Vector

_STATUSES = {Inform.FEASIBLE: 6, Inform.INACCURATE: 1, Inform.TIME_LIMIT: -4, Inform.NO_MEMORY: -102}
_STATUSES_OF_EXITS = {
    Exit.FINISHED: 0,
    Exit.INFEASIBLE: 2,
    Exit.NUMERICAL: 3,
    Exit.UNBOUNDED: 4,
    Exit.STOPPED: 5,
    Exit.LIMIT: -1,
    Exit.UNDEFINED: -13,
}
_ERROR_IN_STEP = -3


def status(inform: Inform) -> int:
    return _STATUSES.get(inform, _STATUSES_OF_EXITS.get(inform.exit, _ERROR_IN_STEP))


class CyIpoptEvaluationError(ArithmeticError):
    """A callback raises this, or cyipopt's error of the same name, where the model is undefined."""


class _Pattern:
    """Makes CSR matrices from the values of triplets, which add up where they repeat.

    The entry at ``rows[k], columns[k]`` is the value numbered ``sources[k]``.
    """

    def __init__(self, rows: Any, columns: Any, sources: Any, shape: tuple[int, int]) -> None:
        keys, self._places = np.unique(rows * shape[1] + columns, return_inverse=True)
        self._sources = sources
        self._shape = shape
        self.columns = (keys % shape[1]).astype(np.intc)
        self._starts = np.searchsorted(keys, shape[1] * np.arange(shape[0] + 1)).astype(np.intc)

    def filled(self, values: Vector) -> sparse.csr_array:
        entries = np.bincount(self._places, values[self._sources], len(self.columns)).astype(float)
        return sparse.csr_array((entries, self.columns.copy(), self._starts.copy()), self._shape)


class Callbacks:
    """Those of `source`, for n variables. The rows that `is_linear` marks are read once, at the origin."""

    def __init__(self, source: Any, n: int, is_linear: NDArray[np.bool_], uses_hessian: bool = True) -> None:
        self._source = source
        self._n = n
        self._m = m = len(is_linear)
        self._is_linear = is_linear
        self._jacobian_entries = self._structure("jacobian", m) if m else np.empty((2, 0), dtype=np.int64)
        self._jacobian = self._rows_pattern(~is_linear)
        self._hessian: _Pattern | None = None
        if uses_hessian and getattr(source, "hessian", None) is not None:
            rows, columns = self._structure("hessian", n)
            if (rows < columns).any():
                raise ValueError("hessianstructure must list only entries of the lower triangle.")
            self._n_hessian_entries = len(rows)
            below = np.flatnonzero(rows > columns)
            both = np.append(rows, columns[below]), np.append(columns, rows[below])
            self._hessian = _Pattern(*both, np.append(np.arange(len(rows)), below), (n, n))

    @property
    def curved_variables(self) -> Any:
        """Those in the Hessian's structure, or None without a Hessian."""
        return None if self._hessian is None else np.unique(self._hessian.columns)

    def model(self, lower: Vector, upper: Vector, row_lower: Vector, row_upper: Vector) -> JointModel:
        model = JointModel(
            lower=lower,
            upper=upper,
            row_lower=row_lower,
            row_upper=row_upper,
            is_linear=self._is_linear,
            values=self._values,
            derivatives=self._derivatives,
            hessian=None if self._hessian is None else self._lagrangian_hessian,
        )
        if self._is_linear.any():
            origin = np.zeros(self._n)
            model.constants = self._call("constraints", self._m, origin)[self._is_linear]
            model.matrix = self._rows_pattern(self._is_linear).filled(self._jacobian_values(origin))
            model.matrix.eliminate_zeros()
        return model

    def _structure(self, name: str, n_rows: int) -> NDArray[np.int64]:
        """Row and column indices. By default they are those of a whole Jacobian, or of a lower triangle."""
        given = getattr(self._source, f"{name}structure", None)
        if given is None:
            whole = np.tril_indices(n_rows) if name == "hessian" else np.indices((n_rows, self._n))
            return np.reshape(whole, (2, -1)).astype(np.int64)
        rows, columns = (np.ravel(part).astype(np.int64) for part in given())
        if len(rows) != len(columns):
            raise ValueError(f"{name}structure returned {len(rows)} rows, but {len(columns)} columns.")
        if (outside := (rows < 0) | (rows >= n_rows) | (columns < 0) | (columns >= self._n)).any():
            k = np.argmax(outside)
            raise ValueError(
                f"{name}structure lists ({rows[k]}, {columns[k]}), outside the shape ({n_rows}, {self._n})."
            )
        return np.array([rows, columns])

    def _rows_pattern(self, is_chosen: NDArray[np.bool_]) -> _Pattern:
        rows, columns = self._jacobian_entries
        kept = np.flatnonzero(is_chosen[rows])
        numbers = np.cumsum(is_chosen) - 1
        return _Pattern(numbers[rows[kept]], columns[kept], kept, (int(is_chosen.sum()), self._n))

    def _call(self, name: str, size: int, x: Vector, *more: Any) -> Vector:
        if not size:
            return np.empty(0)
        try:
            return as_vector(getattr(self._source, name)(x.copy(), *more), name, size)
        except ArithmeticError as error:
            if all(kind.__name__ != CyIpoptEvaluationError.__name__ for kind in type(error).__mro__):
                raise
            return np.full(size, np.nan)

    def _jacobian_values(self, x: Vector) -> Vector:
        return self._call("jacobian", self._jacobian_entries.shape[1], x)

    def _values(self, x: Vector) -> tuple[float, Vector]:
        return self._call("objective", 1, x).item(), self._call("constraints", self._m, x)[~self._is_linear]

    def _derivatives(self, x: Vector) -> tuple[Vector, sparse.csr_array]:
        return self._call("gradient", self._n, x), self._jacobian.filled(self._jacobian_values(x))

    def _lagrangian_hessian(self, x: Vector, weight: float, weights: Vector) -> sparse.csr_array:
        assert self._hessian is not None
        of_all_rows = np.zeros(self._m)
        of_all_rows[~self._is_linear] = weights
        return self._hessian.filled(self._call("hessian", self._n_hessian_entries, x, of_all_rows, weight))
