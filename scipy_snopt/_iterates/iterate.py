"""What one method hands to the next."""

from typing import NamedTuple

import cython
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._hessians.model import HessianModel
from cython.cimports.scipy_snopt._linalg.vectors import integers, reals


class Kinks(NamedTuple):
    """What the bundle method has found at a point where several smooth pieces of the functions meet.

    places
        The functions that have a kink: 0 for the objective, and from 1 the nonlinear rows.
    gain, resolution
        What the pieces' tangents leave to be gained nearby; and what a move too short to resolve would gain.
    """

    places: list[int]
    gain: float
    resolution: float


@cython.cclass
class Iterate:
    """A method moves it in place, so that it is the latest even when an exception ends the solve.

    point, model
        The functions with their derivatives, and the model of the Hessian.
    multipliers, trusts_multipliers
        One for each row; and whether they were found for this point, or else at another.
    state, is_warm
        A `State` for each variable and row; and whether those predict the active set.
    penalties, shift
        Those of SQP's merit function, and what the last factors had to add to the model's diagonal.
    kinks
        None, unless the point's derivatives are a convex combination of those of the pieces that meet there.
    """

    def __init__(self, point: Point, m: cython.int) -> None:
        self.point = point
        self.model: HessianModel = None
        self.multipliers = reals(m)
        self.penalties = reals(point.rows.shape[0])
        self.state = integers(point.x.shape[0] + m)
        self.is_warm = self.trusts_multipliers = False
        self.shift = 0.0
        self.kinks: Kinks | None = None
