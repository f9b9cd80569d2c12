cdef class Clock:
    cdef readonly double started, deadline
    cdef readonly bint expired
    cdef double _work, _last_turn

    cdef bint tick(self, double work) except -1 nogil
    cdef int _give_turn(self) except -1
    cpdef bint out_of_time(self)
