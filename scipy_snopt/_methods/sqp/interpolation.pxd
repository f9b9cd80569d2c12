cimport cython

@cython.final
cdef class Sample:
    cdef readonly double step, value, slope

cdef Sample sample(double step, double value, double slope)
cdef double interpolate(Sample low, Sample high, double backoff, double most)
cdef double extrapolate(Sample previous, Sample last)
