cimport cython
from scipy_snopt._linalg.lu.factors cimport SparseLU
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.program cimport Program, Solution

@cython.final
cdef class Basis:
    cdef readonly int n, m, n_superbasic, n_swaps
    cdef Program program
    cdef SparseMatrix matrix
    cdef Monitor monitor
    cdef SparseLU lu
    cdef double[::1] x, lower, upper, direction, work
    cdef int[::1] state, order, _chosen
    cdef int _factorization_frequency, _check_frequency, _since_check, _repairs
    cdef double _best_growth
    cdef bint _first_of_qp

    cdef int load(self, Program program, Solution solution)
    cdef bint is_elastic(self, int j) noexcept
    cdef void make_nonbasic(self, int j, double bound)
    cdef void _release(self, int j, int state)
    cdef int _adopt_chosen(self)
    cdef int _choose(self)
    cdef double _growth(self)
    cdef int _factorize(self, int demand, str kind)
    cdef void _report(self, int demand, str kind)
    cdef double _row_residual(self)
    cdef int compute_basics(self)
    cdef int refactorize(self, int demand)
    cdef int check(self)
    cdef bint gather_superbasics(self)
    cdef void remove_superbasic(self, int k)
    cdef void add_column(self, int j, double factor, double[::1] target)
    cdef double column_dot(self, int j, double[::1] y) noexcept
    cdef void complete_direction(self)
    cdef void solve_entering(self, int j)
    cdef void reduce(self, double[::1] gradient, double[::1] multipliers, double[::1] reduced)
    cdef void move(self, double step)
    cdef int exchange(self, int position, int entering, double pivot)

cdef SparseLU configured_lu(int m, object settings, Monitor monitor)
