cimport cython
from scipy_snopt._certificate.neighbourhood cimport Neighbourhood
from scipy_snopt._qp.hessian cimport SparseHessian
from scipy_snopt._qp.kkt.system cimport KKTSystem

cdef class Face:
    cdef readonly int freedom
    cdef Neighbourhood _around
    cdef int _n, _m

    cdef void shift(self, double[::1] shifts, double[::1] move)
    cdef void balance(self, double[::1] force, double[::1] multipliers)

@cython.final
cdef class DenseFace(Face):
    cdef double[:, ::1] _table
    cdef int[::1] _rows, _pivots, _free
    cdef int _count
    cdef list _replaced

    cdef void _eliminate(self, double[::1] weights, double precision)
    cdef bint replace(self, double[::1] move, int number)
    cdef void direction(self, int number, double[::1] move)

@cython.final
cdef class SparseFace(Face):
    cdef readonly bint is_shifted
    cdef KKTSystem _system
    cdef object _projection
    cdef double[::1] _vector

    cdef int factorize(self, SparseHessian hessian)
    cdef void _solve(self, double[::1] force)
    cdef void _solve_in_place(self)
    cdef bint project(self, double[::1] force, double[::1] move)
