"""Slopes that are only the error of a forward difference, at a point where a function is flat."""

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._linalg.sparse import SparseMatrix
from scipy_snopt._views.frame import Frame

_MOVE = 1e-3  # of each variable's size: thousands of difference intervals, and still a short way
_OUTRUN = 100.0  # a function that changes by this many times what its slopes allow is ruled by its bends


def with_secants(frame: Frame, point: Point) -> Point:
    """A stand-in for a differenced point, in which such slopes are those of the secants over a whole size.

    The difference of a flat function is its bend times half the interval, so it need only be magnified.
    """
    evaluator = frame.evaluator
    move = evaluator.sampler.region.move(np.asarray(point.x), _MOVE)
    if not (move.any() and (other := evaluator.probe(point.x + move)).defined):
        return point
    places, columns, slopes = point.derivatives()
    allowed = np.bincount(places, np.abs(slopes * move[columns]), 1 + evaluator.n_rows)
    changes = np.abs(other.minimized() - point.minimized())
    is_flat = (changes > _OUTRUN * allowed) & (allowed > 0)
    slopes *= np.divide(changes, _MOVE * allowed, out=np.ones(len(allowed)), where=is_flat)[places]
    stand_in = Point(point.x)
    stand_in.gradient = slopes[: evaluator.n]
    pattern = point.row_gradients
    stand_in.row_gradients = SparseMatrix(evaluator.n, pattern.start, pattern.index, slopes[evaluator.n :])
    return stand_in
