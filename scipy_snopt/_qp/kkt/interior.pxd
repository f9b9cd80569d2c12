cimport cython
from scipy_snopt._qp.kkt.equilibrated cimport Equilibrated
from scipy_snopt._qp.kkt.gaps cimport Gaps
from scipy_snopt._qp.kkt.system cimport KKTSystem
from scipy_snopt._qp.monitor cimport Monitor

@cython.final
cdef class Interior:
    cdef double error
    cdef Gaps gaps
    cdef KKTSystem _system
    cdef Monitor _monitor
    cdef int _short_steps, _fresh_starts
    cdef double[::1] _dual_residual, _row_residual
    cdef double _mean, _primal_error

    cdef int start(self, Equilibrated qp, double least_gap, double least_dual) except -1 nogil
    cdef int run(self, Equilibrated qp, double looseness) except -1 nogil
    cdef void _measure(self, Equilibrated qp, Gaps gaps) noexcept nogil
    cdef bint _proves_infeasibility(self, Equilibrated qp, Gaps gaps) noexcept nogil
    cdef double _advance(self, Equilibrated qp, Gaps gaps) noexcept nogil
    cdef void settle_states(self, Equilibrated qp) noexcept nogil
