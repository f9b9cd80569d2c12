"""Quick looks at whether the user's units may be far from natural. Most problems pass, and pay no more."""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import reals
from cython.cimports.scipy_snopt._sqp.functions.point import Point

from scipy_snopt._model.engine_problem import Problem

# Within these limits the method copes with the user's units, at the cost of a few iterations.
_LEAST_START = cython.declare(cython.double, 2e-4)
_LARGEST_START = cython.declare(cython.double, 500.0)  # a start this far from 0 need not be a size at all
_FAINTEST = cython.declare(cython.double, 1e-5)
STEEPEST = 1e9
_STEEPEST = cython.declare(cython.double, STEEPEST)
_ALMOST_ZERO = cython.declare(cython.double, 1e-14)  # a share this faint is the rounding error of a zero


@cython.cfunc
def _is_odd(slope: cython.double) -> cython.bint:
    return slope > _STEEPEST or 0.0 < slope < _FAINTEST


def start_looks_odd(problem: Problem, x: cython.double[::1], matrix: SparseMatrix) -> bool:
    """One tiny start among others may stand for 0. Given slopes show if it does not; estimates need not."""
    lower: cython.double[::1] = problem.lower
    upper: cython.double[::1] = problem.upper
    least = INFINITY
    largest = 0.0
    for j in range(x.shape[0]):
        if lower[j] == upper[j]:
            continue
        start = min(max(x[j], lower[j]), upper[j])
        if fabs(start) > _LARGEST_START or upper[j] - lower[j] < _LEAST_START:
            return True
        if lower[j] < start < upper[j] and start != 0.0:
            least = min(least, fabs(start))
            largest = max(largest, fabs(start))
    if least < _LEAST_START and (largest < _LEAST_START or problem.lacks_a_derivative):
        return True
    return _has_odd_slopes(matrix.transposed(), reals(x.shape[0]))


def slopes_look_odd(point: Point) -> bool:
    largest = 0.0
    shares = reals(point.x.shape[0])
    for j in range(shares.shape[0]):
        largest = max(largest, fabs(point.gradient[j]))
    for j in range(shares.shape[0] if largest else 0):
        shares[j] = fabs(point.gradient[j]) / largest
    return _is_odd(largest) or _has_odd_slopes(point.row_gradients, shares)


@cython.cfunc
def _has_odd_slopes(gradients: SparseMatrix, shares: cython.double[::1]) -> cython.bint:
    """Whether a row is very steep or flat, or a variable has a faint share in all its functions."""
    for i in range(gradients.n_columns):
        largest = 0.0
        for k in range(gradients.start[i], gradients.start[i + 1]):
            largest = max(largest, fabs(gradients.value[k]))
        if _is_odd(largest):
            return True
        for k in range(gradients.start[i], gradients.start[i + 1]):
            if gradients.value[k] != 0.0:
                j = gradients.index[k]
                shares[j] = max(shares[j], fabs(gradients.value[k]) / largest)
    for j in range(shares.shape[0]):
        if _ALMOST_ZERO < shares[j] < _FAINTEST:
            return True
    return False
