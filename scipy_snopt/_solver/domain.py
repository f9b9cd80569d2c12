"""Where else to begin, if the first point on the linear rows lies on the edge of the functions' domain."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scipy_snopt._functions.linear_start import LinearStart
from scipy_snopt._model.records import Vector
from scipy_snopt._views.frame import Frame

_NEARBY = 1e-4  # a relative move that clears a singular derivative, such as that of √x at 0
_FARTHER = 1e-1
_CLEARANCES = (1e-1, 1e-3, 1e-6)  # the parts of its distance from an edge that a variable keeps
_PUSHES = 10
_ON_AN_EDGE = 1e-9  # of the size of x


def inner_points(frame: Frame, start: Vector, edge: Vector) -> Iterator[Vector]:
    """Points on the linear rows, the likeliest first. `edge` is the projection of the user's `start`."""
    if not np.array_equal(start, edge):
        yield from _on_the_side_of(frame, start)
    yield from _near(frame, edge, _NEARBY)
    yield from _pushed_inward(frame, edge)
    yield from _near(frame, edge, _FARTHER)


def _near(frame: Frame, x: Vector, length: float) -> Iterator[Vector]:
    moved = x + frame.evaluator.sampler.region.move(x, length)
    if frame.linear_start.project(moved) is None:
        yield moved


def _on_the_side_of(frame: Frame, start: Vector) -> Iterator[Vector]:
    """The start is probably in the domain. Project it again, clear of its bounds, and then of 0 too."""
    problem = frame.evaluator.problem
    start = np.clip(start, problem.lower, problem.upper)
    zero = -problem.offsets
    signed_lower = np.where(start > zero, np.maximum(problem.lower, zero), problem.lower)
    signed_upper = np.where(start < zero, np.minimum(problem.upper, zero), problem.upper)
    edges = [(problem.lower, problem.upper)]
    if not (np.array_equal(signed_lower, problem.lower) and np.array_equal(signed_upper, problem.upper)):
        edges.append((signed_lower, signed_upper))
    for lower, upper in edges:
        for kept in _CLEARANCES:
            narrower = replace(
                problem, lower=(1 - kept) * lower + kept * start, upper=(1 - kept) * upper + kept * start
            )
            x = start.copy()
            if LinearStart(narrower, frame.plan, frame.settings, frame.monitor).project(x) is None:
                yield np.clip(x, problem.lower, problem.upper)
                break


def _pushed_inward(frame: Frame, x: Vector) -> Iterator[Vector]:
    """A mean of feasible points is clear of each limit that any of them is clear of."""
    problem = frame.evaluator.problem
    matrix = frame.linear_start.matrix.to_scipy()
    norms = np.sqrt(matrix.power(2).sum(axis=1))
    found = [x]
    for _ in range(_PUSHES):
        mean = np.mean(found, axis=0)
        size = 1.0 + np.abs(mean).max()
        rows = _inward(matrix @ mean, problem.linear_lower, problem.linear_upper, _ON_AN_EDGE * size * norms)
        push = _inward(mean, problem.lower, problem.upper, _ON_AN_EDGE * size)
        push += matrix.T @ np.divide(rows, norms, out=np.zeros(len(rows)), where=norms > 0)
        moved = mean + np.minimum(size, 0.5 * (problem.upper - problem.lower)) * push
        if not push.any() or frame.linear_start.project(moved) is not None:
            return
        found.append(moved)
        yield np.clip(np.mean(found, axis=0), problem.lower, problem.upper)


def _inward(values: Vector, lower: Vector, upper: Vector, margin: Vector | float) -> Vector:
    """1 on a lower limit, −1 on an upper one, and 0 on both or neither."""
    return (values <= lower + margin).astype(float) - (values >= upper - margin)
