"""Checks of a user's arrays. Each returns a float copy, or raises an error that names the argument."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._model.records import Vector
from scipy_snopt._model.scans import first_crossed, first_not_finite, is_plain_csr, replace_nan
from scipy_snopt._model.sparse_input import is_sparse, sound_sparse, with_entries

_INDEX = np.dtype(np.intc)
_LARGEST_INDEX = np.iinfo(np.intc).max


def real_array(value: Any, name: str) -> Vector:
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c":
            raise ValueError("it is complex")
        return array.astype(float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def finite_vector(value: Any, name: str, size: int | None = None) -> Vector:
    vector = real_array(value, name)
    if vector.ndim == 0:
        vector = vector.reshape(1)
    if vector.ndim != 1 or (size is not None and len(vector) != size):
        expected = "one dimension" if size is None else f"shape ({size},)"
        raise ValueError(f"{name} has shape {vector.shape}, but must have {expected}.")
    if (j := first_not_finite(vector)) >= 0:
        raise ValueError(f"{name}[{j}] is {vector[j]}, but must be finite.")
    return vector


def start_vector(x0: Any) -> Vector:
    """For an interface whose x0 tells the number of variables."""
    if not len(x := finite_vector(x0, "x0")):
        raise ValueError("x0 is empty.")
    return x


def limit_vector(value: Any, name: str, size: int, missing: float) -> Vector:
    """Lower or upper limits, of which one may stand for all. None and NaN mean `missing`."""
    limits = real_array(missing if value is None else value, name)
    if limits.shape != (size,):
        if limits.size not in (1, size) or limits.size not in (*limits.shape, 1):
            raise ValueError(f"{name} has shape {limits.shape}, but must have shape ({size},) or one entry.")
        limits = np.full(size, limits.ravel())
    replace_nan(limits, missing)
    return limits


def check_bounds(lower: Vector, upper: Vector) -> None:
    if (j := first_crossed(lower, upper)) >= 0:
        raise ValueError(
            f"An upper bound is less than the corresponding lower bound: lb > ub in the bounds of x[{j}], "
            f"which are ({lower[j]}, {upper[j]})."
            if lower[j] > upper[j]
            else f"The bounds of x[{j}], which are ({lower[j]}, {upper[j]}), leave it no finite value."
        )


def finite_matrix(value: Any, name: str, n_columns: int | None) -> Any:
    """A dense matrix stays dense, and a sparse one becomes a `csr_array`."""
    matrix: Any
    if type(value) is sparse.csr_array and is_plain_csr(value) and n_columns in (None, value.shape[1]):
        return _with_short_indices(with_entries(value, value.data.copy()))
    if is_sparse(value):
        value = sound_sparse(value, name)
        if value.ndim > 2:
            raise ValueError(f"{name} has shape {value.shape}, but must have two dimensions.")
        if value.dtype.kind == "c":
            raise ValueError(f"{name} must be real, not complex.")
        matrix = sparse.csr_array(value.reshape(1, -1) if value.ndim == 1 else value, dtype=float, copy=True)
        matrix = _with_short_indices(matrix)
        entries = np.ascontiguousarray(matrix.data)
    else:
        matrix = real_array(value, name)
        matrix = matrix.reshape(1, -1) if matrix.ndim == 1 else matrix
        entries = matrix.ravel()
    if matrix.ndim != 2 or n_columns not in (None, matrix.shape[1]):
        expected = "two dimensions" if n_columns is None else f"shape (m, {n_columns})"
        raise ValueError(f"{name} has shape {matrix.shape}, but must have {expected}.")
    if (k := first_not_finite(entries)) >= 0:
        if sparse.issparse(matrix):
            i, j = np.searchsorted(matrix.indptr, k, side="right") - 1, matrix.indices[k]
        else:
            i, j = divmod(k, matrix.shape[1])
        raise ValueError(f"{name}[{i}, {j}] is {entries[k]}, but must be finite.")
    return matrix


def _with_short_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    """Those of the kernels, if they suffice."""
    if matrix.indices.dtype is not _INDEX and max(matrix.nnz, *matrix.shape) <= _LARGEST_INDEX:
        matrix.indices = matrix.indices.astype(np.intc)
        matrix.indptr = matrix.indptr.astype(np.intc)
    return matrix


def finite_number(value: Any, name: str) -> float:
    number = real_array(value, name)
    if number.size != 1 or not math.isfinite(number.item()):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return number.item()


def check_callable(value: Any, name: str) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be callable, not {type(value).__name__}.")


def as_args(args: Any) -> tuple[Any, ...]:
    """As in SciPy, anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)
