"""What the user's functions return, checked and put in one form. Errors name the function and the shapes."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from scipy_snopt._model.scans import is_plain_csr
from scipy_snopt._model.sparse_input import is_sparse, sound_sparse

_SCALAR_ERROR = "The user-provided objective function must return a scalar value"
_SINGLE = np.dtype(np.float32)


def as_numbers(value: Any, name: str, dtype: type = float) -> Any:
    """A new array in C order."""
    if is_sparse(value):
        value = sound_sparse(value, name).toarray()
    try:
        if value is None:
            raise TypeError("it returned None")
        array = np.asarray(value)
        if array.dtype.kind == "c" and dtype is float:
            # Python's own power of a negative number is complex, where NumPy's is NaN.
            array = np.where(array.imag == 0, array.real, np.nan)
        return array.astype(dtype, order="C")
    except (TypeError, ValueError) as error:
        if isinstance(value, list | tuple) and any(map(np.ndim, value)):  # numbers mixed with arrays
            return np.concatenate([as_numbers(part, name, dtype).ravel() for part in value])
        raise ValueError(f"{name} must return numbers: {error}") from None


def is_single(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(is_single, value))
    return getattr(value, "dtype", None) is _SINGLE


def as_scalar(value: Any, dtype: type = float) -> Any:
    """The objective, as an array of one entry."""
    if is_sparse(value):
        value = sound_sparse(value, "The objective's value")
    array = as_numbers(value, _SCALAR_ERROR + ". It", dtype)
    if array.size != 1:
        raise ValueError(f"{_SCALAR_ERROR}, not an array of shape {array.shape}.")
    return array.reshape(1)


def as_vector(value: Any, name: str, size: int | None, dtype: type = float) -> Any:
    array = as_numbers(value, name, dtype)
    if size is not None and array.size != size:
        raise ValueError(f"{name} returned shape {array.shape}, but must return shape ({size},).")
    return array.reshape(-1)


def as_matrix(value: Any, name: str, shape: tuple[Any, ...]) -> Any:
    """A dense array, or a sparse one in CSR form. A vector may stand for one row or one column."""
    if type(value) in (sparse.csr_array, sparse.csr_matrix) and is_plain_csr(value) and value.shape == shape:
        return value
    if isinstance(value, LinearOperator):
        raise TypeError(f"{name} returned a LinearOperator, but must return a dense or sparse matrix.")
    if is_sparse(value):
        value = sound_sparse(value, name)
    stays_sparse = sparse.issparse(value) and value.ndim == 2
    matrix = value if stays_sparse else as_numbers(value, name)
    if matrix.shape != shape:
        if stays_sparse or _squeezed(matrix.shape) != _squeezed(shape):
            raise ValueError(f"{name} returned shape {matrix.shape}, but must return shape {shape}.")
        matrix = matrix.reshape(shape)
    if not stays_sparse:
        return matrix
    matrix = matrix.tocsr()
    if matrix.dtype.kind == "c":
        return sparse.csr_array((as_numbers(matrix.data, name), matrix.indices, matrix.indptr), shape=shape)
    return matrix


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]
