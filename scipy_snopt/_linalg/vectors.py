"""Dense vectors: allocation, and the level-1 operations on their first `size` entries.

Allocation needs the GIL, and the operations do not.
"""

import cython
import numpy as np
from cython.cimports.cpython.buffer import (
    Py_buffer,
    PyBUF_STRIDES,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cython.cimports.cpython.pystate import PyThreadState_Get, PyThreadState_GetDict
from cython.cimports.libc.math import fabs
from cython.cimports.libc.string import memcpy

from scipy_snopt._model.records import Indices, Vector

_zeros = cython.declare(object, np.zeros)
_empty = cython.declare(object, np.empty)
_INDEX = cython.declare(object, np.dtype(np.intc))

_SHORT = cython.declare(cython.int, 256)  # the longest vector that is cut from a sheet
_SHEET = cython.declare(cython.int, 4096)
# Half of what 32 bits can count, so that two sizes can be added, or one grown by half.
_LONGEST = cython.declare(cython.Py_ssize_t, (1 << 30) - 1)


@cython.final
@cython.cclass
class _Sheets:
    """Zeros from which one thread cuts its short vectors. No part is handed out twice.

    A NumPy array and its memoryview take a microsecond to make, which would add up to much of a small solve.
    """

    thread: cython.p_void
    reals: cython.double[::1]
    integers: cython.int[::1]
    reals_left: cython.Py_ssize_t
    integers_left: cython.Py_ssize_t


_latest = cython.declare(_Sheets, _Sheets())


@cython.cfunc
def _own_sheets() -> _Sheets:
    """The thread's dictionary is what `threading.local` is built on, and is quicker to reach."""
    global _latest
    sheets: _Sheets = _latest
    if sheets.thread != PyThreadState_Get():
        sheets = _latest = cython.cast(dict, PyThreadState_GetDict()).setdefault(_Sheets, _Sheets())
        sheets.thread = PyThreadState_Get()
    return sheets


@cython.cfunc
def reals(size: cython.Py_ssize_t) -> cython.double[::1]:
    """A new vector of zeros."""
    if not 0 <= size <= _SHORT:
        return _zeros(size)
    sheets = _own_sheets()
    if sheets.reals_left <= size:
        sheets.reals = _zeros(_SHEET)
        sheets.reals_left = _SHEET
    first = _SHEET - sheets.reals_left
    sheets.reals_left -= size
    return sheets.reals[first : first + size]


@cython.cfunc
def integers(size: cython.Py_ssize_t) -> cython.int[::1]:
    """A new index vector of zeros."""
    if not 0 <= size <= _SHORT:
        return _zeros(size, _INDEX)
    sheets = _own_sheets()
    if sheets.integers_left <= size:
        sheets.integers = _zeros(_SHEET, _INDEX)
        sheets.integers_left = _SHEET
    first = _SHEET - sheets.integers_left
    sheets.integers_left -= size
    return sheets.integers[first : first + size]


@cython.cfunc
def copy_of(x: cython.double[::1]) -> cython.double[::1]:
    copy = reals(x.shape[0])
    assign(x, copy, x.shape[0])
    return copy


@cython.cfunc
def read_vector(source: Vector) -> cython.double[::1]:
    """A copy of a vector of floats, which for a short one costs less than a memoryview of it."""
    copy = reals(len(source))
    from_numpy(source, copy)
    return copy


@cython.cfunc
def for_reading(source: Vector) -> cython.double[::1]:
    """A copy of a short vector, and a view of a long one."""
    return read_vector(source) if len(source) <= _SHORT else source


@cython.cfunc
def to_numpy(x: cython.double[::1]) -> Vector:
    """A copy that Python code may keep or overwrite."""
    copy = _empty(x.shape[0])
    view = cython.declare(Py_buffer)
    PyObject_GetBuffer(copy, cython.address(view), PyBUF_WRITABLE)
    for i in range(x.shape[0]):
        cython.cast(cython.p_double, view.buf)[i] = x[i]
    PyBuffer_Release(cython.address(view))
    return copy


@cython.cfunc
def indices_to_numpy(x: cython.int[::1]) -> Indices:
    copy = _empty(x.shape[0], _INDEX)
    view = cython.declare(Py_buffer)
    PyObject_GetBuffer(copy, cython.address(view), PyBUF_WRITABLE)
    for i in range(x.shape[0]):
        cython.cast(cython.p_int, view.buf)[i] = x[i]
    PyBuffer_Release(cython.address(view))
    return copy


@cython.cfunc
def from_numpy(source: Vector, target: cython.double[::1]) -> cython.void:
    """Copy a vector of floats. That is quicker than making a memoryview of it, and suits any strides."""
    view = cython.declare(Py_buffer)
    PyObject_GetBuffer(source, cython.address(view), PyBUF_STRIDES)
    width = cython.sizeof(cython.double)
    fits: cython.bint = view.ndim == 1 and view.shape[0] == target.shape[0] and view.itemsize == width
    for i in range(target.shape[0] if fits else 0):
        memcpy(cython.address(target[i]), cython.cast(cython.p_char, view.buf) + i * view.strides[0], width)
    PyBuffer_Release(cython.address(view))
    if not fits:
        raise ValueError(f"expected a vector of {target.shape[0]} floats")


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def fill(x: cython.double[::1], value: cython.double) -> cython.void:
    for i in range(x.shape[0]):
        x[i] = value


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def assign(source: cython.double[::1], target: cython.double[::1], size: cython.Py_ssize_t) -> cython.void:
    for i in range(size):
        target[i] = source[i]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def add_multiple(
    factor: cython.double, x: cython.double[::1], y: cython.double[::1], size: cython.Py_ssize_t
) -> cython.void:
    """y += factor x."""
    for i in range(size):
        y[i] += factor * x[i]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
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
@cython.nogil
@cython.exceptval(check=False)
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
    return as_index(size) + size // 2 + 16


@cython.ccall
@cython.nogil
@cython.exceptval(-1, check=False)
def as_index(size: cython.Py_ssize_t) -> cython.int:
    """A size that kernels can index with 32 bits, or else MemoryError."""
    if size > _LONGEST:
        with cython.gil:
            raise MemoryError(f"An array of {size} entries is too long for the solver's 32-bit indices.")
    return size
