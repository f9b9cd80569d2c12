"""The user's functions at one point."""

import cython
from cython.cimports.libc.math import NAN
from cython.cimports.scipy_snopt._linalg.vectors import reals


@cython.cclass
class Point:
    """Values and derivatives at x, in the user's units, with the objective signed for minimization.

    `rows` holds the nonlinear rows. `row_gradients` is their Jacobian transposed, so that column i is
    the gradient of row i. The evaluator sets both, and replaces the matrix when its pattern grows.
    """

    def __init__(self, n: cython.int) -> None:
        self.x, self.gradient, self.rows = reals(n), reals(n), reals(0)
        self.objective, self.has_derivatives = NAN, False
        self.row_gradients = None
