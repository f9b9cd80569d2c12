"""How long a step may be, and which steps and values show the problem to be unbounded."""

import cython
import numpy as np
from cython.cimports.libc.float import DBL_MAX
from cython.cimports.libc.math import INFINITY, fabs, isfinite, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._iterates.standing import Standing
from cython.cimports.scipy_snopt._linalg.vectors import dot

from scipy_snopt._model.settings import Settings


@cython.cclass
class StepLimits:
    """A limit that the user has set holds in the user's units, and a default in the engine's."""

    def __init__(self, standing: Standing, settings: Settings) -> None:
        self._n = standing.n
        self._sizes = standing.sizes
        self.has_users_step_limit = settings.departs("major_step_limit")
        self._step_limit = settings.major_step_limit
        self._has_users_endless = settings.departs("unbounded_step_size")
        self._endless = settings.unbounded_step_size
        self._lowest = _lowest_objective(standing, settings)

    @cython.ccall
    def longest(self, point: Point, direction: cython.double[::1]) -> cython.double:
        """The longest step along a direction that the Major step limit allows."""
        size = self._norm(point.x, False)
        if self.has_users_step_limit:
            size = self._norm(np.add(point.x, self._sizes.offsets), True)
        return self._step_limit * (1.0 + size) / self._norm(direction, self.has_users_step_limit)

    @cython.ccall
    def is_endless(self, direction: cython.double[::1], step: cython.double) -> cython.bint:
        """Whether a move passes the Unbounded step size."""
        return step * self._norm(direction, self._has_users_endless) > self._endless

    @cython.ccall
    def is_past_lowest(self, point: Point) -> cython.bint:
        """Whether f has passed the Unbounded objective value, or a variable's square would overflow."""
        for j in range(self._n):
            if fabs(point.x[j] + self._sizes.offsets[j]) * self._sizes.units[j] > sqrt(DBL_MAX):
                return True
        return point.objective < self._lowest

    @cython.cfunc
    def _norm(self, x: cython.double[::1], in_users_units: cython.bint) -> cython.double:
        if in_users_units:
            x = np.multiply(x[: self._n], self._sizes.units[: self._n])
        return sqrt(dot(x, x, self._n))


@cython.cfunc
def _lowest_objective(standing: Standing, settings: Settings) -> cython.double:
    """The value that counts as unbounded. Unless the user says otherwise, none does within finite bounds."""
    if settings.departs("unbounded_objective_value"):
        return -settings.unbounded_objective_value / standing.sizes.objective_unit
    for j in range(standing.n):
        if not isfinite(standing.upper[j] - standing.lower[j]):
            return -settings.unbounded_objective_value
    return -INFINITY
