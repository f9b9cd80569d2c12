cimport cython
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._iterates.sizes cimport Sizes
from scipy_snopt._linalg.sparse cimport SparseMatrix

@cython.final
cdef class Standing:
    cdef readonly int n, m, n_nonlinear_rows
    cdef readonly double[::1] lower, upper, value, multipliers, reduced
    cdef readonly double[::1] row_norm, row_terms, row_floor
    cdef readonly Point point
    cdef readonly Sizes sizes
    cdef readonly SparseMatrix matrix
    cdef SparseMatrix _linear
    cdef int[::1] _place

    cdef void linearize(self, Point point)
    cdef void _stack(self, SparseMatrix jacobian)
    cdef void _measure_rows(self)
    cdef void set_multipliers(self, double[::1] multipliers)
    cdef double violation(self, int j, double value) noexcept
    cdef double room(self, int j) noexcept

cdef double noise_band(double level) noexcept
