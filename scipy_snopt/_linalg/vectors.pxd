cdef double[::1] reals(Py_ssize_t size)
cdef int[::1] integers(Py_ssize_t size)
cdef double[::1] copy_of(double[::1] x)
cdef double[::1] read_vector(object source)
cdef double[::1] for_reading(object source)
cdef object to_numpy(double[::1] x)
cdef object indices_to_numpy(int[::1] x)
cdef void from_numpy(object source, double[::1] target)
cdef void fill(double[::1] x, double value) noexcept nogil
cdef void assign(double[::1] source, double[::1] target, Py_ssize_t size) noexcept nogil
cdef void add_multiple(double factor, double[::1] x, double[::1] y, Py_ssize_t size) noexcept nogil
cdef double dot(double[::1] x, double[::1] y, Py_ssize_t size) noexcept nogil
cdef double max_norm(double[::1] x, Py_ssize_t size) noexcept nogil
cdef double[::1] grown_reals(double[::1] x, Py_ssize_t size)
cdef int[::1] grown_integers(int[::1] x, Py_ssize_t size)
cpdef int as_index(Py_ssize_t size) except -1 nogil
