"""Whether rows that conflict look convex, so that no other start could meet them."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._model.records import Vector

_SLOPE_ERROR = 1e-5  # of a tangent's terms, which allows for forward differences


def look_convex(points: Sequence[Point], multipliers: Vector) -> bool:
    """Whether each row, on the side that its multiplier shows, keeps below its tangents at these points.

    If the rows do so everywhere, then a point where their weighted violation is stationary minimizes it.
    """
    sides = np.sign(multipliers)
    jacobians = {point: point.row_gradients.to_scipy().T for point in points}
    for point, other in permutations(points, 2):
        move = np.subtract(other.x, point.x)
        excess = sides * (np.subtract(other.rows, point.rows) - jacobians[point] @ move)
        if np.any(excess > _SLOPE_ERROR * (abs(jacobians[point]) @ np.abs(move))):
            return False
    return True
