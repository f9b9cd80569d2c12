cimport cython
from scipy_snopt._linalg.assembly cimport Assembly
from scipy_snopt._linalg.sparse cimport SparseMatrix
from scipy_snopt._functions.calls.callers cimport Calls
from scipy_snopt._functions.calls.point cimport Point

@cython.final
cdef class Evaluator:
    cdef readonly int n, n_rows
    cdef public int evaluations
    cdef readonly double sense
    cdef readonly double[::1] noise
    cdef readonly Calls calls
    cdef readonly object problem, differences, kept
    cdef readonly object squares
    cdef SparseMatrix _quadratic
    cdef object _settings, _sampler
    cdef double _constant
    cdef double[::1] _cost, _work
    cdef Assembly _assembly
    cdef readonly list recent
    cdef int _noise_measurements
    cdef bint _has_origins, _any_missing, _gradient_has_gaps, _jacobian_has_gaps

    cpdef Point at(self, double[::1] x)
    cpdef Point probe(self, double[::1] x)
    cdef void _make_representable(self, double[::1] x)
    cdef Point _remembered(self, double[::1] x)
    cdef void _complete_values(self, Point point)
    cdef void _learn_rows(self)
    cpdef bint differentiate(self, Point point)
    cdef void _add_given(self, Point point, dict gaps)
    cpdef complete_gradient(self, double[::1] x, double[::1] gradient)
    cpdef bint is_rough(self)
