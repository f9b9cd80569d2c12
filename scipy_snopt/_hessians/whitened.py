"""The true Hessian of a fit, from values of its cost, for when each Jacobian takes many calls.

JᵀJ = RᵀR lacks the curvature of the residuals, so it proves nothing where they are large. But it says where
to look. Along the columns of R⁻¹ the Hessian is a matrix near the identity, however ill-conditioned J is, and
with the slopes known, each of its entries takes one value. That the values agree also checks those slopes.
"""

import cython
import numpy as np
from cython.cimports.libc.math import NAN, fabs, sqrt
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._linalg.rounding import rounding
from cython.cimports.scipy_snopt._linalg.sparse import allocate
from cython.cimports.scipy_snopt._linalg.vectors import add_multiple, assign, dot, reals
from cython.cimports.scipy_snopt._qp.hessian import SparseHessian
from scipy.linalg.lapack import dsyev

# The bend over each probe: this part of the cost, and this many times its error.
_BEND = cython.declare(cython.double, 1e-7)
_OVER_ERROR = cython.declare(cython.double, 1e4)
_LONGEST = cython.declare(cython.double, 0.1)  # of a variable's size
_MOST_VARIABLES = cython.declare(cython.int, 40)
# Of the bend. A value that misses by less shows the slope to be right, and one that misses by more than the
# second may lie beyond the reach of a parabola.
_AS_MODELLED = cython.declare(cython.double, 0.15)
_FAR_FROM_MODELLED = cython.declare(cython.double, 2.0)
# Of the model's. Along a flatter direction, the error that a slope is allowed could hide a gain.
_LEAST_CURVATURE = cython.declare(cython.double, 0.1)


@cython.final
@cython.cclass
class Whitened:
    """The rows of `_probes` are the columns of R⁻¹, each so long that RᵀR bends by `_bend` over it."""

    _evaluator: Evaluator
    _point: Point
    _factor: cython.double[:, ::1]
    _probes: cython.double[:, ::1]
    _move: cython.double[::1]
    _bend: cython.double
    _n: cython.int

    def __init__(self, evaluator: Evaluator, point: Point, factor: cython.double[:, ::1]) -> None:
        self._evaluator = evaluator
        self._point = point
        self._factor = factor
        self._n = evaluator.n
        self._move = reals(self._n)
        error = rounding(point.terms) + evaluator.noise[0]
        self._bend = max(_BEND * fabs(point.objective), _OVER_ERROR * error)

    def measure(self) -> SparseHessian | None:
        """None if there is no room for the probes, or if the values cast doubt on J."""
        n = self._n
        if n > _MOST_VARIABLES or self._evaluator.problem.guarded_rows is not None or not self._place():
            return None
        curvatures: cython.double[:, ::1] = np.zeros((n, n))
        misses = reals(n)
        for k in range(n):
            misses[k] = self._miss(k, 1.0, -1)
            if not fabs(misses[k]) <= _FAR_FROM_MODELLED:
                return None
            if (
                fabs(misses[k]) > _AS_MODELLED
                and not fabs(self._miss(k, -1.0, -1) - misses[k]) <= _AS_MODELLED
            ):
                return None  # a bend would be the same both ways
            curvatures[k, k] = 1.0 + 2.0 * misses[k]
            for i in range(k):
                curvatures[i, k] = self._miss(k, 1.0, i) - misses[k] - misses[i]
                if not fabs(curvatures[i, k]) <= 2.0 * _FAR_FROM_MODELLED:
                    return None
        values, vectors, _ = dsyev(np.asarray(curvatures))
        if np.abs(values).min() < _LEAST_CURVATURE:
            return None
        hessian = SparseHessian(allocate(n, n, 0), False)
        hessian.set_low_rank(np.matmul(vectors.T, self._factor, order="C"), values)
        return hessian

    @cython.cfunc
    def _place(self) -> cython.bint:
        """Returns whether the sum of any two probes is short, and fits within the bounds."""
        x = self._point.x
        lower: cython.double[::1] = self._evaluator.problem.lower
        upper: cython.double[::1] = self._evaluator.problem.upper
        self._probes = np.zeros((self._n, self._n))
        for k in range(self._n):
            probe: cython.double[::1] = self._probes[k]
            probe[k] = sqrt(self._bend)
            for j in range(k, -1, -1):
                for later in range(j + 1, k + 1):
                    probe[j] -= self._factor[j, later] * probe[later]
                probe[j] /= self._factor[j, j]
                room = min(upper[j] - x[j], x[j] - lower[j], _LONGEST * max(fabs(x[j]), 1.0))
                if not 2.0 * fabs(probe[j]) < room:
                    return False
        return self._bend > 0.0

    @cython.cfunc
    def _miss(self, k: cython.int, sense: cython.double, other: cython.int) -> cython.double:
        """In bends, that of the predicted rise over ± probe k, plus the `other` probe unless that is −1."""
        n = self._n
        point = self._point
        move = self._move
        assign(point.x, move, n)
        add_multiple(sense, self._probes[k], move, n)
        if other >= 0:
            add_multiple(1.0, self._probes[other], move, n)
        try:
            end = self._evaluator.probe(move)
        except (
            ArithmeticError,
            ValueError,
        ):  # a point that only a check has asked for must not end the solve
            return NAN
        assign(end.x, move, n)
        add_multiple(-1.0, point.x, move, n)
        miss: cython.double = end.objective - point.objective - dot(point.gradient, move, n)
        for i in range(n):
            miss -= 0.5 * dot(self._factor[i], move, n) ** 2
        return miss / self._bend
