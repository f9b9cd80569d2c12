"""What the sparse models share. They may be indefinite, and a diagonal term stands in for a trust region."""

from typing import Any

import numpy as np

from scipy_snopt._linalg.assembly import Assembly
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.hessian import SparseHessian
from scipy_snopt._sqp.functions.evaluator import Evaluator
from scipy_snopt._sqp.functions.point import Point
from scipy_snopt._sqp.hessians.model import HessianModel

_LEAST_DAMPING = 1e-12
_MOST_DAMPING = 1e3  # past which the first guess would swamp any model
_RELIEF = 0.1  # of the damping, after a full step
_SHORT_STEP = 0.3
_RISE = 3.0  # of the damping after a short step, and of the rows' weight after an unshifted one
_FALL = 0.3  # of the rows' weight; and the part of the missing curvature that is added
_TIMID_STEPS = 8  # full steps in a row on a shifted Hessian, which show that it is overrated
_LEAST_ROW_WEIGHT = 1e-8


class Damped(HessianModel):
    """H is what `_add_model` gives, plus `damping` times the first guess at the diagonal."""

    hessian: SparseHessian
    first_damping = 1.0
    was_misleading = False  # set before an update, by a method that has long had to shift the Hessian

    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        super().__init__()
        self._evaluator = evaluator
        self._assembly = Assembly(evaluator.n, evaluator.n)
        self._nonlinear = evaluator.problem.nonlinear
        self._memory_limit = settings.memory_limit
        self._prepared_at: Point | None = None

    def start(self, point: Point, diagonal: Any) -> None:
        self._row_weight = 1.0
        self._timid_steps = 0
        self._diagonal: Vector = np.asarray(diagonal)[self._nonlinear]
        self.damping = self.first_damping
        self._prepared_at = None
        self._was_reset = False

    def _add_model(self, point: Point, multipliers: Vector) -> None:
        """Add the user's functions' part to the assembly."""
        raise NotImplementedError

    def prepare(self, point: Point, multipliers: Any) -> None:
        if point is not self._prepared_at:
            weights = self._row_weight * np.asarray(multipliers)[: self._evaluator.n_rows]
            self.hessian = self._assembled(point, weights, self.damping)
            self._prepared_at = point

    def _assembled(self, point: Point, multipliers: Vector, damping: float) -> SparseHessian:
        evaluator = self._evaluator
        assembly = self._assembly
        assembly.discard()
        self._add_model(point, multipliers)
        if evaluator.problem.quadratic is not None:
            assembly.add(evaluator.problem.quadratic, 0, evaluator.sense)
        assembly.add_entries(self._nonlinear, self._nonlinear, damping * self._diagonal)
        matrix = assembly.finish()
        np.nan_to_num(np.asarray(matrix.value), copy=False, posinf=0.0, neginf=0.0)
        return SparseHessian(matrix, False)

    def update(self, old: Point, new: Point, multipliers: Any, step: float) -> None:
        """A full step earns less damping. A short one shows the curvature along it to be too low."""
        self._was_reset = False
        self._weigh_rows(step)
        if step >= 1.0:
            self.damping = max(_RELIEF * self.damping, _LEAST_DAMPING)
        elif step < _SHORT_STEP:
            move = np.subtract(new.x, old.x)
            weight = float(self._diagonal @ move[self._nonlinear] ** 2)
            slope = abs(float(np.dot(old.gradient, move))) * step
            wanted = max(abs(move @ self.hessian.times(move)), slope) / weight if weight else 0.0
            self.damping = min(max(_RISE * self.damping, _FALL * wanted), _MOST_DAMPING)

    def _weigh_rows(self, step: float) -> None:
        """Convexifying overrates the curvature, so that full steps can still be far too short.

        The rows' part then counts for less, and at once if their multipliers are only the elastic weight.
        """
        self._timid_steps = self._timid_steps + 1 if step >= 1.0 and self.was_shifted else 0
        if self._timid_steps >= (1 if self.was_elastic else _TIMID_STEPS):
            self._row_weight = max(_FALL * self._row_weight, _LEAST_ROW_WEIGHT)
        elif not self._timid_steps:
            self._row_weight = min(1.0, self._row_weight * max(_RISE, 1 / step))

    def reset(self, point: Point, diagonal: Any) -> bool:
        if self._was_reset:
            return False
        self.start(point, diagonal)
        self.damping = 1.0
        self._was_reset = True
        return True

    def save(self) -> dict[str, Vector]:
        return {"damping": np.array([self.damping * self._diagonal.max(initial=0.0)])}

    def load(self, memory: dict[str, Vector]) -> None:
        if np.shape(memory.get("damping", ())) == (1,) and len(self._diagonal):
            self.damping = max(memory["damping"][0] / self._diagonal.max(), _LEAST_DAMPING)
