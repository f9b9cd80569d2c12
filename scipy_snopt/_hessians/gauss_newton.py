"""The Hessian of a fit with a dense Jacobian: JᵀJ + S + λD².

J enters by its triangular factor R. S stands for the curvature of the residuals and the rows. It is learnt
from the steps, and used while it predicts better than none (Dennis, Gay and Welsch, 1981); otherwise R is
never squared. The damping λ keeps the step p within a trust region ‖Dp‖ ≤ Δ (Moré, 1978).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesdd, dsyev

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.evaluator import Evaluator
from scipy_snopt._hessians.model import HessianModel
from scipy_snopt._hessians.whitened import measure_hessian
from scipy_snopt._linalg.sparse import SparseMatrix
from scipy_snopt._model.records import Vector
from scipy_snopt._qp.hessian import SparseHessian

_FIRST_RADIUS = 0.5  # of the start's own length
# Parts of the predicted gain. Below the first the region is halved, below the second a step is worth a
# correction, and above the third the region is doubled.
_POOR = 0.25
_FAIR = 0.5
_GOOD = 0.75
_SHORT = 0.75  # of the step: the longest correction that is believed
_TELLING = 0.1  # of the residuals' terms: a move that changes them by less is small, whatever the start was
_NEAR_THE_RADIUS = 1.01
_NEWTON_STEPS = 20
_LEAST_DAMPING = 1e-22  # of a variable's own curvature, so that the QP has a solution whatever the rank of J
_TINY = 1e-150
_SLOW = 0.2  # a step that lowers the cost by a smaller part shows the residuals to be large


def units_of(evaluator: Evaluator) -> tuple[Vector, float]:
    """Those of the variables and of the cost."""
    units = evaluator.problem.units
    return (np.ones(evaluator.n), 1.0) if units is None else (units.variables, units.objective)


def are_large(old: Point, new: Point, multipliers: Vector) -> bool:
    """Whether the residuals, or the rows' multipliers, look as if they will last (Fletcher and Xu, 1987)."""
    return new.objective > (1 - _SLOW) * old.objective or bool(multipliers.any())


class _Prediction(NamedTuple):
    """Along a move s: Rs, and the slope and the two parts of the bend, each as a change in the cost."""

    image: Vector
    slope: float
    plain: float
    secant: float


