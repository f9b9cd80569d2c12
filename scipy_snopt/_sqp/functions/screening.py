"""The derivative check at the first point. Correct derivatives pass the cheap one in compiled code."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs
from cython.cimports.scipy_snopt._linalg.vectors import reals
from cython.cimports.scipy_snopt._sqp.functions.evaluator import Evaluator
from cython.cimports.scipy_snopt._sqp.functions.point import Point

from scipy_snopt._model.inform import Inform, Interruption
from scipy_snopt._model.records import Observer
from scipy_snopt._sqp.functions.verify import check_along, check_entries, given_functions


def verify(evaluator: Evaluator, point: Point, observer: Observer, faults: list[Any]) -> None:
    """Add the worst wrong derivative to `faults`. One that a full check finds also ends the solve."""
    level = evaluator.settings.verify_level
    if level < 0 or not given_functions(evaluator):
        return
    entries = []
    for of_objective in (False, True):
        if level & (1 if of_objective else 2):
            entries += check_entries(evaluator, point, of_objective)
    if level < 3:
        move = _move(evaluator, point)
        is_plain = evaluator.differences is None and not observer.wants_details
        if not (is_plain and _slopes_agree(evaluator, point, move)):
            entries += check_along(evaluator, point, np.asarray(move))
    if not entries:
        return
    worst = max(entries, key=lambda entry: (not entry.ok, entry.column >= 0, entry.error))
    observer.derivative_check(entries)
    if not worst.ok:
        faults.append(worst)
        if worst.column >= 0:
            wrong = (
                Inform.WRONG_OBJECTIVE_DERIVATIVES if worst.row < 0 else Inform.WRONG_CONSTRAINT_DERIVATIVES
            )
            raise Interruption(wrong)
        observer.doubtful_derivative(worst)


@cython.cfunc
def _move(evaluator: Evaluator, point: Point) -> cython.double[::1]:
    """A short, irregular move toward the farther bound of each variable."""
    interval: cython.double = evaluator.settings.difference_interval
    if evaluator.problem._guarded_rows is not None:
        return evaluator.sampler.move(np.asarray(point.x), interval)
    lower: cython.double[::1] = evaluator.problem.lower
    upper: cython.double[::1] = evaluator.problem.upper
    move = reals(evaluator.n)
    for j in range(evaluator.n):
        x = point.x[j]
        step = interval * (1.0 + fabs(x)) * (0.5 + 0.5 * ((j + 1) * 0.6180339887 % 1.0))
        down, up = 1e-4 * (x - lower[j]), 1e-4 * (upper[j] - x)
        move[j] = (x + (min(step, up) if up >= down else -min(step, down))) - x
    return move


@cython.cfunc
def _slopes_agree(evaluator: Evaluator, point: Point, move: cython.double[::1]) -> cython.bint:
    """If they do not, the values go to the sampler, so that the full check need not ask for them again."""
    x = reals(evaluator.n)
    predicted = size = 0.0
    for j in range(evaluator.n):
        x[j] = point.x[j] + move[j]
        predicted += point.gradient[j] * move[j]
        size += fabs(point.gradient[j] * move[j])
    other, jacobian = evaluator.at(x), point.row_gradients
    evaluator.evaluations = 1
    agree = not _differ(point.objective, other.objective, predicted, size)
    for i in range(evaluator.n_rows):
        predicted = size = 0.0
        for k in range(jacobian.start[i], jacobian.start[i + 1]):
            predicted += jacobian.value[k] * move[jacobian.index[k]]
            size += fabs(jacobian.value[k] * move[jacobian.index[k]])
        agree = agree and not _differ(point.rows[i], other.rows[i], predicted, size)
    if not agree:
        evaluator.sampler.remember(np.asarray(x), evaluator.stacked(other))
    return agree


@cython.cfunc
def _differ(
    before: cython.double, after: cython.double, predicted: cython.double, size: cython.double
) -> cython.bint:
    return fabs(after - before - predicted) > 1e-2 * size + 1e-14 * fabs(before)
