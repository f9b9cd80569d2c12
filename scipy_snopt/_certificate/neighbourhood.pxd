cimport cython
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._functions.evaluator cimport Evaluator
from scipy_snopt._iterates.iterate cimport Iterate
from scipy_snopt._iterates.standing cimport Standing

@cython.final
cdef class Neighbourhood:
    cdef readonly int n, m, blocker
    cdef readonly Standing standing
    cdef readonly Evaluator evaluator
    cdef readonly Point point
    cdef readonly int[::1] sides
    cdef readonly double[::1] row_sizes, row_errors, values
    cdef readonly double feasibility, target, error, noise, allowance, aim, variation
    cdef bint is_degenerate, noise_excuses_a_row
    cdef double[::1] _x, _rates
    cdef double _tolerance, _give, _floor, _bending, _slope
    cdef int _k

    cdef void weigh(self)
    cdef void _allow(self)
    cdef double scale(self)
    cdef void hold(self, Iterate iterate)
    cdef double unit(self, int j) noexcept
    cdef bint rows_nearly_hold(self)
    cdef bint rows_turn_sharply(self, Point other, double[::1] move, double bend)
    cdef bint rows_hold_at_zero(self)
    cdef void tolerate_misses(self)
    cdef double note_curvature(self, double[::1] move, double bend)
    cdef void hold_blocker(self)
    cdef double limit(self, int j) noexcept
    cdef double length(self, double[::1] move) noexcept
    cdef double relative_length(self, double[::1] move) noexcept
    cdef double reach(self, double[::1] move, double sense)
    cdef double room(self, double[::1] move, double sense)
    cdef double _ratio_test(self, double[::1] move, double sense, bint is_probe)
    cdef bint keeps_rows(self, double[::1] move)
    cdef bint is_on_the_face(self, Point other)
    cdef Point at(self, double[::1] move, double part, bint is_trial)
    cdef void read(self, Point other)
    cdef double rise(self, Point other)
    cdef double slope(self, double[::1] move) noexcept
    cdef double slope_error(self, double[::1] move) noexcept
    cdef double miss(self, int i) noexcept
    cdef double cost(self) noexcept
    cdef double row_error(self, bint counts_gaps) noexcept
