cimport cython
from scipy_snopt._sqp.functions.point cimport Point
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class Convergence:
    cdef readonly double feasibility, optimality, violation, gradient_scale
    cdef readonly double row_error, dual_error, feasibility_target, optimality_target
    cdef readonly bint feasible, optimal, on_target
    cdef public double gradient_floor
    cdef double _feasibility_tolerance, _optimality_tolerance, _linear_tolerance, _largest_weight
    cdef double _plain_error, _relative_gradient, _largest_gap
    cdef Subproblem _qp

    cdef void note_move(self, Point old, Point new)
    cdef void measure_point(self, Point point)
    cdef void set_tolerances(self, double tightening)
    cdef void measure_multipliers(self, Point point)
    cdef bint holds_despite(self, double gradient_error, Point point)
    cdef bint is_optimal_at_stall(self, double gradient_error)
    cdef bint is_nearly_optimal(self)
