cimport cython
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._functions.calls.callers cimport Calls
from scipy_snopt._functions.evaluator cimport Evaluator
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._functions.linear_start cimport LinearStart

@cython.final
cdef class Frame:
    cdef readonly object given, view, plan, settings
    cdef public object presolve
    cdef public Calls calls
    cdef readonly Evaluator evaluator
    cdef readonly LinearStart linear_start
    cdef readonly Monitor monitor
    cdef object _kept
