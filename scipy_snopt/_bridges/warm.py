"""Warm starts from what other solvers' scripts keep: a point and its multipliers."""

import numpy as np

from scipy_snopt._api.result import Result
from scipy_snopt._model.records import Restart, State, Vector

# An interior method leaves every multiplier nonzero and no variable on its bound. Within this of 0,
# relative to the largest multiplier or to the variable's size, they count as zero and as on it.
_NEGLIGIBLE = 1e-7
# NumPy is slow to read a member of an enum, and a controller comes here at each step.
_AT_LOWER, _AT_UPPER, _SUPERBASIC, _BASIC = map(
    int, (State.AT_LOWER, State.AT_UPPER, State.SUPERBASIC, State.BASIC)
)


def as_warm_start(restart: Restart) -> Result:
    start = Result(x=restart.x)
    start.__dict__["_restart"] = restart
    return start


def from_multipliers(
    x: Vector, lower: Vector, upper: Vector, multipliers: Vector, n_nonlinear_rows: int
) -> Result | None:
    """A value for `warm_start`, which holds the rows that have multipliers and the bounds that x is on.

    The multipliers have our signs for a minimization, with the nonlinear rows first. Zeros tell nothing.
    """
    if not multipliers.any():
        return None
    x = np.minimum(np.maximum(x, lower), upper)
    room = _NEGLIGIBLE * (1 + np.abs(x))
    least = _NEGLIGIBLE * np.abs(multipliers).max()
    at_lower = np.concatenate([x <= lower + room, multipliers > least])
    at_upper = np.concatenate([x >= upper - room, multipliers < -least])
    is_held = at_lower | at_upper
    state = np.full(len(is_held), _BASIC, np.intc)
    state[at_upper] = _AT_UPPER
    state[at_lower] = _AT_LOWER
    (free,) = (~is_held[: len(x)]).nonzero()
    state[free[np.count_nonzero(is_held[len(x) :]) :]] = (
        _SUPERBASIC  # a basis has one variable for each row that is held
    )
    return as_warm_start(Restart(x, state, multipliers, n_nonlinear_rows))
