cimport cython
from scipy_snopt._sqp.functions.evaluator cimport Evaluator
from scipy_snopt._sqp.functions.point cimport Point
from scipy_snopt._sqp.merit cimport Merit
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class LineSearch:
    cdef readonly double step
    cdef readonly str flags
    cdef readonly bint met_undefined, met_violation_limit
    cdef double reach
    cdef Evaluator _evaluator
    cdef Subproblem _qp
    cdef Merit _merit
    cdef double[::1] _x, _direction, _bend, _end, _allowed
    cdef double _tolerance, _step_limit, _backoff, _lowest, _violation_limit
    cdef bint _with_derivatives, _is_bent, _is_exact

    cdef void allow(self, Point first)
    cdef Point search(self, Point point)
    cdef double _relative_length(self, Point point)
    cdef double _first_step(self, Point point, double length)
    cdef bint _move(self, Point point, double step)
    cdef double _value(self, Point trial, double step)
    cdef double _slope(self, Point trial, double step)
    cdef bint _bend_toward_rows(self, Point point, Point trial, double value)
