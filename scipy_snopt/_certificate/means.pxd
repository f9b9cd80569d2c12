cimport cython

from scipy_snopt._certificate.codes cimport Source
from scipy_snopt._certificate.examination cimport Examination
from scipy_snopt._certificate.faces cimport Face
from scipy_snopt._certificate.neighbourhood cimport Neighbourhood
from scipy_snopt._certificate.searches cimport Search
from scipy_snopt._iterates.iterate cimport Iterate
from scipy_snopt._qp.hessian cimport Hessian
from scipy_snopt._views.frame cimport Frame


@cython.final
cdef class Means:
    cdef Source source, _first_probed
    cdef bint is_on_target, is_for_a_fit
    cdef Face face
    cdef Search search
    cdef Frame _frame
    cdef Neighbourhood _around
    cdef Hessian _exact
    cdef int _budget

    cdef bint step_down(self)
    cdef bint has_lost_slopes(self)
    cdef bint make_face(self, Iterate iterate)
    cdef int _affordable(self)
    cdef Examination examination(self, Iterate iterate)
    cdef bint repeats_cheaply(self)
