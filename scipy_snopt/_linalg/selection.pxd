cdef double select(double[::1] values, Py_ssize_t rank) noexcept nogil
