"""The step that suits a difference, found from the function's own bend and error.

A parabola that is drawn over a step h is checked at points within it. Its misfit, over the function's change,
is about (h/L)² if the function bends over a length L, and ε/h if its values have an error ε. So a step that
fails the check is changed in whichever direction lowers that ratio, for as long as it does.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import Caller
from scipy_snopt._functions.calls.sparsity import Pattern
from scipy_snopt._functions.differences.quotients import difference
from scipy_snopt._functions.differences.sampler import Sampler
from scipy_snopt._model.records import Vector

INNER = 0.4  # of a step: where its parabola is checked
_ROUNDS = 14
_LEAST_CHANGE = 3.0
_MOST_CHANGE = 100.0
_UNRESOLVED = 0.05  # a ratio from which the parabola says nothing, so that no change of step need lower it
_CLEAR = 10.0  # a misfit of so many times the rounding error is not due to it


class Check(NamedTuple):
    """For each step: the parabola's misfit, the change over it, and the rounding error in a value."""

    misfit: Vector
    change: Vector
    rounding: Vector

    @np.errstate(all="ignore")
    def errors(self) -> Vector:
        """Relative. They are 1 where nothing has changed or a value is undefined."""
        return np.fmin((self.misfit + self.rounding) / self.change, 1.0)


def fit_steps(
    check: Callable[[Vector], Check], steps: Vector, shortest: Vector, longest: Vector, wanted: float
) -> tuple[Vector, Vector]:
    """Steps whose relative errors are at most `wanted`, or else the least that were met; and those errors.

    `check` is given a step of 0 for each that is settled. What no step changes has no error.
    """
    first = found = check(steps)
    best = steps.copy()
    least = latest = found.errors()
    is_constant = found.change == 0
    grows = found.misfit <= _CLEAR * found.rounding
    has_turned = np.zeros(len(steps), bool)
    is_open = (steps > 0) & (least > wanted)
    for _ in range(_ROUNDS):
        excess = _LEAST_CHANGE * np.maximum(latest / wanted, 1.0)
        factors = np.minimum(np.where(grows, excess, np.sqrt(_LEAST_CHANGE * excess)), _MOST_CHANGE)
        tried = np.clip(np.where(grows, steps * factors, steps / factors), shortest, longest)
        tried = np.where(is_constant, longest, tried)
        is_open &= ~((has_turned | is_constant) & (tried == steps))
        if not is_open.any():
            break
        found = check(tried * is_open)
        errors = np.where(is_open, found.errors(), np.inf)
        is_constant &= found.change == 0
        is_better = errors < least
        best[is_better] = tried[is_better]
        least = np.minimum(errors, least)
        has_vanished = ~grows & (found.change <= _CLEAR * found.rounding) & (first.change > 0)
        goes_on = (is_better | ((least > _UNRESOLVED) & ~has_vanished)) & (tried != steps)
        is_open &= (least > wanted) & (goes_on | ~has_turned)
        has_turned |= ~goes_on | (is_better & (errors <= _UNRESOLVED))
        grows = grows ^ ~goes_on
        steps = np.where(goes_on, tried, best)
        latest = np.where(goes_on & is_open, errors, least)
    return best, np.where(is_constant, 0.0, least)


def check_columns(
    sampler: Sampler,
    callers: Sequence[Caller],
    x: Vector,
    values: Vector,
    pattern: Pattern | None,
    roundings: Vector,
    weights: Vector | float,
    steps: Vector,
) -> Check:
    """The check of central differences, in weighted norms over the stacked `values`."""

    def parabolas(part: float) -> tuple[Any, Any]:
        found = difference(sampler, callers, x, values, part * steps, "central", pattern)
        lengths = found.steps / part
        weighted = np.broadcast_to(weights, values.shape)[found.rows] * lengths
        terms = np.append(weighted * found.first, 0.5 * weighted * lengths * found.second)
        places = np.append(found.rows, found.rows + len(values)), np.tile(found.columns, 2)
        rounding = np.bincount(found.columns, (weights * roundings)[found.rows] ** 2, len(x))
        return sparse.coo_array((terms, places), shape=(2 * len(values), len(x))).tocsc(), np.sqrt(rounding)

    def norms(matrix: Any) -> Vector:
        return np.sqrt(matrix.multiply(matrix).sum(axis=0))

    with np.errstate(all="ignore"):
        outer, rounding = parabolas(1.0)
        return Check(INNER * norms(parabolas(INNER)[0] - outer), norms(outer), rounding)