class GaussNewton(HessianModel):
    """All is in the engine's units, but for the linearization.

    `_root` is a factor of the damped inverse on the free variables. `_straight` is the step that has been
    corrected since the last QP, if one has.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        super().__init__()
        self.predicts_gain = True
        self._evaluator = evaluator
        self._units, self._cost_unit = units_of(evaluator)
        self._places = np.arange(evaluator.n + 1, dtype=np.intc)
        self._ones = np.ones(evaluator.n)

    def start(self, point: Point, diagonal: Any) -> None:
        x = np.asarray(point.x)
        self._first_sizes = np.where(x == 0, 1.0, np.abs(x))
        self._secant = np.zeros((len(x), len(x)))
        self._uses_secant = self._was_reset = False
        self._radius = math.nan
        self._point: Any = None

    def prepare(self, point: Point, multipliers: Any) -> None:
        linearization = self._evaluator.linearization(point)
        self._straight: Vector | None = None
        if point is self._point and linearization is self._linearization:
            return
        self._point = point
        self._linearization: Any = linearization
        x = np.asarray(point.x)
        self._factor = factor = linearization.factor * (self._units / math.sqrt(self._cost_unit))
        norms = np.sqrt((factor * factor).sum(axis=0)) + _TINY
        self._sizes = self._choose_sizes(x, norms)
        if math.isnan(self._radius):
            is_relative = self._evaluator.squares.scales is None
            self._radius = _FIRST_RADIUS * self._length(self._sizes if is_relative else self._first_sizes)
        if self._uses_secant:
            factor = self._with_secant()
        least = _LEAST_DAMPING * norms**2
        damping = self._damping(factor, x, np.asarray(multipliers), float((least * self._sizes**2).min()))
        diagonal = np.maximum(damping / self._sizes**2, least)
        self.hessian = SparseHessian(SparseMatrix(len(x), self._places, self._places[:-1], diagonal), True)
        self.hessian.set_low_rank(np.ascontiguousarray(factor), self._ones)

    def _choose_sizes(self, x: Vector, norms: Vector) -> Vector:
        """D⁻¹. Moves are relative by default, which keeps a faint parameter from running off to a plateau."""
        scales = self._evaluator.squares.scales
        if scales is None:
            sizes = np.maximum(np.abs(x), self._first_sizes)
            return np.maximum(sizes, np.minimum(_TELLING * (norms @ sizes) / norms, 1.0))
        if isinstance(scales, np.ndarray):
            return scales / self._units
        sizes = np.where(norms > _TINY, 1 / norms, 1.0)
        return sizes if math.isnan(self._radius) else np.minimum(sizes, self._sizes)

    def _length(self, move: Vector) -> float:
        scaled = move / self._sizes
        return math.sqrt(scaled @ scaled)

    def _with_secant(self) -> Any:
        """A factor of RᵀR + S, with any curvature that is negative turned over."""
        whole = self._factor.T @ self._factor + self._secant
        units = np.sqrt(np.abs(whole.diagonal())) + _TINY
        values, vectors, _ = dsyev(whole / units / units[:, None])
        return np.sqrt(np.abs(values))[:, None] * vectors.T * units

    def _slopes(self, point: Point, multipliers: Vector) -> Vector:
        """The gradient of the Lagrangian, in which the rows count that have multipliers here."""
        slopes = np.asarray(point.gradient)
        if k := self._evaluator.n_rows:
            slopes = slopes - point.row_gradients.times(multipliers[:k])
        return slopes - multipliers[k:] @ self._evaluator.problem.matrix if len(multipliers) > k else slopes

    def _damping(self, factor: Any, x: Vector, multipliers: Vector, damping: float) -> float:
        """λ, by Newton's method on 1/‖Dp‖ from below, where p moves the variables that no bound holds."""
        problem = self._evaluator.problem
        slopes = self._slopes(self._point, multipliers)
        sizes = self._sizes * np.where(slopes > 0, x > problem.lower, x < problem.upper)
        _, values, vectors, _ = dgesdd(factor * sizes)
        vectors *= sizes
        terms = list(zip((values * values).tolist(), (vectors @ slopes).tolist(), strict=True))
        damping = max(damping, _TINY)
        for _ in range(_NEWTON_STEPS):
            square = rate = 0.0
            for curvature, slope in terms:
                part = slope / (curvature + damping)
                square += part * part
                rate += part * part / (curvature + damping)
            if not math.sqrt(square) > _NEAR_THE_RADIUS * self._radius:
                break
            if rate == math.inf:
                damping = math.hypot(*(slope for _, slope in terms)) / self._radius
                break
            damping += (math.sqrt(square) / self._radius - 1) * square / rate
        self._root = vectors / np.sqrt(values * values + damping)[:, None]
        return damping

    def _predict(self, move: Vector) -> _Prediction:
        image = self._factor @ move
        secant = 0.5 * float(move @ self._secant @ move)
        return _Prediction(image, float(move @ self._point.gradient), 0.5 * float(image @ image), secant)

    def _gain(self, prediction: _Prediction) -> float:
        return -prediction.slope - prediction.plain - self._uses_secant * prediction.secant

    def _pull(self, forces: Vector) -> Vector:
        """The gradient that J makes of another point's residuals."""
        return forces @ self._linearization.jacobian * (self._units / self._cost_unit)

    def correction(self, trial: Point) -> Vector | None:
        """The pull Jᵀe of what the linearized residuals have missed, if a short move would undo that.

        The step then follows a curved valley, for one more call (Transtrum and Sethna, 2012).
        """
        point = self._point
        step = np.subtract(trial.x, point.x)
        prediction = self._predict(step)
        predicted = self._gain(prediction)
        gain = point.objective - trial.objective
        if not gain < _FAIR * predicted:
            return None
        with np.errstate(all="ignore"):
            pull = self._pull(self._evaluator.squares.forces(self._evaluator.given_x(trial)))
            push = pull - point.gradient - prediction.image @ self._factor
            move = -(self._root @ push) @ self._root
            hoped = gain - pull @ move - self._predict(move).plain
            is_short = self._length(move) <= _SHORT * self._length(step)
        if not (is_short and hoped > max(gain, 0.0) + _POOR * predicted):
            return None
        self._straight = step
        return push

    def update(self, old: Point, new: Point, multipliers: Any, step: float) -> None:
        self._was_reset = False
        of_rows = np.asarray(multipliers)[: self._evaluator.n_rows]
        if old is not self._point:
            self.prepare(old, multipliers)
        move = np.subtract(new.x, old.x)
        slopes = self._slopes(old, of_rows)
        prediction = self._predict(move)._replace(slope=float(slopes @ move))
        gain = old.objective - new.objective
        if self._straight is not None:
            predicted = self._gain(self._predict(step * self._straight))
            self._resize(step * self._straight, step, predicted - gain, predicted)
            self._uses_secant = False
        else:
            if len(of_rows):
                gain += of_rows @ np.subtract(new.rows, old.rows)
            predicted = self._gain(prediction)
            self._resize(move, step, predicted - gain, max(abs(predicted), prediction.plain))
            miss = -gain - prediction.slope - prediction.plain
            self._uses_secant = abs(miss - prediction.secant) < abs(miss) and are_large(old, new, of_rows)
        # S s is the change in the gradient that is due to the change in the derivatives. Under a robust loss
        # it also makes up for the outliers' weights.
        change = self._slopes(new, of_rows) - slopes
        if self._linearization.weights is None:
            explained = self._pull(self._evaluator.linearization(new).forces) - old.gradient
        else:
            explained = prediction.image @ self._factor
        self._learn(move, change, change - explained)

    def _resize(self, move: Vector, step: float, shortfall: float, predicted: float) -> None:
        length = self._length(move) or self._radius
        if shortfall > (1 - _POOR) * predicted:
            self._radius = 0.5 * length
        elif shortfall < (1 - _GOOD) * predicted:
            self._radius = max(2 * length, self._radius * (step >= 1))
        elif step < 1:
            self._radius = length

    def _learn(self, move: Vector, change: Vector, own: Vector) -> None:
        """Make S s = `own`, by the least change in the norm of the whole Hessian. S first shrinks to suit."""
        image = self._secant @ move
        measured = abs(own @ move)
        if measured < (modelled := abs(image @ move)):
            self._secant *= measured / modelled
            image *= measured / modelled
        if (curvature := change @ move) > 0:
            miss = own - image
            direction = change / curvature
            half = (miss - 0.5 * (miss @ move) * direction)[:, None] * direction
            self._secant += half + half.T

    def exact(self, point: Point, multipliers: Any) -> SparseHessian | None:
        """Given derivatives, and rows that hold the point, leave the certificate a cheaper way of its own."""
        if not self._evaluator.has_estimates() or np.any(multipliers):
            return None
        factor = self._evaluator.linearization(point).factor * (self._units / math.sqrt(self._cost_unit))
        return measure_hessian(self._evaluator, point, factor)

    def reset(self, point: Point, diagonal: Any) -> bool:
        if self._was_reset:
            return False
        self.start(point, diagonal)
        self._was_reset = True
        return True

    def save(self) -> dict[str, Vector]:
        return {"residuals_curvature": self._secant.copy()} if self._uses_secant else {}

    def load(self, memory: dict[str, Vector]) -> None:
        if np.shape(memory.get("residuals_curvature", ())) == self._secant.shape:
            self._secant = memory["residuals_curvature"].copy()
            self._uses_secant = True
