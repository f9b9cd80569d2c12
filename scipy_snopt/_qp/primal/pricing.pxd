cimport cython
from scipy_snopt._qp.primal.basis cimport Basis

@cython.final
cdef class Pricing:
    cdef Basis basis
    cdef double[::1] gradient, multipliers
    cdef int[::1] _mark
    cdef bint frozen
    cdef int entering, heading, side
    cdef double gain
    cdef int _n_segments, _segment, _epoch
    cdef unsigned int _seed
    cdef double _score, _elastic_weight
    cdef bint _shuffle, _with_superbasics

    cdef void restart(self)
    cdef void note_moved(self, int j)
    cdef void reject(self, int j)
    cdef void forgive(self)
    cdef double threshold(self, double tolerance)
    cdef bint choose(self, double threshold, double elastic_weight, bint with_superbasics, bint shuffle)
    cdef void _search(self, int first, int end, double threshold)
