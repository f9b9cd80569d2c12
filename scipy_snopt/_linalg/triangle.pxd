cimport cython

@cython.final
cdef class Triangle:
    cdef public int size
    cdef readonly double[:, ::1] entries

    cdef void _reserve(self, int size)
    cdef void _rotate(self, int row, int first, double a, double b)
    cdef void _apply(self, bint invert, bint transposed, double[::1] x, int size)
    cpdef set_diagonal(self, double[::1] diagonal, int size)
    cpdef multiply(self, double[::1] x)
    cpdef multiply_transposed(self, double[::1] x)
    cpdef solve(self, double[::1] x, int size)
    cpdef solve_transposed(self, double[::1] x, int size)
    cpdef append(self, double[::1] column, double diagonal)
    cpdef delete(self, int column)
    cpdef add_outer(self, double[::1] u, double[::1] v)
    cpdef update_bfgs(self, double[::1] step, double[::1] change, double[::1] work)
    cdef void squared_column_norms(self, double[::1] norms)
    cdef double condition(self)
