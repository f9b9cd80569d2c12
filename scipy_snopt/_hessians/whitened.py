"""The true Hessian of a fit, from values of its cost, for when each Jacobian takes many calls.

JᵀJ = RᵀR lacks the curvature of the residuals, so it proves nothing where they are large. But it says where
to look. Along the columns of R⁻¹ the Hessian is a matrix near the identity, however ill-conditioned J is, and
with the slopes known, each of its entries takes one value. That the values agree also checks those slopes.
"""

import numpy as np
from scipy.linalg.lapack import dsyev, dtrtri

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.evaluator import Evaluator
from scipy_snopt._linalg.rounding import rounding
from scipy_snopt._linalg.sparse import from_dense
from scipy_snopt._model.records import Vector
from scipy_snopt._qp.hessian import SparseHessian

# The bend over each probe: this part of the cost, and this many times its error.
_BEND = 1e-7
_OVER_ERROR = 1e4
_LONGEST = 0.1  # of a variable's size
_MOST_VARIABLES = 40
# Of the bend. A value that misses by less shows the slope to be right, and one that misses by more than the
# second may lie beyond the reach of a parabola.
_AS_MODELLED = 0.15
_FAR_FROM_MODELLED = 2.0


def measure_hessian(evaluator: Evaluator, point: Point, factor: Vector) -> SparseHessian | None:
    """None if there is no room for the probes, or if the values cast doubt on J."""
    problem = evaluator.problem
    x = np.asarray(point.x)
    n = len(x)
    inverse, is_singular = dtrtri(factor)
    if is_singular or n > _MOST_VARIABLES or problem.guarded_rows is not None:
        return None
    bend = max(_BEND * abs(point.objective), _OVER_ERROR * (rounding(point.terms) + evaluator.noise[0]))
    probes = np.sqrt(bend) * inverse.T
    room = np.minimum(np.minimum(problem.upper - x, x - problem.lower), _LONGEST * np.maximum(np.abs(x), 1.0))
    if not (bend > 0 and np.all(2 * np.abs(probes).max(axis=0) < room)):
        return None

    def miss(move: Vector) -> float:
        """That of the rise which the slope and RᵀR predict."""
        try:
            other = evaluator.probe(x + move)
        except (
            ArithmeticError,
            ValueError,
        ):  # a point that only a check has asked for must not end the solve
            return np.nan
        move = other.x - x
        image = factor @ move
        return (other.objective - point.objective - move @ point.gradient - 0.5 * (image @ image)) / bend

    curvatures = np.eye(n)
    misses = np.zeros(n)
    for k, probe in enumerate(probes):
        misses[k] = miss(probe)
        if not abs(misses[k]) <= _FAR_FROM_MODELLED:
            return None
        if abs(misses[k]) > _AS_MODELLED and not abs(miss(-probe) - misses[k]) <= _AS_MODELLED:
            return None  # a bend would be the same both ways
        curvatures[k, k] += 2 * misses[k]
        for i in range(k):
            curvatures[i, k] = miss(probe + probes[i]) - misses[k] - misses[i]
    if not np.abs(curvatures - np.eye(n)).max() <= 2 * _FAR_FROM_MODELLED:
        return None
    values, vectors, _ = dsyev(curvatures)
    hessian = SparseHessian(from_dense(np.zeros((n, n))), False)
    hessian.set_low_rank(np.ascontiguousarray(vectors.T @ factor), values)
    return hessian
