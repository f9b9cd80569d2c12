"""What the sparse models share. They may be indefinite, and a diagonal term stands in for a trust region."""

import cython
import numpy as np
from cython.cimports.libc.math import fabs, isfinite
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._hessians.model import HessianModel
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, copy_of, dot, max_norm, reals
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian

from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings

_LEAST_DAMPING = cython.declare(cython.double, 1e-30)  # so that steps along a ray grow without limit
_MOST_DAMPING = cython.declare(cython.double, 1e3)  # past which the first guess would swamp any model
_RELIEF = cython.declare(cython.double, 0.1)  # of the damping, after a full step
_SHORT_STEP = cython.declare(cython.double, 0.3)
# Of the damping after a short step, and of the rows' weight after an unshifted one.
_RISE = cython.declare(cython.double, 3.0)
# Of the rows' weight; and the part of the missing curvature that is added.
_FALL = cython.declare(cython.double, 0.3)
# Full steps in a row on a shifted Hessian, which show that it is overrated.
_TIMID_STEPS = cython.declare(cython.int, 8)
_HOPELESS_STEPS = cython.declare(cython.int, 25)  # by which the rows' part has all but gone, to no avail
_LEAST_ROW_WEIGHT = cython.declare(cython.double, 1e-8)


@cython.cclass
class Damped(HessianModel):
    """H is what `_add_model` gives, plus `damping` times a guess at the `_curved` variables' diagonal.

    `was_misleading` is set before an update, by a method that has long had to shift the Hessian.
    A model `is_set_aside` once it has left out a part that does not fit in memory.
    """

    def __init__(self, evaluator: Evaluator, settings: Settings, first_damping: cython.double) -> None:
        HessianModel.__init__(self)
        self._evaluator = evaluator
        self._assembly = evaluator.kept.assembly(type(self).__name__, evaluator.n, evaluator.n)
        self._curved = evaluator.problem.nonlinear
        self._quadratic = evaluator.problem.quadratic
        self._memory_limit = settings.memory_limit
        self._first_damping = first_damping
        self._prepared_at: Point | None = None
        self.was_misleading = self.is_set_aside = False

    @cython.ccall
    def start(self, point: Point, diagonal: cython.double[::1]) -> None:
        self._row_weight = 1.0
        self._timid_steps = 0
        self._diagonal = reals(self._curved.shape[0])
        for k in range(self._curved.shape[0]):
            self._diagonal[k] = diagonal[self._curved[k]]
        self.damping = self._first_damping
        self._prepared_at = None
        self._was_reset = False

    @cython.ccall
    def _add_model(self, point: Point, multipliers: cython.double[::1]) -> None:
        """Add the user's functions' part to the assembly."""
        raise NotImplementedError

    @cython.ccall
    def prepare(self, point: Point, multipliers: cython.double[::1]) -> None:
        if point is not self._prepared_at:
            weights = reals(self._evaluator.n_rows)
            add_multiple(self._row_weight, multipliers, weights, weights.shape[0])
            self.hessian = self._prepared_at = None  # a dense one is too large to have twice
            self.hessian = self._assembled(point, weights, self.damping)
            self._prepared_at = point

    @cython.cfunc
    def _assembled(
        self, point: Point, multipliers: cython.double[::1], damping: cython.double
    ) -> SparseHessian:
        assembly = self._assembly
        assembly.discard()
        self._add_model(point, multipliers)
        if self._quadratic is not None:
            assembly.add(self._quadratic, 0, self._evaluator.sense)
        diagonal = reals(self._curved.shape[0])
        add_multiple(damping, self._diagonal, diagonal, diagonal.shape[0])
        assembly.add_entries(self._curved, self._curved, diagonal)
        matrix = assembly.finish()
        for k in range(matrix.value.shape[0]):
            if not isfinite(matrix.value[k]):
                matrix.value[k] = 0.0
        return SparseHessian(matrix, False)

    @cython.ccall
    def update(self, old: Point, new: Point, multipliers: cython.double[::1], step: cython.double) -> None:
        """A full step earns less damping. A short one shows the curvature along it to be too low."""
        self._was_reset = False
        self._weigh_rows(step)
        if step >= 1.0:
            self.damping = max(_RELIEF * self.damping, _LEAST_DAMPING)
        elif step < _SHORT_STEP:
            wanted = _FALL * self._missing_damping(old, new, step)
            self.damping = min(max(_RISE * self.damping, wanted), _MOST_DAMPING)

    @cython.cfunc
    def _missing_damping(self, old: Point, new: Point, step: cython.double) -> cython.double:
        """That which has as much curvature along the move as the model, or as the move's length implies."""
        n = self._evaluator.n
        move = copy_of(new.x)
        add_multiple(-1.0, old.x, move, n)
        weight = 0.0
        for k in range(self._curved.shape[0]):
            weight += self._diagonal[k] * move[self._curved[k]] ** 2
        product = reals(n)
        self.hessian.multiply(move, product)
        slope = fabs(dot(old.gradient, move, n)) * step
        return max(fabs(dot(move, product, n)), slope) / weight if weight else 0.0

    @cython.cfunc
    def _weigh_rows(self, step: cython.double) -> cython.void:
        """Convexifying overrates the curvature, so that full steps can still be far too short.

        The rows' part then counts for less, and at once if their multipliers are only the elastic weight.
        """
        self._timid_steps = self._timid_steps + 1 if step >= 1.0 and self.was_shifted else 0
        self.is_discredited |= self._timid_steps >= _HOPELESS_STEPS
        if self._timid_steps >= (1 if self.was_elastic else _TIMID_STEPS):
            self._row_weight = max(_FALL * self._row_weight, _LEAST_ROW_WEIGHT)
        elif not self._timid_steps:
            self._row_weight = min(1.0, self._row_weight * max(_RISE, 1 / step))

    @cython.ccall
    def reset(self, point: Point, diagonal: cython.double[::1]) -> cython.bint:
        if self._was_reset:
            return False
        self.start(point, diagonal)
        self.damping = 1.0
        self._was_reset = True
        return True

    def save(self) -> dict[str, Vector]:
        return {"damping": np.array([self.damping * max_norm(self._diagonal, len(self._diagonal))])}

    def load(self, memory: dict[str, Vector]) -> None:
        if np.shape(memory.get("damping", ())) == (1,) and len(self._diagonal):
            self.damping = max(memory["damping"][0] / np.max(self._diagonal), _LEAST_DAMPING)
