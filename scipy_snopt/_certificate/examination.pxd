cimport cython
from scipy_snopt._certificate.codes cimport Shape
from scipy_snopt._certificate.curvatures cimport Curvatures
from scipy_snopt._certificate.faces cimport DenseFace, Face, SparseFace
from scipy_snopt._certificate.neighbourhood cimport Neighbourhood
from scipy_snopt._certificate.searches cimport Search
from scipy_snopt._iterates.iterate cimport Iterate
from scipy_snopt._qp.hessian cimport Hessian

@cython.final
cdef class Examination:
    cdef readonly Curvatures curvatures
    cdef readonly double rest
    cdef readonly bint leaves_a_limit, is_pulled, may_be_pulled
    cdef Neighbourhood _around
    cdef Face _face
    cdef Search _search
    cdef Hessian _model
    cdef double[::1] _direction, _force, _shifts
    cdef int _budget
    cdef bint _reuses, _has_looked

    cdef bint finds_no_objective(self, bint has_one)
    cdef bint look(self, double least)
    cdef bint _look_along(self, object doubts, double least, bint is_seen)
    cdef void teach(self, Iterate iterate)
    cdef Shape run(self)
    cdef Shape _cover(self, DenseFace face)
    cdef void _cross_flats(self)
    cdef void _mix_doubts(self, object doubts)
    cdef void _reuse(self, DenseFace face)
    cdef void _mix(self, DenseFace face, int first, double[::1] direction)
    cdef Shape _sample(self)
    cdef double _residual(self, SparseFace face)
    cdef bint _bears_out_multipliers(self)
    cdef double _gain_off(self, int j, double units)
    cdef double _pull(self, int j) noexcept
    cdef void _release_rows(self)
    cdef Shape _try_edges(self)
    cdef bint _edge(self, bint is_seeded)
    cdef bint _generic(self, double[::1] direction)

