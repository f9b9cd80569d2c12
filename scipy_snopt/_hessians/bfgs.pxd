from scipy_snopt._qp.hessian cimport Hessian
from scipy_snopt._hessians.model cimport HessianModel
from scipy_snopt._functions.calls.point cimport Point

cdef class Factored(Hessian):
    cdef int[::1] nonlinear
    cdef int size
    cdef double[::1] gathered

    cdef void multiply(self, double[::1] x, double[::1] product) noexcept nogil
    cdef double curvature(self, double[::1] x, double[::1] product) noexcept nogil
    cdef double apply(self, double[::1] x) noexcept nogil
    cdef void set_diagonal(self, double[::1] diagonal)
    cdef void get_diagonal(self, double[::1] diagonal)
    cdef void scale(self, double[::1] factors)
    cdef void absorb(self, double[::1] s, double[::1] y, double[::1] q)

cdef class BFGS(HessianModel):
    cdef Factored _matrix
    cdef double[::1] _s, _y, _q, _change, _diagonal, _floor
    cdef int _updates, _since_flush, _skips, _kept_updates, _flush
    cdef bint _keeps_diagonal, _is_fresh

    cpdef start(self, Point point, double[::1] diagonal)
    cpdef bint reset(self, Point point, double[::1] diagonal)
    cdef void _forget(self, bint keep_diagonal, object mark)
    cpdef update(self, Point old, Point new, double[::1] multipliers, double step)
    cdef void _skip(self)
    cdef double _rescale(self, double ratio, double step)
    cdef double _augment(self, Point old, Point new, double measured, double wanted)
