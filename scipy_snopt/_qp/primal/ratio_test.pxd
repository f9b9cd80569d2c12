cimport cython
from scipy_snopt._qp.primal.basis cimport Basis

@cython.final
cdef class RatioTest:
    cdef Basis basis
    cdef double[::1] low, high, slope
    cdef double tolerance, step, bound
    cdef int position, stall
    cdef double _limit, _increment, _pivot_tolerance
    cdef int _expand_frequency

    cdef void restart(self)
    cdef bint is_exhausted(self)
    cdef bint snap_nonbasics(self)
    cdef void confine(self, int j, int side)
    cdef int classify(self, bint feasibility_phase)
    cdef double infeasibility(self)
    cdef void find(self, double longest)
    cdef void stop_at_breakpoint(self, double slope)
    cdef double _breakpoint(self, int place) noexcept
    cdef void take_step(self)
