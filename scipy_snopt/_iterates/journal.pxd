cimport cython
from scipy_snopt._iterates.gauge cimport Gauge
from scipy_snopt._iterates.iterate cimport Iterate
from scipy_snopt._iterates.standing cimport Standing
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._views.frame cimport Frame

@cython.final
cdef class Journal:
    cdef public list history
    cdef readonly list marks
    cdef public object review
    cdef readonly int major
    cdef readonly object findings
    cdef double _step
    cdef Frame _frame
    cdef Monitor _monitor
    cdef long long _minors_before

    cpdef begin_major(self, double step, list marks)
    cdef void record(self, Iterate iterate, Standing standing, Gauge gauge, list marks, dict figures)
    cpdef object snapshot(self, Iterate iterate, Standing standing, bint with_jacobian)
