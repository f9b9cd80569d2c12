cimport cython
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._sqp.convergence cimport Convergence
from scipy_snopt._functions.evaluator cimport Evaluator
from scipy_snopt._sqp.merit cimport Merit
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class Journal:
    cdef readonly list history, marks
    cdef readonly int major
    cdef public object view
    cdef readonly object findings
    cdef object _calls
    cdef double _step
    cdef Monitor _monitor
    cdef long long _minors_before

    cpdef begin_major(self, double step, list marks)
    cdef void record(self, Evaluator evaluator, Subproblem qp, Convergence convergence, Merit merit, list qp_marks)
    cdef object snapshot(self, Evaluator evaluator, Subproblem qp, bint with_jacobian)
