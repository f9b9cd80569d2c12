"""The Hessian of the Lagrangian from the user's second derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scipy_snopt._model.memory import require_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._sqp.functions.calls import Caller
from scipy_snopt._sqp.functions.evaluator import Evaluator
from scipy_snopt._sqp.functions.point import Point
from scipy_snopt._sqp.functions.sparsity import Pattern, detect_pattern
from scipy_snopt._sqp.hessians.damped import Damped
from scipy_snopt._sqp.hessians.model import rows_change
from scipy_snopt._sqp.hessians.probing import recover

_MISSES = 20
_DETECT_FROM = 100  # variables
_MISPREDICTED = 0.25  # of the change in the gradient: more than third derivatives usually explain
_NOISE = 1e-8  # of the gradient
_AGREEMENT = 1e-6  # between a product and that of the matrix made from others
_BYTES_AN_ENTRY = 50.0  # of a dense Hessian, in its array, the assembly and the KKT matrix


class Exact(Damped):
    """An operator is made into a matrix by products: with groups of columns, if it is large and sparse."""

    first_damping = 1e-2

    def __init__(self, evaluator: Evaluator, settings: Settings) -> None:
        super().__init__(evaluator, settings)
        self._misses = 0
        self._patterns: dict[Caller, Pattern | None] = {}

    def _add_model(self, point: Point, multipliers: Vector) -> None:
        evaluator = self._evaluator
        self._weights = multipliers.copy()
        for caller in evaluator.calls.differentiated:
            hessian = caller.hessian(np.array(point.x), multipliers)
            if callable(hessian):
                hessian = self._from_products(caller, hessian, evaluator.n)
            self._assembly.add(hessian, 0, evaluator.sense if caller is evaluator.calls.objective else -1.0)
        self._assembly.symmetrize()

    def exact_product(self, point: Point, multipliers: Vector) -> Callable[[Vector], Vector]:
        return self._assembled(point, multipliers, 0.0).times

    def update(self, old: Point, new: Point, multipliers: Any, step: float) -> None:
        """A Hessian that keeps mispredicting the change in the gradient is probably wrong."""
        move = np.subtract(new.x, old.x)
        change = np.subtract(new.gradient, old.gradient) - rows_change(old, new, self._weights)
        miss = self.hessian.times(move) - change
        miss[self._nonlinear] -= self.damping * self._diagonal * move[self._nonlinear]
        noise = _NOISE * np.linalg.norm(new.gradient)
        self._misses = (
            self._misses + 1 if np.linalg.norm(miss) > _MISPREDICTED * np.linalg.norm(change) + noise else 0
        )
        self.is_discredited = self._misses >= _MISSES
        super().update(old, new, multipliers, step)

    def _from_products(self, caller: Caller, product: Callable[[Vector], Vector], n: int) -> Any:
        weights = np.random.default_rng(0).uniform(0.5, 1.0, n)
        # The pattern at one point may lack entries at another, which a product shows.
        for is_fresh in (caller not in self._patterns, True) if n >= _DETECT_FROM else ():
            if is_fresh:
                self._patterns[caller] = detect_pattern(
                    lambda vs: [product(v) for v in vs], 0 * weights, weights, n / 2
                )
            if (pattern := self._patterns[caller]) is None:
                break
            matrix = recover(product, pattern, np.ones(n))
            check = product(weights.copy())
            if is_fresh or np.linalg.norm(matrix @ weights - check) <= _AGREEMENT * np.linalg.norm(check):
                return matrix
        require_memory(_BYTES_AN_ENTRY * n * n, self._memory_limit)
        return np.array([product(column) for column in np.eye(n)])
