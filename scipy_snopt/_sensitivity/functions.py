"""A problem's values and accurate first derivatives."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.returns import as_matrix, as_vector
from scipy_snopt._functions.calls.sparsity import Pattern
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.records import Vector
from scipy_snopt._model.validation import limit_vector
from scipy_snopt._sensitivity.differences import NESTED_STEP, Box, by_columns, by_groups, find_pattern


class Point(NamedTuple):
    """`values` and their limits are those of the variables and then of the rows."""

    objective: float
    gradient: Vector
    jacobian: sparse.csr_array
    values: Vector
    lower: Vector
    upper: Vector

    def reduced_gradient(self, row_multipliers: Vector) -> Vector:
        return self.gradient - self.jacobian.T @ row_multipliers


class Part:
    """The objective, as one row, or a block of rows. Rounding in a step cannot take x out of the box."""

    def __init__(self, function: Function, box: Box) -> None:
        self.function = function
        self.is_estimated = function.derivative is None
        self.size = 0  # until it has been called
        self._box = box
        self._patterns: list[Pattern | None] = []  # empty until one is looked for

    def values(self, x: Vector) -> Vector:
        function = self.function
        values = function.value(self._box.clip(x), *function.args)
        if getattr(values, "dtype", None) == np.float32:
            raise ValueError(
                f"{function.name} returns single precision, which is too coarse to difference. "
                'If it is written in JAX, pass options={"derivatives": "jax"}.'
            )
        vector = as_vector(values, function.name, function.size)
        self.size = function.size = len(vector)
        return vector

    def jacobian(self, x: Vector) -> Any:
        """Dense or sparse. One with gaps, which NaN marks, is estimated whole."""
        function = self.function
        if function.derivative is not None and not self.is_estimated:
            given = function.derivative(self._box.clip(x), *function.args)
            matrix = as_matrix(given, f"The derivative of {function.name}", (self.size, len(x)))
            if np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
                return matrix
            self.is_estimated = True
        offsets = self._box.offsets(x, NESTED_STEP)
        if not self._patterns:
            self._patterns.append(self._find_pattern(x) if self.size > 1 else None)
        if (pattern := self._patterns[0]) is None:
            return by_columns(self.values, x, offsets, np.arange(len(x), dtype=np.intc))
        return by_groups(self.values, x, offsets, pattern)

    def _find_pattern(self, x: Vector) -> Pattern | None:
        if self.function.sparsity is not None:
            return Pattern(self.function.sparsity)
        return find_pattern(self.values, x, self._box.probe(x))


class Functions:
    """`parts` has the nonlinear objective first, if there is one, and then the blocks."""

    def __init__(self, problem: Problem, scale: Vector) -> None:
        self.problem = problem
        self.box = Box(problem.lower, problem.upper, scale)
        self.parts = [Part(function, self.box) for function in problem.differentiated]

    @property
    def is_estimated(self) -> bool:
        return any(part.is_estimated for part in self.parts)

    def at(self, x: Vector) -> Point:
        problem = self.problem
        values = [part.values(x) for part in self.parts]
        jacobians = [sparse.csr_array(part.jacobian(x), copy=True) for part in self.parts]
        gradient = np.zeros(problem.n) if problem.cost is None else problem.cost.copy()
        objective = problem.constant + gradient @ x
        if problem.quadratic is not None:
            product = problem.quadratic @ x
            objective += x @ product / 2
            gradient += product
        if problem.objective is not None:
            objective += values.pop(0).item()
            gradient += jacobians.pop(0).toarray()[0]
        lower, upper = [problem.lower], [problem.upper]
        for block, own in zip(problem.blocks, values, strict=True):
            lower.append(self._limits(block.lower, f"The lower limit of {block.name}", len(own), -np.inf))
            upper.append(self._limits(block.upper, f"The upper limit of {block.name}", len(own), np.inf))
        return Point(
            float(objective),
            gradient,
            sparse.vstack([*jacobians, sparse.csr_array(problem.matrix)], format="csr"),
            np.concatenate([x, *values, problem.matrix @ x]),
            np.concatenate([*lower, problem.linear_lower]),
            np.concatenate([*upper, problem.linear_upper]),
        )

    def _limits(self, given: Any, name: str, size: int, missing: float) -> Vector:
        limits = limit_vector(given, name, size, missing)
        return np.where(np.sign(missing) * limits < self.problem.infinity, limits, missing)
