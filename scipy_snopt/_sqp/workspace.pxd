cimport cython
from scipy_snopt._qp.monitor cimport Monitor
from scipy_snopt._sqp.convergence cimport Convergence
from scipy_snopt._sqp.elastic cimport Elastic
from scipy_snopt._functions.evaluator cimport Evaluator
from scipy_snopt._functions.calls.point cimport Point
from scipy_snopt._hessians.model cimport HessianModel
from scipy_snopt._sqp.incumbent cimport Incumbent
from scipy_snopt._sqp.journal cimport Journal
from scipy_snopt._sqp.line_search cimport LineSearch
from scipy_snopt._functions.linear_start cimport LinearStart
from scipy_snopt._sqp.merit cimport Merit
from scipy_snopt._sqp.progress cimport Progress
from scipy_snopt._sqp.subproblem cimport Subproblem
from scipy_snopt._sqp.trail cimport Trail

@cython.final
cdef class Workspace:
    cdef public Point point, convex_at
    cdef public bint has_ray
    cdef readonly object plan, settings
    cdef readonly Evaluator evaluator
    cdef readonly LinearStart linear_start
    cdef readonly Subproblem qp
    cdef public HessianModel model
    cdef readonly Merit merit
    cdef readonly LineSearch search
    cdef readonly Convergence convergence
    cdef readonly Elastic elastic
    cdef readonly Incumbent incumbent
    cdef readonly Progress progress
    cdef readonly Trail trail
    cdef readonly Journal journal
    cdef readonly Monitor monitor

    cpdef adopt_model(self, object method)
    cpdef double[::1] first_diagonal(self)
    cpdef start_afresh(self, Point point, object mark=*)
    cdef void return_to_best(self, bint by_violation)
    cpdef object save(self)
    cpdef load(self, object restart)
