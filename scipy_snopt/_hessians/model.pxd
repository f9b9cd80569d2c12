from scipy_snopt._qp.hessian cimport Hessian, SparseHessian
from scipy_snopt._functions.calls.point cimport Point

cdef class HessianModel:
    cdef public Hessian hessian
    cdef public list marks
    cdef public bint is_quasi_newton, predicts_gain, is_discredited, was_shifted, was_elastic

    cpdef start(self, Point point, double[::1] diagonal)
    cpdef prepare(self, Point point, double[::1] multipliers)
    cpdef update(self, Point old, Point new, double[::1] multipliers, double step)
    cpdef bint reset(self, Point point, double[::1] diagonal)
    cpdef SparseHessian exact(self, Point point, double[::1] multipliers)
    cpdef object correction(self, Point trial)
    cpdef learn(self, double[::1] move, double[::1] change)

cdef void gradient_change(Point old, Point new, double[::1] multipliers, double[::1] change)
