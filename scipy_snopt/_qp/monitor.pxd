cimport cython
from scipy_snopt._linalg.clock cimport Clock
from scipy_snopt._qp.status cimport Status

@cython.final
cdef class Monitor(Clock):
    cdef readonly object observer
    cdef public object save
    cdef public long long iterations, iterations_limit, degenerate_steps, factorizations
    cdef readonly long long minor_period
    cdef readonly bint wants_scales, wants_factorizations

    cdef Status count_iteration(self, double work) except Status.RAISED nogil
    cdef Status poll(self, double work) except Status.RAISED nogil
    cdef bint minor_is_due(self) except -1 nogil
