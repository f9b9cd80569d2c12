cimport cython
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._sqp.sizes cimport Sizes
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class Convergence:
    cdef readonly double feasibility, optimality, violation, row_error, dual_error
    cdef readonly double feasibility_target, optimality_target, slope_scale, value_scale
    cdef readonly bint feasible, optimal, on_target, linear_rows_hold
    cdef readonly double[::1] row_sizes
    cdef double[::1] floors, _bends, _row_floors, _row_caps
    cdef double _feasibility_tolerance, _optimality_tolerance, _linear_tolerance
    cdef double _largest_size, _plain_error, _least_trust, _stalled_slope_scale, _stalled_value_scale
    cdef bint _has_own_units, _needs_manual_feasibility, _needs_manual_optimality, _linear_rows_in_users_units
    cdef Subproblem _qp
    cdef Sizes _sizes

    cdef void note_move(self, Point old, Point new)
    cdef void _raise_floors(self, double slope, double value)
    cdef void measure_point(self, Point point)
    cdef void _size_rows(self, Point point)
    cdef void _measure_rows(self, double size_of_x)
    cdef double _steep_origin_terms(self, int i) noexcept
    cdef void set_tolerances(self, double tightening)
    cpdef double room(self, int j) noexcept
    cdef double _plain_gap(self, int j) noexcept
    cdef double _sized_gap(self, int j) noexcept
    cdef void measure_multipliers(self, Point point)
    cdef bint _is_negligible(self, double plain, double sized, double leeway)
    cdef bint holds_despite(self, double[::1] errors)
    cdef bint is_optimal_at_stall(self, double[::1] errors)
    cpdef bint is_solved(self)
    cpdef bint is_nearly_optimal(self)
