"""What the iterates have shown of each variable's size, within the units that the solve works in."""

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._linalg.vectors import copy_of, fill, reals

from scipy_snopt._model.engine_problem import Problem


@cython.cclass
class Sizes:
    """`units` turn the variables and then the rows into the user's, and so does `objective_unit`.

    offsets
        Each variable's origin, in its own unit. Rounding errors are those of x + offset.
    reached
        The largest that |x| has been, up to 1.
    trusted
        How much of its unit the variable has been seen to need, up to 1. A unit over the user's may be
        a large origin taken for a size, so tolerances rest only on the distance that it has moved.
    """

    def __init__(self, problem: Problem, x: cython.double[::1], m: cython.int) -> None:
        n: cython.int = problem.n
        self.units = reals(n + m)
        self.offsets = reals(n)
        self.trusted = reals(n)
        self.reached = reals(n)
        self.objective_unit = 1.0
        self._first = copy_of(x)
        fill(self.units, 1.0)
        fill(self.trusted, 1.0)
        if (units := problem.units) is not None:
            self.units = np.concatenate([units.variables, units.rows])
            self.offsets = problem.offsets
            self.trusted = np.minimum(1.0 / units.variables, 1.0)
            self.reached = np.where(units.origin, 1.0, 0.0)  # such a variable starts at 0 by construction
            self.objective_unit = units.objective

    @cython.cfunc
    def note(self, x: cython.double[::1]) -> cython.void:
        for j in range(x.shape[0]):
            self.reached[j] = min(1.0, max(self.reached[j], fabs(x[j])))
            self.trusted[j] = min(1.0, max(self.trusted[j], fabs(x[j] - self._first[j])))

    @cython.cfunc
    @cython.exceptval(check=False)
    def of(self, j: cython.int, x: cython.double) -> cython.double:
        """|x|, but no less than the variable has been, up to 1."""
        return max(fabs(x), self.reached[j])
