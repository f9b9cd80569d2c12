"""The Hessian of a fit with a dense Jacobian: JᵀJ + S + λD², where λD² comes from a trust region.

J enters by its triangular factor R. S stands for the curvature of the residuals and the rows. It is learnt
from the steps, and used while it predicts better than none (Dennis, Gay and Welsch, 1981). Only then is R
squared.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._hessians.model import HessianModel, gradient_change
from cython.cimports.scipy_snopt._hessians.trust_region import TrustRegion
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix, with_values
from cython.cimports.scipy_snopt._linalg.vectors import (
    add_multiple,
    copy_of,
    dot,
    fill,
    max_norm,
    reals,
    to_numpy,
)
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian, diagonal_matrix
from scipy.linalg.lapack import dpotrf, dsyev

from scipy_snopt._functions.residuals.linearization import products, triangular_factor
from scipy_snopt._hessians.whitened import Whitened
from scipy_snopt._model.records import Vector

# Parts of the predicted gain. A step that brings less than the first is worth a correction, if that promises
# the second.
_FAIR = cython.declare(cython.double, 0.5)
_WORTHWHILE = cython.declare(cython.double, 0.25)
_SHORT = cython.declare(cython.double, 0.75)  # of the step: the longest correction that is believed
_SLOW = cython.declare(
    cython.double, 0.2
)  # a step that lowers the cost by less shows the residuals to be large


def units_of(evaluator: Evaluator) -> tuple[Vector, float]:
    """Those of the variables and of the cost."""
    units = evaluator.problem.units
    return (np.ones(evaluator.n), 1.0) if units is None else (units.variables, units.objective)


@cython.ccall
def are_large(old: Point, new: Point, multipliers: cython.double[::1]) -> cython.bint:
    """Whether the residuals, or the rows' multipliers, look as if they will last (Fletcher and Xu, 1987)."""
    return new.objective > (1.0 - _SLOW) * old.objective or max_norm(multipliers, old.rows.shape[0]) > 0.0


