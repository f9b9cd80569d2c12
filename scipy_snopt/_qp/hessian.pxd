cimport cython
from scipy_snopt._linalg.sparse cimport SparseMatrix

cdef class Hessian:
    cdef readonly int n
    cdef public bint convex

    cdef void multiply(self, double[::1] x, double[::1] product) noexcept nogil
    cdef double curvature(self, double[::1] x, double[::1] product) noexcept nogil
    cpdef SparseHessian as_sparse(self)

@cython.final
cdef class SparseHessian(Hessian):
    cdef public SparseMatrix matrix
    cdef public int rank
    cdef public double[:, ::1] vectors
    cdef public double[::1] weights

@cython.final
cdef class ScaledHessian(Hessian):
    cdef Hessian _unscaled
    cdef double[::1] _scales, _work

cdef SparseMatrix diagonal_matrix(int n, int[::1] columns)
