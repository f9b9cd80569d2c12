cimport cython
from scipy_snopt._linalg.ldl.analysis cimport Analysis
from scipy_snopt._linalg.ldl.supernodal cimport LDL

@cython.final
cdef class Bordered:
    cdef readonly int capacity
    cdef LDL _factors
    cdef int _rank
    cdef double[::1] _border, _corner, _scaled, _unknowns, _pivots, _inverses

    cpdef int factorize(self, double[:, ::1] vectors, double[::1] weights, int rank) noexcept nogil
    cdef void _substitute(self, Analysis plan) noexcept nogil
    cdef void _subtract_from_corner(self) noexcept nogil
    cpdef void solve(self, double[::1] vector) noexcept nogil
