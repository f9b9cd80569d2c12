cimport cython
from scipy_snopt._linalg.clock cimport Clock
from scipy_snopt._linalg.ldl.analysis cimport Analysis

@cython.final
cdef class LDL:
    cdef readonly Analysis analysis
    cdef double[::1] _values, _pivots, _work, _block, _scaled
    cdef int[::1] _relative, _waiting, _next, _reached
    cdef Clock _clock

    cpdef int factorize(self, double[::1] diagonal, double[::1] entries) except -2 nogil
    cdef int _eliminate(self, Analysis plan, double[::1] diagonal) except -2 nogil
    cdef void _wait(self, Analysis plan, int s, int row) noexcept nogil
    cdef void _update(self, Analysis plan, int s, int earlier) noexcept nogil
    cpdef void solve(self, double[::1] vector) noexcept nogil
    cdef void _forward(self, Analysis plan, double* x) noexcept nogil
    cdef void _backward(self, Analysis plan, double* x) noexcept nogil
