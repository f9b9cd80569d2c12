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
_OFF_AN_EDGE = 1e-1  # of a size or a width: the distance that stands in where a variable has none
_PUSHES = 10
_ON_AN_EDGE = 1e-9  # of the size of x


def inner_points(frame: Frame, start: Vector, edge: Vector, has_values: bool) -> Iterator[Vector]:
    """Points on the linear rows, the likeliest first. `edge` is the projection of the user's `start`.

    If the functions have values there, and lack only derivatives, a very short move may do.
    """
    if not np.array_equal(start, edge):
        yield from _on_the_side_of(frame, start)
    if not has_values:
        yield from _off_the_edges(frame, edge)
    yield from _near(frame, edge, _NEARBY)
    yield from _pushed_inward(frame, edge)
    yield from _near(frame, edge, _FARTHER)


def _near(frame: Frame, x: Vector, length: float) -> Iterator[Vector]:
    moved = x + frame.evaluator.sampler.region.move(x, length)
    if frame.linear_start.project(moved) is None:
        yield moved


def _off_the_edges(frame: Frame, x: Vector) -> Iterator[Vector]:
    """The nearest point that keeps clear of the bounds that x is on, and of 0 where it is there."""
    problem = frame.evaluator.problem
    zero = -problem.offsets
    push = _OFF_AN_EDGE * np.minimum(np.maximum(np.abs(x), 1.0), problem.upper - problem.lower)
    falls = x == problem.upper
    rises = ((x == problem.lower) | (x == zero)) & ~falls
    for part in _CLEARANCES if (push * (falls | rises)).any() else ():
        lower = np.where(rises, np.minimum(x + part * push, problem.upper), problem.lower)
        upper = np.where(falls, x - part * push, problem.upper)
        if (moved := _projected(frame, x, lower, upper)) is not None:
            yield moved
            return


def _projected(frame: Frame, x: Vector, lower: Vector, upper: Vector) -> Vector | None:
    """Onto the linear rows, within narrower bounds."""
    problem = frame.evaluator.problem
    x = x.copy()
    start = LinearStart(replace(problem, lower=lower, upper=upper), frame.plan, frame.settings, frame.monitor)
    return np.clip(x, problem.lower, problem.upper) if start.project(x) is None else None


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
            narrower = (1 - kept) * lower + kept * start, (1 - kept) * upper + kept * start
            if (x := _projected(frame, start, *narrower)) is not None:
                yield x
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
