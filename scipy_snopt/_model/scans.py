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


@cython.final
@cython.cclass
class _Floats:
    """A contiguous array's `size` entries, while this object lives. A memoryview takes longer to make."""

    view: Py_buffer
    at: cython.p_double
    size: cython.Py_ssize_t

    def __init__(self, array: Any) -> None:
        PyObject_GetBuffer(array, cython.address(self.view), PyBUF_C_CONTIGUOUS)
        if self.view.itemsize != cython.sizeof(cython.double):
            raise ValueError("expected an array of floats")
        self.at = cython.cast(cython.p_double, self.view.buf)
        self.size = self.view.len // self.view.itemsize

    def __dealloc__(self) -> None:
        PyBuffer_Release(cython.address(self.view))


def first_not_finite(vector: Vector) -> int:
    """The index of the first NaN or infinity, or -1."""
    values = _Floats(vector)
    for j in range(values.size):
        if not isfinite(values.at[j]):
            return j
    return -1


def first_crossed(lower: Vector, upper: Vector) -> int:
    """The index of the first pair of limits with no finite value between them, or -1."""
    low = _Floats(lower)
    high = _Floats(upper)
    for j in range(min(low.size, high.size)):
        if low.at[j] > high.at[j] or low.at[j] == INFINITY or high.at[j] == -INFINITY:
            return j
    return -1


def replace_nan(vector: Vector, replacement: cython.double) -> None:
    values = _Floats(vector)
    for j in range(values.size):
        if values.at[j] != values.at[j]:
            values.at[j] = replacement


def with_infinities(limits: Vector, infinity: cython.double) -> Vector:
    """A copy of lower limits, for a negative `infinity`, or upper ones. Those past it become infinite."""
    copy = limits.copy()
    values = _Floats(copy)
    for j in range(values.size):
        if values.at[j] >= infinity > 0.0 or values.at[j] <= infinity < 0.0:
            values.at[j] = infinity * INFINITY
    return copy


def is_plain_csr(matrix: Any) -> bool:
    """Whether a `csr_array` is sound and finite, and has the usual types. If not, a slower look says why."""
    if any(type(getattr(matrix, name, None)) is not np.ndarray for name in ("indptr", "indices", "data")):
        return False
    try:
        start: cython.int[::1] = matrix.indptr
        index: cython.int[::1] = matrix.indices
        value: cython.double[::1] = matrix.data
        n_rows: cython.Py_ssize_t
        n_columns: cython.Py_ssize_t
        n_rows, n_columns = matrix.shape
    except (OverflowError, TypeError, ValueError):
        return False
    if n_rows < 0 or n_columns < 0 or start.shape[0] != n_rows + 1:
        return False
    if start[0] != 0 or not start[n_rows] == index.shape[0] == value.shape[0]:
        return False
    for i in range(n_rows):
        if start[i] > start[i + 1]:
            return False
    for k in range(index.shape[0]):
        if not (0 <= index[k] < n_columns and isfinite(value[k])):
            return False
    return True
