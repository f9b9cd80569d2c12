"""Where the further starts lie."""

import numpy as np
from scipy import sparse

from scipy_snopt._functions.linear_start import LinearStart
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.plan import Plan
from scipy_snopt._model.records import Outcome, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._qp.monitor import Monitor

_REACH = 3.0  # sizes, where no bound is near: enough to pass zero and reach the mirror image of a point
_FAR_BOUND = 1e4  # sizes: a box this wide was written to mean no limit
# The parts of the way from the first answer to a random point, in turn. A wholly random point suits a small
# model. In a large one it breaks every equation, and a nearer one finds a neighbouring minimum sooner.
_SHARES = (1.0, 0.3, 1.0, 0.1, 1.0, 0.3, 0.1)


class Region:
    """A box round the user's start, made with what the solve from there has shown.

    A variable's size is the larger of its start and its answer, and at least its scale if it starts at 0.
    """

    def __init__(self, problem: Problem, x0: Vector, first: Outcome) -> None:
        lower, upper = _implied_bounds(problem)
        start = np.clip(x0, lower, upper)
        self._centre = first.last.x if first.is_feasible and first.ray is None else start
        scales = first.findings.variable_units
        sizes = np.maximum(np.abs(start), np.abs(self._centre))
        sizes = np.maximum(sizes, (x0 == 0) * (1.0 if scales is None else scales))
        sizes[sizes == 0] = 1.0
        is_boxed = upper - lower <= _FAR_BOUND * sizes
        self._low = np.where(is_boxed, lower, np.maximum(lower, start - _REACH * sizes))
        self._high = np.where(is_boxed, upper, np.minimum(upper, start + _REACH * sizes))
        self._sizes = np.minimum(sizes, self._high - self._low)
        self._problem = problem

    def distance(self, x: Vector, y: Vector) -> float:
        """The largest difference in a variable, as a part of its size."""
        return float(np.max(np.abs(x - y) / np.maximum(self._sizes, np.finfo(float).tiny)))

    def spread(self, count: int, plan: Plan, settings: Settings, monitor: Monitor) -> list[Vector]:
        """Points that meet the bounds and the linear rows."""
        rng = np.random.default_rng(settings.seed)
        shares = np.resize(_SHARES, count)
        points = np.empty((count, self._problem.n))
        for share in sorted(set(_SHARES)):
            chosen = shares == share
            random = self._low + (self._high - self._low) * _latin_hypercube(
                chosen.sum(), points.shape[1], rng
            )
            points[chosen] = self._centre + share * (random - self._centre)
        if self._problem.n_linear_rows:
            drawn = points.copy()
            linear_start = LinearStart(self._problem, plan, settings, monitor)
            for point in points:
                linear_start.project(point)
            # The nearest point is on the boundary. Move in toward the middle, as a uniform sample would lie.
            depths = (points != drawn).any(axis=1) * (1 - rng.random(count) ** (1 / points.shape[1]))
            points += depths[:, None] * (points.mean(axis=0) - points)
        return list(points)


def _implied_bounds(problem: Problem) -> tuple[Vector, Vector]:
    """The bounds, tightened by what each linear row leaves a variable when its others are at their best."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    entries = sparse.coo_array(problem.matrix, copy=True)
    entries.eliminate_zeros()
    rows, columns = entries.row, entries.col
    sides = (entries.data, problem.linear_upper), (-entries.data, -problem.linear_lower)
    for slopes, limits in sides * 2:  # twice, for bounds that are themselves written as rows
        least = slopes * np.where(slopes > 0, lower[columns], upper[columns])
        is_endless = np.isinf(least)
        least[is_endless] = 0.0
        others = np.bincount(rows, least)[rows] - least
        others[np.bincount(rows, is_endless)[rows] > is_endless] = -np.inf
        implied = (limits[rows] - others) / slopes
        np.minimum.at(upper, columns[slopes > 0], implied[slopes > 0])
        np.maximum.at(lower, columns[slopes < 0], implied[slopes < 0])
    return np.minimum(lower, upper), upper


def _latin_hypercube(count: int, n: int, rng: np.random.Generator) -> Vector:
    """Each variable has one value in each of `count` equal parts of [0, 1]."""
    parts = rng.permuted(np.tile(np.arange(count)[:, None], n), axis=0)
    return (parts + rng.random((count, n))) / count
