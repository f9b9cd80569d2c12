cimport cython
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._sqp.convergence cimport Convergence
from scipy_snopt._sqp.curvature.model cimport Curvature
from scipy_snopt._sqp.elastic cimport Elastic
from scipy_snopt._sqp.functions.evaluator cimport Evaluator
from scipy_snopt._sqp.functions.point cimport Point
from scipy_snopt._sqp.journal cimport Journal
from scipy_snopt._sqp.line_search cimport LineSearch
from scipy_snopt._sqp.merit cimport Merit
from scipy_snopt._sqp.subproblem cimport Subproblem

@cython.final
cdef class SQP:
    cdef Point point
    cdef Evaluator evaluator
    cdef Subproblem qp
    cdef Curvature curvature
    cdef Merit merit
    cdef LineSearch search
    cdef Convergence convergence
    cdef Elastic elastic
    cdef Journal journal
    cdef Monitor monitor
    cdef object settings, project
    cdef double _tightening, _least_error, _lowest, _objective_at_reset
    cdef bint _is_polished
    cdef int _idle, _crawl, _lingering, _resets, _restarts, _refined_at
    cdef long long _major_limit

    cdef int run(self, object restart)
    cdef int _solve_subproblem(self)
    cdef int _judge(self)
    cdef bint _wants_polish(self)
    cdef int _confirm(self)
    cdef double[::1] _gradient_errors(self)
    cdef int _refine(self)
    cdef int _check_limits(self)
    cdef int _step(self)
    cdef int _meet_stall(self)
    cdef int _meet_failed_qp(self, int status)
    cdef bint _ray_is_linear(self)
    cdef bint _reset(self)
    cdef void _fall_back_on_bfgs(self)
    cdef int _meet_infeasibility(self)
    cdef int _restart(self)
    cdef double[::1] _first_diagonal(self)
    cdef object save(self)
    cdef void _load(self, object restart)
