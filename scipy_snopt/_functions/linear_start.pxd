cimport cython
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program

@cython.final
cdef class LinearStart:
    cdef readonly SparseMatrix matrix
    cdef object _problem, _plan, _settings, _system
    cdef Monitor _monitor
    cdef double[::1] _lower, _upper, _row_lower, _row_upper, _low, _high, _offsets, _scales
    cdef double _tolerance, _rounding

    cpdef object project(self, double[::1] x)
    cdef void _clip(self, double[::1] x)
    cdef double _shift_limits(self, double[::1] x)
    cdef void _violate_least(self, double[::1] x)
    cdef Program _scaled_program(self)
    cdef Program _nearest_point_program(self)
    cdef int _move(self, Program program, double[::1] x)
    cdef bint _mend_as_bounds(self, double[::1] x)
