"""Each variable's, row's and objective's own unit, from what is known at one point.

A function's unit is what it changes by when one of its variables moves by one unit. A variable's unit is the
move that changes a typical one of its functions by one unit. That circle is tied down by the start and the
bounds, where they say something, and else by how far the functions are from their limits.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scipy_snopt._model.records import Vector
from scipy_snopt._solver.units.fit import fitted
from scipy_snopt._solver.units.responses import Responses
from scipy_snopt._solver.units.suspicion import STANDS_FOR_ZERO

# The start may lie this many units from 0, or from what other evidence says, and still be believed.
BELIEVED = 30.0
_FAINT = 100.0  # a unit is too short if it must be this many times longer to matter to any function
_SWAMPS = 1e7  # no unit that is inferred changes a row by more than this many times its violation
_PASSES = 4  # evidence seldom has to travel through more rows to reach a variable
_LOST_IN_TERMS = 1e-12  # a residual this small beside its terms is rounding error, and says nothing
_FEWEST_DIGITS = 1e-10  # of a start, a range or the user's unit: a shorter unit comes of rounding errors


class Demands(NamedTuple):
    """The functions' distances from their limits, or the objective's from 0, and which are violations."""

    residuals: Vector
    must_close: Any


@np.errstate(all="ignore")
def variable_units(
    x: Vector,
    lower: Vector,
    upper: Vector,
    responses: Responses,
    demands: Demands,
    users: Vector,
    blur: float = 0.0,
) -> Vector:
    """NaN for a variable of which nothing is known.

    `users` are the user's own units, where a correction stops unless curvature demands more. `blur` is
    the error in the point at which the functions were measured, beyond that of its rounding.
    """
    width = upper - lower
    size = np.abs(x)
    errors = _LOST_IN_TERMS * size + blur
    responses = responses.restricted(width, errors)
    lost = np.bincount(responses.functions, responses.changes(errors), responses.count)
    residuals = np.where((demands.residuals > lost) & (demands.residuals < np.inf), demands.residuals, np.nan)

    # A start that is on a bound was often put there only to keep it off 0.
    started = np.where(x != 0, np.minimum(size, width), np.nan)
    units = _without_origins(
        np.where((x > lower) & (x < upper), started, np.nan), responses, residuals, users
    )
    at_least = np.fmax(started, _FEWEST_DIGITS * users)
    # A coefficient that is rounding error suggests an enormous unit, which would swamp some other row.
    violations = residuals * demands.must_close
    at_most = np.fmin(width, np.maximum(_SWAMPS * harmless_units(responses, violations), at_least))
    stated = np.fmax(started, np.where(width < np.inf, width / BELIEVED, np.nan))
    # Each stage rests on weaker evidence than the last, and serves only the variables that are still unknown.
    freely = partial(fitted, needs_anchor=False)
    for stage in (fitted, _by_levels, lambda *_: stated, fitted, _by_levels, freely, _by_levels):
        unknown = np.isnan(units) & (width > 0)
        if not unknown.any():
            break
        found = stage(units, responses, residuals)
        if (is_new := unknown & ~np.isnan(found)).any():
            units = np.where(is_new, np.minimum(np.fmax(found, at_least), at_most), units)
            units = _without_origins(units, responses, residuals, users)
    units = np.maximum(
        units,
        np.where(x != 0, _FEWEST_DIGITS * size, np.minimum(_FEWEST_DIGITS * width, users) * (width < np.inf)),
    )
    # A start that is no stand-in for 0 is believed. If it is faint, the others may only be steep here.
    longest = np.where(x == 0, np.inf, users)
    for _ in range(_PASSES):
        longer = np.minimum(
            _without_near_zeros(units, responses, violations, longest), np.maximum(at_most, units)
        )
        if not (longer > units).any():
            break
        units = longer
    is_almost_zero = (x != 0) & (size < STANDS_FOR_ZERO * users)
    if (is_almost_zero & (units > _FAINT**2 * size)).any():  # so the others are probably no sizes either
        return variable_units(np.where(is_almost_zero, 0.0, x), lower, upper, responses, demands, users, blur)
    return np.where(width > 0, units, np.nan)


@np.errstate(all="ignore")
def corrected(units: Vector, widths: Vector, responses: Responses, demands: Demands, users: Vector) -> Vector:
    """Units that are in use, changed where the functions now respond far more to one variable, or far less.

    Near a solution, a variable or a residual that is almost 0 says nothing of a size.
    """
    none = np.zeros(len(units))
    responses = responses.restricted(widths, none)
    violations = demands.residuals * demands.must_close
    by_bend = responses.bend_lengths(
        np.fmax(responses.of_functions(responses.changes(units), 0.5), violations)
    )
    units = np.where(by_bend * BELIEVED < units, by_bend, units)
    return np.where(
        widths > 0,
        np.minimum(_without_near_zeros(units, responses, violations, users), widths),
        np.nan,
    )


def function_units(units: Vector, responses: Responses, residuals: Vector) -> Vector:
    """The most that one unit of any variable changes each function; else its residual, or NaN."""
    largest = responses.of_functions(responses.changes(units), 1.0)
    return np.where(np.isnan(largest) & (residuals > 0) & (residuals < np.inf), residuals, largest)


def harmless_units(responses: Responses, functions: Vector) -> Vector:
    """The longest with which no function changes by more than its unit."""
    return responses.of_variables(responses.moves(functions), 0.0)


def _by_levels(units: Vector, responses: Responses, residuals: Vector) -> Vector:
    """The move that changes a typical function by as much as its other variables do, or by its residual."""
    levels = responses.of_functions(responses.changes(units), 0.5)
    return responses.of_variables(responses.moves(np.where(np.isnan(levels), residuals, levels)), 0.5)


def _without_near_zeros(units: Vector, responses: Responses, violations: Vector, longest: Vector) -> Vector:
    """Lengthen, up to `longest`, the units that are far too short, as a start that is almost 0 suggests.

    Such a unit matters to none of its functions, or leaves a violated row far out of reach.
    """
    changes = responses.changes(units)
    largest = responses.of_functions(changes, 1.0)
    moves = responses.moves(np.fmax(largest, violations / BELIEVED))
    needed = responses.of_variables(moves, 0.0)
    shortfalls = violations / largest
    factors = np.where(shortfalls > _FAINT**2, shortfalls / BELIEVED, 1.0)[responses.functions]
    is_lost = changes < _LOST_IN_TERMS * violations[responses.functions]
    reaches = np.where(is_lost, moves, np.minimum(factors * units[responses.variables], moves))
    needed = np.fmax(needed, responses.of_variables(reaches, 1.0))
    return np.where(needed > _FAINT * units, np.minimum(needed, np.maximum(longest, units)), units)


def _without_origins(units: Vector, responses: Responses, residuals: Vector, least: Vector) -> Vector:
    """Shrink the units that the functions show to be far too long, as a variable's distance from 0 may be."""
    for _ in range(_PASSES):
        shorter = _shrunk(units, responses, residuals, least)
        if not (shorter < units).any():
            break
        units = shorter
    return units


def _shrunk(units: Vector, responses: Responses, residuals: Vector, least: Vector) -> Vector:
    small_terms = responses.of_functions(responses.terms(units), 0.25)
    by_bend = responses.bend_lengths(np.fmax(residuals, small_terms))
    is_too_long = by_bend * BELIEVED < units
    for _ in range(_PASSES if is_too_long.any() else 0):  # the terms shrink with their units
        units = np.where(is_too_long, by_bend, units)
        small_terms = responses.of_functions(responses.terms(units), 0.25)
        by_bend = responses.bend_lengths(np.fmax(residuals, small_terms))
    enough = np.where(residuals * BELIEVED**2 < small_terms, residuals, np.fmax(residuals, small_terms))
    by_slope = np.maximum(responses.of_variables(responses.moves(enough), 0.5), least)
    is_curved = by_bend < BELIEVED * units  # which confirms the unit
    return np.where((by_slope * BELIEVED < units) & ~is_curved, by_slope, units)
