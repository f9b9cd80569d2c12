cimport cython
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._iterates.standing cimport Standing

@cython.final
cdef class Incumbent:
    cdef readonly Point point
    cdef readonly double[::1] multipliers
    cdef readonly double violation
    cdef Standing _standing

    cdef void consider(self, Point point, bint is_feasible)
    cdef double _total_violation(self, Point point)
    cdef bint beats(self, Point last, bint by_violation)
