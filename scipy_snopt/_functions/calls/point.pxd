cimport cython
from scipy_snopt._linalg.sparse cimport SparseMatrix

@cython.final
cdef class Point:
    cdef public double[::1] x, rows, gradient
    cdef public double objective, reported, called, terms
    cdef public SparseMatrix row_gradients
    cdef public bint defined, has_derivatives

    cdef void place_at(self, double[::1] x)

cdef Point point_at(double[::1] x)
