cimport cython
from scipy_snopt._linalg.lu.elimination cimport Elimination
from scipy_snopt._linalg.storage cimport Entries, Lists, SparseVector
from scipy_snopt._linalg.lu.substitution cimport Substitution
from scipy_snopt._linalg.sparse cimport SparseMatrix

@cython.final
cdef class SparseLU:
    cdef readonly int m, n_updates, size, compressions
    cdef public double factor_tolerance, update_tolerance, singularity_tolerance, density_tolerance
    cdef public int pivoting
    cdef Substitution substitution
    cdef Elimination _elimination
    cdef Lists _lower_columns, _lower_rows, _upper_columns, _upper_rows
    cdef Entries _etas
    cdef int[::1] _lower_order, _upper_order, _upper_place, _scratch
    cdef double[::1] _diagonal, _unit
    cdef SparseVector _spike, _eta_row
    cdef int _eta_position, _fresh_size

    cdef int _gather(self, SparseMatrix A, int[::1] columns, int count, bint transposed) except -1 nogil
    cpdef int factorize(self, SparseMatrix A, int[::1] basics) except -1 nogil
    cdef int _factorize(self, SparseMatrix A, int[::1] basics) except -1 nogil
    cpdef int repair(self, SparseMatrix A, int[::1] basics)
    cpdef int choose_basis(self, SparseMatrix A, int[::1] candidates, int count, int[::1] basics)
    cdef void _forward(self, double[::1] v) noexcept nogil
    cdef void _backward(self, double[::1] v) noexcept nogil
    cpdef void solve(self, double[::1] v) noexcept nogil
    cpdef void solve_entering(self, double[::1] v) noexcept nogil
    cpdef void solve_transposed(self, double[::1] v) noexcept nogil
    cpdef void solve_sparse(self, SparseVector v, bint entering) noexcept nogil
    cpdef void inverse_row(self, int position, SparseVector v) noexcept nogil
    cdef void _find_eta_row(self, int position) noexcept nogil
    cpdef int replace_column(self, int position, double pivot) except -1 nogil
    cdef int added_size(self) noexcept nogil
