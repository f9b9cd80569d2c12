cimport cython

@cython.final
cdef class SparseMatrix:
    cdef readonly int n_rows, n_columns
    cdef readonly int[::1] start, index
    cdef readonly double[::1] value

    cdef void add_product(self, double factor, double[::1] x, double[::1] y) noexcept nogil
    cdef void add_transposed_product(self, double factor, double[::1] y, double[::1] x) noexcept nogil
    cdef bint has_pattern_of(self, SparseMatrix other) noexcept nogil
    cpdef SparseMatrix transposed(self)

cdef SparseMatrix allocate(int n_rows, int n_columns, Py_ssize_t capacity)
cdef SparseMatrix with_values(SparseMatrix pattern, double[::1] value)
cdef SparseMatrix tidied(SparseMatrix matrix, bint keeps_zeros)
cpdef SparseMatrix from_scipy(object matrix, bint keeps_zeros=*)
cpdef SparseMatrix from_dense(const double[:, :] matrix)
