cimport cython
from scipy_snopt._qp.active_set cimport ActiveSet
from scipy_snopt._qp.kkt.kkt_solver cimport KKTSolver
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution

@cython.final
cdef class QPSolver:
    cdef int n_nonlinear_rows
    cdef long long optimality_iterations
    cdef readonly bint used_kkt
    cdef bint stops_early
    cdef ActiveSet _active_set
    cdef KKTSolver _kkt
    cdef Monitor _monitor
    cdef object _settings
    cdef bint _wants_kkt

    cpdef int solve(self, Program program, Solution solution)
    cpdef int solve_nearby(self, Program program, Solution solution)
    cdef int _by_active_set(self, Program program, Solution solution)
