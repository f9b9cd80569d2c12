"""The Hessian of the Lagrangian f − λᵀc: exact if it is given, and else from checked, grouped differences."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import Caller, RowsCaller
from scipy_snopt._functions.calls.region import irregular_weights
from scipy_snopt._functions.calls.sparsity import Pattern, detect_pattern
from scipy_snopt._functions.differences.lengths import Check, check_columns, fit_steps
from scipy_snopt._functions.differences.quotients import difference
from scipy_snopt._functions.differences.sampler import Sampler
from scipy_snopt._hessians.exact import Exact
from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.memory import BYTES_AN_ENTRY, fits_in_memory
from scipy_snopt._model.records import Vector
from scipy_snopt._sensitivity.functions import Functions

# The first steps, in sizes, and the errors at which they are kept: for a difference of differences, which ε^¼
# balances, and for one of given derivatives.
NESTED_STEP = 1e-4
_NESTED_ERROR = 3e-5
_SINGLE_STEP = 1e-5
_SINGLE_ERROR = 1e-6
_LONGEST_STEP = 1e-2  # and that of the probes for a pattern, which are long so that a weak dependence shows
_DETECT_FROM = 50  # variables; with fewer, finding a pattern takes more calls than it saves
# If each trial moves one variable in 25, a row of 200 entries escapes one of 8 trials with probability 0.002,
# and a row of 10 entries is hit by all of them with probability 0.0002.
_HUB_TRIALS = 8
_HUB_SHARE = 1 / 25
_EXACT_SHARE = 1e-4


def _caller(function: Callable[[Vector], Any], n: int, size: int) -> Caller:
    return RowsCaller(Function("the Lagrangian", function, size=size), n, 0, Clock())


class Curvature:
    """`functions` has the steps that suit x, and `sizes` are less where the functions bend within them.

    A hub, such as a final time, has a long row, which rules out groups. Its column gives that row.
    `_groups` has a mask of the hubs, and one of the other nonlinear variables with their pattern.
    """

    def __init__(self, functions: Functions, x: Vector, row_multipliers: Vector, sizes: Vector) -> None:
        """The `functions` have been evaluated."""
        problem: Problem = functions.problem
        self.functions = functions
        self.sizes = sizes
        self._sampler = Sampler(functions.evaluator.problem, functions.settings)
        self._multipliers = row_multipliers[: functions.evaluator.n_rows]
        self._is_curved = np.isin(np.arange(problem.n), problem.nonlinear) & (problem.lower < problem.upper)
        self._is_given = problem.lagrangian_hessian is not None or all(
            function.has_hessian for function in problem.differentiated
        )
        if functions.is_estimated:
            self._fit_to_values(x)
        if not self._is_given:
            self._groups = self._find_groups(x)
            if not functions.is_estimated:
                self._fit_to_gradients(x)
        self.matrix = self.at(self.functions, x, row_multipliers)

    def _gradient(self, functions: Functions, multipliers: Vector) -> Callable[[Vector], Vector]:
        def gradient(x: Vector) -> Vector:
            point = functions.point(x)
            if not point.defined:
                return np.full(len(x), np.nan)
            return point.gradient - point.row_gradients.times(multipliers)

        return gradient

    def _terms(self, x: Vector) -> tuple[float, Vector]:
        """The sizes of the terms in the Lagrangian, and in each entry of its gradient."""
        point = self.functions.point(x)
        weights = np.abs(self._multipliers)
        of_gradient = np.abs(point.gradient) + abs(point.row_gradients.to_scipy()) @ weights
        return abs(point.objective) + weights @ np.abs(point.rows), of_gradient

    def _fit(self, x: Vector, check: Callable[[Vector], Check], first: float, wanted: float) -> None:
        steps = first * self.sizes
        shortest = 4 * ROUNDING * np.abs(x)
        fitted, _ = fit_steps(check, steps * self._is_curved, shortest, _LONGEST_STEP * self.sizes, wanted)
        steps = np.where(self._is_curved, fitted, steps)
        self.sizes = np.minimum(self.sizes, steps / first)
        self.functions = Functions(self.functions.problem, steps)
        self.functions.point(x)

    def _fit_to_values(self, x: Vector) -> None:
        evaluator = self.functions.evaluator

        def lagrangian(y: Vector) -> Vector:
            point = evaluator.probe(y)
            return np.array([point.objective - self._multipliers @ point.rows])

        callers = [_caller(lagrangian, len(x), 1)]
        values = np.append(0.0, lagrangian(x))
        roundings = ROUNDING * np.array([0.0, self._terms(x)[0]])

        def check(steps: Vector) -> Check:
            return check_columns(self._sampler, callers, x, values, None, roundings, 1.0, steps)

        self._fit(x, check, NESTED_STEP, _NESTED_ERROR)

    def _fit_to_gradients(self, x: Vector) -> None:
        gradient = self._gradient(self.functions, self._multipliers)
        callers = [_caller(gradient, len(x), len(x))]
        values = np.append(0.0, gradient(x))
        roundings = ROUNDING * np.append(0.0, self._terms(x)[1])
        weights = np.append(0.0, self.sizes)

        def check(steps: Vector) -> Check:
            parts = [
                check_columns(self._sampler, callers, x, values, pattern, roundings, weights, steps * mask)
                for mask, pattern in self._groups
            ]
            return Check(*np.sum(parts, axis=0))

        self._fit(x, check, _SINGLE_STEP, _SINGLE_ERROR)

    def at(self, functions: Functions, x: Vector, row_multipliers: Vector) -> sparse.csr_array:
        """With the steps that these `functions` have."""
        n = len(x)
        quadratic = functions.problem.quadratic
        matrix = sparse.csr_array((n, n) if quadratic is None else quadratic)
        multipliers = row_multipliers[: len(self._multipliers)].copy()
        if not functions.problem.has_functions:
            return matrix
        if self._is_given:
            point = functions.point(x)
            model = Exact(functions.evaluator, functions.settings)
            model.start(point, np.zeros(n))
            return matrix + model.exact(point, multipliers).matrix.to_scipy()
        gradient = self._gradient(functions, multipliers)
        callers = [_caller(gradient, n, n)]
        values = np.append(0.0, gradient(x))
        hubs = self._groups[0][0]
        for mask, pattern in self._groups:
            found = difference(self._sampler, callers, x, values, functions.steps * mask, "central", pattern)
            rows = found.rows - 1
            # An entry between two hubs is found twice, like those of the groups, and the others once.
            shares = np.where(hubs[rows] | (pattern is not None), 0.5, 1.0)
            half = sparse.csr_array((shares * found.first, (rows, found.columns)), shape=(n, n))
            matrix = matrix + half + half.T
        self._sampler.forget()
        return matrix

    def typical(self) -> Vector:
        """How much each entry of the gradient changes when x moves by its own size.

        With exact gradients only a share counts, as multipliers are then known to ten digits of it, not six.
        """
        changes = np.nan_to_num(abs(self.matrix) @ self.sizes, posinf=0)
        return changes if self.functions.is_estimated else _EXACT_SHARE * changes

    def _find_groups(self, x: Vector) -> list[tuple[Any, Pattern | None]]:
        curved = self._is_curved
        groups: list[tuple[Any, Pattern | None]] = [(curved, None)]
        if np.count_nonzero(curved) >= _DETECT_FROM:
            down, up = self._sampler.region.room(x)
            lengths = _LONGEST_STEP * self.sizes * irregular_weights(len(x)) * curved
            move = np.where(up >= down, np.minimum(lengths, up), -np.minimum(lengths, down))
            changed = self._change_detector(x + move / 2)
            hubs = curved & _find_hubs(changed, x, move)
            others = curved & ~hubs

            def sample(points: Any) -> Any:
                return [changed(y, hubs) * others for y in points]

            if others.any() and (pattern := detect_pattern(sample, x, move * others, others.sum())):
                groups = [(hubs, None), (others, pattern)]
        if not fits_in_memory(BYTES_AN_ENTRY * float(groups[0][0].sum() * curved.sum()), 0):
            raise MemoryError(
                "The Hessian of the Lagrangian shows no sparse pattern, and is too large to store."
            )
        return groups

    def _change_detector(self, base: Vector) -> Callable[..., Vector]:
        """A function of y that is 1 where the gradient differs from that at `base` by more than rounding."""
        gradient = self._gradient(self.functions, self._multipliers)
        reference = gradient(base)
        noise: Any = 0.0
        if self.functions.is_estimated:
            of_value, of_gradient = self._terms(base)
            noise = ROUNDING * (of_value + of_gradient @ np.abs(base))

        def changed(y: Vector, held: Any = False) -> Vector:
            change = np.abs(gradient(np.where(held, base, y)) - reference)
            return np.where(np.isfinite(change), change * self.functions.steps > noise, np.nan)

        return changed


def _find_hubs(changed: Callable[[Vector], Vector], x: Vector, move: Vector) -> Any:
    generator = np.random.default_rng(0)
    hubs = np.ones(len(x), bool)
    for _ in range(_HUB_TRIALS):
        if hubs.any():
            hubs &= changed(np.where(generator.random(len(x)) < _HUB_SHARE, x + move, x + move / 2)) != 0
    return hubs
