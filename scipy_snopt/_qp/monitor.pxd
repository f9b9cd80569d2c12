cimport cython
from scipy_snopt._linalg.clock cimport Clock

@cython.final
cdef class Monitor(Clock):
    cdef readonly object observer
    cdef public object save
    cdef public long long iterations, iterations_limit, degenerate_steps, factorizations
    cdef readonly bint wants_minors, wants_scales, wants_factorizations

    cdef int count_iteration(self, double work)
    cdef int poll(self, double work)
    cdef bint minor_is_due(self)
