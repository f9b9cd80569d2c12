"""The noise in computed function values, from a table of differences along a line (Moré and Wild, 2011)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from scipy_snopt._functions.calls.callers import Caller
from scipy_snopt._functions.differences.sampler import Sampler, places_of
from scipy_snopt._model.records import Vector

# Irregular, so that the points do not fall in step with a function's rounding.
_PLACES = np.array([0.0, 0.13, 0.31, 0.44, 0.67, 0.81, 1.0])
_LENGTHS = (3e-6, 3e-4, 3e-2)
_PLAIN_ROUNDING = 1e-13  # of a value: a misfit that needs no second line
_SHORTER = 1e-2
_SHORTEST = 1e-13
_FAR_LESS = 0.05  # than on the last line, which chance does not bring about
# The rows of this span all that a cubic cannot fit at those places.
_MISFIT = np.linalg.svd(np.vander(_PLACES - 0.5, 4).T)[2][4:]
_PLAIN = 1e-6  # of a value, a misfit that is plainly more than rounding; and of that, one plainly less


def measure_noise(sampler: Sampler, callers: Sequence[Caller], x: Vector, values: Vector) -> Vector:
    """The absolute error of each stacked value: at least its rounding, and zero if it is not looked at."""
    noise = np.zeros(len(values))
    if not callers or np.array_equal(sampler.region.lower, sampler.region.upper):
        return noise
    rows = places_of(callers)
    noise[rows] = math.ulp(1.0) * np.abs(values[rows])
    unknown = np.ones(len(rows), dtype=bool)
    for length in _LENGTHS:
        level, changes = _misfit(sampler, callers, x, values[rows], length)
        if length == _LENGTHS[0]:
            level = _unless_smooth(level, sampler, callers, x, values[rows])
            level = _unless_on_a_bound(level, sampler, callers, x, values[rows])
            usable = np.isfinite(level)
        else:  # on a longer line, only a staircase is noise; other misfit is curvature, or a kink
            usable = np.isfinite(level) & (np.count_nonzero(changes, axis=0) > 1)
        noise[rows] = np.where(unknown & usable, np.maximum(noise[rows], level), noise[rows])
        # Values that repeat are rounded more coarsely than the line is long, if they vary at all.
        unknown &= ~changes.any(axis=0)
        if not unknown.any():
            break
    return noise


def _unless_on_a_bound(
    level: Vector, sampler: Sampler, callers: Sequence[Caller], x: Vector, base: Vector
) -> Vector:
    """A function may be steep at a bound, as √x is. True noise also shows off the bounds."""
    is_inside = (sampler.region.lower < x) & (x < sampler.region.upper)
    if is_inside.all() or not is_inside.any() or not np.any(level > _PLAIN * np.abs(base)):
        return level
    inside, changes = _misfit(sampler, callers, x, base, _LENGTHS[0], is_inside)
    return np.where(changes.any(axis=0) & (inside < _PLAIN * level), inside, level)


def _misfit(
    sampler: Sampler, callers: Sequence[Caller], x: Vector, base: Vector, length: float, may_move: Any = True
) -> tuple[Vector, Any]:
    """What a cubic cannot fit of each function along a line, and the functions' changes there."""
    move = sampler.region.move(x, length, may_move=may_move)
    sampled = sampler.sample(callers, [x + place * move for place in _PLACES[1:]])
    with np.errstate(all="ignore"):
        changes = np.vstack([np.zeros(len(base)), sampled - base])
        return 2.0 * np.sqrt(np.mean((_MISFIT @ changes) ** 2, axis=0)), changes


def _unless_smooth(
    level: Vector, sampler: Sampler, callers: Sequence[Caller], x: Vector, base: Vector
) -> Vector:
    """Noise is the same along a far shorter line, or leaves it flat. A sharp bend or a jump is neither."""
    length = _LENGTHS[0]
    is_doubtful = level > _PLAIN_ROUNDING * np.abs(base)
    while is_doubtful.any() and (length := length * _SHORTER) > _SHORTEST:
        shorter, changes = _misfit(sampler, callers, x, base, length)
        is_doubtful &= np.diff(changes, axis=0).all(axis=0) & (shorter < _FAR_LESS * level)
        level = np.where(is_doubtful, shorter, level)
        is_doubtful &= level > _PLAIN_ROUNDING * np.abs(base)
    return level
