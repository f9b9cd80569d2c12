cimport cython
from scipy_snopt._linalg.storage cimport SparseVector
from scipy_snopt._qp.simplex.tableau cimport Tableau

@cython.final
cdef class PivotRow:
    cdef int count, n_flips
    cdef int[::1] index, candidates
    cdef double[::1] value
    cdef double pivot
    cdef Tableau _tableau
    cdef double[::1] _spread, _size, _slack
    cdef int[::1] _group_ends

    cdef void compute(self, SparseVector inverse_row) noexcept nogil
    cdef int _by_columns(self, double[::1] inverse_row) noexcept nogil
    cdef int choose_entering(self, double violation, double least_pivot) noexcept nogil
    cdef int _pass_breakpoints(self, int count, double slope, double reach, bint in_groups) noexcept nogil
