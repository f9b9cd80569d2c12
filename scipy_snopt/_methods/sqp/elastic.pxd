cimport cython
from scipy_snopt._qp.hessian cimport Hessian
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._methods.sqp.subproblem cimport Subproblem

@cython.final
cdef class Elastic:
    cdef readonly bint is_violated
    cdef bint is_suspended
    cdef Subproblem _qp
    cdef Point _raised_at
    cdef object _observer
    cdef bint _is_forbidden, _is_forced
    cdef double _first_weight, _last_weight, _scale

    cdef int solve(self, Hessian hessian)
    cpdef bint raise_weight(self)
    cdef bint is_too_cheap(self)
