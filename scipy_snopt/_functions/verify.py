"""Checks of the user's derivatives against differences, as Verify level asks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import Caller
from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.cheap_check import check_along_a_line
from scipy_snopt._functions.differences.noise import measure_noise
from scipy_snopt._functions.differences.quotients import difference
from scipy_snopt._functions.differences.sampler import places_of
from scipy_snopt._functions.evaluator import Evaluator
from scipy_snopt._model.records import DerivativeEntry, Observer, Vector
from scipy_snopt._model.settings import Settings

_TOLERANCE = 1e-4  # central differences are good to far less, unless the function is noisy
_NOISE_ALLOWED = 5.0  # times its measured level
_BEND_ALLOWED = 1e-2  # of the change in the slope across the interval, for the third derivative
_NEARLY = 0.999  # so that the estimate's own error cannot excuse a factor of exactly two
_MATTERS_TO_ITS_ROW = 0.1  # an entry that is faint beside the others misleads the solve only a little
# An entry passes if any of these multiples of the interval confirms it: none suits every scale and noise.
_FACTORS = (1.0, 1e-2, 30.0, 1e-4, 500.0)


def verify(
    evaluator: Evaluator, point: Point, settings: Settings, observer: Observer
) -> DerivativeEntry | None:
    """The worst wrong derivative, if there is one."""
    level = settings.verify_level
    given = [caller for caller in evaluator.calls.differentiated if caller.function.derivative is not None]
    if level == 0:  # what CasADi or JAX made is checked only on request
        given = [caller for caller in given if not caller.function.is_automatic]
    if level < 0 or not given:
        return None
    entries = []
    if level in (2, 3):
        blocks = [caller for caller in given if caller is not evaluator.calls.objective]
        columns = range(
            settings.start_constraint_check_at_column - 1, settings.stop_constraint_check_at_column
        )
        entries += check_entries(evaluator, point, blocks, columns, settings)
    if level in (1, 3) and given[0] is evaluator.calls.objective:
        columns = range(settings.start_objective_check_at_column - 1, settings.stop_objective_check_at_column)
        entries += check_entries(evaluator, point, given[:1], columns, settings)
    if level < 3:
        interval = settings.difference_interval
        entries += check_along_a_line(evaluator, point, given, interval, observer.wants_details)
    if not entries:
        return None
    if (units := evaluator.problem.units) is not None:
        entries = list(map(units.given_entry, entries))
    observer.derivative_check(entries)
    return worst_of(entries)


def is_gross(entry: DerivativeEntry) -> bool:
    """The manual's relative error of 1 or more: a factor of two, a wrong sign, or an entry left out."""
    miss = abs(entry.given - entry.estimate)
    is_far_off = miss >= _NEARLY * min(abs(entry.given), abs(entry.estimate))
    return entry.column >= 0 and is_far_off and entry.error >= _MATTERS_TO_ITS_ROW


def worst_of(entries: Sequence[DerivativeEntry]) -> DerivativeEntry | None:
    wrong = [entry for entry in entries if not entry.ok]
    return max(wrong, key=lambda entry: (is_gross(entry), entry.column >= 0, entry.error), default=None)


def _given(evaluator: Evaluator, point: Point) -> Any:
    """The stacked Jacobian of what the user's functions return."""
    problem = evaluator.problem
    gradient = evaluator.sense * np.asarray(point.gradient) - (0.0 if problem.cost is None else problem.cost)
    if problem.quadratic is not None:
        gradient -= problem.quadratic @ np.asarray(point.x)
    parts = [sparse.csr_array(gradient[None]), point.row_gradients.to_scipy().T]
    return sparse.csr_array(sparse.vstack(parts))


def check_entries(
    evaluator: Evaluator, point: Point, callers: Sequence[Caller], columns: range, settings: Settings
) -> list[DerivativeEntry]:
    """Every derivative of these functions, in these columns, that is given or estimated as nonzero."""
    if not callers:
        return []
    sampler = evaluator.sampler
    x = np.asarray(point.x)
    values = point.stacked()
    jacobian = _given(evaluator, point)
    is_checked = np.isin(np.arange(len(values)), places_of(callers))
    objective = evaluator.calls.objective
    if objective is not None and objective not in callers:
        callers = [objective, *callers]  # a model may run only in the objective, and the rows read it
    noise = _NOISE_ALLOWED * measure_noise(sampler, callers, x, values)
    noise += settings.function_precision * np.abs(values)
    row_sizes = np.minimum(abs(jacobian).max(axis=1).toarray().ravel(), 1.0)
    wanted = (np.arange(len(x)) >= columns.start) & (np.arange(len(x)) < columns.stop)
    wanted &= sampler.region.lower < sampler.region.upper
    best: dict[tuple[int, int], DerivativeEntry] = {}
    for factor in _FACTORS:
        steps: Vector = factor * settings.central_difference_interval * (1 + np.abs(x)) * wanted
        found = difference(sampler, callers, x, values, steps, "central")
        estimated = sparse.csr_array((found.first, (found.rows, found.columns)), shape=jacobian.shape)
        bends = sparse.csr_array((np.abs(found.second), (found.rows, found.columns)), shape=jacobian.shape)
        places = (abs(estimated) + abs(jacobian)).tocoo()
        keep = is_checked[places.row] & wanted[places.col]
        if not keep.any():
            break
        i, j = places.row[keep], places.col[keep]
        given = jacobian[i, j]
        estimate = estimated[i, j]
        allowed = noise[i] / steps[j] * (factor >= 1) + _BEND_ALLOWED * bends[i, j] * steps[j] * (factor <= 1)
        error = np.abs(given - estimate) / (row_sizes[i] + np.maximum(np.abs(given), np.abs(estimate)))
        ok = ~(error > _TOLERANCE) | (np.abs(given - estimate) <= allowed)
        for k, (place, column) in enumerate(zip(i.tolist(), j.tolist(), strict=True)):
            earlier = best.get((place, column))
            if factor == _FACTORS[0] or (ok[k] and earlier is not None and not earlier.ok):
                figures = x[column], steps[column], given[k], estimate[k], error[k]
                best[place, column] = DerivativeEntry(place - 1, column, *figures, bool(ok[k]))
        wanted = np.isin(np.arange(len(x)), [entry.column for entry in best.values() if not entry.ok])
    return sorted(best.values(), key=lambda entry: (entry.column, entry.row))
