"""Where the points near an iterate may lie: within the bounds, and on the right side of the guarded rows."""

from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Vector

GOLDEN = 0.6180339887  # its multiples are spread evenly modulo 1
_SHORT_OF_A_ROW = 0.99  # of the way, so that rounding does not carry a point across
_RELAXATION_STEPS = 200
_LONG_MOVE = 1e-3  # longer moves head for the farther bound, and shorter ones upward if they fit


def irregular_weights(n: int, seed: int = 0) -> Vector:
    """Numbers between 0.5 and 1.5 with no pattern that a model could share."""
    return 0.5 + (np.arange(1, n + 1) * (GOLDEN + 0.1 * np.sqrt(seed))) % 1.0


class Region:
    """The guarded rows are kept as normals @ x >= limits."""

    def __init__(self, problem: Problem) -> None:
        self.lower = problem.lower
        self.upper = problem.upper
        self.offsets = problem.offsets
        self.units = np.ones(problem.n) if problem.units is None else problem.units.variables
        self.is_guarded = problem.guarded_rows is not None
        if (rows := problem.guarded_rows) is not None:
            normals = sparse.csr_array(problem.matrix)[rows]
            limits = np.concatenate([problem.linear_lower[rows], -problem.linear_upper[rows]])
            finite = np.isfinite(limits)
            self._normals = sparse.csr_array(sparse.vstack([normals, -normals]))[finite]
            self._limits = limits[finite]
            self.is_guarded = bool(finite.any())

    def representable(self, x: Vector) -> Vector:
        """The nearest point that survives the addition of its origin. What is on a bound stays there."""
        rounded = (x + self.offsets) - self.offsets
        return np.where((self.lower < x) & (x < self.upper), np.clip(rounded, self.lower, self.upper), x)

    def contains(self, x: Vector) -> bool:
        return bool(np.all((self.lower <= x) & (x <= self.upper))) and self._obeys_guards(x)

    def _obeys_guards(self, x: Vector) -> bool:
        return not self.is_guarded or bool(np.all(self._normals @ x >= self._limits))

    def room(self, x: Vector) -> tuple[Vector, Vector]:
        """How far each variable alone may fall, and rise."""
        down = x - self.lower
        up = self.upper - x
        if self.is_guarded:
            entries = self._normals.tocoo()
            slack = np.maximum(self._normals @ x - self._limits, 0.0)
            with np.errstate(divide="ignore", invalid="ignore"):
                reach = _SHORT_OF_A_ROW * slack[entries.row] / np.abs(entries.data)
            np.minimum.at(down, entries.col[entries.data > 0], reach[entries.data > 0])
            np.minimum.at(up, entries.col[entries.data < 0], reach[entries.data < 0])
        return down, up

    def inside(self, x: Vector, steps: Vector) -> Vector:
        """A point near x from which any move of at most `steps` obeys the guarded rows, if one is found."""
        if not self.is_guarded:
            return x
        normals = self._normals
        margins = abs(normals) @ steps
        lengths = np.maximum((normals**2).sum(axis=1), np.finfo(float).tiny)
        moved = x.copy()
        for _ in range(_RELAXATION_STEPS):  # overshoot the worst row, and keep to the bounds
            shortfall = self._limits + margins - normals @ moved
            i = int(np.argmax(shortfall / np.sqrt(lengths)))
            if shortfall[i] <= 0:
                return moved
            moved += (shortfall[i] + 0.5 * margins[i]) / lengths[i] * normals[[i]].toarray()[0]
            moved = np.clip(moved, self.lower, self.upper)
        return x

    def move(self, x: Vector, length: float, seed: int = 0, may_move: Any = True) -> Vector:
        """An irregular move of relative size `length` that stays in the region; zero if there is none."""
        steps = length * (1 + np.abs(x)) * irregular_weights(len(x), seed) / 1.5 * may_move
        base = self.inside(x, steps)
        down = base - self.lower
        up = self.upper - base
        rising = (up >= down) if length > _LONG_MOVE else (up >= steps) | (up >= down)
        target = base + np.where(rising, np.minimum(steps, up), -np.minimum(steps, down))
        target = self.representable(target)
        return target - x if self._obeys_guards(target) else np.zeros_like(x)
