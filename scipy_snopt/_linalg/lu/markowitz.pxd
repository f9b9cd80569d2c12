cimport cython
from scipy_snopt._linalg.storage cimport Entries, Lists

@cython.final
cdef class Buckets:
    cdef int[::1] first, following, previous, count

    cdef void clear(self, int largest) noexcept nogil
    cdef void insert(self, int j, int count) noexcept nogil
    cdef void remove(self, int j) noexcept nogil

@cython.final
cdef class Markowitz:
    cdef Lists columns, rows
    cdef Buckets by_column, by_row
    cdef int n_rows, n_columns, pivot_row, pivot_column
    cdef long long size, merit
    cdef double pivot, largest
    cdef double[::1] column_max, multiplier, floor
    cdef int[::1] row_count, seen, live
    cdef int _stamp, _pivoting, _width, _longest
    cdef double _threshold, _overall_max

    cdef int load(self, int n_rows, int n_columns, Entries entries, double[::1] floor, double threshold, int pivoting) except -1 nogil
    cdef void _make_room(self, int size)
    cdef void _measure(self, int j) noexcept nogil
    cdef double _entry(self, int i, int j) noexcept nogil
    cdef bint _is_stable(self, int i, int j, double value) noexcept nogil
    cdef void _drop_column(self, int j) noexcept nogil
    cdef bint search(self) noexcept nogil
    cdef int eliminate(self, Entries lower, Entries upper) except -1 nogil
    cdef int _update_column(self, int j, double above, Entries lower, int first) except -1 nogil
