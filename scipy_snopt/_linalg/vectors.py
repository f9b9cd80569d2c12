"""Dense vectors: allocation, and the level-1 operations on their first `size` entries."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.buffer import Py_buffer, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cython.cimports.libc.math import fabs

_zeros, _empty, _INDEX = np.zeros, np.empty, np.dtype(np.intc)


# A NumPy array and its memoryview take a microsecond to make, which adds up to much of a small solve.
# So short vectors are cut from a common sheet. No part of it is handed out twice.
_SHORT = cython.declare(cython.int, 256)
_SHEET = cython.declare(cython.int, 4096)
_real_sheet = cython.declare(cython.double[::1], _zeros(0))
_integer_sheet = cython.declare(cython.int[::1], _zeros(0, _INDEX))


@cython.cfunc
def reals(size: cython.Py_ssize_t) -> cython.double[::1]:
    """A new vector of zeros."""
    global _real_sheet
    if not 0 <= size <= _SHORT:
        return _zeros(size)
    if _real_sheet.shape[0] <= size:
        _real_sheet = _zeros(_SHEET)
    vector: cython.double[::1] = _real_sheet[:size]
    _real_sheet = _real_sheet[size:]
    return vector


@cython.cfunc
def integers(size: cython.Py_ssize_t) -> cython.int[::1]:
    """A new index vector of zeros."""
    global _integer_sheet
    if not 0 <= size <= _SHORT:
        return _zeros(size, _INDEX)
    if _integer_sheet.shape[0] <= size:
        _integer_sheet = _zeros(_SHEET, _INDEX)
    vector: cython.int[::1] = _integer_sheet[:size]
    _integer_sheet = _integer_sheet[size:]
    return vector


@cython.cfunc
def copy_of(x: cython.double[::1]) -> cython.double[::1]:
    copy = reals(x.shape[0])
    assign(x, copy, x.shape[0])
    return copy


@cython.cfunc
def to_numpy(x: cython.double[::1]) -> Any:
    """A copy that Python code may keep or overwrite."""
    copy = _empty(x.shape[0])
    view = cython.declare(Py_buffer)
    PyObject_GetBuffer(copy, cython.address(view), PyBUF_WRITABLE)
    for i in range(x.shape[0]):
        cython.cast(cython.p_double, view.buf)[i] = x[i]
    PyBuffer_Release(cython.address(view))
    return copy


@cython.cfunc
def fill(x: cython.double[::1], value: cython.double) -> cython.void:
    for i in range(x.shape[0]):
        x[i] = value


@cython.cfunc
def assign(source: cython.double[::1], target: cython.double[::1], size: cython.Py_ssize_t) -> cython.void:
    for i in range(size):
        target[i] = source[i]


@cython.cfunc
def add_multiple(
    factor: cython.double, x: cython.double[::1], y: cython.double[::1], size: cython.Py_ssize_t
) -> cython.void:
    """y += factor x."""
    for i in range(size):
        y[i] += factor * x[i]


@cython.cfunc
def dot(x: cython.double[::1], y: cython.double[::1], size: cython.Py_ssize_t) -> cython.double:
    # Four partial sums keep the adder's pipeline full.
    a = b = c = d = 0.0
    whole = size - size % 4
    for i in range(0, whole, 4):
        a += x[i] * y[i]
        b += x[i + 1] * y[i + 1]
        c += x[i + 2] * y[i + 2]
        d += x[i + 3] * y[i + 3]
    for i in range(whole, size):
        a += x[i] * y[i]
    return (a + b) + (c + d)


@cython.cfunc
def max_norm(x: cython.double[::1], size: cython.Py_ssize_t) -> cython.double:
    """The largest magnitude; NaN if any entry is."""
    largest = 0.0
    for i in range(size):
        if not fabs(x[i]) <= largest:
            if x[i] != x[i]:
                return x[i]
            largest = fabs(x[i])
    return largest


@cython.cfunc
def grown_reals(x: cython.double[::1], size: cython.Py_ssize_t) -> cython.double[::1]:
    """x, or a longer copy if it has fewer than `size` entries."""
    if size <= x.shape[0]:
        return x
    longer = reals(_roomy(size))
    assign(x, longer, x.shape[0])
    return longer


@cython.cfunc
def grown_integers(x: cython.int[::1], size: cython.Py_ssize_t) -> cython.int[::1]:
    if size <= x.shape[0]:
        return x
    longer = integers(_roomy(size))
    for i in range(x.shape[0]):
        longer[i] = x[i]
    return longer


@cython.cfunc
def _roomy(size: cython.Py_ssize_t) -> cython.Py_ssize_t:
    if size > 1 << 30:
        raise MemoryError("a sparse structure has outgrown its 32-bit indices")
    return size + size // 2 + 16
