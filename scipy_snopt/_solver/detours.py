"""Other ways to solve a problem, for an attempt that has failed or is getting nowhere."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scipy_snopt._model.events import Event
from scipy_snopt._model.plan import Plan, Scaling
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._solver.blocks.start import can_solve_blocks, solve_blocks
from scipy_snopt._solver.run import Attempt
from scipy_snopt._solver.units.survey import has_fixed_scales
from scipy_snopt._views.presolve import PresolveView


class Way(NamedTuple):
    plan: Plan
    start: Vector
    presolve: PresolveView | None = None


class Detour(NamedTuple):
    """It is worth taking once the first attempt has been idle for `patience` major iterations, or has failed.

    `find` gets that attempt and the user's start, and gives None if the detour does not apply.
    """

    event: Event
    patience: float
    find: Callable[[Attempt, Vector], Way | None]


def _from_the_blocks(first: Attempt, start: Vector) -> Way | None:
    frame = first.frame
    given = frame.given
    if not (frame.calls.has_sizes and can_solve_blocks(given)):
        return None
    if (x := solve_blocks(given, frame.calls, start, frame.monitor)) is None:
        return None
    # A push off the bounds would undo the work, and so might new units where nothing else is left to do.
    plan = _without_the_interior(frame.plan, frame.settings)
    has_objective = given.objective is not None or np.any(given.cost)
    return Way(plan if has_objective else _without_scales(plan, frame.settings), x)


def _in_the_users_units(first: Attempt, start: Vector) -> Way | None:
    frame = first.frame
    plan = _without_scales(frame.plan, frame.settings)
    if first.remedies is None or frame.view is None or plan == frame.plan:
        return None
    return Way(plan, frame.given_x(first.remedies.track.incumbent.point.x))


def _by_sqp_alone(first: Attempt, start: Vector) -> Way | None:
    plan = _without_the_interior(first.frame.plan, first.frame.settings)
    return None if first.remedies is None or plan == first.frame.plan else Way(plan, start.copy())


def _presolved(first: Attempt, start: Vector) -> Way | None:
    """The rows' multipliers need the slopes of the variables that they fix, which differences miss."""
    frame = first.frame
    if frame.given.lacks_a_derivative or not frame.settings.presolve:
        return None
    view = PresolveView(frame.given, frame.settings.minor_feasibility_tolerance)
    # If the linear rows have been found to conflict, only a bound that has yielded can change that.
    if view.problem is frame.given or not (frame.calls.has_sizes or view.has_yielded):
        return None
    return Way(frame.plan, start.copy(), view)


def _without_scales(plan: Plan, settings: Settings) -> Plan:
    """Unless the user has asked for them."""
    is_wanted = has_fixed_scales(settings) or settings.departs("scale_option")
    return plan if is_wanted else plan._replace(scaling=Scaling.NONE)


def _without_the_interior(plan: Plan, settings: Settings) -> Plan:
    return plan if settings.departs("interior_start") else plan._replace(starts_inside=False)


DETOURS = (
    Detour(Event.BLOCKS_SOLVED, 20, _from_the_blocks),
    Detour(Event.UNITS_DROPPED, 80, _in_the_users_units),
    Detour(Event.INTERIOR_SKIPPED, 80, _by_sqp_alone),
    Detour(Event.ROWS_MADE_BOUNDS, math.inf, _presolved),
)
