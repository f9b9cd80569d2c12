cimport cython
from scipy_snopt._iterates.standing cimport Standing

@cython.final
cdef class Gauge:
    cdef readonly double feasibility, optimality, violation, row_error, dual_error, slope_scale
    cdef readonly double feasibility_target, optimality_target
    cdef readonly bint feasible, optimal, on_target, linear_rows_hold
    cdef readonly double[::1] row_sizes
    cdef double[::1] _row_floors
    cdef double _feasibility_tolerance, _optimality_tolerance, _linear_tolerance, _steepest, _slope
    cdef bint _has_own_units
    cdef Standing _standing

    cpdef bint passes_the_manual(self)
    cdef bint is_stationary(self)
    cdef void measure_rows(self, double[::1] noise)
    cdef void _size_rows(self)
    cdef void measure_multipliers(self, double price)
    cpdef forget(self)
