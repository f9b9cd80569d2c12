cimport cython
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._iterates.sizes cimport Sizes

@cython.final
cdef class StepLimits:
    cdef readonly bint has_users_step_limit
    cdef bint _has_users_endless
    cdef double _step_limit, _endless, _lowest
    cdef Sizes _sizes
    cdef int _n

    cpdef double longest(self, Point point, double[::1] direction)
    cpdef bint is_endless(self, double[::1] direction, double step)
    cpdef bint is_past_lowest(self, Point point)
    cdef double _norm(self, double[::1] x, bint in_users_units)
