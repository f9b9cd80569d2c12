cimport cython

@cython.final
cdef class Progress:
    cdef public int idle, crawling, lingering
    cdef bint has_gained
    cdef double _least_error

    cdef void clear(self)
    cdef void note_step(self, double step, bint gained, bint is_slight, double error)
    cdef bint is_idle(self)
    cdef bint has_slowed(self)
    cpdef bint is_crawling(self)
    cdef bint has_lingered(self)
