"""Searches of a vector, compiled because NumPy's cost per call is most of a small solve's validation."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.buffer import (
    Py_buffer,
    PyBUF_C_CONTIGUOUS,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cython.cimports.libc.math import INFINITY, isfinite

from scipy_snopt._model.records import Vector

_ndarray = cython.declare(object, np.ndarray)
_FLOAT = cython.declare(object, np.dtype(float))
_INDEX_TYPES = cython.declare(tuple, (np.dtype(np.int32), np.dtype(np.int64)))


@cython.final
@cython.cclass
class _Entries:
    """A contiguous array's `size` entries, while this object lives. A memoryview takes longer to make."""

    view: Py_buffer
    at: cython.p_double
    size: cython.Py_ssize_t

    def __init__(self, array: Any, width: cython.Py_ssize_t = 8) -> None:
        PyObject_GetBuffer(array, cython.address(self.view), PyBUF_C_CONTIGUOUS)
        if self.view.itemsize != width:
            raise ValueError(f"expected an array with entries of {width} bytes")
        self.at = cython.cast(cython.p_double, self.view.buf)
        self.size = self.view.len // self.view.itemsize

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def integer(self, k: cython.Py_ssize_t) -> cython.longlong:
        if self.view.itemsize == cython.sizeof(cython.int):
            return cython.cast(cython.p_int, self.view.buf)[k]
        return cython.cast(cython.p_longlong, self.view.buf)[k]

    def __dealloc__(self) -> None:
        PyBuffer_Release(cython.address(self.view))


def first_not_finite(vector: Vector) -> int:
    """The index of the first NaN or infinity, or -1."""
    values = _Entries(vector)
    for j in range(values.size):
        if not isfinite(values.at[j]):
            return j
    return -1


def first_crossed(lower: Vector, upper: Vector) -> int:
    """The index of the first pair of limits with no finite value between them, or -1."""
    low = _Entries(lower)
    high = _Entries(upper)
    for j in range(min(low.size, high.size)):
        if low.at[j] > high.at[j] or low.at[j] == INFINITY or high.at[j] == -INFINITY:
            return j
    return -1


def replace_nan(vector: Vector, replacement: cython.double) -> None:
    values = _Entries(vector)
    for j in range(values.size):
        if values.at[j] != values.at[j]:
            values.at[j] = replacement


def with_infinities(limits: Vector, infinity: cython.double) -> Vector:
    """A copy of lower limits, for a negative `infinity`, or upper ones. Those past it become infinite."""
    copy = limits.copy()
    values = _Entries(copy)
    for j in range(values.size):
        if values.at[j] >= infinity > 0.0 or values.at[j] <= infinity < 0.0:
            values.at[j] = infinity * INFINITY
    return copy


def is_plain_csr(matrix: Any) -> bool:
    """Whether a `csr_array` is sound and finite, and has the usual types. If not, a slower look says why."""
    arrays: list[Any] = [getattr(matrix, name, None) for name in ("indptr", "indices", "data")]
    for array in arrays:
        if type(array) is not _ndarray or array.ndim != 1:
            return False
    indptr, indices, data = arrays
    if data.dtype is not _FLOAT or indptr.dtype is not indices.dtype or indices.dtype not in _INDEX_TYPES:
        return False
    try:
        start = _Entries(indptr, indptr.itemsize)
        index = _Entries(indices, indices.itemsize)
        value = _Entries(data)
        n_rows: cython.Py_ssize_t
        n_columns: cython.Py_ssize_t
        n_rows, n_columns = matrix.shape
    except (OverflowError, TypeError, ValueError):
        return False
    if n_rows < 0 or n_columns < 0 or start.size - 1 != n_rows:
        return False
    if start.integer(0) != 0 or not start.integer(n_rows) == index.size == value.size:
        return False
    for i in range(n_rows):
        if start.integer(i) > start.integer(i + 1):
            return False
    for k in range(index.size):
        if not (0 <= index.integer(k) < n_columns and isfinite(value.at[k])):
            return False
    return True
