cimport cython
from scipy_snopt._linalg.storage cimport SparseVector
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution
from scipy_snopt._qp.simplex.pivot_row cimport PivotRow
from scipy_snopt._qp.simplex.tableau cimport Tableau

@cython.final
cdef class DualSimplex:
    cdef Program _program
    cdef Tableau _tableau
    cdef PivotRow _row
    cdef Monitor _monitor
    cdef SparseVector _inverse_row, _column, _flips, _edge
    cdef int _frequency
    cdef bint _may_wait
    cdef double _updates_cost

    cpdef int solve(self, Solution solution, bint is_warm)
    cdef void _perturb(self)
    cdef int _find_dual_feasible(self)
    cdef int _run(self)
    cdef int _iterate(self, Tableau tableau) except -1 nogil
    cdef int _pivot(self, Tableau tableau, int place) except -1 nogil
    cdef bint _is_due(self, Tableau tableau) noexcept nogil
    cdef void _update_weights(self, Tableau tableau, SparseVector column, int place) noexcept nogil
    cdef void _update_duals(self, Tableau tableau, PivotRow row, int entering, int leaving, bint to_upper) noexcept nogil
    cdef void _report(self, int entering, int leaving, double reduced_cost, double step, double pivot)
