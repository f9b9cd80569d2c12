cimport cython
from scipy_snopt._sqp.convergence cimport Convergence
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class Trail:
    cdef readonly double[:, ::1] marks
    cdef Subproblem _qp
    cdef int _moves

    cdef void note_slopes(self, Point point)
    cdef void note_move(self, Point old, Point new)
    cdef object unsettled(self, Convergence convergence, double tolerance)
    cdef object unexplored(self, Convergence convergence, int[::1] nonlinear, double precision)
    cdef int _break_step(self, int[::1] group, double[::1] direction)
    cdef double _travel(self, int j) noexcept
    cdef bint is_held(self, int j, Convergence convergence) noexcept
