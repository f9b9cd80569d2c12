"""The Newton system of the barrier problem, with its Hessian shifted until its inertia is right."""

import math
from typing import cast

import numpy as np

from scipy_snopt._hessians.damped import Damped
from scipy_snopt._model.inform import Interruption
from scipy_snopt._model.records import Vector
from scipy_snopt._qp.hessian import SparseHessian
from scipy_snopt._qp.kkt.system import KKTSystem
from scipy_snopt._qp.status import inform_of, is_indefinite, is_limit
from scipy_snopt._sqp.interior import standing
from scipy_snopt._sqp.interior.iterate import Iterate
from scipy_snopt._sqp.workspace import Workspace

_MAGNIFICATION = 1e3  # of rows all of whose variables are near their bounds
# The shifts are those of Wächter and Biegler (2006), in units of the objective's scale and the sizes.
_FIRST_SHIFT = 1e-4
_LEAST_SHIFT = 1e-12
_LARGEST_SHIFT = 1e20
_FIRST_GROWTH = 100.0
_GROWTH = 8.0
_DECAY = 3.0
_RETRY = 4  # in a run of shifted steps, only every so many try without a shift, since that costs factors


def sparse_model(work: Workspace) -> Damped:
    """The plan has the interior method only with the exact or the structured Hessian."""
    return cast(Damped, work.model)


class Newton:
    """For the last factors, the Hessian's diagonal gained `shift` times the objective's scale over size²."""

    def __init__(self, work: Workspace, iterate: Iterate, objective_scale: float) -> None:
        self._work = work
        self._iterate = iterate
        self._objective_scale = objective_scale
        self._last_shift = 0.0
        self.shifted_steps = 0
        self.system = KKTSystem(work.settings.memory_limit, work.monitor)
        self.system.magnification = _MAGNIFICATION
        self.shift = 0.0

    def factorize(self, least_shift: float = 0.0) -> bool:
        """At the measured iterate. Returns whether there are factors."""
        work = self._work
        work.model.prepare(work.point, self._iterate.multipliers)
        status = (
            standing.count_iteration(work, self.system.factor_size)
            or self.system.load(work.qp.matrix, cast(SparseHessian, work.model.hessian))
            or self._factorize_shifted(least_shift)
        )
        if is_limit(status):
            raise Interruption(inform_of(status))
        return not status

    def _factorize_shifted(self, least_shift: float) -> int:
        units = np.maximum(np.abs(self._work.point.x), 1.0) / math.sqrt(self._objective_scale)
        np.asarray(self.system.units)[:] = units
        n = len(units)
        unshifted = self._iterate.system_weights()
        warm_shift = max(self._last_shift / _DECAY, _LEAST_SHIFT)
        shift = warm_shift if self.shifted_steps > 1 and self.shifted_steps % _RETRY else 0.0
        shift = max(shift, least_shift)
        while True:
            weights = unshifted.copy()
            weights[:n] += shift / units**2
            status = self.system.factorize(weights)
            if not is_indefinite(status) or shift > _LARGEST_SHIFT:
                break
            if shift:
                shift *= _GROWTH if self._last_shift else _FIRST_GROWTH
            else:
                shift = warm_shift if self._last_shift else _FIRST_SHIFT
        self.shift = shift
        self.shifted_steps = self.shifted_steps + 1 if shift else 0
        self._last_shift = shift or self._last_shift
        return status

    def find_step(self, reduced: Vector, residual: Vector, accuracy: float) -> None:
        """Toward the last aim of the iterate's gaps."""
        self._iterate.gaps.find_step(self.system, reduced, residual, accuracy)
