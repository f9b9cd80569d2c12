cimport cython

from scipy_snopt._certificate.examination cimport Examination
from scipy_snopt._certificate.neighbourhood cimport Neighbourhood


@cython.final
cdef class Estimate:
    cdef double[::1] step
    cdef double gain, left
    cdef bint is_little, is_short, is_within_reach, has_vanished, is_final
    cdef bint _is_nothing
    cdef Neighbourhood _around
    cdef Examination _examination

    cdef bint _may_vanish(self, double size)
    cdef bint _is_within(self, double targets)
    cdef double least_surprise(self)
    cdef bint is_void(self)
    cdef bint is_irregular(self, bint has_lost_slopes)
    cdef bint is_too_noisy(self, bint has_no_slope)
