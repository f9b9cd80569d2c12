cimport cython
from scipy_snopt._linalg.clock cimport Clock

cdef class Caller:
    cdef readonly object function
    cdef public object stopped
    cdef readonly Clock clock
    cdef public long long n_values, n_derivatives, n_hessians
    cdef public int size, first_row
    cdef readonly double seconds
    cdef public double sign
    cdef readonly bint has_derivative, ran_out_of_memory, is_single
    cdef public bint is_objective
    cdef long long limit
    cdef object _value, _derivative
    cdef tuple _args
    cdef readonly int n

    cpdef check_limits(self, int number)
    cpdef object timed(self, object function, tuple args)
    cpdef object value(self, object x)
    cpdef object checked(self, object value, object x)
    cpdef object derivative(self, object x)

@cython.final
cdef class ObjectiveCaller(Caller):
    pass

@cython.final
cdef class RowsCaller(Caller):
    pass

@cython.final
cdef class Calls:
    cdef readonly Caller objective
    cdef Caller _lagrangian
    cdef readonly list blocks, differentiated
    cdef readonly int n_rows
    cdef readonly bint has_sizes
    cdef double _infinity

    cpdef settle_sizes(self)
    cpdef object in_single_precision(self)
    cpdef object counts(self)
