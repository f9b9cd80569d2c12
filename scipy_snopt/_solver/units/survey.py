"""The choice of units: a guess before any function is called, and a survey of the functions at a point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scipy_snopt._functions.calls.point import Point
from scipy_snopt._iterates.sizes import sizes_of
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.units import Units
from scipy_snopt._model.validation import limit_vector
from scipy_snopt._solver.units.estimate import (
    BELIEVED,
    Demands,
    corrected,
    function_units,
    harmless_units,
    variable_units,
)
from scipy_snopt._solver.units.measurement import Measurement, linear_responses
from scipy_snopt._solver.units.suspicion import STEEPEST, slopes_look_odd
from scipy_snopt._views.frame import Frame

_PROBE = 1e-4  # of a unit: a move whose second-order part stands well clear of rounding
_ROUNDS = 6
_WIDENING = 1e4  # of a probe that nothing responds to, and the narrowing of one that meets NaN
_PROJECTION_ERROR = 1e-9  # of the move onto the linear rows
_LONGEST_GUESS = 1e9  # for a variable that starts at 0
_KEPT = 16.0  # a unit within this factor of the user's own is not worth a change
_KEPT_BY_FUNCTIONS = 256.0
_MODERATE = (1e-3, 1e2)  # sizes that all lie between these differ by chance, more often than by their units
_MANY = 20
_FEW = 0.3
_WORTH_A_CHANGE = 1e3  # in the middle of a solve, which forgets its Hessian
_FAR_FROM_ZERO = 100.0  # units, from which a variable gets an origin of its own
_FAR_FROM_OVERFLOW = 1e100


def has_given_scales(settings: Settings) -> bool:
    return not (settings.variable_scales is settings.row_scales is settings.objective_scale is None)


def has_fixed_scales(settings: Settings) -> bool:
    """Whether every variable's is given. Scales for only some are a first guess, which may be revised."""
    return settings.variable_scales is not None and not np.isnan(settings.variable_scales).any()


def guess_units(frame: Frame, x: Vector) -> Units:
    """From the start, the bounds and the linear rows. It serves until the first point has been evaluated."""
    given = frame.given
    responses = linear_responses(frame.linear_start.matrix, 0)
    demands = _demands(given.matrix @ x, given.linear_lower, given.linear_upper)
    variables = np.ones(given.n)
    if not has_fixed_scales(frame.settings):
        found = variable_units(x, given.lower, given.upper, responses, demands, np.ones(given.n))
        # A move of such units onto the linear rows could leave no digit of the start.
        variables = _chosen_variables(np.where(x == 0, np.minimum(found, _LONGEST_GUESS), found), x)
    variables = _with_given(variables, frame.settings, "variable_scales")
    is_fixed = given.lower == given.upper
    rows = function_units(np.where(is_fixed, np.nan, variables), responses, demands.residuals)
    rows = _chosen(rows, _KEPT_BY_FUNCTIONS)
    return _units(x, variables, is_fixed, harmless_units(responses, rows), rows)


def _demands(values: Vector, lower: Vector, upper: Vector) -> Demands:
    residuals = np.minimum(np.abs(values - lower), np.abs(values - upper))
    return Demands(residuals, (values < lower) | (values > upper))


def _chosen(found: Vector, kept: float = 1.0) -> Vector:
    """Powers of 2 near what was found, but 1 for NaN and for what lies within a factor `kept` of it."""
    found = np.where((found > kept) | (found < 1 / kept), found, 1.0)
    return np.exp2(
        np.rint(np.log2(np.minimum(np.maximum(found, 1 / _FAR_FROM_OVERFLOW), _FAR_FROM_OVERFLOW)))
    )


def _with_given(found: Vector, settings: Settings, option: str) -> Vector:
    """The scales that the option gives, and those found where it has NaN or is not set."""
    if (scales := getattr(settings, option)) is None:
        return found
    given = limit_vector(scales, option, len(found), np.nan)
    return np.where(np.isnan(given), found, _chosen(given))


def _chosen_variables(found: Vector, x: Vector) -> Vector:
    """Where most units are the user's, a tiny one that no start vouches for is probably an accident."""
    is_odd = (found < _MODERATE[0]) | (found > _MODERATE[1])
    known = np.count_nonzero(found > 0)
    if known >= _MANY and is_odd.sum() < _FEW * known:
        found = np.where((found < 1) & ((x == 0) | (found * BELIEVED < np.abs(x))), 1.0, found)
    is_moderate = not ((found < _MODERATE[0]) | (found > _MODERATE[1])).any()
    return np.ones(len(found)) if is_moderate else _chosen(found, _KEPT)


def _units(
    x: Vector, variables: Vector, is_fixed: Any, harmless: Vector, rows: Vector, objective: float = 1.0
) -> Units:
    """A fixed variable's unit must only not swamp its rows."""
    if (swamps := is_fixed & (harmless * _KEPT_BY_FUNCTIONS < variables)).any():
        variables = np.where(swamps, _chosen(harmless), variables)
    return Units(np.where(np.abs(x) > _FAR_FROM_ZERO * variables, x, 0.0), variables, rows, objective)


