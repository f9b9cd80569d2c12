cimport cython
from scipy_snopt._functions.calls.point cimport Point

@cython.final
cdef class Sizes:
    cdef readonly double[::1] units, offsets, trusted, reached, travel
    cdef readonly double objective_unit
    cdef public double spread
    cdef double[::1] _first, _widths
    cdef double _first_objective

    cdef void note(self, Point point)
    cdef double magnitude(self, int j, double x) noexcept
    cdef double range(self, int j, double x) noexcept
    cpdef double of_objective(self, double objective) noexcept

cdef double size_of(double x) noexcept
