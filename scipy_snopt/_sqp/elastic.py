"""Elastic mode: when the nonlinear rows may be violated at a price, and how that price rises."""

from typing import Any

import cython
from cython.cimports.scipy_snopt._linalg.vectors import max_norm
from cython.cimports.scipy_snopt._qp.codes import INFEASIBLE, OPTIMAL, UNBOUNDED
from cython.cimports.scipy_snopt._qp.hessian import Hessian
from cython.cimports.scipy_snopt._sqp.subproblem import Subproblem

from scipy_snopt._model.records import Observer

_NEVER = cython.declare(cython.int, 0)
_ALWAYS = cython.declare(cython.int, 2)


@cython.cclass
class Elastic:
    """The weights of the options are relative to 1 + ‖g‖ at the point where the mode begins."""

    def __init__(self, qp: Subproblem, settings: Any, observer: Observer) -> None:
        self._qp, self._observer, self.flags = qp, observer, ""
        self._tightened_at: Any = None
        self._mode = settings.elastic_mode if qp.n_nonlinear_rows else _NEVER
        self._first_weight, self._last_weight = settings.elastic_weight, settings.elastic_weightmax

    @cython.cfunc
    def solve(self, hessian: Hessian) -> cython.int:
        """Solve the QP, elastically if it is infeasible or its multipliers are large."""
        qp, self.flags = self._qp, ""
        if not qp.elastic_weight:
            self._scale = 1.0 + max_norm(qp.point.gradient, qp.n)
            if self._mode != _ALWAYS:
                status = qp.solve(hessian, True)
                is_sound = status == OPTIMAL and qp.largest_multiplier() <= self._first_weight * self._scale
                if is_sound or self._mode == _NEVER or status == UNBOUNDED or status // 10 == 3:
                    return status
                self.flags = "i" if status == INFEASIBLE else ""
            self.tighten()
        status = qp.solve(hessian, True)
        may_leave = self._mode != _ALWAYS and qp.point is not self._tightened_at
        if status == OPTIMAL and may_leave and qp.largest_multiplier() < 0.1 * qp.elastic_weight:
            qp.set_elastic(0.0)
            self._observer.event("inelastic")
        elif qp.largest_multiplier() >= 0.999 * qp.elastic_weight:
            self.flags = "i"
        return status

    @cython.cfunc
    def tighten(self) -> cython.bint:
        """Enter the mode, or else raise the weight tenfold. Returns False if that is not allowed."""
        weight = self._qp.elastic_weight
        if self._mode == _NEVER or weight >= self._last_weight * self._scale:
            return False
        weight = min(10.0 * weight, self._last_weight * self._scale) or self._first_weight * self._scale
        self._qp.set_elastic(weight)
        self._tightened_at = self._qp.point
        self._observer.event("elastic", weight)
        return True

    @cython.cfunc
    def is_too_cheap(self) -> cython.bint:
        """Whether the QP's step buys objective and hardly lowers the violation."""
        qp = self._qp
        if not qp.elastic_weight:
            return False
        return qp.scaled_violation(qp.target[qp.n :]) > 0.999 * qp.scaled_violation(qp.point.rows)
