cimport cython
from scipy_snopt._linalg.lu.factors cimport SparseLU
from scipy_snopt._linalg.storage cimport SparseVector
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution

@cython.final
cdef class Tableau:
    cdef int n, m, n_infeasible
    cdef SparseMatrix matrix, by_rows
    cdef SparseLU lu
    cdef double[::1] x, lower, upper, cost, reduced, heading
    cdef double[::1] value, floor, ceiling, weight, excess
    cdef int[::1] state, basics, infeasible
    cdef double primal_tolerance, dual_tolerance
    cdef Monitor _monitor
    cdef double _cutoff
    cdef int _shortlist
    cdef double[::1] _work, _weight_of

    cdef void load(self, Program program, Solution solution)
    cdef int factorize(self, int demand) except -1 nogil
    cdef void _report(self, int demand, bint was_singular)
    cdef void compute_duals(self) noexcept nogil
    cdef int place_nonbasics(self, bint shifts) noexcept nogil
    cdef void put(self, int j, bint on_upper) noexcept nogil
    cdef void compute_primals(self) noexcept nogil
    cdef void note_value(self, int i) noexcept nogil
    cdef void _list_all(self) noexcept nogil
    cdef int _steepest_listed(self) noexcept nogil
    cdef void move_basics(self, SparseVector column, double step) noexcept nogil
    cdef int choose_leaving(self) noexcept nogil
    cdef void add_column(self, int j, double factor, SparseVector target) noexcept nogil
