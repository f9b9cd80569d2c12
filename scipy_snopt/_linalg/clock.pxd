cdef class Clock:
    cdef readonly double started, deadline
    cdef readonly bint expired
    cdef double _work

    cdef bint tick(self, double work)
    cpdef bint out_of_time(self)
