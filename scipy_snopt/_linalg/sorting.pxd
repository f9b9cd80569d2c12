cdef void sort_by(int[::1] items, double[::1] keys) noexcept nogil
