cimport cython
from scipy_snopt._qp.kkt.kkt_solver cimport KKTSolver
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution
from scipy_snopt._qp.status cimport Status

@cython.final
cdef class QPSolver:
    cdef int n_nonlinear_rows
    cdef long long optimality_iterations
    cdef readonly bint used_kkt
    cdef bint stops_early
    cdef object _active_set  # an ActiveSet, whose layout the SQP layer need not be compiled against
    cdef KKTSolver _kkt
    cdef Monitor _monitor
    cdef object _settings, _system
    cdef bint _wants_kkt

    cpdef Status solve(self, Program program, Solution solution)
    cpdef Status solve_nearby(self, Program program, Solution solution)
    cpdef Status _solve(self, Program program, Solution solution, int n_nonlinear_rows)
    cpdef Status _solve_nearby(self, Program program, Solution solution, int n_nonlinear_rows)
    cdef Status _by_active_set(self, Program program, Solution solution, int n_nonlinear_rows)
