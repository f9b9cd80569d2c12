"""Difference quotients: forward, three-point and complex-step, by single columns or by groups."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from scipy_snopt._functions.calls.callers import Caller
from scipy_snopt._functions.calls.sparsity import Pattern
from scipy_snopt._functions.differences.sampler import Sampler, places_of
from scipy_snopt._model.memory import BYTES_AN_ENTRY, require_memory
from scipy_snopt._model.records import Indices, Vector

COMPLEX_STEP = 1e-20  # nothing is subtracted, so any tiny step serves
_BATCH_ENTRIES = 10**6
_HEMMED_INTERVAL = 1e-7  # slopes this far inside a corner are as good as forward differences


class Quotients(NamedTuple):
    """Entries of a Jacobian. `second` is ∂²/∂x_j², which only three points give; `steps` are those taken."""

    rows: Indices
    columns: Indices
    first: Vector
    second: Vector
    steps: Vector

    def where(self, kept: Any) -> "Quotients":
        return Quotients(
            self.rows[kept], self.columns[kept], self.first[kept], self.second[kept], self.steps[kept]
        )

    def keys(self, n: int) -> Any:
        """A number for each entry's place, in a matrix of n columns."""
        return self.rows.astype(np.int64) * n + self.columns


def join(parts: Sequence[Quotients]) -> Quotients:
    if not parts:
        return Quotients(np.empty(0, np.intc), np.empty(0, np.intc), np.empty(0), np.empty(0), np.empty(0))
    return parts[0] if len(parts) == 1 else Quotients(*map(np.concatenate, zip(*parts, strict=True)))


def least_sizes(start: Vector) -> Vector:
    """For relative steps: a variable that passes near 0 keeps the size of its start, up to 1."""
    return np.where(start == 0, 1.0, np.minimum(np.abs(start), 1.0))


def _moves(x: Vector, steps: Vector, down: Vector, up: Vector, scheme: str) -> list[Any]:
    """The one or two moves of each variable that fit its room. Zero where it has none."""
    if scheme == "complex":
        return [np.where(down + up > 0, 1j * steps, 0)]
    reach = steps * (2 if scheme == "central" else 1)
    sided = np.where((up >= reach) | (up >= down), np.minimum(reach, up), -np.minimum(reach, down))
    moves = [sided]
    if scheme == "central":
        centred = (down >= steps) & (up >= steps)
        moves = [np.where(centred, steps, 0.5 * sided), np.where(centred, -steps, sided)]
    moves = [(x + move) - x for move in moves]  # exactly representable
    usable = (moves[0] != 0) & (moves[-1] != moves[0] if scheme == "central" else True)
    return [np.where(usable, move, 0.0) for move in moves]


def formula(moves: list[Any], changes: list[Any]) -> tuple[Vector, Vector, Vector]:
    """The first and second derivative of the polynomial through the points, and the step."""
    with np.errstate(all="ignore"):
        if moves[0].dtype.kind == "c":
            return changes[0].imag / moves[0].imag, np.zeros(len(moves[0])), np.full(len(moves[0]), np.inf)
        slope = changes[0] / moves[0]
        if len(moves) == 1:
            return slope, np.zeros(len(slope)), np.abs(moves[0])
        half_second = (changes[1] / moves[1] - slope) / (moves[1] - moves[0])
        return slope - half_second * moves[0], 2 * half_second, np.abs(moves[0])


def difference(
    sampler: Sampler,
    callers: Sequence[Caller],
    x: Vector,
    values: Vector,
    steps: Vector,
    scheme: str,
    pattern: Pattern | None = None,
) -> Quotients:
    """Differentiate some functions together, skipping variables whose step is 0. Rows number the stack."""
    rows = places_of(callers)
    base = values[rows]
    down, up = sampler.region.room(x)
    hemmed_in = sampler.region.is_guarded and (
        pattern is not None
        or np.any((np.maximum(down, up) < steps) & (sampler.region.lower < sampler.region.upper))
    )
    if hemmed_in and scheme != "complex":  # at a corner of the guarded rows
        steps = np.minimum(steps, _HEMMED_INTERVAL * (1 + np.abs(x)))
        if (moved := sampler.region.inside(x, 2 * steps)) is not x:
            x = moved
            base = sampler.sample(callers, [moved])[0]
            down, up = sampler.region.room(moved)
        elif pattern is not None:
            pattern = None
    parts = []
    none = np.zeros(len(x))
    # A variable that meets an undefined value is tried again on each side alone, where it has room.
    for room, room_left in (((down, up), down + up), ((down, none), up), ((none, up), none)):
        moves = _moves(x + sampler.region.offsets, steps, *room, scheme)
        if pattern is None:
            found = _by_columns(sampler, callers, x, base, moves)
        else:
            found = _by_groups(sampler, callers, x, base, moves, pattern)
        again = (steps > 0) & (moves[0] == 0) & (room[1] is none)
        again[found.columns[~np.isfinite(found.first)]] = True
        again &= room_left > 0
        if not again.any():
            parts.append(found)
            break
        parts.append(found.where(~again[found.columns]))
        steps = np.where(again, steps, 0.0)
    found = join(parts)
    return found._replace(rows=rows[found.rows])


def _by_columns(
    sampler: Sampler, callers: Sequence[Caller], x: Vector, base: Vector, moves: list[Any]
) -> Quotients:
    movable = np.flatnonzero(moves[0]).astype(np.intc)
    batch = max(1, _BATCH_ENTRIES // max(len(x), len(base)))
    parts = []
    for first in range(0, len(movable), batch):
        columns = movable[first : first + batch]
        points = np.tile(x.astype(moves[0].dtype), (len(moves), len(columns), 1))
        points[:, np.arange(len(columns)), columns] += np.array(moves)[:, columns]
        sampled = sampler.sample(callers, list(points.reshape(-1, len(x))))
        with np.errstate(all="ignore"):
            changes = sampled.reshape(len(moves), len(columns), -1) - base
        place, rows = np.nonzero((changes != 0).any(axis=0))
        require_memory(BYTES_AN_ENTRY * len(rows) * len(movable) / batch, sampler.memory_limit)
        own = [move[columns[place]] for move in moves]
        slopes = formula(own, list(changes[:, place, rows]))
        parts.append(Quotients(rows.astype(np.intc), columns[place], *slopes))
    return join(parts)


def _by_groups(
    sampler: Sampler, callers: Sequence[Caller], x: Vector, base: Vector, moves: list[Any], pattern: Pattern
) -> Quotients:
    colours = np.unique(pattern.colour[(moves[0] != 0) & (pattern.colour >= 0)])
    batch = max(1, _BATCH_ENTRIES // max(len(x), len(base)))
    parts = []
    for first in range(0, len(colours), batch):
        chosen = colours[first : first + batch]
        points = [x + move * (pattern.colour == colour) for move in moves for colour in chosen]
        with np.errstate(all="ignore"):
            changes = sampler.sample(callers, points).reshape(len(moves), len(chosen), -1) - base
        kept = np.isin(pattern.colour[pattern.columns], chosen) & (moves[0][pattern.columns] != 0)
        rows = pattern.rows[kept]
        columns = pattern.columns[kept]
        own = [move[columns] for move in moves]
        slopes = formula(own, list(changes[:, np.searchsorted(chosen, pattern.colour[columns]), rows]))
        parts.append(Quotients(rows, columns, *slopes))
    return join(parts)
