"""The Newton system of the barrier problem, with its Hessian shifted until its inertia is right."""

from typing import cast

from scipy_snopt._hessians.damped import Damped
from scipy_snopt._iterates.iterate import Iterate
from scipy_snopt._iterates.track import Track
from scipy_snopt._methods.interior.inside import Inside
from scipy_snopt._model.inform import Interruption
from scipy_snopt._qp.hessian import SparseHessian
from scipy_snopt._qp.status import inform_of, is_indefinite, is_limit
from scipy_snopt._views.frame import Frame

_MAGNIFICATION = 1e3  # of rows all of whose variables are near their bounds
# The shifts are those of Wächter and Biegler (2006), in units of the objective's scale and the sizes.
_FIRST_SHIFT = 1e-4
_LEAST_SHIFT = 1e-12
_LARGEST_SHIFT = 1e20
_FIRST_GROWTH = 100.0
_GROWTH = 8.0
_DECAY = 3.0
_RETRY = 4  # in a run of shifted steps, only every so many try without a shift, since that costs factors
# Refinement is slow once the regularization exceeds many of the matrix's eigenvalues, as on a fine mesh.
# Later factors then get these parts of the usual one.
_SLOW_REFINEMENT = 3  # steps
_LESS_REGULARIZED = 0.03
_LEAST_REGULARIZED = 1e-3


def sparse_model(iterate: Iterate) -> Damped:
    """The plan has the interior method only with the exact or the structured Hessian."""
    return cast(Damped, iterate.model)


class Newton:
    """For the last factors, the Hessian's diagonal gained `shift` times the objective's scale over size²."""

    def __init__(
        self, frame: Frame, track: Track, iterate: Iterate, inside: Inside, objective_scale: float
    ) -> None:
        self._monitor = frame.monitor
        self._standing = track.standing
        self._iterate = iterate
        self._inside = inside
        self._objective_scale = objective_scale
        self._last_shift = 0.0
        self._regularized = 1.0
        self.shifted_steps = 0
        self.system = frame.kkt_system()
        self.system.magnification = _MAGNIFICATION
        self.system.refinements = 0
        self.shift = 0.0

    def factorize(self, least_shift: float = 0.0) -> bool:
        """At the measured iterate. Returns whether there are factors."""
        self._iterate.model.prepare(self._iterate.point, self._inside.multipliers)
        status = (
            self._inside.count_step(self._monitor, self.system.factor_size)
            or self.system.load(self._standing.matrix, cast(SparseHessian, self._iterate.model.hessian))
            or self._factorize_shifted(least_shift)
        )
        if is_limit(status):
            raise Interruption(inform_of(status))
        return not status

    def _factorize_shifted(self, least_shift: float) -> int:
        if self.system.refinements >= _SLOW_REFINEMENT:
            self._regularized = max(_LESS_REGULARIZED * self._regularized, _LEAST_REGULARIZED)
        self.system.regularization *= self._regularized
        warm_shift = max(self._last_shift / _DECAY, _LEAST_SHIFT)
        shift = warm_shift if self.shifted_steps > 1 and self.shifted_steps % _RETRY else 0.0
        shift = max(shift, least_shift)
        while True:
            status = self._inside.factorize(self.system, self._objective_scale, shift)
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
