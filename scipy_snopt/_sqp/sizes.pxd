cimport cython

@cython.final
cdef class Sizes:
    cdef readonly double[::1] units, offsets, trusted, reached
    cdef readonly double objective_unit
    cdef double[::1] _first

    cdef void note(self, double[::1] x)
    cdef double of(self, int j, double x) noexcept
