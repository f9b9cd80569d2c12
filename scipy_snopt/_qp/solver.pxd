cimport cython
from scipy_snopt._qp.active_set cimport ActiveSet
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution

@cython.final
cdef class QPSolver:
    cdef ActiveSet active_set
    cdef Monitor monitor
    cdef object settings
    cdef int n_nonlinear_rows
    cdef long long optimality_iterations

    cpdef int solve(self, Program program, Solution solution)
    cpdef int solve_nearby(self, Program program, Solution solution)
