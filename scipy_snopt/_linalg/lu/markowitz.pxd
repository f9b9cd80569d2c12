cimport cython
from scipy_snopt._linalg.lu.storage cimport Entries, Lists

@cython.final
cdef class Buckets:
    cdef int[::1] first, following, previous, count

    cdef void reset(self, int size, int largest)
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

    cdef void load(self, int n_rows, int n_columns, Entries entries, double[::1] floor, double threshold, int pivoting)
    cdef void _measure(self, int j) noexcept
    cdef double _entry(self, int i, int j) noexcept
    cdef bint _is_stable(self, int i, int j, double value) noexcept
    cdef void _drop_column(self, int j) noexcept
    cdef bint search(self)
    cdef void eliminate(self, Entries lower, Entries upper)
    cdef void _update_column(self, int j, double above, Entries lower, int first)
