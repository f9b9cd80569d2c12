cimport cython
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.hessian cimport SparseHessian
from scipy_snopt._qp.kkt.system cimport KKTSystem
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution

@cython.final
cdef class Equilibrated:
    cdef int n, m
    cdef SparseMatrix matrix
    cdef SparseHessian hessian
    cdef double[::1] cost, lower, upper, x, reduced, gradient, primal_tolerance, dual_tolerance
    cdef int[::1] state
    cdef double shift, first_shift, optimality_tolerance
    cdef double[::1] _scales, _deficit, _shifted
    cdef double _objective_scale
    cdef Program _program

    cdef int _own(self, int j) noexcept
    cdef void _choose_scales(self, SparseMatrix hessian)
    cdef void _scale_objective(self, SparseHessian hessian)
    cdef void _import(self, Solution solution)
    cdef void free_all(self)
    cdef int factorize(self, KKTSystem system, double[::1] weights) except -1 nogil
    cdef void set_reduced_gradient(self) noexcept nogil
    cdef double objective(self) noexcept nogil
    cdef int report(self, Monitor monitor, double step, long long factor_size) except -1 nogil
    cdef object _record(self, long long iteration, double step, long long factor_size)
    cdef void export(self, Solution solution)

cpdef double[::1] deficits(SparseMatrix hessian, double[::1] units, double[::1] lower, double[::1] upper)
cpdef SparseMatrix with_elastic_columns(SparseMatrix matrix, int n_elastic)
