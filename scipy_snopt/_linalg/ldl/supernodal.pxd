cimport cython
from scipy_snopt._linalg.clock cimport Clock
from scipy_snopt._linalg.ldl.analysis cimport Analysis

@cython.final
cdef class LDL:
    cdef readonly Analysis analysis
    cdef double[::1] _values, _pivots, _work, _block, _scaled
    cdef int[::1] _relative, _waiting, _next, _reached
    cdef Clock _clock

    cpdef int factorize(self, double[::1] diagonal, double[::1] entries)
    cdef void _wait(self, int s, int row) noexcept
    cdef void _update(self, int s, int earlier) noexcept
    cpdef solve(self, double[::1] vector)
