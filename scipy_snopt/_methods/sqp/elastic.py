"""Elastic mode: when the nonlinear rows may be violated at a price, and how that price rises."""

import cython
from cython.cimports.scipy_snopt._linalg.vectors import max_norm
from cython.cimports.scipy_snopt._methods.sqp.subproblem import Subproblem
from cython.cimports.scipy_snopt._qp.hessian import Hessian
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, OPTIMAL, UNBOUNDED, is_limit

from scipy_snopt._model.events import Event
from scipy_snopt._model.records import Observer
from scipy_snopt._model.settings import Settings

_GROWTH = cython.declare(cython.double, 10.0)  # of the weight, each time that it proves too low
_WELL_BELOW = cython.declare(cython.double, 0.1)  # multipliers under this part of the weight end the mode
_NEARLY_ALL = cython.declare(cython.double, 0.999)  # equal, but for the QP's tolerances


@cython.cclass
class Elastic:
    """The weights of the options are relative to 1 + ‖g‖ at the point where the mode begins.

    `is_violated` says that the last QP could not meet its rows, or found it cheaper not to. While the mode
    `is_suspended`, a QP that would begin it counts as infeasible.
    """

    def __init__(self, qp: Subproblem, settings: Settings, observer: Observer) -> None:
        self._qp = qp
        self._observer = observer
        self._is_forbidden = settings.elastic_mode == 0 or not qp.n_nonlinear_rows
        self._is_forced = settings.elastic_mode == 2 and not self._is_forbidden
        self._first_weight = settings.elastic_weight
        self._last_weight = settings.elastic_weightmax
        self.is_violated = self.is_suspended = False

    @cython.cfunc
    def solve(self, hessian: Hessian) -> cython.int:
        """Solve the QP, elastically if it is infeasible or its multipliers are large."""
        qp = self._qp
        self.is_violated = False
        if not qp.elastic_weight:
            self._scale = 1.0 + max_norm(qp.point.gradient, qp.n)
            if not self._is_forced:
                status = qp.solve(hessian, True)
                is_sound = status == OPTIMAL and qp.largest_multiplier() <= self._first_weight * self._scale
                if is_sound or self._is_forbidden or status == UNBOUNDED or is_limit(status):
                    return status
                if self.is_suspended:
                    return INFEASIBLE
                self.is_violated = status == INFEASIBLE
            self.raise_weight()
        status = qp.solve(hessian, True)
        may_leave = not self._is_forced and qp.point is not self._raised_at
        if status == OPTIMAL and may_leave and qp.largest_multiplier() < _WELL_BELOW * qp.elastic_weight:
            qp.set_elastic(0.0)
            self._observer.event(Event.ELASTIC_LEFT)
        elif qp.largest_multiplier() >= _NEARLY_ALL * qp.elastic_weight:
            self.is_violated = True
        return status

    @cython.ccall
    def raise_weight(self) -> cython.bint:
        """Enter the mode, or else raise the weight. Returns False if that is not allowed."""
        weight = self._qp.elastic_weight
        most = self._last_weight * self._scale
        if self._is_forbidden or self.is_suspended or weight >= most:
            return False
        weight = min(_GROWTH * weight, most) if weight else self._first_weight * self._scale
        self._qp.set_elastic(weight)
        self._raised_at = self._qp.point
        self._observer.event(Event.ELASTIC_WEIGHT, weight)
        return True

    @cython.cfunc
    def is_too_cheap(self) -> cython.bint:
        """Whether the QP's step buys objective and hardly lowers the violation."""
        qp = self._qp
        if not qp.elastic_weight:
            return False
        return qp.scaled_violation(qp.target[qp.n :]) > _NEARLY_ALL * qp.scaled_violation(qp.point.rows)
