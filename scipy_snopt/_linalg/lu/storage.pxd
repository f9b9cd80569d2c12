cimport cython

@cython.final
cdef class Entries:
    cdef int count
    cdef int[::1] row, column
    cdef double[::1] value

    cdef void reserve(self, Py_ssize_t extra)
    cdef void add(self, int row, int column, double value) noexcept

@cython.final
cdef class Lists:
    cdef int[::1] start, end, limit, index
    cdef double[::1] value
    cdef int used, moves

    cdef void load(self, int size, Entries entries, bint by_row, int spare)
    cdef void reserve(self, int j, int extra)
    cdef void append(self, int j, int index, double value) noexcept
    cdef double take(self, int j, int index) noexcept

@cython.final
cdef class SparseVector:
    cdef readonly double[::1] value
    cdef readonly int[::1] index
    cdef public int count
    cdef double density

    cpdef clear(self)
    cdef void add(self, int i, double amount) noexcept
