"""Order statistics for compiled loops, where a call of NumPy would cost more than the selection."""

import cython


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def select(values: cython.double[::1], rank: cython.Py_ssize_t) -> cython.double:
    """The value that sorting would put at `rank`, by Hoare's FIND. They are shuffled. None is NaN."""
    first: cython.Py_ssize_t = 0
    last: cython.Py_ssize_t = values.shape[0] - 1
    while first < last:
        pivot = values[rank]
        low, high = first, last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low += 1
                high -= 1
        if high < rank:
            first = low
        if rank < low:
            last = high
    return values[rank]
