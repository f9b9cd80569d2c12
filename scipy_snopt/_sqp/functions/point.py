"""The user's functions at one point."""

import cython
from cython.cimports.libc.math import NAN
from cython.cimports.scipy_snopt._linalg.vectors import copy_of, reals


@cython.cclass
class Point:
    """Values and derivatives at x, in the user's units.

    objective, gradient
        What is minimized: signed for Maximize, and zero for Feasible point.
    reported, called
        The objective with the user's sign, and the part of it that the user's function returned.
    rows, row_gradients
        The nonlinear rows, and their Jacobian transposed: column i is the gradient of row i.
    defined
        Whether all that has been evaluated is finite.
    """

    def __init__(self, x: cython.double[::1]) -> None:
        self.x, self.gradient = copy_of(x), reals(x.shape[0])
        self.rows = self.gradient[:0]
        self.objective = self.reported = self.called = NAN
        self.defined = self.has_derivatives = False
        self.row_gradients = None
