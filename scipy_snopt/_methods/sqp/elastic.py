"""Elastic mode: when the nonlinear rows may be violated at a price, and how that price rises."""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._hessians.model import HessianModel
from cython.cimports.scipy_snopt._linalg.vectors import fill, max_norm, reals
from cython.cimports.scipy_snopt._methods.sqp.subproblem import Subproblem
from cython.cimports.scipy_snopt._qp.status import INFEASIBLE, OPTIMAL, UNBOUNDED, is_limit

from scipy_snopt._model.events import Event
from scipy_snopt._model.records import Observer
from scipy_snopt._model.settings import Settings

_GROWTH = cython.declare(cython.double, 10.0)  # of the weight, each time that it proves too low
_WELL_BELOW = cython.declare(cython.double, 0.1)  # multipliers under this part of the weight end the mode
_NEARLY_ALL = cython.declare(cython.double, 0.999)  # equal, but for the QP's tolerances
_PATIENCE = cython.declare(cython.int, 14)  # QPs that violate their rows while the violation does not halve
# The patience is this many times greater after each false alarm, and for a violation so slight that it more
# likely comes of degenerate rows.
_WISER = cython.declare(cython.int, 8)
_SLIGHT = cython.declare(cython.double, 1e-3)
_RESTORED = cython.declare(cython.double, 1e-3)  # of the violation, from which the objective counts again


@cython.cclass
class Elastic:
    """The weights of the options are relative to 1 + ‖g‖ at the point where the mode begins.

    `is_violated` says that the last QP could not meet its rows, or found it cheaper not to. While the mode
    `is_suspended`, a QP that would begin it counts as infeasible.

    If the violation will not fall, the weight goes straight to its limit, so that nothing else counts. It is
    `_pressed_at` that violation until it has fallen well below, or is stationary.
    """

    def __init__(self, qp: Subproblem, settings: Settings, observer: Observer) -> None:
        self._qp = qp
        self._observer = observer
        self._is_forbidden = settings.elastic_mode == 0 or not qp.n_nonlinear_rows
        self._is_forced = settings.elastic_mode == 2 and not self._is_forbidden
        self._first_weight = settings.elastic_weight
        self._last_weight = settings.elastic_weightmax
        self.is_violated = self.is_suspended = False
        self._least_violation = INFINITY
        self._patience = _PATIENCE
        self._pressed_at = 0.0
        self._futile = 0

    @cython.cfunc
    def solve(self, model: HessianModel) -> cython.int:
        """Solve the QP, elastically if it is infeasible or its multipliers are large."""
        qp = self._qp
        self._follow_violation(model)
        hessian = model.hessian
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
        may_leave = not (self._is_forced or self._pressed_at) and qp.point is not self._raised_at
        if status == OPTIMAL and may_leave and qp.largest_multiplier() < _WELL_BELOW * qp.elastic_weight:
            qp.set_elastic(0.0)
            self._observer.event(Event.ELASTIC_LEFT)
        elif qp.largest_multiplier() >= _NEARLY_ALL * qp.elastic_weight:
            self.is_violated = True
        return status

    @cython.cfunc
    def _follow_violation(self, model: HessianModel) -> cython.void:
        qp = self._qp
        violation = 0.0
        for i in range(qp.n_nonlinear_rows):
            violation += qp.violation(qp.n + i, qp.point.rows[i])
        if self._pressed_at:
            has_jumped = not qp.elastic_weight
            if has_jumped or violation < _RESTORED * self._pressed_at:
                self._pressed_at = 0.0
                self._patience *= _WISER
                qp.set_elastic(0.0)
                fill(qp.multipliers, 0.0)
                if not has_jumped:
                    self._restart(model, self._scale)
        elif violation <= 0.5 * self._least_violation:
            self._least_violation = violation
            self._futile = 0
        elif self.is_violated and qp.elastic_weight and not self.is_suspended:
            self._futile += 1
            is_slight = qp.scaled_violation(qp.point.rows) < _SLIGHT
            if self._futile >= self._patience * (_WISER if is_slight else 1):
                self._futile = 0
                self._pressed_at = violation
                self._set_weight(self._last_weight * self._scale)
                self._restart(model, qp.elastic_weight)

    @cython.cfunc
    def _restart(self, model: HessianModel, level: cython.double) -> cython.void:
        """The Lagrangian's curvature leaps with the weight, which updates are too slow to follow."""
        qp = self._qp
        diagonal = reals(qp.n)
        for j in range(qp.n):
            diagonal[j] = level / max(fabs(qp.point.x[j]), 1.0) ** 2
        model.start(qp.point, diagonal)
        model.prepare(qp.point, qp.multipliers)

    @cython.ccall
    def raise_weight(self) -> cython.bint:
        """Enter the mode, or else raise the weight. Returns False if that is not allowed."""
        weight = self._qp.elastic_weight
        most = self._last_weight * self._scale
        if self._is_forbidden or self.is_suspended or weight >= most:
            return False
        self._set_weight(min(_GROWTH * weight, most) if weight else self._first_weight * self._scale)
        return True

    @cython.cfunc
    def _set_weight(self, weight: cython.double) -> cython.void:
        self._qp.set_elastic(weight)
        self._raised_at = self._qp.point
        self._observer.event(Event.ELASTIC_WEIGHT, weight)

    @cython.cfunc
    def is_too_cheap(self) -> cython.bint:
        """Whether the QP's step buys objective and hardly lowers the violation."""
        qp = self._qp
        if not qp.elastic_weight:
            return False
        return qp.scaled_violation(qp.target[qp.n :]) > _NEARLY_ALL * qp.scaled_violation(qp.point.rows)
