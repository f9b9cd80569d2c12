cimport cython
from scipy_snopt._certificate.curvatures cimport Curvatures
from scipy_snopt._certificate.faces cimport Face
from scipy_snopt._certificate.neighbourhood cimport Neighbourhood
from scipy_snopt._functions.calls.point cimport Point

@cython.final
cdef class Search:
    cdef readonly Point best
    cdef readonly bint is_flat
    cdef readonly double gain, part
    cdef Curvatures valley
    cdef Point _trial
    cdef bint _may_look, _may_slacken
    cdef Neighbourhood _around
    cdef Face _face
    cdef double _cost, _excess
    cdef double[::1] _shifts, _move, _mending

    cdef void mending(self, double[::1] move, bint closes_gaps)
    cdef bint mend(self, double[::1] move, bint must_be_regular)
    cdef double _try(self, double[::1] move, double part, double least)
    cdef bint follow(self, double[::1] step, double predicted, double least)
    cdef void _begin(self, double cost, double least)
    cdef bint sharpen(self, double[::1] step)
    cdef bint is_silent(self, double[::1] direction)
    cdef double _try_valley(self, double[::1] direction, double part, double least)
    cdef bint look(self, double[::1] direction, double least, bint goes_far, bint is_seen)
    cdef void _look_one_way(self, double[::1] direction, double sense, double farthest, bint is_seen)
    cdef void _find_edge(self, double[::1] direction, double flat, double risen)
