"""Quick looks at whether the user's units may be far from natural. Most problems pass, and pay no more."""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._linalg.sparse import SparseMatrix
from cython.cimports.scipy_snopt._linalg.vectors import for_reading, reals

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.plan import DENSE_UP_TO
from scipy_snopt._model.records import Vector

# Within these limits the method copes with the user's units, at the cost of a few iterations.
_LEAST_START = cython.declare(cython.double, 2e-4)
_LARGEST_START = cython.declare(cython.double, 500.0)  # a start this far from 0 need not be a size at all
_AMONG_MANY = cython.declare(cython.double, 1e3)  # the extremes of many starts lie this much farther out
_FAINTEST = cython.declare(cython.double, 1e-5)
STANDS_FOR_ZERO = 1e-20  # a start this small may be there only to avoid 0
_STANDS_FOR_ZERO = cython.declare(cython.double, STANDS_FOR_ZERO)
STEEPEST = 1e9
_STEEPEST = cython.declare(cython.double, STEEPEST)
_BY_CHANCE = cython.declare(cython.int, 20)  # among many rows or variables, one in so many is odd
_ALMOST_ZERO = cython.declare(cython.double, 1e-14)  # a share this faint is the rounding error of a zero


@cython.cfunc
def _is_odd(slope: cython.double) -> cython.bint:
    return slope > _STEEPEST or 0.0 < slope < _FAINTEST


def start_looks_odd(problem: Problem, start_point: Vector, matrix: SparseMatrix) -> bool:
    """One tiny start among others may stand for 0. Given slopes show if it does not; estimates need not."""
    x = for_reading(start_point)
    lower = for_reading(problem.lower)
    upper = for_reading(problem.upper)
    is_estimated: cython.bint = problem.lacks_a_derivative
    zero = 0.0 if is_estimated else _STANDS_FOR_ZERO
    leeway = _AMONG_MANY if x.shape[0] > DENSE_UP_TO else 1.0
    # A fit's steps are relative to its variables, so that large ones trouble only its rows.
    is_plain_fit = problem.squares is not None and not (problem.blocks or problem.n_linear_rows)
    farthest = INFINITY if is_plain_fit else _LARGEST_START * leeway
    least = INFINITY
    largest = 0.0
    for j in range(x.shape[0]):
        if lower[j] == upper[j]:
            continue
        start = min(max(x[j], lower[j]), upper[j])
        if fabs(start) > farthest or upper[j] - lower[j] < _LEAST_START / leeway:
            return True
        if lower[j] < start < upper[j] and fabs(start) > zero:
            least = min(least, fabs(start))
            largest = max(largest, fabs(start))
    if least < _LEAST_START / leeway and (largest < _LEAST_START or is_estimated):
        return True
    shares = reals(x.shape[0])
    return matrix.n_rows > 0 and (_has_odd_rows(matrix.transposed(), shares) or _has_faint(shares))


def slopes_look_odd(point: Point, linear: SparseMatrix) -> bool:
    """Near a minimum, the objective's slope is faint in any units, so `linear` rows may overrule it.

    They cannot overrule nonlinear rows, since in a flowsheet they only tie one odd variable to another.
    """
    largest = 0.0
    shares = reals(point.x.shape[0])
    for j in range(shares.shape[0]):
        largest = max(largest, fabs(point.gradient[j]))
    for j in range(shares.shape[0] if largest else 0):
        shares[j] = fabs(point.gradient[j]) / largest
    if _is_odd(largest) or _has_odd_rows(point.row_gradients, shares):
        return True
    if not point.row_gradients.n_columns and _has_faint(shares):
        _has_odd_rows(linear.transposed(), shares)
    return _has_faint(shares)


@cython.cfunc
def _has_odd_rows(gradients: SparseMatrix, shares: cython.double[::1]) -> cython.bint:
    """Whether rows are very steep or flat. Each variable's share rises to its largest in these rows."""
    odd_rows: cython.int = 0
    for i in range(gradients.n_columns):
        largest = 0.0
        for k in range(gradients.start[i], gradients.start[i + 1]):
            largest = max(largest, fabs(gradients.value[k]))
        odd_rows += _is_odd(largest)
        for k in range(gradients.start[i], gradients.start[i + 1]):
            if gradients.value[k] != 0.0:
                j = gradients.index[k]
                shares[j] = max(shares[j], fabs(gradients.value[k]) / largest)
    return odd_rows > gradients.n_columns // _BY_CHANCE


@cython.cfunc
def _has_faint(shares: cython.double[::1]) -> cython.bint:
    faint: cython.int = 0
    for j in range(shares.shape[0]):
        faint += _ALMOST_ZERO < shares[j] < _FAINTEST
    return faint > shares.shape[0] // _BY_CHANCE
