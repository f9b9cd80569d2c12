cimport cython

@cython.final
cdef class TrustRegion:
    cdef int _n
    cdef object _scales
    cdef double _radius, _damping
    cdef double[::1] _first, _norms, _sizes, _is_free, _values
    cdef double[:, ::1] _factor, _vectors

    cdef void move_to(self, double[::1] x, double[:, ::1] factor)
    cdef double length(self, double[::1] move)
    cdef double[::1] damping(self, double[:, ::1] factor, double[::1] slopes, double[::1] is_free)
    cdef bint _fits_undamped(self, double[::1] slopes)
    cdef void _decompose(self)
    cdef void _find_damping(self, double[::1] slopes)
    cdef double[::1] step_for(self, double[::1] slopes)
    cdef void resize(self, double[::1] move, bint was_cut, double quality)
