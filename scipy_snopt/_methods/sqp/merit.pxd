cimport cython
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._methods.sqp.subproblem cimport Subproblem

@cython.final
cdef class Merit:
    cdef readonly double[::1] multipliers, penalties
    cdef readonly double value, slope, penalty_norm, rounding
    cdef Subproblem _qp
    cdef double[::1] _slacks, _least, _weights
    cdef double _first_penalty, _floor, _trend, _slope_in_place
    cdef int _k

    cpdef clear(self)
    cdef double _price(self, int i) noexcept
    cdef double _best_slack(self, int i, double row, double multiplier) noexcept
    cdef void prepare(self, Point point, double[::1] noise)
    cdef void _set_penalties(self, double factor)
    cdef double _term(self, int i, double row, double slack, double multiplier) noexcept
    cdef double at(self, Point trial, double step)
    cdef double slope_at(self, Point trial, double[::1] direction)
    cdef void advance(self, double step)
