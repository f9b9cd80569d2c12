"""A user's sparse matrix, checked before anything else reads it.

SciPy's compiled routines trust a matrix's indices. Its constructors check few of them, and its attributes can
be changed afterwards. So only those attributes are read here, and no method is called until they have passed.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Shape = tuple[int, ...]

_INDEX_TYPES = (np.dtype(np.int32), np.dtype(np.int64))
_VALUE_TYPES = frozenset(map(np.dtype, "?bBhHiIlLqQfdgFDG"))  # those that SciPy's routines take


class _Fault(Exception):
    """What is wrong with a matrix, without its name."""


def is_sparse(value: object) -> bool:
    """Whether it is one of SciPy's sparse arrays or matrices, or JAX's BCOO or BCSR."""
    if value is None or type(value) is np.ndarray:  # the test of an abstract class is slow
        return False
    return sparse.issparse(value) or _jax_format(value) is not None


def sound_sparse(value: Any, name: str) -> Any:
    """The same matrix in a SciPy format that is safe to use, or a ValueError. It may share the arrays."""
    try:
        form = value.format if sparse.issparse(value) else _jax_format(value)
        if form not in _READERS:  # another package's subclass
            return sound_sparse(value.tocoo(), name)
        return _READERS[form](value, _shape(value))
    except (_Fault, AttributeError, TypeError, ValueError) as fault:
        raise ValueError(f"{name} is a corrupt sparse matrix: {fault}.") from None


def sound_pattern(value: Any, name: str) -> Any:
    """A sparsity pattern. One that is sparse becomes a copy with two dimensions."""
    if not is_sparse(value):
        return value
    pattern = sound_sparse(value, name)
    if pattern.ndim > 2:
        raise ValueError(f"{name} has shape {pattern.shape}, but must have two dimensions.")
    return (pattern.reshape(1, -1) if pattern.ndim == 1 else pattern).copy()


def as_mask(pattern: Any) -> sparse.csc_array:
    """True where a sound pattern, dense or sparse, is not zero."""
    return sparse.csc_array(pattern if sparse.issparse(pattern) else np.atleast_2d(pattern)) != 0


def with_entries(pattern: sparse.csr_array, entries: NDArray[Any]) -> sparse.csr_array:
    """A matrix on a copy of a sound pattern. SciPy's constructor would take longer than a small solve."""
    matrix = sparse.csr_array.__new__(sparse.csr_array)
    vars(matrix).update(vars(pattern))
    matrix.data = entries
    matrix.indices = pattern.indices.copy()
    matrix.indptr = pattern.indptr.copy()
    return matrix


def _jax_format(value: object) -> str | None:
    if hasattr(type(value), "nse"):
        for kind in type(value).__mro__:
            if kind.__name__ in ("BCOO", "BCSR") and kind.__module__.startswith("jax."):
                return kind.__name__
    return None


def _shape(matrix: Any) -> Shape:
    shape = tuple(matrix.shape)
    for size in shape:
        if not isinstance(size, int | np.integer) or not 0 <= size < 2**63:
            raise _Fault(f"its shape is {shape}")
    return shape


def _array(given: Any, label: str, ndim: int) -> NDArray[Any]:
    try:
        array = np.asarray(given)
    except ValueError:
        raise _Fault(f"{label} is ragged") from None
    if array.ndim != ndim:
        raise _Fault(f"{label} has {array.ndim} dimensions, not {ndim}")
    return array


def _integers(given: Any, label: str, ndim: int = 1) -> NDArray[Any]:
    array = _array(given, label, ndim)
    if not array.size:
        return array.astype(np.int32, copy=False)
    if array.dtype.kind not in "iu":
        raise _Fault(f"{label} holds {array.dtype}, not integers")
    return array


def _values(given: Any, ndim: int = 1) -> NDArray[Any]:
    array = _array(given, "data", ndim)
    if array.dtype in _VALUE_TYPES:
        return array
    if array.dtype.kind in "OSUMm":
        for k, entry in enumerate(array.flat):
            if not isinstance(entry, Number):
                raise _Fault(f"data[{k}] is {entry!r}, not a number")
    return array.astype(complex if array.dtype.kind == "c" else float)


