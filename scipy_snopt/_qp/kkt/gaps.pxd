cimport cython
from scipy_snopt._qp.kkt.system cimport KKTSystem

@cython.final
cdef class Gaps:
    cdef readonly int count
    cdef readonly int[::1] owner
    cdef readonly double[::1] side, limit, gap, dual, share, gap_residual, gap_step, dual_step
    cdef readonly double[::1] weights, step, multiplier_step, softness
    cdef double[::1] _lower, _upper, _centring, _pull
    cdef int _n, _size

    cpdef void set_weights(self) noexcept nogil
    cpdef void aim(self, double target, double trust) noexcept nogil
    cpdef void find_step(self, KKTSystem system, double[::1] reduced, double[::1] row_residual, double tolerance) noexcept nogil
    cpdef double primal_reach(self, double fraction) noexcept nogil
    cpdef double dual_reach(self, double fraction) noexcept nogil
    cpdef double mean_after(self, double primal, double dual) noexcept nogil
    cpdef void advance(self, double primal, double dual) noexcept nogil
    cpdef void guess_states(self, int[::1] state) noexcept nogil
