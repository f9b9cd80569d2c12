cimport cython
from scipy_snopt._certificate.codes cimport Shape
from scipy_snopt._certificate.neighbourhood cimport Neighbourhood
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._qp.hessian cimport Hessian


@cython.final
cdef class Curvatures:
    cdef readonly int count
    cdef readonly bint by_values
    cdef readonly list doubts, bent_doubts
    cdef readonly double[:, ::1] moves, images
    cdef readonly double[::1] pivots, slopes
    cdef double[:, ::1] _factor
    cdef double[::1] _rises, _work, _weights
    cdef Neighbourhood _around
    cdef Hessian _exact, _model
    cdef double _bend, _misfit, _target, _length, _least
    cdef bint _is_cramped

    cdef double fall, longest
    cdef bint bends_down, is_at_a_cusp, contradicts_slopes
    cdef void _note_fall(self, double[::1] direction)
    cdef double[::1] _take_slopes(self, double[::1] gradient)
    cdef void descend_from(self, Point other, double[::1] step)
    cdef Shape measure(self, double[::1] direction)
    cdef bint _is_idle(self)
    cdef bint _is_clear(self)
    cdef bint _is_flat(self, double too_long)
    cdef Shape _accept(self, double[::1] direction, bint is_quadratic)
    cdef bint reuse(self, Point other)
    cdef void _reduce(self)
    cdef void _compare(self, Point other)
    cdef void _cross(self)
    cdef Shape _doubt(self, double[::1] direction)
    cdef double _first_length(self, double[::1] direction)
    cdef void _conjugate(self, double[::1] direction, bint is_probed)
    cdef bint _place(self, double[::1] direction, double length)
    cdef bint _probe(self)
    cdef bint _probe_gradient(self)
    cdef bint _probe_values(self)
    cdef double _rise_at(self, double[::1] move, double part)
    cdef void _eliminate(self)
    cdef bint _is_rough(self, bint was_lengthened)
    cdef bint _is_noisy(self)
    cdef bint is_linear(self)
    cdef void drop_last(self)
    cdef double solve(self, double[::1] step)
    cdef bint renew_slopes(self, double gain)
