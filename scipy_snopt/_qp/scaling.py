"""Row and column scales that bring a matrix's entries near 1 (Fourer, 1982). Powers of 2 lose no digit."""

import cython
from cython.cimports.libc.math import INFINITY, exp2, fabs, log2, rint, sqrt
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, with_values
from cython.cimports.scipy_snopt._linalg.vectors import fill, reals, to_numpy
from cython.cimports.scipy_snopt._qp.monitor import Monitor

from scipy_snopt._model.records import ScalingRecord

_PASSES = cython.declare(cython.int, 10)
_SPREAD = cython.declare(cython.double, 1e-4)  # entries this far below the largest do not pull a scale down


@cython.cfunc
def power_of_two(x: cython.double) -> cython.double:
    return exp2(rint(log2(min(max(x, 1e-150), 1e150))))


@cython.cfunc
def typical_size(values: cython.double[::1]) -> cython.double:
    """The geometric mean of the nonzeros, or 1."""
    total = count = 0.0
    for j in range(values.shape[0]):
        if values[j] != 0.0:
            total = total + log2(fabs(values[j]))
            count = count + 1.0
    return exp2(total / count) if count else 1.0


@cython.cfunc
def geometric_scales(
    matrix: SparseMatrix,
    first_row: cython.int,
    scalable: cython.int[::1],
    tolerance: cython.double,
    scales: cython.double[::1],
    monitor: Monitor,
) -> cython.void:
    """Set the scales of the `scalable` columns, and then of the rows from `first_row` on; the rest are 1.

    The scaled entry is a_ij scales[j] / scales[n + i].
    """
    n = matrix.n_columns
    m = matrix.n_rows
    rows: cython.double[::1] = scales[n:]
    least = reals(m)
    largest = reals(m)
    fill(scales, 1.0)
    passes = []
    previous = INFINITY
    for number in range(_PASSES + 1):
        fill(least, INFINITY)
        fill(largest, 0.0)
        smallest = INFINITY
        biggest = 0.0
        ratio = 1.0
        for j in range(n):
            low, high = INFINITY, 0.0
            for k in range(matrix.start[j], matrix.start[j + 1]):
                if matrix.value[k] != 0.0 and matrix.index[k] >= first_row:
                    size = fabs(matrix.value[k]) / rows[matrix.index[k]]
                    low, high = min(low, size), max(high, size)
            if high == 0.0:
                continue
            if number and scalable[j]:
                scales[j] = 1.0 / sqrt(max(low, _SPREAD * high) * high)
            smallest = min(smallest, low * scales[j])
            biggest = max(biggest, high * scales[j])
            ratio = max(ratio, high / low)
            for k in range(matrix.start[j], matrix.start[j + 1]):
                if matrix.value[k] != 0.0:
                    i = matrix.index[k]
                    size = fabs(matrix.value[k]) * scales[j]
                    least[i] = min(least[i], size)
                    largest[i] = max(largest[i], size)
        if monitor.wants_scales and biggest > 0.0:
            passes.append((smallest, biggest, ratio))
        if number == _PASSES or (number > 1 and not ratio < tolerance * previous):
            break
        previous = ratio
        for i in range(first_row, m):
            if largest[i] > 0.0:
                rows[i] = sqrt(max(least[i], _SPREAD * largest[i]) * largest[i])
    for i in range(first_row, m):
        rows[i] = largest[i] if largest[i] > 0.0 else 1.0
    for j in range(n + m):
        scales[j] = power_of_two(scales[j])
    if monitor.wants_scales:
        monitor.observer.scaling(ScalingRecord(passes, to_numpy(rows), to_numpy(scales[:n])))


@cython.cfunc
def scaled_matrix(
    matrix: SparseMatrix, columns: cython.double[::1], rows: cython.double[::1], divide: cython.bint
) -> SparseMatrix:
    """The entries times their column's scale, and divided or multiplied by their row's."""
    value = reals(matrix.start[matrix.n_columns])
    for j in range(matrix.n_columns):
        for k in range(matrix.start[j], matrix.start[j + 1]):
            row = rows[matrix.index[k]]
            value[k] = matrix.value[k] * columns[j] * (1.0 / row if divide else row)
    return with_values(matrix, value)
