"""Checks of the user's derivatives against differences, as Verify level asks."""

from typing import Any

import numpy as np
from scipy import sparse

from scipy_snopt._model.records import DerivativeEntry, Vector
from scipy_snopt._sqp.functions.noise import measure_noise
from scipy_snopt._sqp.functions.quotients import difference

_CHEAP_TOLERANCE = 1e-2
_TOLERANCE = 1e-4


def given_functions(evaluator: Any) -> list[int]:
    return [index for index in evaluator.differentiated() if evaluator.calls.functions[index].derivative]


def _given(evaluator: Any, point: Any) -> Any:
    """The stacked Jacobian of what the user's functions return."""
    problem, x = evaluator.problem, np.asarray(point.x)
    gradient = evaluator.sense * np.asarray(point.gradient) - (0.0 if problem.cost is None else problem.cost)
    if problem.quadratic is not None:
        gradient -= problem.quadratic @ x
    return sparse.csr_array(
        sparse.vstack([sparse.csr_array(gradient[None]), point.row_gradients.to_scipy().T])
    )


def check_along(evaluator: Any, point: Any, move: Vector) -> list[DerivativeEntry]:
    """The cheap check in full: the objective's slope along `move`, and that of the most doubtful row.

    A slope is called wrong only if estimates over several lengths agree with one another and none with
    it, which noise and curvature do not bring about.
    """
    indices, sampler, x = given_functions(evaluator), evaluator.sampler, np.asarray(point.x)
    if not indices or not move.any():
        return []
    rows = sampler.rows_of(indices)
    jacobian, values = _given(evaluator, point)[rows], evaluator.stacked(point)[rows]
    length = float(np.abs(move).max())
    given, size = jacobian @ move / length, abs(jacobian) @ np.abs(move) / length
    with np.errstate(all="ignore"):
        estimate = (sampler.sample(indices, [x + move])[0] - values) / length
        error = np.abs(estimate - given) / (size + np.abs(estimate))
        wrong = error > _CHEAP_TOLERANCE
        for factor in (0.1, 30.0, 1000.0):
            other = x + factor * move
            within = np.all((sampler.lower <= other) & (other <= sampler.upper)) and sampler.obeys_guards(
                other
            )
            if not (wrong.any() and within):
                break
            again = (sampler.sample(indices, [other])[0] - values) / (factor * length)
            wrong &= np.abs(again - given) > _CHEAP_TOLERANCE * (size + np.abs(again))
            if factor < 100:
                wrong &= np.abs(again - estimate) < 0.1 * np.abs(estimate - given)
    error = np.nan_to_num(error)
    first_row = int(rows[0] == 0)
    shown = list(range(first_row))
    if len(rows) > first_row:
        shown.append(first_row + int(np.argmax((error + wrong)[first_row:])))
    return [
        DerivativeEntry(int(rows[k]) - 1, -1, 0.0, length, given[k], estimate[k], error[k], not wrong[k])
        for k in shown
    ]


def check_entries(evaluator: Any, point: Any, of_objective: bool) -> list[DerivativeEntry]:
    """Every entry of the gradient, or of the Jacobian, that is given or estimated as nonzero."""
    indices = [index for index in given_functions(evaluator) if (index == 0) == of_objective]
    if not indices:
        return []
    settings, sampler, x = evaluator.settings, evaluator.sampler, np.asarray(point.x)
    kind = "objective" if of_objective else "constraint"
    first, last = (getattr(settings, f"{end}_{kind}_check_at_column") for end in ("start", "stop"))
    wanted = (
        (np.arange(1, len(x) + 1) >= first) & (np.arange(len(x)) < last) & (sampler.lower < sampler.upper)
    )
    values, jacobian = evaluator.stacked(point), _given(evaluator, point)
    checked = np.isin(np.arange(len(values)), sampler.rows_of(indices))
    noise = 5 * measure_noise(sampler, indices, x, values) + settings.function_precision * np.abs(values)
    best: dict[tuple[int, int], DerivativeEntry] = {}
    # An entry passes if any interval confirms it, since no one interval suits every scale and noise.
    for factor in (1.0, 1e-2, 30.0, 1e-4, 500.0):
        steps = factor * settings.central_difference_interval * (1 + np.abs(x)) * wanted
        found = difference(sampler, indices, x, values, steps, "central")
        estimated = sparse.csr_array((found.first, (found.rows, found.columns)), shape=jacobian.shape)
        places = (abs(estimated) + abs(jacobian)).tocoo()
        keep = checked[places.row] & wanted[places.col]
        rows, columns = places.row[keep], places.col[keep]
        if not len(rows):
            break
        given, estimate = jacobian[rows, columns], estimated[rows, columns]
        row_size = np.minimum(abs(jacobian).max(axis=1).toarray().ravel(), 1.0)[rows]
        allowed = noise[rows] / steps[columns] * (factor >= 1)
        bends = sparse.csr_array((np.abs(found.second), (found.rows, found.columns)), shape=jacobian.shape)
        allowed += 1e-2 * bends[rows, columns] * steps[columns] * (factor <= 1)
        error = np.abs(given - estimate) / (row_size + np.maximum(np.abs(given), np.abs(estimate)))
        ok = ~(error > _TOLERANCE) | (np.abs(given - estimate) <= allowed)
        for k, (i, j) in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
            entry = DerivativeEntry(i - 1, j, x[j], steps[j], given[k], estimate[k], error[k], bool(ok[k]))
            if (i, j) not in best if factor == 1 else ok[k] and (i, j) in best and not best[i, j].ok:
                best[i, j] = entry
        wanted = np.isin(np.arange(len(x)), [entry.column for entry in best.values() if not entry.ok])
    return sorted(best.values(), key=lambda entry: (entry.column, entry.row))
