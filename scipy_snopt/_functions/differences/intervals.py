"""The intervals of central differences, fitted to the functions' noise and to their third derivatives."""

from collections.abc import Callable

import numpy as np

from scipy_snopt._functions.differences.quotients import Quotients
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._model.records import Indices, Vector

_ROUNDS = 4
_WIDEST = 0.05  # of a size: past this a difference is no longer local
_NARROWEST = 1e-12
_MOST_WIDENING = 30.0  # in one round, since each rests on differences that may be all noise
_MOST_NARROWING = 100.0
_WORTH_WIDENING = 2.0
_MUCH_SHORTER = 16.0  # whose truncation error is 256 times less
_CLEAR = 10.0  # an error counts if it is this many times what explains it
_HARMLESS = 1e-8  # of a function's largest slope, or of 1
_LEAST_SLOPE_AT_A_STALL = 1e-4  # in place of that 1, once central differences too have led nowhere

# Central differences with these intervals, or forward ones for None.
Differencer = Callable[[Vector | None], Quotients]


def widened(
    intervals: Vector, quotients: Differencer, sizes: Vector, values: Vector, noise: Vector, places: Indices
) -> Vector:
    """Balance noise / h against h², taking a function's slope and curvature for its third derivative."""
    is_noisy = noise > _CLEAR * ROUNDING * np.abs(values)
    for _ in range(_ROUNDS):
        found = quotients(intervals)
        size = sizes[found.columns]
        variation = np.zeros(len(values))
        with np.errstate(all="ignore"):
            np.fmax.at(variation, found.rows, (np.abs(found.first) + np.abs(found.second) * size) * size)
            # A row that shows no variation is constant, unless it is known to be rounded.
            variation[1:][((variation == 0) & ~is_noisy)[1:]] = np.inf
            precision = np.nan_to_num(noise / variation, nan=0.0)[places].max()
        wanted = min(precision ** (1 / 3), _WIDEST, _MOST_WIDENING * intervals.max())
        if not wanted > _WORTH_WIDENING * intervals.max():
            break
        intervals = np.full(len(intervals), wanted)
    return intervals


def narrowed(
    intervals: Vector, quotients: Differencer, forward_interval: float, noise: Vector, is_stalled: bool
) -> Vector:
    """Shorten the intervals whose truncation error shows beside a much shorter one."""
    n = len(intervals)
    for _ in range(_ROUNDS - 1):
        # Forward differences at x are known already, and central ones give their first-order error.
        by_forward = intervals.min() > _MOST_WIDENING * forward_interval
        wide = quotients(intervals)
        short = quotients(None if by_forward else intervals / _MUCH_SHORTER)
        if not len(wide.rows) or not len(short.rows):
            break
        _, i, j = np.intersect1d(wide.keys(n), short.keys(n), return_indices=True)
        largest = np.full(len(noise), _LEAST_SLOPE_AT_A_STALL if is_stalled else 1.0)
        np.fmax.at(largest, wide.rows, np.abs(wide.first))
        rows = wide.rows[i]
        with np.errstate(all="ignore"):
            bias = 0.5 * short.steps[j] * np.abs(wide.second[i]) * by_forward
            gap = np.abs(np.abs(short.first[j] - wide.first[i]) - bias)
            excess = gap / (_CLEAR * noise[rows] / short.steps[j] + _HARMLESS * largest[rows])
        worst = np.ones(n)
        np.fmax.at(worst, wide.columns[i], np.where(excess > _CLEAR, excess, 1.0))
        if worst.max() == 1:
            break
        intervals = np.maximum(intervals / np.minimum(np.sqrt(worst), _MOST_NARROWING), _NARROWEST)
    return intervals
