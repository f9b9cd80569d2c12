"""The Hessian of a large fit with a sparse Jacobian: JᵀJ, and secant terms for the residuals and the rows.

A dense column of J leaves JᵀJ sparse. A dense row does not, and so it stays apart as a term of rank one.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.evaluator import Evaluator
from scipy_snopt._hessians.damped import Damped
from scipy_snopt._hessians.elements import Elements
from scipy_snopt._hessians.gauss_newton import are_large, units_of
from scipy_snopt._hessians.pairs import Pairs
from scipy_snopt._model.memory import BYTES_AN_ENTRY, require_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.hessian import SparseHessian

_FIRST_DAMPING = 1e-3
_LONG_ROW = 3.0  # times √n entries, from which a row costs less as a dense vector than as its square
_MOST_LONG_ROWS = 50
_MISPREDICTED = 0.3  # of the curvature along a step, from which JᵀJ needs a secant term
_PRECISION = 1e-7  # of the rows' derivatives, which may be estimates


class SparseGaussNewton(Damped):
    """`_short` and `_long` are the rows of √W J, in the engine's units."""

    hessian: SparseHessian

    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        super().__init__(evaluator, settings, _FIRST_DAMPING)
        self.predicts_gain = True

    def start(self, point: Point, diagonal: Any) -> None:
        scales = self._evaluator.squares.scales
        jacobian = self._jacobian(point)
        squares = np.bincount(jacobian.indices, jacobian.data**2, self._evaluator.n)
        if isinstance(scales, np.ndarray):
            inverses = (units_of(self._evaluator)[0] / scales) ** 2
            squares = inverses * np.mean(squares / inverses)
        super().start(point, np.where(squares > 0, squares, diagonal))
        self._elements = Elements(point.row_gradients, self._memory_limit)
        self._pairs = Pairs()

    def _jacobian(self, point: Point) -> Any:
        linearization = self._evaluator.linearization(point)
        variables, cost = units_of(self._evaluator)
        jacobian = linearization.jacobian.copy()
        jacobian.data *= variables[jacobian.indices] / math.sqrt(cost)
        if linearization.weights is not None:
            jacobian.data *= np.repeat(np.sqrt(linearization.weights), np.diff(jacobian.indptr))
        return jacobian

    def _add_model(self, point: Point, multipliers: Any) -> None:
        n = self._evaluator.n
        self._whole = short = self._jacobian(point)
        lengths = np.diff(short.indptr)
        is_long = lengths > _LONG_ROW * math.sqrt(n)
        if np.count_nonzero(is_long) > _MOST_LONG_ROWS:
            is_long[np.argsort(lengths)[:-_MOST_LONG_ROWS]] = False
        self._long = short[is_long].toarray()
        if is_long.any():
            short = short[~is_long]
        entries = min(float(np.sum(lengths[~is_long].astype(float) ** 2)), float(n) * n)
        require_memory(BYTES_AN_ENTRY * entries, self._memory_limit)
        self._assembly.add(sparse.csr_array(short.T @ short), 0, 1.0)
        self._elements.add_to(self._assembly, multipliers)
        if self._pairs:
            columns = np.arange(n, dtype=np.intc)
            self._assembly.add_entries(columns, columns, np.full(n, self._pairs.diagonal()))

    def prepare(self, point: Point, multipliers: Any) -> None:
        if point is self._prepared_at:
            return
        super().prepare(point, multipliers)
        vectors, signs = self._pairs.terms() if self._pairs else (self._long[:0], np.empty(0))
        if len(vectors) + len(self._long):
            self.hessian.set_low_rank(
                np.vstack([self._long, vectors]), np.append(np.ones(len(self._long)), signs)
            )
        self.hessian.convex = not (self._pairs or self._evaluator.n_rows)

    def update(self, old: Point, new: Point, multipliers: Any, step: float) -> None:
        super().update(old, new, multipliers, step)
        self._elements.update(old, new, _PRECISION)
        of_rows = np.asarray(multipliers)[: self._evaluator.n_rows]
        of_long_rows = of_rows * self._elements.is_long
        move = np.subtract(new.x, old.x)

        def change(weights: Vector) -> Vector:
            of_cost = np.subtract(new.gradient, old.gradient)
            return of_cost - new.row_gradients.times(weights) + old.row_gradients.times(weights)

        images = self._whole @ move, (jacobian := self._jacobian(new)) @ move
        explained = 0.5 * (images[0] @ self._whole + images[1] @ jacobian)
        rest = change(of_long_rows) - explained
        if are_large(old, new, of_long_rows) and rest @ move > _MISPREDICTED * (explained @ move):
            self._pairs.add(move, rest, change(of_rows))
        elif not of_long_rows.any():
            self._pairs = Pairs()
