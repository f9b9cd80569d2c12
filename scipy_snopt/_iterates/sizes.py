"""How large each variable and the objective are, within the units that the solve works in.

The iterates' course can make a size smaller than the point alone would, and never larger.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, copy_of, fill, read_vector, reals

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Vector

# A variable that has shrunk to this part of what it was, or of 1, may be on its way to 0, and has no size.
_VANISHING = cython.declare(cython.double, 1e-6)
# A start at the answer sees no spread, so this part of the objective counts as varying in any case.
_LEAST_SPREAD = cython.declare(cython.double, 1e-3)
_NEXT_TO_NOTHING = cython.declare(cython.double, 1e-3)  # in the user's units, for an objective


@cython.cfunc
@cython.exceptval(check=False)
def size_of(x: cython.double) -> cython.double:
    """The length by which moves of a variable are measured."""
    return max(fabs(x), 1.0)


def sizes_of(x: Any) -> Vector:
    return np.maximum(np.abs(x), 1.0)


@cython.cclass
class Sizes:
    """`units` turn the variables and then the rows into the user's, and so does `objective_unit`.

    offsets
        Each variable's origin, in its own unit. Rounding errors are those of x + offset.
    reached
        The largest that |x| has been, up to 1.
    travel, spread
        The farthest that each variable, and the objective, has been from its first value.
    trusted
        How much of its unit the variable has been seen to need, up to 1. A unit over the user's may be
        a large origin taken for a size, so tolerances rest only on the distance that it has moved.
    """

    def __init__(self, problem: Problem, first: Point, m: cython.int) -> None:
        n: cython.int = problem.n
        self.units = reals(n + m)
        self.offsets = reals(n)
        self.trusted = reals(n)
        self.reached = reals(n)
        self.travel = reals(n)
        self.objective_unit = 1.0
        self.spread = 0.0
        self._first = copy_of(first.x)
        self._first_objective = first.objective
        self._widths = read_vector(problem.upper)
        add_multiple(-1.0, read_vector(problem.lower), self._widths, n)
        fill(self.units, 1.0)
        fill(self.trusted, 1.0)
        if (units := problem.units) is not None:
            self.units = np.concatenate([units.variables, units.rows])
            self.offsets = problem.offsets
            self.trusted = np.minimum(1.0 / units.variables, 1.0)
            self.reached = np.where(units.origin, 1.0, 0.0)  # such a variable starts at 0 by construction
            self.objective_unit = units.objective

    @cython.cfunc
    def note(self, point: Point) -> cython.void:
        x = point.x
        for j in range(x.shape[0]):
            self.reached[j] = min(1.0, max(self.reached[j], fabs(x[j])))
            self.travel[j] = max(self.travel[j], fabs(x[j] - self._first[j]))
            self.trusted[j] = min(1.0, max(self.trusted[j], self.travel[j]))
        self.spread = max(self.spread, fabs(point.objective - self._first_objective))

    @cython.cfunc
    @cython.exceptval(check=False)
    def magnitude(self, j: cython.int, x: cython.double) -> cython.double:
        """That beside which a variable's error is judged: its value, or its size if that is less."""
        shown = max(self.reached[j], min(self._widths[j], 1.0) if self._widths[j] < INFINITY else 0.0)
        least = _VANISHING * min(shown or 1.0, 1.0 / self.units[j])
        return max(min(fabs(x + self.offsets[j]), size_of(x) * self.trusted[j]), least)

    @cython.cfunc
    @cython.exceptval(check=False)
    def range(self, j: cython.int, x: cython.double) -> cython.double:
        """The same for one that may be on its way to 0: its size in any units, or its travel if less."""
        given_size = max(fabs(x + self.offsets[j]), 1.0 / self.units[j])
        return max(min(size_of(x), given_size, self.travel[j]), _LEAST_SPREAD * self.magnitude(j, x))

    def ranges(self, point: Point) -> Vector:
        return np.array([self.range(j, point.x[j]) for j in range(len(point.x))])

    @cython.ccall
    @cython.exceptval(check=False)
    def of_objective(self, objective: cython.double) -> cython.double:
        """Its value, or its spread if that is less, so that a large constant excuses little."""
        return min(fabs(objective), max(self.spread, _LEAST_SPREAD * fabs(objective)))

    def may_vanish(self, objective: float) -> bool:
        """However large it was at the start, or steep it is, an objective of 100 is not on its way to 0."""
        return fabs(objective) * self.objective_unit <= _NEXT_TO_NOTHING
