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
    cdef readonly double error, noise, allowance, aim
    cdef double[::1] _x, _rates
    cdef double _tolerance, _target
    cdef int _k

    cdef void weigh(self)
    cdef void hold(self, Iterate iterate, double feasibility)
    cdef void tolerate_misses(self)
    cdef void hold_blocker(self)
    cdef double limit(self, int j) noexcept
    cdef double length(self, double[::1] move) noexcept
    cdef double reach(self, double[::1] move, double sense)
    cdef bint keeps_rows(self, double[::1] move)
    cdef Point at(self, double[::1] move, double part, bint is_trial)
    cdef void read(self, Point other)
    cdef double rise(self, Point other)
    cdef double slope(self, double[::1] move) noexcept
    cdef double slope_error(self, double[::1] move) noexcept
    cdef double miss(self, int i) noexcept
    cdef double cost(self) noexcept
    cdef double row_error(self, bint counts_gaps) noexcept