class Survey:
    """The functions' responses at a point, in the `_present` units, and the units that follow from them."""

    def __init__(self, frame: Frame, point: Point) -> None:
        self._frame = frame
        self._problem = problem = frame.evaluator.problem
        self._point = point
        self._z = np.asarray(point.x)
        self._present = frame.units
        self._widths = problem.upper - problem.lower
        self._measurement = Measurement(frame, point)

    def _demands_at(self, z: Vector) -> Demands:
        """Those of the functions at the point, and of the linear rows at z."""
        problem = self._problem
        lower, upper = problem.limits()
        rows = _demands(
            np.concatenate([self._point.rows, problem.matrix @ z]), lower[problem.n :], upper[problem.n :]
        )
        return Demands(
            np.append(abs(self._point.objective), rows.residuals), np.append(False, rows.must_close)
        )

    def first_units(self, start: Vector) -> Units:
        """The point is the projection of the user's `start`, and only that is evidence of sizes."""
        present = self._present
        problem = self._problem
        z = present.to_engine(start)
        demands = self._demands_at(z)
        settings = self._frame.settings
        if has_fixed_scales(settings):
            return self._around(_with_given(np.ones(len(z)), settings, "variable_scales"), demands)
        offsets = problem.offsets
        box = z + offsets, problem.lower + offsets, problem.upper + offsets
        users = 1.0 / present.variables
        blur = _PROJECTION_ERROR * np.abs(self._z - z).max()

        def estimate() -> Vector:
            return variable_units(*box, self._measurement.responses, demands, users, blur)

        found = estimate()
        # Given derivatives serve as they are if the units come out near the user's.
        is_usual = (found < BELIEVED * users) & (found * BELIEVED > users) & self._measurement.has_slopes
        variables = _chosen_variables(self._probed(found, ~is_usual, estimate) * present.variables, start)
        units = self._around(_with_given(variables, settings, "variable_scales"), demands)
        # A start far from the solution makes functions steep, whatever their units.
        functions = np.append(units.objective, units.rows)
        is_tidy = (variables == 1).all() and functions.min() >= 1 and functions.max() < STEEPEST
        if is_tidy and not (has_given_scales(settings) or np.abs(start).max() > _FAR_FROM_ZERO):
            return Units.identity(len(z), len(units.rows))
        return units

    def revised(self, is_stuck: bool) -> Units | None:
        """Units for the rest of a solve, if they are far from those in use."""
        present = self._present
        sizes = sizes_of(self._z)
        linear = self._frame.linear_start.matrix
        if not (is_stuck or slopes_look_odd(self._point, linear) or sizes.max() > _WORTH_A_CHANGE):
            return None
        demands = self._demands_at(self._z)

        def estimate() -> Vector:
            return corrected(
                sizes, self._widths, self._measurement.responses, demands, 1.0 / present.variables
            )

        units = self._around(_chosen(self._probed(sizes, True, estimate) * present.variables, _KEPT), demands)
        ratios = np.where(self._widths > 0, units.variables / present.variables, 1.0)
        if is_stuck:
            ratios = np.concatenate(
                [ratios, units.rows / present.rows, [units.objective / present.objective]]
            )
        return units if max(ratios.max(), 1 / ratios.min()) > _WORTH_A_CHANGE else None

    def _around(self, variables: Vector, demands: Demands) -> Units:
        """The functions' units, and the origins, that go with these units of the variables."""
        present = self._present
        settings = self._frame.settings
        responses = self._measurement.responses
        is_fixed = self._widths == 0
        before = np.append(present.objective, present.rows)
        found = function_units(
            np.where(is_fixed, np.nan, variables / present.variables), responses, demands.residuals
        )
        functions = _chosen(np.where(np.isnan(found), 1.0, found) * before, _KEPT_BY_FUNCTIONS)
        functions[:1] = _with_given(functions[:1], settings, "objective_scale")
        functions[1:] = _with_given(functions[1:], settings, "row_scales")
        harmless = harmless_units(responses, functions / before) * present.variables
        x = self._frame.given_x(self._z)
        return _units(x, variables, is_fixed, harmless, functions[1:], float(functions[0]))

    def _probed(self, units: Vector, doubtful: Any, estimate: Callable[[], Vector]) -> Vector:
        """Measure the doubtful variables over their own units, until units and measurements agree."""
        measurement = self._measurement
        lengths = np.where(np.isnan(units), 1.0, units)
        if not (self._frame.calls.differentiated and measurement.can_probe):
            return lengths
        doubtful &= self._widths > 0
        for _ in range(_ROUNDS):
            if not doubtful.any():
                break
            is_flat, is_undefined = measurement.probe(_PROBE * lengths * (doubtful | measurement.has_slopes))
            units = estimate()
            is_flat &= doubtful & np.isnan(units) & (_PROBE * lengths < self._widths)
            wanted = np.where(np.isnan(units), lengths, units)
            wanted = np.where(
                is_flat, _WIDENING * lengths, np.where(is_undefined, lengths / _WIDENING, wanted)
            )
            doubtful = (wanted > BELIEVED * lengths) | (wanted * BELIEVED < lengths)
            lengths = np.where(doubtful, wanted, lengths)
        return np.where(np.isnan(units), 1.0, units)
