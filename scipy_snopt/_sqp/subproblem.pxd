cimport cython
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.hessian cimport Hessian
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution
from scipy_snopt._qp.drivers.solver cimport QPSolver
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._sqp.sizes cimport Sizes

@cython.final
cdef class Subproblem:
    cdef readonly int n, m, n_nonlinear_rows
    cdef readonly double[::1] lower, upper, value, step, target, multipliers, reduced, scales
    cdef readonly double[::1] row_norm, row_terms, row_floor
    cdef readonly double elastic_weight, curvature, slope
    cdef readonly Solution solution
    cdef readonly Program program
    cdef readonly QPSolver solver
    cdef readonly Point point
    cdef readonly Sizes sizes
    cdef readonly SparseMatrix matrix
    cdef SparseMatrix _linear
    cdef Solution _corrected
    cdef Monitor _monitor
    cdef object _scaling, _nonlinear
    cdef int[::1] _place
    cdef double[::1] _product
    cdef double _drift, _scale_tolerance
    cdef bint _has_scales, _scales_columns, _equilibrates

    cpdef linearize(self, Point point)
    cdef void _measure_rows(self)
    cdef void _stack(self, SparseMatrix jacobian)
    cdef void _choose_scales(self)
    cdef void _pose(self)
    cdef void set_tolerances(self, double feasibility, double optimality)
    cpdef set_elastic(self, double weight)
    cdef int solve(self, Hessian hessian, bint with_objective)
    cdef void set_reduced_gradient(self)
    cdef double _target(self, Solution solution, int j)
    cdef bint correct(self, Point trial, double[::1] corrected)
    cdef double violation(self, int j, double value) noexcept
    cdef double scaled_violation(self, double[::1] values)
    cdef double largest_multiplier(self)
    cdef double longest_step(self)
