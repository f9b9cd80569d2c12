# The routines that we take from SciPy's public Cython interface to BLAS. With them declared here, a build need not
# install SciPy and NumPy. On import, Cython checks each signature against SciPy's, down to the name of this type.
ctypedef double d

cdef void dgemm(char*, char*, int*, int*, int*, d*, d*, int*, d*, int*, d*, d*, int*) noexcept nogil
cdef void dgemv(char*, int*, int*, d*, d*, int*, d*, int*, d*, d*, int*) noexcept nogil
cdef void dtrmv(char*, char*, char*, int*, d*, int*, d*, int*) noexcept nogil
cdef void dtrsv(char*, char*, char*, int*, d*, int*, d*, int*) noexcept nogil
