"""How a problem changes with one parameter, while x moves only with the bounds that hold it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scipy_snopt._functions.differences.lengths import INNER, Check, fit_steps
from scipy_snopt._functions.differences.quotients import formula
from scipy_snopt._iterates.sizes import sizes_of
from scipy_snopt._linalg.rounding import ROUNDING
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Vector
from scipy_snopt._sensitivity.active_set import ActiveSet
from scipy_snopt._sensitivity.curvature import NESTED_STEP
from scipy_snopt._sensitivity.functions import Functions, Linearized

# Nothing is known of a parameter's scale, so the search for its step begins at this part of its value.
_FIRST_STEP = 1e-4
_LONGEST_STEP = 1e-2  # of its value, or of 1
_WANTED_ERROR = 1e-7
_OFFSETS = ((1, -1), (1, 2), (-1, -2))  # in steps; the later ones serve at the edge of a model's domain


class Rates(NamedTuple):
    """Derivatives by the parameter, with their relative `error`. `scale` is the size that it has shown."""

    objective: Vector
    reduced_gradient: Vector
    values: Vector
    lower: Vector
    upper: Vector
    scale: float
    error: float


def differentiate(
    model: Callable[[float], Problem], value: float, name: str, active: ActiveSet, functions: Functions
) -> Rates:
    base = _quantities(active.point, active)
    slope_sizes = active.multiplier_sizes[: active.n]
    objective_size = abs(active.point.objective) + slope_sizes @ active.scale
    sizes = np.concatenate([[objective_size], slope_sizes, *[active.value_sizes] * 3])
    rounding = ROUNDING / (NESTED_STEP if functions.is_estimated else 1.0)
    slopes: dict[float, Vector] = {}
    failures: list[Exception] = []

    def check(steps: Vector) -> Check:
        step = float(steps[0])
        for first, second in _OFFSETS:
            ends = [value + offset * step for offset in (first, second, INNER * first)]
            try:
                points = _follow_bounds([model(end) for end in ends], active, functions.steps)
            except (ValueError, ArithmeticError) as error:
                failures.append(error)
                continue
            *moves, inner = (np.array([end - value]) for end in ends)
            *changes, change = (_quantities(point, active) - base for point in points)
            slopes[step], bend, _ = formula(moves, changes)
            misfit = change - inner * (slopes[step] + inner * bend / 2)
            figures = np.abs(misfit / sizes).max(), np.abs(changes[0] / sizes).max(), rounding
            return Check(*np.array(figures)[:, None])
        return Check(*np.full((3, 1), np.nan))

    size = np.array([abs(value)])
    first = _FIRST_STEP * (size if value else 1 + size)
    steps, errors = fit_steps(
        check, first, 10 * ROUNDING * size, _LONGEST_STEP * sizes_of(size), _WANTED_ERROR
    )
    if not slopes:
        cause = failures[0]
        raise ValueError(f"The model fails on both sides of {name} = {value:g}: {cause}") from cause
    step = steps[0] if steps[0] in slopes else min(slopes)
    parts = np.split(slopes[step], np.cumsum([1, active.n, *[len(active.value_sizes)] * 2]))
    return Rates._make([*parts, step / _FIRST_STEP, errors[0]])


def _follow_bounds(problems: list[Problem], active: ActiveSet, steps: Vector) -> list[Linearized]:
    """A free variable that a bound would overtake follows it too, both ways, so that the path is smooth."""
    point = active.point
    n = active.n
    if any(problem.n != n for problem in problems):
        raise ValueError("its number of variables changes.")
    x = point.values[:n]
    is_upper = active.is_upper[:n]
    old = np.where(is_upper, point.upper[:n], point.lower[:n])
    follows = active.is_held[:n].copy()
    for problem in problems:
        follows |= np.where(is_upper, x > problem.upper, x < problem.lower) & np.isfinite(old)
    points = []
    for problem in problems:
        moved = x.copy()
        moved[follows] += np.where(is_upper, problem.upper, problem.lower)[follows] - old[follows]
        points.append(Functions(problem, steps).at(moved))
        if len(points[-1].values) != len(point.values):
            raise ValueError("its number of rows changes.")
    return points


def _quantities(point: Linearized, active: ActiveSet) -> Vector:
    """Those of `Rates`, end to end."""
    reduced_gradient = point.reduced_gradient(active.multipliers[active.n :])
    limits = [np.where(np.isfinite(side), side, 0.0) for side in (point.lower, point.upper)]
    return np.concatenate([[point.objective], reduced_gradient, point.values, *limits])
