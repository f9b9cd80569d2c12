cimport cython
from scipy_snopt._linalg.clock cimport Clock
from scipy_snopt._linalg.lu.markowitz cimport Markowitz
from scipy_snopt._linalg.storage cimport Entries, Lists

@cython.final
cdef class Elimination:
    cdef Entries matrix, lower, upper, _bump
    cdef int n_rows, n_columns, rank
    cdef int[::1] row_of_column, pivot_rows
    cdef double[::1] pivots
    cdef int n_upper_triangle, n_lower_triangle, dense1, dense2
    cdef double threshold, largest, merit
    cdef Clock clock
    cdef Markowitz _markowitz
    cdef Lists _columns, _rows
    cdef int[::1] _row_count, _column_count, _queue, _dense_rows, _dense_columns
    cdef double[::1] _floor, _dense, _work

    cdef int run(self, int n_rows, int n_columns, double threshold, int pivoting, double singularity, double density) except -1 nogil
    cdef void _make_room(self, int n_rows)
    cdef void _pivot(self, int row, int column, double value) noexcept nogil
    cdef void _column_singletons(self) noexcept nogil
    cdef void _row_singletons(self) noexcept nogil
    cdef int _sparse_phase(self, int pivoting, double density) except -1 nogil
    cdef int _dense_phase(self, int first_lower, bint complete) except -1 nogil
    cdef int _dense_elimination(self, int height, int width, bint complete) except -1 nogil
