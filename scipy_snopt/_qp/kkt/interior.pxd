cimport cython
from scipy_snopt._qp.kkt.equilibrated cimport Equilibrated
from scipy_snopt._qp.kkt.system cimport KKTSystem
from scipy_snopt._qp.monitor cimport Monitor

@cython.final
cdef class Interior:
    cdef double error
    cdef Equilibrated _qp
    cdef KKTSystem _system
    cdef Monitor _monitor
    cdef int _count, _short_steps, _restarts
    cdef int[::1] _owner
    cdef double[::1] _side, _limit, _gap, _dual, _gap_step, _dual_step, _gap_residual, _centring
    cdef double[::1] _weights, _dual_residual, _row_residual, _step, _pull, _row_step
    cdef double _mean, _primal_error

    cdef int start(self, double least_dual)
    cdef int run(self, double looseness)
    cdef void _set_weights(self)
    cdef void _measure(self)
    cdef bint _proves_infeasibility(self)
    cdef void _advance(self)
    cdef void _find_step(self)
    cdef void guess_states(self)
    cdef void settle_states(self)
