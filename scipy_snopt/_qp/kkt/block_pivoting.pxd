cimport cython
from scipy_snopt._qp.kkt.equilibrated cimport Equilibrated
from scipy_snopt._qp.kkt.system cimport KKTSystem
from scipy_snopt._qp.monitor cimport Monitor

@cython.final
cdef class BlockPivoting:
    cdef KKTSystem _system
    cdef Monitor _monitor
    cdef double[::1] _weights, _vector, _rows

    cdef int run(self, Equilibrated qp, int most_steps) except -1 nogil
    cdef void _hold_working_set(self, Equilibrated qp) noexcept nogil
    cdef bint _solve_on_working_set(self, Equilibrated qp) noexcept nogil
    cdef double _residuals(self, Equilibrated qp) noexcept nogil
