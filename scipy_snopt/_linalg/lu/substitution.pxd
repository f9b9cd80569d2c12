cimport cython
from scipy_snopt._linalg.storage cimport Lists, SparseVector

@cython.final
cdef class Substitution:
    cdef int size, _stamp
    cdef double tiny
    cdef int[::1] _visited, _stack, _next, _reached

    cdef int sweep(self, Lists lists, double[::1] diagonal, int[::1] order, int length, bint backwards, double[::1] value, int[::1] index) noexcept nogil
    cdef void solve(self, Lists lists, double[::1] diagonal, int[::1] order, int length, bint backwards, SparseVector vector) noexcept nogil
    cdef int _reach(self, Lists lists, SparseVector vector) noexcept nogil
