cimport cython
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._iterates.gauge cimport Gauge
from scipy_snopt._iterates.incumbent cimport Incumbent
from scipy_snopt._iterates.iterate cimport Iterate
from scipy_snopt._iterates.journal cimport Journal
from scipy_snopt._iterates.standing cimport Standing
from scipy_snopt._iterates.step_limits cimport StepLimits
from scipy_snopt._views.frame cimport Frame

@cython.final
cdef class Track:
    cdef readonly Standing standing
    cdef readonly Gauge gauge
    cdef readonly Incumbent incumbent
    cdef readonly StepLimits limits
    cdef readonly Journal journal
    cdef Frame _frame

    cpdef measure(self, Point point, double[::1] multipliers)
    cpdef record(self, Iterate iterate, list marks, dict figures)
    cpdef move(self, Iterate iterate, Point point, double step, list marks)
    cpdef object limit_reached(self)
    cpdef save_if_due(self, Iterate iterate)
    cpdef double[::1] first_diagonal(self, Point point)