@cython.final
@cython.cclass
class GaussNewton(HessianModel):
    """All is in the engine's units, but for the `_linearization` at the `_point` of the last QP.

    `_straight` is that QP's step if it has been corrected, and else None.
    """

    _evaluator: Evaluator
    _region: TrustRegion
    _point: Point
    _linearization: Any
    _diagonal: SparseMatrix
    _factor: cython.double[:, ::1]
    _secant: cython.double[:, ::1]
    _units: cython.double[::1]
    _ones: cython.double[::1]
    _straight: cython.double[::1]
    _cost_unit: cython.double
    _n: cython.int
    _uses_secant: cython.bint
    _was_reset: cython.bint

    def __init__(self, evaluator: Evaluator) -> None:
        HessianModel.__init__(self)
        self.predicts_gain = True
        self._evaluator = evaluator
        self._n = evaluator.n
        self._units, self._cost_unit = units_of(evaluator)
        self._diagonal = diagonal_matrix(self._n, evaluator.problem.nonlinear)
        self._ones = reals(self._n)
        fill(self._ones, 1.0)

    @cython.ccall
    def start(self, point: Point, diagonal: cython.double[::1]) -> None:
        scales = self._evaluator.squares.scales
        self._region = TrustRegion(
            point.x, np.divide(scales, self._units) if isinstance(scales, np.ndarray) else scales
        )
        self._secant = np.zeros((self._n, self._n))
        self._uses_secant = self._was_reset = False
        self._point = None

    @cython.ccall
    def prepare(self, point: Point, multipliers: cython.double[::1]) -> None:
        problem = self._evaluator.problem
        linearization = self._evaluator.linearization(point)
        self._straight = None
        if point is self._point and linearization is self._linearization:
            return
        self._point = point
        self._linearization = linearization
        self._factor = self._in_own_units(linearization.factor)
        self._region.move_to(point.x, self._factor)
        factor: cython.double[:, ::1] = self._with_secant() if self._uses_secant else self._factor
        slopes = self._slopes(point, multipliers)
        if multipliers.shape[0] > self._evaluator.n_rows:
            add_multiple(
                -1.0, to_numpy(multipliers[self._evaluator.n_rows :]) @ problem.matrix, slopes, self._n
            )
        lower: cython.double[::1] = problem.lower
        upper: cython.double[::1] = problem.upper
        is_free = reals(self._n)
        for j in range(self._n):
            is_free[j] = point.x[j] > lower[j] if slopes[j] > 0.0 else point.x[j] < upper[j]
        hessian = SparseHessian(
            with_values(self._diagonal, self._region.damping(factor, slopes, is_free)), True
        )
        hessian.set_low_rank(factor, self._ones)
        self.hessian = hessian

    @cython.cfunc
    def _in_own_units(self, factor: Any) -> Any:
        if self._evaluator.problem.units is None:
            return factor
        return factor * np.divide(self._units, sqrt(self._cost_unit))

    @cython.cfunc
    def _with_secant(self) -> Any:
        """A triangular factor of RᵀR + S, with any curvature that is negative turned over."""
        whole = np.matmul(self._factor.T, self._factor) + self._secant
        factor, is_indefinite = dpotrf(whole)
        if not is_indefinite:
            return np.ascontiguousarray(factor)
        units = np.sqrt(np.abs(whole.diagonal()))
        units[units == 0.0] = 1.0
        values, vectors, _ = dsyev(whole / units / units[:, None])
        return triangular_factor(vectors.T * units, np.abs(values))

    @cython.cfunc
    def _slopes(self, point: Point, multipliers: cython.double[::1]) -> cython.double[::1]:
        """The gradient of the Lagrangian, but for the linear rows."""
        slopes = copy_of(point.gradient)
        point.row_gradients.add_product(-1.0, multipliers, slopes)
        return slopes

    @cython.cfunc
    def _times_factors(self, move: cython.double[::1], product: cython.double[::1]) -> cython.double:
        """Add RᵀRs to the product, and return ½‖Rs‖²."""
        bend = 0.0
        for i in range(self._n):
            image = dot(self._factor[i], move, self._n)
            add_multiple(image, self._factor[i], product, self._n)
            bend += 0.5 * image * image
        return bend

    @cython.cfunc
    def _times_secant(self, move: cython.double[::1], product: cython.double[::1]) -> cython.double:
        """Set the product to Ss, and return ½sᵀSs."""
        for i in range(self._n):
            product[i] = dot(self._secant[i], move, self._n)
        return 0.5 * dot(move, product, self._n)

    @cython.cfunc
    def _predicted_gain(self, move: cython.double[::1]) -> cython.double:
        work = reals(self._n)
        gain = -dot(self._point.gradient, move, self._n) - self._times_factors(move, work)
        return gain - self._times_secant(move, work) if self._uses_secant else gain

    @cython.cfunc
    def _pull(self, forces: Any) -> cython.double[::1]:
        """The gradient that J makes of another point's residuals."""
        pull: cython.double[::1] = products(self._linearization.jacobian, forces)[0]
        for j in range(self._n):
            pull[j] *= self._units[j] / self._cost_unit
        return pull

    @cython.ccall
    def correction(self, trial: Point) -> Vector | None:
        """The pull Jᵀe of what the linearized residuals have missed, if a short move would undo that.

        The step then follows a curved valley, for one more call (Transtrum and Sethna, 2012).
        """
        n = self._n
        step = _move(self._point, trial)
        predicted = self._predicted_gain(step)
        gain = self._point.objective - trial.objective
        if not gain < _FAIR * predicted:
            return None
        pull = self._pull(self._evaluator.squares.forces(self._evaluator.given_x(trial)))
        expected = copy_of(self._point.gradient)
        self._times_factors(step, expected)
        push = copy_of(pull)
        add_multiple(-1.0, expected, push, n)
        move = self._region.step_for(push)
        hoped = gain - dot(pull, move, n) - self._times_factors(move, reals(n))
        is_short = self._region.length(move) <= _SHORT * self._region.length(step)
        if not (is_short and hoped > max(gain, 0.0) + _WORTHWHILE * predicted):
            return None
        self._straight = step
        return to_numpy(push)

    @cython.ccall
    def update(self, old: Point, new: Point, multipliers: cython.double[::1], step: cython.double) -> None:
        n = self._n
        self._was_reset = False
        if old is not self._point:
            self.prepare(old, multipliers)
        move = _move(old, new)
        explained = reals(n)
        plain = self._times_factors(move, explained)
        image = reals(n)
        secant = self._times_secant(move, image)
        if self._straight is None:
            self._judge(old, new, multipliers, step, plain, secant)
        else:
            straight = reals(n)
            add_multiple(step, self._straight, straight, n)
            quality = (old.objective - new.objective) / self._predicted_gain(straight)
            self._region.resize(straight, step < 1.0, quality)
            self._uses_secant = False
        # S s is the change in the gradient that is due to the change in the derivatives. Under a robust loss
        # it also makes up for the outliers' weights.
        if self._linearization.weights is None:
            explained = self._pull(self._evaluator.linearization(new).forces)
            add_multiple(-1.0, old.gradient, explained, n)
        change = reals(n)
        gradient_change(old, new, multipliers, change)
        self._learn(move, change, explained, image)

    @cython.cfunc
    def _judge(
        self,
        old: Point,
        new: Point,
        multipliers: cython.double[::1],
        step: cython.double,
        plain: cython.double,
        secant: cython.double,
    ) -> cython.void:
        """Set the Lagrangian's bend over a straight move beside those that RᵀR and S have there."""
        move = _move(old, new)
        slope = dot(self._slopes(old, multipliers), move, self._n)
        bend = new.objective - old.objective - slope
        for i in range(self._evaluator.n_rows):
            bend -= multipliers[i] * (new.rows[i] - old.rows[i])
        modelled = plain + secant * self._uses_secant
        self._region.resize(move, step < 1.0, 1.0 - (bend - modelled) / max(fabs(slope + modelled), plain))
        self._uses_secant = fabs(bend - plain - secant) < fabs(bend - plain) and are_large(
            old, new, multipliers
        )

    @cython.cfunc
    def _learn(
        self,
        move: cython.double[::1],
        change: cython.double[::1],
        explained: cython.double[::1],
        image: cython.double[::1],
    ) -> cython.void:
        """Make S s the part of the `change` that is not `explained`, where `image` is S s so far.

        S first shrinks to suit, and then changes least in the norm of the whole Hessian.
        """
        n = self._n
        curvature = dot(change, move, n)
        measured = fabs(curvature - dot(explained, move, n))
        modelled = fabs(dot(image, move, n))
        kept = measured / modelled if measured < modelled else 1.0
        miss = reals(n)
        direction = reals(n)
        if curvature > 0.0:
            for j in range(n):
                miss[j] = change[j] - explained[j] - kept * image[j]
                direction[j] = change[j] / curvature
            add_multiple(-0.5 * dot(miss, move, n), direction, miss, n)
        for i in range(n):
            for j in range(n):
                self._secant[i, j] = (
                    kept * self._secant[i, j] + miss[i] * direction[j] + direction[i] * miss[j]
                )

    @cython.ccall
    def exact(self, point: Point, multipliers: cython.double[::1]) -> SparseHessian:
        """Given derivatives, and rows that hold the point, leave the certificate a cheaper way of its own."""
        if not self._evaluator.has_estimates() or max_norm(multipliers, self._evaluator.n_rows):
            return None
        factor = self._in_own_units(self._evaluator.linearization(point).factor)
        return Whitened(self._evaluator, point, factor).measure()

    @cython.ccall
    def reset(self, point: Point, diagonal: cython.double[::1]) -> cython.bint:
        if self._was_reset:
            return False
        self.start(point, diagonal)
        self._was_reset = True
        return True

    def save(self) -> dict[str, Vector]:
        return {"residuals_curvature": np.array(self._secant)} if self._uses_secant else {}

    def load(self, memory: dict[str, Vector]) -> None:
        if np.shape(memory.get("residuals_curvature", ())) == (self._n, self._n):
            self._secant = np.array(memory["residuals_curvature"], float, order="C")
            self._uses_secant = True


@cython.cfunc
def _move(old: Point, new: Point) -> cython.double[::1]:
    move = copy_of(new.x)
    add_multiple(-1.0, old.x, move, move.shape[0])
    return move
