cimport cython
from scipy_snopt._qp.hessian cimport Hessian
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class Elastic:
    cdef readonly str flags
    cdef Subproblem _qp
    cdef object _observer, _tightened_at
    cdef int _mode
    cdef double _first_weight, _last_weight, _scale

    cdef int solve(self, Hessian hessian)
    cdef bint tighten(self)
    cdef bint is_too_cheap(self)
