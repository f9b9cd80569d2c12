"""What the curvature is measured from, on which face, and in how many directions."""

import cython
from cython.cimports.scipy_snopt._certificate.codes import Source
from cython.cimports.scipy_snopt._certificate.examination import Examination
from cython.cimports.scipy_snopt._certificate.faces import DenseFace, Face, SparseFace
from cython.cimports.scipy_snopt._certificate.neighbourhood import Neighbourhood
from cython.cimports.scipy_snopt._certificate.searches import Search
from cython.cimports.scipy_snopt._iterates.iterate import Iterate
from cython.cimports.scipy_snopt._qp.hessian import Hessian
from cython.cimports.scipy_snopt._views.frame import Frame

from scipy_snopt._certificate.faces import count_freedom
from scipy_snopt._model.plan import DENSE_UP_TO

# The number of directions: at least these, or this share of the evaluations so far, or as many as make
# so many derivatives. If they cost no gradients, or the first-order test fails, at least the last number.
_LEAST_BUDGET = cython.declare(cython.int, 2)
_SHARE = cython.declare(cython.double, 0.08)
_CHEAP_DERIVATIVES = cython.declare(cython.double, 300.0)
_CHEAP_AT_A_START = cython.declare(cython.double, 1600.0)  # no descent has led there, so a saddle is likelier
_FULL_BUDGET = cython.declare(cython.int, 40)
_DENSE_WORK = cython.declare(cython.double, 1e5)  # of an elimination, past which sparse factors cost less
# The relative errors of the rows' derivatives.
_GIVEN_PRECISION = cython.declare(cython.double, 1e-11)
_ESTIMATED_PRECISION = cython.declare(cython.double, 1e-7)


@cython.cclass
class Means:
    """Each `source` gives way to the next when real values contradict it. The `face` is None until made.

    A Hessian is believed only where the first-order test, which does not rest on it, `is_on_target`.
    """

    def __init__(
        self, frame: Frame, around: Neighbourhood, iterate: Iterate, is_on_target: cython.bint
    ) -> None:
        self._frame = frame
        self._around = around
        self.face: Face = None
        self.is_on_target = is_on_target
        self.is_for_a_fit = iterate.model.predicts_gain
        self._first_probed = Source.VALUES if frame.evaluator.has_estimates() else Source.GRADIENTS
        self.source = self._first_probed
        if self.is_for_a_fit or (is_on_target and self.source == Source.GRADIENTS):
            self.source = Source.HESSIAN

    @cython.cfunc
    def step_down(self) -> cython.bint:
        """To the next source. Returns False if there is none."""
        if self.source == Source.VALUES:
            return False
        self.source = self._first_probed if self.source == Source.HESSIAN else Source.VALUES
        return True

    @cython.cfunc
    def has_lost_slopes(self) -> cython.bint:
        return self.source == Source.VALUES and self._first_probed != Source.VALUES

    @cython.cfunc
    def make_face(self, iterate: Iterate) -> cython.bint:
        """Returns False if its matrix cannot be factorized."""
        around = self._around
        standing = around.standing
        self._exact = None
        if self.source == Source.HESSIAN:
            self._exact = iterate.model.exact(
                iterate.point, standing.multipliers[: standing.n_nonlinear_rows]
            )
            if self._exact is None:
                self.step_down()
        self._budget = self._affordable()
        is_small = around.n <= DENSE_UP_TO and (self._exact is None or around.n * around.m**2 <= _DENSE_WORK)
        if is_small and count_freedom(around) <= self._budget:
            is_given = self._frame.evaluator.differences is None
            self.face = DenseFace(around, _GIVEN_PRECISION if is_given else _ESTIMATED_PRECISION)
        else:
            if self._exact is None:
                iterate.model.prepare(iterate.point, standing.multipliers)
            face = SparseFace(around, self._frame.kkt_system())
            hessian: Hessian = iterate.model.hessian if self._exact is None else self._exact
            if face.factorize(hessian.as_sparse()):
                return False
            self.face = face
        self.search = Search(around, self.face, self._frame.settings.saddle_check)
        return True

    @cython.cfunc
    def _affordable(self) -> cython.int:
        around = self._around
        derivatives = around.n + around.point.row_gradients.start[around.standing.n_nonlinear_rows]
        cheap = _CHEAP_DERIVATIVES if around.standing.sizes.spread else _CHEAP_AT_A_START
        share = max(_SHARE * around.evaluator.evaluations, cheap / derivatives)
        is_capped = self.source == Source.GRADIENTS and self.is_on_target
        return max(int(share), _LEAST_BUDGET if is_capped else _FULL_BUDGET)

    @cython.cfunc
    def examination(self, iterate: Iterate) -> Examination:
        by_values = self.source == Source.VALUES
        return Examination(
            self._around, self.face, self.search, self._budget, iterate.model.hessian, self._exact, by_values
        )

    @cython.cfunc
    def repeats_cheaply(self) -> cython.bint:
        """Whether these curvatures can serve the next point, or others cost no calls."""
        return self.source == Source.HESSIAN or isinstance(self.face, DenseFace)
