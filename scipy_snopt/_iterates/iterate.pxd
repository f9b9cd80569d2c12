cimport cython
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._hessians.model cimport HessianModel

@cython.final
cdef class Iterate:
    cdef public Point point
    cdef public HessianModel model
    cdef readonly double[::1] multipliers, penalties
    cdef readonly int[::1] state
    cdef public bint is_warm, trusts_multipliers
    cdef public double shift
    cdef public object kinks
