cimport cython
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._sqp.convergence cimport Convergence
from scipy_snopt._sqp.functions.evaluator cimport Evaluator
from scipy_snopt._sqp.functions.point cimport Point
from scipy_snopt._sqp.merit cimport Merit
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class Journal:
    cdef readonly list history
    cdef readonly int major
    cdef public str flags
    cdef double step
    cdef Evaluator _evaluator
    cdef Subproblem _qp
    cdef Convergence _convergence
    cdef Monitor _monitor
    cdef Point incumbent
    cdef double[::1] _incumbent_multipliers
    cdef double _incumbent_error
    cdef long long _minors_before

    cdef void begin_major(self, double step, str flags)
    cdef void record(self, Point point, Merit merit, str qp_flags)
    cdef void _consider(self, Point point)
    cdef double _total_violation(self, Point point)
    cdef bint has_been_feasible(self)
    cdef Point best(self, Point last, bint by_violation)
    cdef object snapshot(self, Point point)
