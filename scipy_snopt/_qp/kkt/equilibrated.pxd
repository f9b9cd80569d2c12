cimport cython
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.hessian cimport SparseHessian
from scipy_snopt._qp.program cimport Program, Solution

@cython.final
cdef class Equilibrated:
    cdef int n, m
    cdef SparseMatrix matrix
    cdef SparseHessian hessian
    cdef double[::1] cost, lower, upper, scales, x, reduced, gradient, deficit
    cdef int[::1] state
    cdef double objective_scale, shift, feasibility_tolerance, optimality_tolerance
    cdef Program _program

    cdef void _choose_scales(self, SparseMatrix hessian)
    cdef void _scale_objective(self, SparseHessian hessian)
    cdef void _find_deficits(self)
    cdef void free_all(self)
    cdef void set_reduced_gradient(self)
    cdef void export(self, Solution solution)
