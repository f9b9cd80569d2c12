cimport cython
from scipy_snopt._qp.kkt.block_pivoting cimport BlockPivoting
from scipy_snopt._qp.kkt.equilibrated cimport Equilibrated
from scipy_snopt._qp.kkt.system cimport KKTSystem
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution

@cython.final
cdef class KKTSolver:
    cdef readonly KKTSystem plain, elastic
    cdef double _last_shift
    cdef Monitor _monitor

    cdef int solve(self, Program program, Solution solution, bint only_nearby)
    cdef int _from_inside(self, Equilibrated qp, KKTSystem system, BlockPivoting pivoting)
