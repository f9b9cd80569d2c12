cimport cython
from scipy_snopt._hessians.model cimport HessianModel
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
    cdef double _first_weight, _last_weight, _scale, _least_violation, _pressed_at
    cdef int _futile, _patience

    cdef int solve(self, HessianModel model)
    cdef void _follow_violation(self, HessianModel model)
    cdef void _set_weight(self, double weight)
    cdef void _restart(self, HessianModel model, double level)
    cpdef bint raise_weight(self)
    cdef bint is_too_cheap(self)
