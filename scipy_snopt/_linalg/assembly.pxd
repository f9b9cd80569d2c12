cimport cython
from scipy_snopt._linalg.storage cimport Entries
from scipy_snopt._linalg.sparse cimport SparseMatrix

@cython.final
cdef class Assembly:
    cdef readonly SparseMatrix pattern
    cdef double[::1] _value
    cdef Entries _strays
    cdef int _n_rows, _n_columns, _next
    cdef bint _is_open

    cdef void begin(self)
    cdef int put(self, int row, int column, double value) except -1
    cdef int _find(self, int row, int column, int guess) noexcept
    cpdef add(self, object piece, int first_column, double factor)
    cdef void _add_dense(self, object piece, int first_column, double factor)
    cdef void _add_compressed(self, object piece, int first_column, double factor)
    cpdef add_entries(self, int[::1] rows, int[::1] columns, double[::1] values)
    cpdef symmetrize(self)
    cpdef discard(self)
    cpdef SparseMatrix finish(self)
    cdef void _admit_strays(self)
    cdef void _adopt(self, SparseMatrix matrix)
