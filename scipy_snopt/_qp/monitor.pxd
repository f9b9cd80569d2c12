cimport cython

@cython.final
cdef class Monitor:
    cdef readonly object observer
    cdef readonly double started, deadline
    cdef public long long iterations, iterations_limit, degenerate_steps, factorizations
    cdef readonly bint wants_minors, wants_factorizations
    cdef double _work

    cdef int count_iteration(self, double work)
    cdef int poll(self, double work)
    cdef bint minor_is_due(self)
    cpdef bint out_of_time(self)
