cimport cython

@cython.final
cdef class Triangle:
    cdef public int size
    cdef readonly double[:, ::1] entries

    cdef void _reserve(self, int size)
    cdef void _rotate(self, int row, int first, double a, double b) noexcept nogil
    cdef void _apply(self, bint invert, bint transposed, double[::1] x, int size) noexcept nogil
    cpdef set_diagonal(self, double[::1] diagonal, int size)
    cpdef void multiply(self, double[::1] x) noexcept nogil
    cpdef void multiply_transposed(self, double[::1] x) noexcept nogil
    cpdef void solve(self, double[::1] x, int size) noexcept nogil
    cpdef void solve_transposed(self, double[::1] x, int size) noexcept nogil
    cpdef int append(self, double[::1] column, double diagonal) except -1 nogil
    cpdef void delete(self, int column) noexcept nogil
    cpdef void add_outer(self, double[::1] u, double[::1] v) noexcept nogil
    cpdef void update_bfgs(self, double[::1] step, double[::1] change, double[::1] work) noexcept nogil
    cdef void squared_column_norms(self, double[::1] norms) noexcept nogil
    cdef double condition(self) noexcept nogil
