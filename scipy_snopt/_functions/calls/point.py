"""The user's functions at one point."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import copy_of, reals

from scipy_snopt._model.records import Vector


@cython.cclass
class Point:
    """Values and derivatives at x, in the units that the solve works in.

    objective, gradient
        What is minimized: signed for Maximize, and zero for Feasible point.
    reported, called
        The objective with the user's sign, and the part of it that the user's function returned.
    terms
        Of a fit, with the derivatives: the size of the terms whose rounding errors are in the objective.
    rows, row_gradients
        The nonlinear rows, and their Jacobian transposed: column i is the gradient of row i.
    defined
        Whether all that has been evaluated is finite.
    """

    def __init__(self, x: cython.double[::1]) -> None:
        self.place_at(x)

    @cython.cfunc
    def place_at(self, x: cython.double[::1]) -> cython.void:
        self.x = copy_of(x)
        self.gradient = reals(x.shape[0])
        self.rows = self.gradient[:0]
        self.objective = self.reported = self.called = NAN
        self.terms = 0.0
        self.defined = self.has_derivatives = False
        self.row_gradients: SparseMatrix  # set with the derivatives

    def derivatives(self) -> tuple[Any, Any, Vector]:
        """The entries of the gradient and then of the Jacobian: places in the stack, columns and values."""
        n = self.x.shape[0]
        jacobian = self.row_gradients
        size = jacobian.start[jacobian.n_columns]
        places = np.zeros(n + size, np.intc)
        places[n:] = np.repeat(np.arange(1, jacobian.n_columns + 1), np.diff(jacobian.start))
        columns = np.concatenate([np.arange(n, dtype=np.intc), jacobian.index[:size]])
        return places, columns, np.concatenate([self.gradient, jacobian.value[:size]])

    def minimized(self) -> Vector:
        """The objective as it is minimized, then the rows."""
        return np.concatenate([[self.objective], self.rows])

    def stacked(self) -> Vector:
        """What the user's functions returned: the objective, then the rows."""
        return np.concatenate([[self.called], self.rows])


@cython.cfunc
def point_at(x: cython.double[::1]) -> Point:
    """`Point(x)`, without making a Python object of x."""
    point: Point = Point.__new__(Point)
    point.place_at(x)
    return point
