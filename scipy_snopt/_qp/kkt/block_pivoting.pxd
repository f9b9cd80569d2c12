cimport cython
from scipy_snopt._qp.kkt.equilibrated cimport Equilibrated
from scipy_snopt._qp.kkt.system cimport KKTSystem
from scipy_snopt._qp.monitor cimport Monitor

@cython.final
cdef class BlockPivoting:
    cdef Equilibrated _qp
    cdef KKTSystem _system
    cdef Monitor _monitor
    cdef double[::1] _weights, _vector, _rows

    cdef int run(self, int most_steps)
    cdef void _hold_working_set(self)
    cdef bint _solve_on_working_set(self)
    cdef double _residuals(self)
    cdef double _dual_rounding(self)
    cdef int _revise(self)
