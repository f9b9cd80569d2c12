"""Sorting for compiled loops, where a call of NumPy would cost more than the sort."""

import cython


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def sort_by(items: cython.int[::1], keys: cython.double[::1]) -> cython.void:
    """Put the items in ascending order of keys[item], by Shell's method with Knuth's gaps."""
    gap: cython.Py_ssize_t = 1
    while 3 * gap < items.shape[0]:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, items.shape[0]):
            item = items[k]
            place = k
            while place >= gap and keys[items[place - gap]] > keys[item]:
                items[place] = items[place - gap]
                place -= gap
            items[place] = item
        gap //= 3
