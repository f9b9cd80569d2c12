cimport cython
from scipy_snopt._qp.primal.basis cimport Basis
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._qp.primal.pricing cimport Pricing
from scipy_snopt._qp.program cimport Program, Solution
from scipy_snopt._qp.primal.ratio_test cimport RatioTest
from scipy_snopt._qp.primal.reduced_hessian cimport ReducedHessian

@cython.final
cdef class ActiveSet:
    cdef object settings
    cdef Monitor monitor
    cdef Program program
    cdef Solution solution
    cdef Basis basis
    cdef RatioTest ratio
    cdef Pricing pricing
    cdef ReducedHessian reduced_hessian
    cdef double[::1] reduced, weights
    cdef public bint stops_early
    cdef long long optimality_iterations
    cdef long long _last_iteration, _minor_limit, _new_superbasics_limit, _superbasics_limit
    cdef double _work, _unbounded_step, _pivot

    cpdef int solve(self, Program program, Solution solution)
    cdef int _run_phases(self)
    cdef int _simplex(self, bint feasibility_phase)
    cdef int _minimize(self)
    cdef int _price(self, double threshold, long long iterations, int new_superbasics)
    cdef void _park_last(self)
    cdef int _block(self)
    cdef bint _lost_feasibility(self)
    cdef int _maintain(self, int demand)
    cdef void _set_gradient(self, bint feasibility_phase)
    cdef int _unbounded(self)
    cdef void _finish(self, int status)
    cdef void _report(self, int entering, int leaving, bint was_basic, double pivot, int n_infeasible)
