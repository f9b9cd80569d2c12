"""Before a success: whether a faint slope goes on for so long that it matters.

A capacity in watts that starts at 0 has a slope of 1e-8, and its answer is 1e8. Nothing at the point shows
that, so the variable is moved ever farther, for as long as its slope stays as it is.
"""

import numpy as np

from scipy_snopt._model.records import Vector
from scipy_snopt._sqp.probes.surroundings import Surroundings
from scipy_snopt._sqp.trail import FARTHEST
from scipy_snopt._sqp.workspace import Workspace

_FIRST_MOVE = 1e-2  # of a size: it overturns the slope of a variable that is at its best, and no other's
_GROWTH = 1e3
_PERSISTS = 0.5  # the part of its slope that a variable must keep
_LONGER = 30.0  # sizes: a unit that is wrong by less would not have fooled the tests
_FIRST_BLIND_MOVE = 1e2  # sizes
_FARTHEST_BLIND_MOVE = 1e12


def longer_units(work: Workspace, slopes: Vector | None) -> Vector | None:
    """The factors by which units should grow, or None if all may stay. `slopes` are the unsettled ones."""
    lengths = None if slopes is None else _follow_slopes(Surroundings(work), slopes)
    if lengths is None and work.evaluator.differences is not None:
        lengths = _wake_silent_variables(work)
    return lengths


def _follow_slopes(around: Surroundings, slopes: Vector) -> Vector | None:
    work = around.work
    reached = np.zeros(around.n)
    goes_on = slopes != 0
    distance = _FIRST_MOVE
    while goes_on.any() and distance <= FARTHEST:
        wanted = -np.sign(slopes) * goes_on * distance * around.sizes
        other = around.look(wanted)
        if other is None or not around.keeps_slack_rows(other) or (turn := around.turn(other)) is None:
            break
        moved = np.subtract(other.x, around.x) * -np.sign(slopes)
        goes_on &= (moved > reached) & (turn * np.sign(slopes) > -_PERSISTS * np.abs(slopes))
        reached = np.where(goes_on, moved, reached)
        distance *= _GROWTH
    least_gain = work.settings.major_optimality_tolerance * work.convergence.value_scale
    # The slope held for `reached`, and the move that overturned it was `_GROWTH` times as long.
    matters = (reached * _GROWTH > _LONGER * around.sizes) & (np.abs(slopes) * reached > least_gain)
    return np.where(matters, np.maximum(reached, _LONGER * around.sizes), 1.0) if matters.any() else None


def _wake_silent_variables(work: Workspace) -> Vector | None:
    """Differences that are zero may be too short to show anything.

    That is so if they always were, or if the unit is short: a start of sin π gives one of 1e-16.
    """
    qp = work.qp
    is_short = np.asarray(qp.sizes.units[: qp.n]) < 1
    is_silent = (work.trail.steepest == 0) | (is_short & (np.asarray(work.point.gradient) == 0))
    if not is_silent.any():
        return None
    matrix = qp.matrix.to_scipy()
    around = Surroundings(work)
    lower, upper = np.asarray(qp.lower[: qp.n]), np.asarray(qp.upper[: qp.n])
    is_silent &= (abs(matrix).sum(axis=0) == 0) & (lower < upper)
    heading = np.where(upper - around.x >= around.x - lower, 1.0, -1.0)
    room = np.maximum(upper - around.x, around.x - lower)
    distance = _FIRST_BLIND_MOVE
    while (
        distance <= _FARTHEST_BLIND_MOVE and (is_silent := is_silent & (room > distance * around.sizes)).any()
    ):
        other = around.look(heading * is_silent * distance * around.sizes)
        if other is None:
            break
        if not np.array_equal(other.stacked(), around.point.stacked()):
            is_faint = abs(around.bend(other)) < work.convergence.value_scale
            return np.where(is_silent, distance * around.sizes, 1.0) if is_faint else None
        distance *= _GROWTH
    return None
