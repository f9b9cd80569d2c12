cimport cython
from scipy_snopt._linalg.ldl.bordered cimport Bordered
from scipy_snopt._linalg.ldl.supernodal cimport LDL
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.hessian cimport SparseHessian
from scipy_snopt._qp.monitor cimport Monitor

@cython.final
cdef class KKTSystem:
    cdef public int refinements
    cdef readonly SparseMatrix matrix
    cdef readonly double[::1] units
    cdef readonly long long factor_size
    cdef public double regularization, magnification
    cdef SparseMatrix _hessian
    cdef LDL _factors
    cdef Bordered _bordered
    cdef Monitor _monitor
    cdef bint _is_convex
    cdef int _n, _m, _size, _rank
    cdef int[::1] _start, _first_of_rows, _rows, _is_stiff
    cdef double[::1] _entries, _given_diagonal, _diagonal, _regularized, _scales, _sizes, _weights
    cdef double[::1] _squares, _solution, _residual
    cdef double[:, ::1] _vectors, _images, _directions
    cdef double _memory_limit

    cpdef int load(self, SparseMatrix matrix, SparseHessian hessian)
    cdef int _analyse(self)
    cdef int[::1] _lay_out(self)
    cdef void _gather(self, SparseMatrix hessian) noexcept
    cdef void balance(self, double largest_x, double largest_multiplier) noexcept nogil
    cdef void forget_scales(self) noexcept nogil
    cpdef int factorize(self, double[::1] weights) except -1 nogil
    cdef int _count_negative(self) except -2 nogil
    cdef void _scale(self, double[::1] weights) noexcept nogil
    cdef void _regularize(self) noexcept nogil
    cdef void solve(self, double[::1] vector, double tolerance) noexcept nogil
    cdef void set_slack_steps(self, double[::1] step, double[::1] row_residual) noexcept nogil
    cdef bint is_stiff(self, int j) noexcept nogil
    cdef void _refine(self, double wanted) noexcept nogil
    cdef void _precondition(self, double[::1] direction) noexcept nogil
    cdef void _multiply(self, double[::1] direction, double[::1] image) noexcept nogil
