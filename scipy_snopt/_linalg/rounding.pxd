cpdef double rounding(double terms) noexcept nogil
cpdef double solve_rounding(double size) noexcept nogil
