cimport cython
from scipy_snopt._linalg.storage cimport Entries, Lists
from scipy_snopt._linalg.sparse cimport SparseMatrix

@cython.final
cdef class Assembly:
    cdef readonly SparseMatrix pattern
    cdef Entries entries
    cdef Lists _lists
    cdef int[::1] _place
    cdef int _n_rows, _n_columns

    cpdef add(self, object piece, int first_column, double factor)
    cdef void _add_dense(self, object piece, int first_column, double factor)
    cdef void _add_compressed(self, object piece, int first_column, double factor)
    cpdef add_entries(self, int[::1] rows, int[::1] columns, double[::1] values)
    cpdef symmetrize(self)
    cpdef discard(self)
    cpdef SparseMatrix finish(self)
    cdef SparseMatrix _scatter(self)
    cdef void _grow(self)
