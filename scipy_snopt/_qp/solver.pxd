cimport cython
from scipy_snopt._qp.active_set cimport ActiveSet
from scipy_snopt._qp.program cimport Program, Solution

@cython.final
cdef class QPSolver:
    cdef ActiveSet active_set

    cpdef int solve(self, Program program, Solution solution)
