"""Searches of a vector, compiled because NumPy's cost per call is most of a small solve's validation."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, isfinite

from scipy_snopt._model.records import Vector


def first_not_finite(values: cython.double[::1]) -> int:
    """The index of the first NaN or infinity, or -1."""
    for j in range(values.shape[0]):
        if not isfinite(values[j]):
            return j
    return -1


def first_crossed(lower: cython.double[::1], upper: cython.double[::1]) -> int:
    """The index of the first pair of limits with no finite value between them, or -1."""
    for j in range(min(lower.shape[0], upper.shape[0])):
        if lower[j] > upper[j] or lower[j] == INFINITY or upper[j] == -INFINITY:
            return j
    return -1


def replace_nan(values: cython.double[::1], replacement: cython.double) -> None:
    for j in range(values.shape[0]):
        if values[j] != values[j]:
            values[j] = replacement


def with_infinities(limits: Vector, infinity: cython.double) -> Vector:
    """A copy of lower limits, for a negative `infinity`, or upper ones. Those past it become infinite."""
    copy = np.array(limits)
    values: cython.double[::1] = copy
    for j in range(values.shape[0]):
        if values[j] >= infinity > 0.0 or values[j] <= infinity < 0.0:
            values[j] = infinity * INFINITY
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
