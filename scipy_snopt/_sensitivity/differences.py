"""Differences of second order that stay within the bounds.

The solver's own differences trade accuracy for calls. These are differenced again, so their steps are long.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.sparsity import Pattern, detect_pattern
from scipy_snopt._model.records import Indices, Vector

Map = Callable[[Vector], Vector]

NESTED_STEP = 1e-4  # ε^(1/4), which balances rounding and truncation in a difference of differences
SINGLE_STEP = 3e-6  # about ε^(1/3), for a difference of exact values
DETECT_FROM = 50  # variables; with fewer, finding a pattern takes more calls than it saves
_PROBE_STEP = 1e-2  # long, so that a weak dependence shows
_CLEARANCE = (
    1e-2  # A function is often singular at a bound, so a step covers only this much of the way there.
)
_NO_SIZE = 1e-8  # an x this small is more likely a zero than a sign of small units


class Box(NamedTuple):
    """The bounds, and the size of each variable."""

    lower: Vector
    upper: Vector
    scale: Vector

    @classmethod
    def around(cls, x: Vector, start: Vector, lower: Vector, upper: Vector) -> "Box":
        """A size is |x| + 1, with less than 1 for narrow bounds, or if all of x and its start are small."""
        largest = np.abs([x, start]).max()
        unit = largest if _NO_SIZE < largest < 1 else 1.0
        width = upper - lower
        return cls(lower, upper, np.abs(x) + np.where(width > 0, np.minimum(unit, width), unit))

    def clip(self, x: Vector) -> Vector:
        return np.clip(x, self.lower, self.upper)

    def inward(self, x: Vector, lengths: Vector) -> Vector:
        """Moves toward the farther bounds, which may be taken twice."""
        up = self.upper - x
        down = x - self.lower
        return np.where(up >= down, np.minimum(lengths, up / 2), -np.minimum(lengths, down / 2))

    def probe(self, x: Vector) -> Vector:
        """Irregular, so that the effects of two variables do not cancel."""
        return self.inward(x, _PROBE_STEP * self.scale * np.random.default_rng(0).uniform(0.5, 1, len(x)))

    def offsets(self, x: Vector, step: float) -> tuple[Vector, Vector]:
        """h and −h for each variable, or h and 2h by a bound. They are 0 if it is fixed."""
        room = np.minimum(self.upper - x, x - self.lower)
        full = step * self.scale
        is_central = room > _CLEARANCE * full
        lengths = np.where(is_central, np.clip(_CLEARANCE * room, _CLEARANCE * full, full), full)
        first = np.where(is_central, lengths, self.inward(x, lengths))
        return (x + first) - x, (x + np.where(is_central, -first, 2 * first)) - x


def slope(a: Any, b: Any, change_a: Any, change_b: Any) -> Any:
    """At 0, of the parabola through (0, 0), (a, change_a) and (b, change_b)."""
    return (change_a * (b / a) - change_b * (a / b)) / (b - a)


def find_pattern(function: Map, x: Vector, move: Vector) -> Pattern | None:
    if np.count_nonzero(move) < DETECT_FROM:
        return None
    return detect_pattern(lambda points: [function(y) for y in points], x, move, int(np.count_nonzero(move)))


def by_groups(function: Map, x: Vector, offsets: tuple[Vector, Vector], pattern: Pattern) -> sparse.csr_array:
    """The Jacobian, from two calls for each colour."""
    base = function(x)
    changes = np.zeros((2, pattern.n_colours, len(base)))
    for side, offset in enumerate(offsets):
        for colour in range(pattern.n_colours):
            changes[side, colour] = function(x + offset * (pattern.colour == colour)) - base
    moved = offsets[0][pattern.columns] != 0
    rows = pattern.rows[moved]
    columns = pattern.columns[moved]
    values = slope(offsets[0][columns], offsets[1][columns], *changes[:, pattern.colour[columns], rows])
    return sparse.csr_array((values, (rows, columns)), shape=(len(base), len(x)))


def by_columns(function: Map, x: Vector, offsets: tuple[Vector, Vector], chosen: Indices) -> sparse.csr_array:
    """The chosen columns of the Jacobian, from two calls each. The others are zero."""
    base = function(x)
    counts = np.zeros(len(x) + 1, int)
    rows = [np.empty(0, int)]
    values = [np.empty(0)]
    for j in chosen[offsets[0][chosen] != 0]:
        changes = []
        for offset in offsets:
            y = x.copy()
            y[j] += offset[j]
            changes.append(function(y) - base)
        column = slope(offsets[0][j], offsets[1][j], *changes)
        rows.append(np.flatnonzero(column))
        values.append(column[rows[-1]])
        counts[j + 1] = len(rows[-1])
    parts = np.concatenate(values), np.concatenate(rows), np.cumsum(counts)
    return sparse.csc_array(parts, shape=(len(base), len(x))).tocsr()


def along(function: Map, x: Vector, direction: Vector, box: Box, step: float) -> Vector:
    """The derivative in a direction. Variables with room on the same sides move together."""
    first, second = box.offsets(x, step)
    is_central = first * second < 0
    forward = first * direction > 0
    result = np.zeros(len(x))
    for chosen, sign, other in (
        (is_central, 1, -1),
        (~is_central & forward, 1, 2),
        (~is_central & ~forward, -1, 2),
    ):
        part = direction * (chosen & (first != 0))
        if part.any():
            a = sign / np.abs(part[part != 0] / first[part != 0]).max()
            base = function(x) if other > 0 else 0.0  # it cancels in a central difference
            result += slope(
                a, other * a, function(x + a * part) - base, function(x + other * a * part) - base
            )
    return result
