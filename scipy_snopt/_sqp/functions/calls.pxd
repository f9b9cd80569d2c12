cimport cython
from scipy_snopt._linalg.clock cimport Clock

@cython.final
cdef class Calls:
    cdef readonly list functions, sizes
    cdef readonly object counts
    cdef readonly Clock clock
    cdef long long _limit
    cdef int _n

    cpdef check_limits(self, int index, int number)
    cpdef count(self, int index, int number)
    cpdef object timed(self, int index, object function, tuple args)
    cpdef object value(self, int index, object x)
    cpdef object checked(self, int index, object value, object dtype)
    cpdef object derivative(self, int index, object x)
    cpdef count_derivative(self, int index)
