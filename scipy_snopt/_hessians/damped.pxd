from scipy_snopt._linalg.assembly cimport Assembly
from scipy_snopt._qp.hessian cimport SparseHessian
from scipy_snopt._functions.evaluator cimport Evaluator
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._hessians.model cimport HessianModel

cdef class Damped(HessianModel):
    cdef public double damping
    cdef public bint was_misleading, is_set_aside
    cdef readonly Evaluator _evaluator
    cdef readonly Assembly _assembly
    cdef readonly Point _prepared_at
    cdef readonly double _memory_limit
    cdef int[::1] _curved
    cdef double[::1] _diagonal
    cdef object _quadratic
    cdef double _first_damping, _row_weight
    cdef int _timid_steps
    cdef bint _was_reset

    cpdef _add_model(self, Point point, double[::1] multipliers)
    cdef SparseHessian _assembled(self, Point point, double[::1] multipliers, double damping)
    cdef double _missing_damping(self, Point old, Point new, double step)
    cdef void _weigh_rows(self, double step)
