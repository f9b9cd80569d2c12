cimport cython

@cython.final
cdef class Entries:
    cdef int count
    cdef int[::1] row, column
    cdef double[::1] value

    cdef int reserve(self, Py_ssize_t extra) except -1 nogil
    cdef void add(self, int row, int column, double value) noexcept nogil

@cython.final
cdef class Lists:
    cdef int[::1] start, end, limit, index
    cdef double[::1] value
    cdef int used, moves

    cdef int load(self, int size, Entries entries, bint by_row, int spare) except -1 nogil
    cdef int reserve(self, int j, int extra) except -1 nogil
    cdef int _grow(self, Py_ssize_t capacity) except -1 nogil
    cdef void append(self, int j, int index, double value) noexcept nogil
    cdef void scatter(self, int j, double[::1] dense) noexcept nogil
    cdef double take(self, int j, int index) noexcept nogil

@cython.final
cdef class SparseVector:
    cdef readonly double[::1] value
    cdef readonly int[::1] index
    cdef public int count
    cdef double density

    cpdef void clear(self) noexcept nogil
    cdef void add(self, int i, double amount) noexcept nogil
    cdef void note_density(self) noexcept nogil