def _check_range(indices: NDArray[Any], size: int, label: str) -> None:
    if indices.size and (indices.min() < 0 or indices.max() >= size):
        k = np.flatnonzero((indices < 0) | (indices >= size))[0]
        raise _Fault(f"{label}[{k}] is {indices[k]}, but must be from 0 to {size - 1}")


def _check_length(array: Any, label: str, length: int) -> None:
    if len(array) != length:
        raise _Fault(f"{label} has {len(array)} entries, but must have {length}")


def _compressed(
    matrix: Any, n_lines: int, width: int, data: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The data, indices and indptr of rows or columns. As in SciPy, room past indptr[-1] is unused."""
    indptr = _integers(matrix.indptr, "indptr")
    indices = _integers(matrix.indices, "indices")
    _check_length(indptr, "indptr", n_lines + 1)
    _check_length(data, "data", len(indices))
    if indptr[0] != 0:
        raise _Fault(f"indptr[0] is {indptr[0]}, but must be 0")
    if np.count_nonzero(falls := indptr[1:] < indptr[:-1]):
        k = falls.argmax()
        raise _Fault(f"indptr[{k + 1}] is {indptr[k + 1]}, which is less than indptr[{k}], {indptr[k]}")
    if (used := int(indptr[-1])) > len(indices):
        raise _Fault(f"indptr[{n_lines}] is {used}, but indices has {len(indices)} entries")
    if used < len(indices):
        data = data[:used]
        indices = indices[:used]
    _check_range(indices, width, "indices")
    return data, indices, indptr


def _read_csr(matrix: Any, shape: Shape) -> Any:
    n_rows, n_columns = (1, *shape) if len(shape) == 1 else shape
    data, indices, indptr = _compressed(matrix, n_rows, n_columns, _values(matrix.data))
    if len(shape) == 1:
        return sparse.coo_array((data, (indices,)), shape=shape)
    is_as_given = data is matrix.data and indices is matrix.indices and indptr is matrix.indptr
    has_usual_types = indices.dtype == indptr.dtype and indices.dtype in _INDEX_TYPES
    if is_as_given and has_usual_types and sparse.issparse(matrix):
        return matrix  # making another would cost more than all the checks
    return sparse.csr_array((data, indices, indptr), shape=shape)


def _read_csc(matrix: Any, shape: Shape) -> Any:
    n_rows, n_columns = shape
    return sparse.csc_array(_compressed(matrix, n_columns, n_rows, _values(matrix.data)), shape=shape)


def _read_bsr(matrix: Any, shape: Shape) -> Any:
    n_rows, n_columns = shape
    data = _values(matrix.data, 3)
    _, height, width = data.shape
    if not (height and width) or n_rows % height or n_columns % width:
        raise _Fault(f"data has blocks of shape {(height, width)}, which do not tile the shape {shape}")
    return sparse.bsr_array(_compressed(matrix, n_rows // height, n_columns // width, data), shape=shape)


def _read_coo(matrix: Any, shape: Shape) -> Any:
    data = _values(matrix.data)
    _check_length(matrix.coords, "coords", len(shape))
    labels = ("row", "col") if len(shape) == 2 else [f"coords[{axis}]" for axis in range(len(shape))]
    coords = tuple(map(_integers, matrix.coords, labels))
    for indices, size, label in zip(coords, shape, labels, strict=True):
        _check_length(indices, label, len(data))
        _check_range(indices, size, label)
    return sparse.coo_array((data, coords), shape=shape)


def _read_dia(matrix: Any, shape: Shape) -> Any:
    n_rows, n_columns = shape
    data = _values(matrix.data, 2)
    offsets = _integers(matrix.offsets, "offsets")
    _check_length(offsets, "offsets", len(data))
    distinct, counts = np.unique(offsets, return_counts=True)
    if len(distinct) < len(offsets):
        raise _Fault(f"offsets has {distinct[counts.argmax()]} more than once")
    # A diagonal outside the matrix is legal and empty, but its offset could overflow.
    inside = (offsets > -n_rows) & (offsets < n_columns)
    return sparse.dia_array((data[inside], offsets[inside]), shape=shape).tocoo()


def _read_lil(matrix: Any, shape: Shape) -> Any:
    n_rows, _ = shape
    _check_length(matrix.rows, "rows", n_rows)
    _check_length(matrix.data, "data", n_rows)
    for i, (columns, values) in enumerate(zip(matrix.rows, matrix.data, strict=True)):
        if not (hasattr(columns, "__len__") and hasattr(values, "__len__")):
            raise _Fault(f"rows[{i}] and data[{i}] must be lists")
        _check_length(values, f"data[{i}]", len(columns))
    places = [(i, j) for i, columns in enumerate(matrix.rows) for j in columns]
    return _from_entries(places, list(chain.from_iterable(matrix.data)), shape)


def _read_dok(matrix: Any, shape: Shape) -> Any:
    places = [key if isinstance(key, tuple) else (key,) for key, _ in matrix.items()]
    return _from_entries(places, list(matrix.values()), shape)


def _from_entries(places: Sequence[tuple[Any, ...]], values: Sequence[Any], shape: Shape) -> Any:
    """A matrix from Python objects, any of which may be of the wrong type."""
    for place, value in zip(places, values, strict=True):
        if len(place) != len(shape) or not all(map(_is_index, place, shape)):
            raise _Fault(f"it has an entry at {place}, which is no place in the shape {shape}")
        if not isinstance(value, Number | np.bool_):
            raise _Fault(f"its entry at {place} is {value!r}, not a number")
    coords = np.array(places, np.int64).reshape(len(places), len(shape))
    return sparse.coo_array((_values(values), tuple(coords.T)), shape=shape)


def _is_index(index: object, size: int) -> bool:
    return isinstance(index, int | np.integer) and 0 <= int(index) < size


def _read_bcoo(matrix: Any, shape: Shape) -> Any:
    """JAX's axes are batched, then sparse, then dense. It pads with zeros whose indices are out of range."""
    indices = _integers(matrix.indices, "indices", max(np.ndim(matrix.indices), 2))
    n_batch = indices.ndim - 2
    n_stored, n_sparse = indices.shape[-2:]
    dense_shape = shape[n_batch + n_sparse :]
    stored_shape = (*shape[:n_batch], n_stored, *dense_shape)
    data = _values(matrix.data, len(stored_shape))
    if n_batch + n_sparse > len(shape) or data.shape[n_batch:] != stored_shape[n_batch:]:
        raise _Fault(f"indices of shape {indices.shape} and data of shape {data.shape} do not make {shape}")
    data = np.broadcast_to(data, stored_shape).ravel()
    axes = list(np.indices(stored_shape, sparse=True))
    axes[n_batch : n_batch + 1] = [
        indices[..., axis].reshape(indices.shape[:-1] + (1,) * len(dense_shape)) for axis in range(n_sparse)
    ]
    if not shape:
        return sparse.coo_array(data.sum().reshape(1))
    coords = np.array([np.broadcast_to(axis, stored_shape).ravel() for axis in axes], np.int64)
    inside = ((coords >= 0) & (coords < np.array(shape)[:, None])).all(axis=0)
    if (strays := np.flatnonzero(~inside & (data != 0))).size:
        place = tuple(coords[:, strays[0]].tolist())
        raise _Fault(f"it has an entry at {place}, which is no place in the shape {shape}")
    return sparse.coo_array((data[inside], tuple(coords[:, inside])), shape=shape)


_READERS: dict[str | None, Callable[[Any, Shape], Any]] = {
    "csr": _read_csr,
    "csc": _read_csc,
    "bsr": _read_bsr,
    "coo": _read_coo,
    "dia": _read_dia,
    "lil": _read_lil,
    "dok": _read_dok,
    "BCSR": _read_csr,
    "BCOO": _read_bcoo,
}
