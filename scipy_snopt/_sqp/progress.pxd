cimport cython

@cython.final
cdef class Progress:
    cdef public int idle, crawling, lingering, resets, jumps, kinks, refined_at, diagnosed_at, next_diagnosis, next_review
    cdef public double least_error, objective_at_reset, tightening
    cdef public bint is_polished

    cpdef note_step(self, double step, bint gained, double error, bint lingered)
    cpdef bint is_idle(self)
    cpdef bint has_slowed(self)
    cpdef bint is_crawling(self)
    cpdef bint may_gain_by_reset(self, double objective)
    cpdef bint has_lingered(self)
