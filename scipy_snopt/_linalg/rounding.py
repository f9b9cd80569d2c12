"""How large rounding errors are taken to be, wherever a test has to allow for them."""

import cython

# A sum of ten terms or so errs by about this much of their sizes: four units in the last place or five.
ROUNDING = 1e-15
_ROUNDING = cython.declare(cython.double, ROUNDING)
_GROWTH = cython.declare(cython.double, 10.0)  # of errors, in the solution of a well-conditioned system


@cython.ccall
@cython.nogil
@cython.exceptval(check=False)
def rounding(terms: cython.double) -> cython.double:
    """The error in a computed value, given the sum of the sizes of its terms."""
    return _ROUNDING * terms


@cython.ccall
@cython.nogil
@cython.exceptval(check=False)
def solve_rounding(size: cython.double) -> cython.double:
    """The error in what comes of solving a linear system, given the size of the solution."""
    return _GROWTH * _ROUNDING * size
