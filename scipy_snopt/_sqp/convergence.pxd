cimport cython
from scipy_snopt._sqp.functions.point cimport Point
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class Convergence:
    cdef readonly double feasibility, optimality, violation, row_error, dual_error
    cdef readonly double feasibility_target, optimality_target
    cdef readonly bint feasible, optimal, on_target
    cdef double[::1] floors
    cdef double[::1] _reached
    cdef double _feasibility_tolerance, _optimality_tolerance, _linear_tolerance
    cdef double _slope_scale, _value_scale, _largest_size, _plain_error
    cdef Subproblem _qp

    cdef double _size(self, int j, double x) noexcept
    cdef void note_move(self, Point old, Point new)
    cdef void _raise_floors(self, double slope, double value)
    cdef void measure_point(self, Point point)
    cdef void _measure_rows(self, double size_of_x)
    cdef void set_tolerances(self, double tightening)
    cdef double _room(self, int j) noexcept
    cdef double _plain_gap(self, int j) noexcept
    cdef double _sized_gap(self, int j) noexcept
    cdef void measure_multipliers(self, Point point)
    cdef bint _is_negligible(self, double plain, double sized, double leeway)
    cdef bint holds_despite(self, double[::1] errors)
    cdef bint is_optimal_at_stall(self, double[::1] errors)
    cdef bint is_solved(self)
    cdef bint is_nearly_optimal(self)
