"""The cheap check of the user's derivatives: their slopes along one direction, beside the values' change."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._functions.calls.point import Point
from cython.cimports.scipy_snopt._functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._linalg.rounding import solve_rounding
from cython.cimports.scipy_snopt._linalg.vectors import for_reading, max_norm, reals

from scipy_snopt._functions.calls.region import GOLDEN
from scipy_snopt._functions.differences.sampler import places_of
from scipy_snopt._model.records import DerivativeEntry, Vector

_TOLERANCE = cython.declare(cython.double, 1e-2)  # one forward difference is not to be trusted further
_NEAR_A_BOUND = cython.declare(cython.double, 1e-4)  # of the room, since a function may be singular there
# Further lengths, against curvature and against noise.
_SHORTER = 0.1
_LONGER = 30.0
_LONGEST = 1000.0
_GOLDEN = cython.declare(cython.double, GOLDEN)
_CONSISTENT = 0.1  # two estimates agree if they differ by this part of their distance from the given slope


@cython.final
@cython.cclass
class _Comparison:
    """The stacked slopes along `move`, per unit of length: `given`, and `estimate` from one more point."""

    given = cython.declare(cython.double[::1], visibility="readonly")
    estimate = cython.declare(cython.double[::1], visibility="readonly")
    errors = cython.declare(cython.double[::1], visibility="readonly")
    length = cython.declare(cython.double, visibility="readonly")

    def __init__(self, evaluator: Evaluator, point: Point, move: cython.double[::1]) -> None:
        self.length = max_norm(move, evaluator.n)
        self.given = reals(evaluator.n_rows + 1)
        self.estimate = reals(evaluator.n_rows + 1)
        self.errors = reals(evaluator.n_rows + 1)
        x = reals(evaluator.n)
        predicted = terms = 0.0
        for j in range(evaluator.n):
            x[j] = point.x[j] + move[j]
            predicted += point.gradient[j] * move[j]
            terms += fabs(point.gradient[j] * move[j])
        other = evaluator.probe(x)
        self._note(0, point.objective, other.objective, predicted, terms)
        jacobian = point.row_gradients
        for i in range(evaluator.n_rows):
            predicted = terms = 0.0
            for k in range(jacobian.start[i], jacobian.start[i + 1]):
                predicted += jacobian.value[k] * move[jacobian.index[k]]
                terms += fabs(jacobian.value[k] * move[jacobian.index[k]])
            self._note(i + 1, point.rows[i], other.rows[i], predicted, terms)

    @cython.cfunc
    def _note(
        self,
        place: cython.int,
        before: cython.double,
        after: cython.double,
        predicted: cython.double,
        terms: cython.double,
    ) -> cython.void:
        self.given[place] = predicted / self.length
        self.estimate[place] = (after - before) / self.length
        miss = fabs(after - before - predicted)
        if miss > solve_rounding(fabs(before)):
            self.errors[place] = miss / (terms + fabs(after - before))


def check_along_a_line(
    evaluator: Evaluator,
    point: Point,
    callers: list[Any],
    interval: cython.double,
    wants_details: cython.bint,
) -> list[DerivativeEntry]:
    """The objective's slope, and the most doubtful row's. If all agree, only with `wants_details`."""
    move = _irregular_move(evaluator, point, interval)
    if max_norm(move, evaluator.n) == 0.0:
        return []
    first = _Comparison(evaluator, point, move)
    if not wants_details and max_norm(first.errors, evaluator.n_rows + 1) <= _TOLERANCE:
        return []
    places = places_of(callers)
    errors = np.nan_to_num(np.asarray(first.errors))
    wrong = np.isin(np.arange(len(errors)), places) & (errors > _TOLERANCE)
    wrong = _still_wrong(evaluator, point, np.asarray(move), first, wrong)
    rows = places[places > 0]
    shown = places[places == 0].tolist()
    if len(rows):
        shown.append(int(rows[np.argmax((errors + wrong)[rows])]))
    entries = []
    for k in shown:
        sign = 1.0 if k else evaluator.sense
        slopes = sign * np.asarray(first.given)[k], sign * np.asarray(first.estimate)[k]
        entries.append(DerivativeEntry(k - 1, -1, 0.0, first.length, *slopes, errors[k], not wrong[k]))
    return entries


def _still_wrong(
    evaluator: Evaluator, point: Point, move: Vector, first: _Comparison, wrong: Vector
) -> Vector:
    """A slope is wrong only if estimates over several lengths agree with one another and none with it.

    Noise and curvature do not bring that about.
    """
    given = np.asarray(first.given)
    estimate = np.asarray(first.estimate)
    for factor in (_SHORTER, _LONGER, _LONGEST):
        if not (wrong.any() and evaluator.sampler.region.contains(np.asarray(point.x) + factor * move)):
            break
        again = _Comparison(evaluator, point, factor * move)
        wrong = wrong & (np.asarray(again.errors) > _TOLERANCE)
        if factor != _LONGEST:
            with np.errstate(all="ignore"):
                wrong &= np.abs(again.estimate - estimate) < _CONSISTENT * np.abs(estimate - given)
    return wrong


@cython.cfunc
def _irregular_move(evaluator: Evaluator, point: Point, interval: cython.double) -> cython.double[::1]:
    """A short move toward the farther bound of each variable."""
    if evaluator.problem.guarded_rows is not None or evaluator.problem.units is not None:
        return evaluator.sampler.region.move(np.asarray(point.x), interval)
    lower = for_reading(evaluator.problem.lower)
    upper = for_reading(evaluator.problem.upper)
    move = reals(evaluator.n)
    for j in range(evaluator.n):
        x = point.x[j]
        step = interval * (1.0 + fabs(x)) * (0.5 + 0.5 * ((j + 1) * _GOLDEN % 1.0))
        down = _NEAR_A_BOUND * (x - lower[j])
        up = _NEAR_A_BOUND * (upper[j] - x)
        move[j] = (x + (min(step, up) if up >= down else -min(step, down))) - x
    return move
