cimport cython
from scipy_snopt._linalg.ldl.supernodal cimport LDL
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._qp.kkt.equilibrated cimport Equilibrated
from scipy_snopt._qp.monitor cimport Monitor

@cython.final
cdef class KKTSystem:
    cdef LDL factors
    cdef double regularization, last_shift, error
    cdef Equilibrated _qp
    cdef SparseMatrix _matrix, _hessian
    cdef Monitor _monitor
    cdef int _size, _rank
    cdef int[::1] _rows, _columns
    cdef double[::1] _given, _entries, _given_diagonal, _diagonal, _regularized, _scales
    cdef double[::1] _squares, _solution, _residual
    cdef double[:, ::1] _images, _directions
    cdef double _memory_limit

    cdef int load(self, Equilibrated qp)
    cdef int _gather(self)
    cdef int _put(self, int k, int row, int column, double value) noexcept
    cdef int factorize(self, double[::1] weights)
    cdef int _assemble(self, double[::1] weights)
    cdef void solve(self, double[::1] vector, double tolerance)
    cdef void _multiply(self, double[::1] x, double[::1] product)
