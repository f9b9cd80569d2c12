"""The Hessian of the Lagrangian f − λᵀc: exact where it is given, and else from grouped differences."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from scipy_snopt._functions.calls.returns import as_matrix, as_vector
from scipy_snopt._model.memory import BYTES_AN_ENTRY, fits_in_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._sensitivity.differences import (
    DETECT_FROM,
    NESTED_STEP,
    SINGLE_STEP,
    Map,
    along,
    by_columns,
    by_groups,
    find_pattern,
)
from scipy_snopt._sensitivity.functions import Functions, Part

# If each trial moves one variable in 25, a row of 200 entries escapes one of 8 trials with probability 0.002,
# and a row of 10 entries is hit by all of them with probability 0.0002.
_HUB_TRIALS = 8
_HUB_SHARE = 1 / 25
_EXACT_SHARE = 1e-4
_ROUNDING = 4 * np.finfo(float).eps


class Curvature:
    """At one point. It is the sum of the matrices that are given and the Jacobian of `_rest`."""

    def __init__(self, functions: Functions, x: Vector, row_multipliers: Vector) -> None:
        problem = functions.problem
        self._x = x
        self._box = functions.box
        self._nonlinear = problem.nonlinear
        self._given = sparse.csr_array(
            (problem.n, problem.n) if problem.quadratic is None else problem.quadratic
        )
        self._operators: list[Map] = []
        self._lacking: list[tuple[Part, Vector]] = []
        weights = -row_multipliers if problem.objective is None else np.append(1.0, -row_multipliers)
        for part in functions.parts:
            own, weights = np.split(weights, [part.size])
            if own.any():
                self._add(part, own, part.function is problem.objective)
        self._step = NESTED_STEP if any(part.is_estimated for part, _ in self._lacking) else SINGLE_STEP

    def _add(self, part: Part, weights: Vector, is_objective: bool) -> None:
        function = part.function
        x = self._x
        name = f"The Hessian of {function.name}"
        arguments = function.args if is_objective else (weights.copy(), *function.args)
        if function.hessian is not None:
            hessian = function.hessian(x.copy(), *arguments)
            if isinstance(hessian, LinearOperator):
                self._operators.append(lambda v: as_vector(hessian.matvec(v), name, len(x)))
            else:
                matrix = sparse.csr_array(as_matrix(hessian, name, (len(x), len(x))))
                self._given = self._given + (matrix + matrix.T) / 2
        elif (product := function.hessian_product) is not None:
            self._operators.append(lambda v: as_vector(product(x.copy(), v, *arguments), name, len(x)))
        else:
            self._lacking.append((part, weights))

    def _rest(self, y: Vector) -> Vector:
        total = np.zeros(len(y))
        for operator in self._operators:
            total += operator(y - self._x)
        for part, weights in self._lacking:
            part.values(y)  # a derivative may rely on this call
            total += part.jacobian(y).T @ weights
        return total

    def times(self, direction: Vector) -> Vector:
        return self._given @ direction + along(self._rest, self._x, direction, self._box, self._step)

    def typical(self) -> Vector:
        """How much each entry of the gradient changes when x moves by its own size.

        With exact gradients only a share counts, as multipliers are then known to ten digits of it, not six.
        """
        probes = self._box.scale * np.random.default_rng(0).normal(size=(2, len(self._x)))
        sizes = np.nan_to_num([np.abs(self.times(probe)) for probe in probes], posinf=0).max(axis=0)
        return sizes if self._step == NESTED_STEP else _EXACT_SHARE * sizes

    def matrix(self, free: Any) -> sparse.csr_array:
        """The rows and columns that the mask `free` marks."""
        matrix = self._given
        if self._operators or self._lacking:
            curved = np.zeros(len(free), bool)
            curved[self._nonlinear] = free[self._nonlinear]
            matrix = matrix + self._estimate(curved)
        return matrix[free][:, free]

    def _estimate(self, curved: Any) -> sparse.csr_array:
        """A hub, such as a final time, has a long row, which rules out groups. Its column gives that row."""
        x = self._x
        offsets = self._box.offsets(x, self._step)
        hubs = curved
        grouped = sparse.csr_array((len(x), len(x)))
        if np.count_nonzero(curved) >= DETECT_FROM:
            move = self._box.probe(x) * curved
            changed = self._change_detector(x + move / 2)
            hubs = curved & _find_hubs(changed, x, move)
            others = curved & ~hubs
            pattern = find_pattern(lambda y: changed(y, hubs) * others, x, move * others)
            if pattern is None:
                hubs = curved
            else:
                grouped = by_groups(self._rest, x, (offsets[0] * others, offsets[1] * others), pattern)
        if not fits_in_memory(BYTES_AN_ENTRY * float(hubs.sum() * curved.sum()), 0):
            raise MemoryError(
                "The Hessian of the Lagrangian shows no sparse pattern, and is too large to store."
            )
        columns = by_columns(self._rest, x, offsets, np.flatnonzero(hubs).astype(np.intc))
        # An entry between two hubs is found twice, like those of the groups, and the others once.
        half = grouped / 2 + sparse.diags_array(np.where(hubs, 0.5, 1.0)) @ columns
        return sparse.csr_array(half + half.T)

    def _change_detector(self, base: Vector) -> Callable[..., Vector]:
        """A function of y that is 1 where `_rest` differs from that at `base` by more than rounding."""
        reference = self._rest(base)
        noise = 0.0
        for part, weights in self._lacking:
            if part.is_estimated:
                sizes = np.abs(part.values(base)) + abs(part.jacobian(base)) @ np.abs(base)
                noise += _ROUNDING * np.abs(weights) @ sizes
        steps = np.abs(self._box.offsets(base, NESTED_STEP)[0])

        def changed(y: Vector, held: Any = False) -> Vector:
            change = np.abs(self._rest(np.where(held, base, y)) - reference)
            return np.where(np.isfinite(change), change * steps > noise, np.nan)

        return changed


def _find_hubs(changed: Map, x: Vector, move: Vector) -> Any:
    generator = np.random.default_rng(0)
    hubs = np.ones(len(x), bool)
    for _ in range(_HUB_TRIALS):
        if hubs.any():
            hubs &= changed(np.where(generator.random(len(x)) < _HUB_SHARE, x + move, x + move / 2)) != 0
    return hubs
