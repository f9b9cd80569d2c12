"""Four kinds of Newton's method on one block, within its bounds. Each solves blocks that the others miss.

They are generators, which yield when they have moved their variables and want the equations evaluated.
So one evaluation serves all the blocks that are being solved.
"""

from collections.abc import Callable, Generator
from typing import TypeAlias

import numpy as np
from scipy import sparse

from scipy_snopt._linalg.clock import Clock
from scipy_snopt._linalg.lu.factors import SparseLU
from scipy_snopt._linalg.sparse import SparseMatrix, from_scipy
from scipy_snopt._model.records import Vector
from scipy_snopt._solver.blocks.equations import Equations
from scipy_snopt._solver.blocks.order import Block, cheapest_matching

Task: TypeAlias = Generator[None, None, bool]  # which returns whether it has succeeded

SOLVED = 1e-9  # of a row's terms
_NO_MOVE = 1e-14  # of a variable
_ITERATIONS = 40
_SHORTEST = 1e-4  # part of a step
_KEPT = 0.1  # of its distance from a bound that a variable would cross, since Jacobians are singular there
_REGULARIZATION = 1e-6
_LEAST_SIZE = 1e-6
# A cautious step leaves a variable at least the first of these multiples of itself, and at most the second.
_SHRUNK = 0.3
_GROWN = 4.0
_FIRST_GROWTH = 1e-3  # the size from which a smaller variable grows
_RELEASE = 0.8  # of the inertia, in each step of the continuation


