cimport cython
from scipy_snopt._linalg.triangle cimport Triangle
from scipy_snopt._qp.primal.basis cimport Basis

@cython.final
cdef class ReducedHessian:
    cdef Basis basis
    cdef Triangle factor
    cdef double[::1] product
    cdef bint singular, exact
    cdef double[::1] _spread, _multipliers, _column, _other, _residual, _search
    cdef int _method, _chosen_method, _dimension, _cg_iterations
    cdef double _cg_tolerance, _typical_diagonal

    cdef double curvature(self)
    cdef int build(self, bint unchanged)
    cdef void add(self, int j)
    cdef void _null_direction(self)
    cdef void _settle_last_diagonal(self)
    cdef void remove(self, int k)
    cdef void swap(self, int k, double[::1] weights)
    cdef int find_direction(self, double[::1] reduced)
    cdef int _conjugate_gradients(self, double[::1] reduced)
    cdef void learn(self, double curvature)
