cimport cython
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.hessian cimport Hessian
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution
from scipy_snopt._qp.drivers.solver cimport QPSolver
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._iterates.standing cimport Standing

@cython.final
cdef class Subproblem:
    cdef readonly int n, m, n_nonlinear_rows
    cdef readonly double[::1] lower, upper, value, step, target, multipliers, scales
    cdef readonly double elastic_weight, curvature, slope
    cdef readonly Solution solution
    cdef readonly Program program
    cdef readonly QPSolver solver
    cdef readonly Point point
    cdef readonly Standing standing
    cdef readonly SparseMatrix matrix
    cdef Solution _corrected
    cdef Monitor _monitor
    cdef object _scaling, _nonlinear
    cdef double[::1] _product
    cdef double _drift, _scale_tolerance
    cdef bint _has_scales, _scales_columns, _equilibrates

    cdef void pose(self)
    cdef void _choose_scales(self)
    cdef void _scale_program(self)
    cdef void set_tolerances(self, double feasibility, double optimality)
    cpdef set_elastic(self, double weight)
    cdef int solve(self, Hessian hessian, bint with_objective)
    cdef double _target(self, Solution solution, int j)
    cdef bint correct(self, Point trial, double[::1] push, double[::1] corrected)
    cdef double violation(self, int j, double value) noexcept
    cdef double scaled_violation(self, double[::1] values)
    cdef double largest_multiplier(self)
    cdef double longest_step(self)