class Newton:
    """`best` are the values of the block's variables with the least error so far."""

    def __init__(self, equations: Equations, block: Block, clock: Clock) -> None:
        self._equations = equations
        self._rows = block.rows
        self._columns = columns = np.sort(block.columns)
        self._lower = equations.lower[columns]
        self._upper = equations.upper[columns]
        size = len(columns)
        pattern = equations.pattern
        spans = [pattern.data[pattern.indptr[i] : pattern.indptr[i + 1]] for i in block.rows]
        entries = np.concatenate(spans)
        places = np.searchsorted(columns, pattern.indices[entries])
        own = np.flatnonzero(columns.take(places, mode="clip") == pattern.indices[entries])
        own = own[np.argsort(places[own], kind="stable")]
        self._entries = entries[own]
        self._entry_rows = np.repeat(np.arange(size, dtype=np.intc), list(map(len, spans)))[own]
        self._entry_columns = places[own]
        self._starts = np.searchsorted(self._entry_columns, np.arange(size + 1)).astype(np.intc)
        self._clock = clock
        self._factors = SparseLU(size, clock)
        self.best = self.values
        self._least_error = np.inf

    @property
    def values(self) -> Vector:
        return self._equations.x[self._columns]

    def move_to(self, values: Vector) -> Generator[None, None, None]:
        if not np.array_equal(values, self.values):
            self._equations.x[self._columns] = values
            yield

    def try_each(self, start: Vector, *methods: Callable[[], Task]) -> Task:
        for method in methods:
            yield from self.move_to(start)
            if (yield from method()):
                return True
        return False

    def damped(self) -> Task:
        """A step must shorten the next one that the same Jacobian would give (Deuflhard's test)."""
        return self._iterate(lambda: self._step(self._slopes()), is_monotone=True)

    def plain(self) -> Task:
        return self._iterate(lambda: self._step(self._slopes()), is_monotone=False)

    def cautious(self) -> Task:
        """No variable changes by more than a factor, and the residuals may rise."""

        def step() -> Vector:
            x = self.values
            sizes = np.maximum(self._sizes(), _FIRST_GROWTH)
            fall = np.where(x > 0, 1 - _SHRUNK, _GROWN - 1) * sizes
            rise = np.where(x < 0, 1 - _SHRUNK, _GROWN - 1) * sizes
            return np.clip(self._step(self._slopes()), -fall, rise)

        return self._iterate(step, is_monotone=False)

    def continued(self) -> Task:
        """Pseudo-transient continuation: each row holds back the variable that it is most sensitive to.

        That is the implicit Euler method on a plant that settles to its steady state, in ever longer steps.
        """
        slopes = self._slopes()
        if not np.isfinite(slopes).all():
            return False
        logs = np.log(np.maximum(np.abs(slopes), np.finfo(float).eps ** 2))
        transposed = sparse.csr_array((logs, self._entry_rows, self._starts), (len(self._rows),) * 2)
        own_rows = cheapest_matching(transposed, (logs.max() - logs) / (np.ptp(logs) or 1.0)).columns
        diagonal = np.flatnonzero(own_rows[self._entry_columns] == self._entry_rows)
        inertia = np.sign(slopes[diagonal])

        def step() -> Vector:
            inertia[:] *= _RELEASE
            slopes = self._slopes()
            slopes[diagonal] += inertia * np.abs(slopes[diagonal])
            return self._step(slopes)

        return (yield from self._iterate(step, is_monotone=False, iterations=2 * _ITERATIONS))

    def _iterate(
        self, find_step: Callable[[], Vector], is_monotone: bool, iterations: int = _ITERATIONS
    ) -> Task:
        part = 1.0
        for _ in range(iterations):
            if not self._is_defined():
                return False
            if self._measure() <= SOLVED:
                return True
            x = self.values
            step = find_step()
            length = np.linalg.norm(step / self._scales)
            part = min(1.0, 4.0 * part) if is_monotone else 1.0
            while True:
                trial = self._within_bounds(x, x + part * step)
                if (
                    part < _SHORTEST
                    or not np.isfinite(length)
                    or np.all(np.abs(trial - x) <= _NO_MOVE * np.abs(x))
                ):
                    return False
                yield from self.move_to(trial)
                if self._is_defined() and (
                    not is_monotone or np.linalg.norm(self._solve() / self._scales) < length
                ):
                    break
                part /= 2.0 if part > 0.1 else 4.0
        return self._measure() <= SOLVED

    def _slopes(self) -> Vector:
        return self._equations.slopes[self._entries]

    def _sizes(self) -> Vector:
        x = self.values
        return np.where(x == 0, 1.0, np.maximum(np.abs(x), _LEAST_SIZE))

    def _is_defined(self) -> bool:
        return bool(np.isfinite(self._equations.residuals[self._rows].sum() + self._slopes().sum()))

    def _measure(self) -> float:
        errors = np.abs(self._equations.residuals[self._rows]) / self._equations.terms[self._rows]
        if (error := errors @ errors) < self._least_error:
            self._least_error = error
            self.best = self.values
        return float(errors.max())

    def _within_bounds(self, x: Vector, target: Vector) -> Vector:
        """A target that only rounding has carried past a bound lands on it."""
        inside = np.clip(target, self._lower, self._upper)
        is_past = np.abs(target - inside) > SOLVED * np.abs(x - inside)
        return np.where(is_past, inside + _KEPT * (x - inside), inside)

    def _step(self, slopes: Vector) -> Vector:
        """Factorize these entries, equilibrated. If they are singular, the step is that of least squares."""
        size = len(self._rows)
        self._scales = self._sizes()
        slopes = slopes * self._scales[self._entry_columns]
        self._norms = np.zeros(size)
        np.maximum.at(self._norms, self._entry_rows, np.abs(slopes))
        self._norms[self._norms == 0] = 1.0
        matrix = SparseMatrix(size, self._starts, self._entry_rows, slopes / self._norms[self._entry_rows])
        if not self._factorize(matrix):
            tiny = _REGULARIZATION * sparse.identity(size)
            jacobian = matrix.to_scipy()
            if not self._factorize(from_scipy(sparse.bmat([[jacobian, -tiny], [tiny, jacobian.T]]))):
                return np.full(size, np.nan)
        return self._solve()

    def _factorize(self, matrix: SparseMatrix) -> bool:
        if self._factors.m != matrix.n_rows:
            self._factors = SparseLU(matrix.n_rows, self._clock)
        self._basics = np.arange(matrix.n_rows, dtype=np.intc)
        return self._factors.factorize(matrix, self._basics) == matrix.n_rows

    def _solve(self) -> Vector:
        """The step that the last factors give for the present residuals."""
        size = len(self._rows)
        solution = np.zeros(self._factors.m)
        solution[:size] = -self._equations.residuals[self._rows] / self._norms
        self._factors.solve(solution)
        step = np.empty(len(solution))
        step[self._basics] = solution
        return step[:size] * self._scales
