cimport cython
from scipy_snopt._linalg.clock cimport Clock
from scipy_snopt._linalg.ldl.analysis cimport Analysis

@cython.final
cdef class LDL:
    cdef readonly Analysis analysis
    cdef double[::1] values, inverses, partial
    cdef double[::1] _pivots, _block, _batch, _scaled_batch, _scaled
    cdef int[::1] _relative, _places, _waiting, _next, _reached
    cdef int _batched
    cdef Clock _clock

    cpdef int factorize(self, double[::1] diagonal, double[::1] entries) except -2 nogil
    cdef int _eliminate(self, Analysis plan, double[::1] diagonal, double[::1] entries) except -2 nogil
    cdef void _wait(self, Analysis plan, int s, int row) noexcept nogil
    cdef void _update(self, Analysis plan, int s, int earlier) noexcept nogil
    cdef void _subtract(
        self, double* source, Py_ssize_t stride, double* pivots, int below, int across, int depth,
        double* target, Py_ssize_t height
    ) noexcept nogil
    cdef void _factorize_panel(
        self, double* panel, Py_ssize_t stride, int height, int width, int first
    ) noexcept nogil
    cdef void _gather(
        self, double* column, double pivot, int* rows, Py_ssize_t count, Py_ssize_t height, int width
    ) noexcept nogil
    cdef void _subtract_batch(self, double* panel, int height, int width) noexcept nogil
    cpdef void solve(self, double[::1] vector) noexcept nogil
    cdef void forward(self, double[::1] vector) noexcept nogil
    cdef void backward(self, double[::1] vector) noexcept nogil
    cdef void _forward(self, Analysis plan, double* x) noexcept nogil
    cdef void _backward(self, Analysis plan, double* x) noexcept nogil

cdef void factorize_strip(
    double* panel, Py_ssize_t stride, Py_ssize_t height, int width, double* pivots, double* inverses
) noexcept nogil
cdef int count_negative(double* inverses, int count) noexcept nogil
cdef void add_product(
    double* a, int stride, double* b, double* product, int height, int m, int n, int k, double kept
) noexcept nogil
