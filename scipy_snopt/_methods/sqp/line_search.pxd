cimport cython
from scipy_snopt._functions.evaluator cimport Evaluator
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._methods.sqp.interpolation cimport Sample
from scipy_snopt._methods.sqp.merit cimport Merit
from scipy_snopt._methods.sqp.subproblem cimport Subproblem
from scipy_snopt._hessians.model cimport HessianModel
from scipy_snopt._iterates.step_limits cimport StepLimits

@cython.final
cdef class LineSearch:
    cdef readonly double step
    cdef readonly list marks
    cdef readonly bint met_undefined, met_violation_limit, was_endless
    cdef public double reach
    cdef Evaluator _evaluator
    cdef Subproblem _qp
    cdef Merit _merit
    cdef Point _best
    cdef Sample _low, _high
    cdef double[::1] _x, _direction, _bend, _end, _allowed
    cdef double _tolerance, _backoff, _precision, _violation_limit, _longest, _length
    cdef bint _with_derivatives, _is_bent, _is_exact
    cdef bint _has_users_violation_limit
    cdef StepLimits _limits

    cdef void start_at(self, Point first)
    cpdef Point search(self, Point point, HessianModel model)
    cdef bint _is_on_a_plateau(self)
    cdef void _step_back(self, Point point)
    cdef double _try(self, Point point, double step)
    cdef double _meet_lower(self, Point trial, Sample found, bint in_doubt)
    cdef double _narrow(self)
    cdef double _relative_length(self, Point point)
    cdef double _first_step(self, Point point)
    cdef bint _move(self, Point point, double step)
    cdef double _value(self, Point trial, double step)
    cdef void _note_undefined(self)
    cdef double _slope(self, Point trial, double step)
    cdef bint _bend_toward_rows(self, Point point, Point trial, double value)
    cdef bint _bend_to(self, Point trial, double[::1] push)
    cdef HessianModel _model
