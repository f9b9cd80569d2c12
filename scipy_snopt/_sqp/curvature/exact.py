"""The Hessian of the Lagrangian from the user's second derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from scipy_snopt._model.memory import require_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._sqp.curvature.damped import Damped
from scipy_snopt._sqp.curvature.model import rows_change
from scipy_snopt._sqp.curvature.probing import recover
from scipy_snopt._sqp.functions.returns import as_matrix, as_vector
from scipy_snopt._sqp.functions.sparsity import Pattern, detect_pattern

_MISSES = 20
_DETECT_FROM = 100  # variables


def lacking_hessians(evaluator: Any) -> list[str]:
    functions = [evaluator.calls.functions[index] for index in evaluator.differentiated()]
    return [function.name for function in functions if not (function.hessian or function.hessian_product)]


class Exact(Damped):
    """An operator is made into a matrix by products: with groups of columns, if it is large and sparse."""

    first_damping = 1e-2

    def __init__(self, evaluator: Any) -> None:
        super().__init__(evaluator)
        self._misses = 0
        self._patterns: dict[int, Pattern | None] = {}

    def _add_model(self, point: Any, multipliers: Vector) -> None:
        evaluator, calls = self._evaluator, self._evaluator.calls
        first_row, self._weights = 0, multipliers.copy()
        for index in evaluator.differentiated():
            function, x = calls.functions[index], np.array(point.x)
            args = function.args
            if index:
                args = (multipliers[first_row : first_row + calls.sizes[index]].copy(),)
                first_row += calls.sizes[index]
            self._assembly.add(self._matrix(index, x, args), 0, -1.0 if index else evaluator.sense)
        self._assembly.symmetrize()

    def update(self, old: Any, new: Any, multipliers: Any, step: float) -> None:
        """A Hessian that keeps mispredicting the change in the gradient is probably wrong."""
        move = np.subtract(new.x, old.x)
        change = np.subtract(new.gradient, old.gradient) - rows_change(old, new, self._weights)
        miss = self.hessian.times(move) - change
        miss[self._nonlinear] -= self.damping * self._diagonal * move[self._nonlinear]
        noise = 1e-8 * np.linalg.norm(new.gradient)
        self._misses = self._misses + 1 if np.linalg.norm(miss) > 0.25 * np.linalg.norm(change) + noise else 0
        self.is_discredited = self._misses >= _MISSES
        super().update(old, new, multipliers, step)

    def _matrix(self, index: int, x: Vector, args: tuple[Any, ...]) -> Any:
        calls, n = self._evaluator.calls, len(x)
        function = calls.functions[index]
        name = f"The Hessian of {function.name}"
        if function.hessian is None:

            def product(vector: Vector) -> Any:
                calls.counts.hessian += 1
                return as_vector(
                    calls.timed(0, function.hessian_product, (x.copy(), vector, *args)), "hessp", n
                )

            return self._from_products(index, product, n)
        if index:
            calls.counts.row_hessian[index - 1] += 1
        else:
            calls.counts.hessian += 1
        value = calls.timed(index, function.hessian, (x, *args))
        if not isinstance(value, LinearOperator):
            return as_matrix(value, name, (n, n))
        if value.shape != (n, n):
            raise ValueError(f"{name} returned shape {value.shape}, but must return shape {(n, n)}.")
        return self._from_products(
            index, lambda v: as_vector(calls.timed(index, value.matvec, (v,)), name, n), n
        )

    def _from_products(self, index: int, product: Callable[[Vector], Vector], n: int) -> Any:
        weights = np.random.default_rng(0).uniform(0.5, 1.0, n)
        # The pattern at one point may lack entries at another, which a product shows.
        for is_fresh in (index not in self._patterns, True) if n >= _DETECT_FROM else ():
            if is_fresh:
                self._patterns[index] = detect_pattern(
                    lambda vs: [product(v) for v in vs], 0 * weights, weights, n / 2
                )
            if (pattern := self._patterns[index]) is None:
                break
            matrix, check = recover(product, pattern, np.ones(n)), product(weights.copy())
            if is_fresh or np.linalg.norm(matrix @ weights - check) <= 1e-6 * np.linalg.norm(check):
                return matrix
        require_memory(50.0 * n * n, self._evaluator.settings.memory_limit)
        return np.array([product(column) for column in np.eye(n)])
