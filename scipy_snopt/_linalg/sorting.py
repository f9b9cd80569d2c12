"""Sorting for compiled loops, where a call of NumPy would cost more than the sort."""

import cython

_SHORT = cython.declare(
    cython.int, 200
)  # items whose keys stay in the cache, where Shell's method is as quick
_SCATTER = cython.declare(cython.longlong, 1103515245)  # a large number, whose remainders follow no pattern


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def sort_by(items: cython.int[::1], keys: cython.double[::1]) -> cython.void:
    """Put the items in ascending order of keys[item]."""
    if items.shape[0]:
        _quicksort(cython.address(items[0]), items.shape[0], cython.address(keys[0]))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _quicksort(items: cython.p_int, count: cython.Py_ssize_t, keys: cython.p_double) -> cython.void:
    """Hoare's partition about a scattered choice, so that no regular input is slow. NaN stops both scans."""
    while count > _SHORT:
        chosen: cython.Py_ssize_t = _SCATTER % count
        items[0], items[chosen] = items[chosen], items[0]
        pivot = keys[items[0]]
        low: cython.Py_ssize_t = 0
        high: cython.Py_ssize_t = count - 1
        while True:
            while keys[items[low]] < pivot:
                low += 1
            while keys[items[high]] > pivot:
                high -= 1
            if low >= high:
                break
            items[low], items[high] = items[high], items[low]
            low += 1
            high -= 1
        _quicksort(items, high + 1, keys)
        items += high + 1
        count -= high + 1
    _shellsort(items, count, keys)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _shellsort(items: cython.p_int, count: cython.Py_ssize_t, keys: cython.p_double) -> cython.void:
    """With Knuth's gaps."""
    gap: cython.Py_ssize_t = 1
    while 3 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, count):
            item = items[k]
            place = k
            while place >= gap and keys[items[place - gap]] > keys[item]:
                items[place] = items[place - gap]
                place -= gap
            items[place] = item
        gap //= 3
