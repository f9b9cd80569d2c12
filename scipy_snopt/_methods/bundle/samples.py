"""Gradients that each belong to one smooth piece of the functions."""

from typing import Any, NamedTuple

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.differences.quotients import difference
from scipy_snopt._iterates.sizes import sizes_of
from scipy_snopt._iterates.standing import Standing
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._model.records import Vector
from scipy_snopt._views.frame import Frame

_INTERVAL = 1e-9  # sizes: far shorter than the distance within which a kink must be found
_LONGEST_INTERVAL = 1e-7
_DEEPEST = 1e7
_RESOLUTION = 1e-10  # sizes, to which given gradients place a kink
_DIGITS = 1e4  # but a difference stands this far above its rounding error
_ASIDE = 100.0  # intervals, by which a point is moved so that its differences cross no kink
_FARTHER = 5.0
_DRAWS = 3
_AGREEMENT = 1e-3  # between a slope and the gradient's prediction of it
_MIDDLE = 0.02  # of the way between two samples: short enough to miss most kinks, and long beside rounding
_EVEN = 0.3  # of a curvature, for what higher derivatives add


class Sample(NamedTuple):
    """The objective and the nonlinear rows at x, stacked, and their gradients in a dense array."""

    x: Vector
    values: Vector
    jacobian: Any


class Sampler:
    """Its samples place a kink within `resolution` of a size. `precision` is that of their slopes."""

    def __init__(self, frame: Frame, standing: Standing, seed: int) -> None:
        self._evaluator = frame.evaluator
        self._offsets = np.asarray(standing.sizes.offsets)
        self._random = np.random.default_rng(seed)
        point = standing.point
        steepest = np.abs(point.gradient * sizes_of(point.x)).max() or 1.0
        depth = abs(point.objective) / steepest + np.abs(self._offsets).max()
        # A tangent from a distance d errs by about d² of the steepest slope, which the tolerance must cover.
        allowed = frame.settings.major_optimality_tolerance * standing.sizes.of_objective(point.objective)
        longest = min(np.sqrt(allowed / steepest) / (_ASIDE * _FARTHER), _LONGEST_INTERVAL)
        self._interval = max(_INTERVAL, longest, _DIGITS * ROUNDING * min(depth, _DEEPEST))
        is_given = frame.evaluator.differences is None
        self.resolution = _RESOLUTION if is_given else self._interval
        self.precision = ROUNDING if is_given else ROUNDING / self._interval

    def near(self, point: Point) -> Sample | None:
        """At the point or just beside it. None if the functions are undefined there, or too noisy."""
        evaluator = self._evaluator
        if evaluator.differences is None:
            if not evaluator.differentiate(point):
                return None
            jacobian = np.vstack([point.gradient, point.row_gradients.to_scipy().T.toarray()])
            return Sample(np.asarray(point.x), point.minimized(), jacobian)
        steps = self._interval * (1.0 + np.abs(point.x))
        for draw in range(_DRAWS):
            aside = evaluator.probe(self._moved(np.asarray(point.x), _ASIDE * _FARTHER**draw * steps))
            if aside.defined and self._is_confirmed(sample := self._differenced(aside, steps), steps):
                return sample
        return None

    def is_smooth_between(self, place: int, first: Sample, second: Sample) -> bool:
        """Whether a function bends at the midpoint as it does over the whole way, as across a valley.

        Between kinks it hardly bends at all, and at one far more. A way that runs along a kink shows neither,
        so the gradient must be halfway between the ends' too.
        """
        parts = 0.5 + _MIDDLE * np.array([-0.5, 0.0, 0.5])
        points = [self._evaluator.probe(first.x + part * (second.x - first.x)) for part in parts]
        if not all(point.defined for point in points):
            return False
        before, middle, after = (point.minimized()[place] for point in points)
        whole = first.values[place] - 2 * middle + second.values[place]
        local = (before - 2 * middle + after) / _MIDDLE**2
        if not abs(local - whole) < _EVEN * abs(whole) or (between := self.near(points[0])) is None:
            return False
        turn = second.jacobian[place] - first.jacobian[place]
        surprise = between.jacobian[place] - first.jacobian[place] - parts[0] * turn
        return bool(np.abs(surprise).max() < _EVEN * np.abs(turn).max())

    def _moved(self, x: Vector, lengths: Vector) -> Vector:
        region = self._evaluator.sampler.region
        x = region.inside(x, lengths)
        move = lengths * self._random.uniform(0.3, 1.0, len(x)) * self._random.choice([-1.0, 1.0], len(x))
        is_outward = (x + move < region.lower) | (x + move > region.upper)
        return np.clip(x + np.where(is_outward, -move, move), region.lower, region.upper)

    def _differenced(self, point: Point, steps: Vector) -> Sample:
        evaluator = self._evaluator
        x = np.asarray(point.x)
        found = difference(
            evaluator.sampler, evaluator.calls.differentiated, x, point.stacked(), steps, "forward"
        )
        jacobian = np.zeros((1 + evaluator.n_rows, len(x)))
        jacobian[found.rows, found.columns] = found.first
        evaluator.complete_gradient(x, jacobian[0])
        return Sample(x, point.minimized(), jacobian)

    def _is_confirmed(self, sample: Sample, steps: Vector) -> bool:
        """Differences that have crossed a kink, or are noise, mispredict the slope along a new line."""
        other = self._evaluator.probe(self._moved(sample.x, steps))
        move = other.x - sample.x
        magnitudes = np.abs(sample.jacobian)
        terms = np.abs(sample.values) + magnitudes @ np.abs(sample.x + self._offsets)
        allowed = _AGREEMENT * (magnitudes @ np.abs(move)) + np.sqrt(len(move)) * ROUNDING * terms
        with np.errstate(invalid="ignore"):
            return bool(np.all(np.abs(other.minimized() - sample.values - sample.jacobian @ move) <= allowed))
