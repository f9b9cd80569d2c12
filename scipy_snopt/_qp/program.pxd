cimport cython
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.hessian cimport Hessian

@cython.final
cdef class Program:
    cdef readonly int n, m
    cdef public SparseMatrix matrix
    cdef public Hessian hessian
    cdef public double[::1] cost, lower, upper
    cdef public int n_elastic
    cdef public double elastic_weight
    cdef public double feasibility_tolerance, optimality_tolerance

@cython.final
cdef class Solution:
    cdef public double[::1] x, reduced_gradient, ray
    cdef public int[::1] state
    cdef public bint warm
    cdef public int n_superbasic, factor_size, n_swaps
    cdef public double condition, shift, added_curvature
    cdef public bint met_minor_limit, met_new_superbasics_limit, met_superbasics_limit, is_weak

    cdef void clear_remarks(self)
