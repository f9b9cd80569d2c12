"""How a problem changes with one parameter, while x moves only with the bounds that hold it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Vector
from scipy_snopt._sensitivity.active_set import ActiveSet
from scipy_snopt._sensitivity.differences import NESTED_STEP, slope
from scipy_snopt._sensitivity.functions import Functions, Point

_RESOLVED = 1e-8  # a relative change below this has lost half its digits to rounding
_GROWTH = 100
_OFFSETS = ((1, -1), (1, 2), (-1, -2))  # in steps; the later ones serve at the edge of a model's domain


class Rates(NamedTuple):
    """Derivatives by the parameter. `scale` is the size that it is taken to have."""

    objective: Vector
    reduced_gradient: Vector
    values: Vector
    lower: Vector
    upper: Vector
    scale: float


def differentiate(model: Callable[[float], Problem], value: float, name: str, active: ActiveSet) -> Rates:
    """The step is relative to the parameter. Near 0 that may change too little, and the step then grows."""
    scale = abs(value) or 1.0
    while True:
        objective, gradient, values, lower, upper = _rates(model, value, NESTED_STEP * scale, name, active)
        effect = max(
            np.abs(gradient / active.multiplier_sizes[: active.n]).max(),
            np.abs(np.array([values, lower, upper]) / active.value_sizes).max(),
        )
        if scale >= 1 or effect * NESTED_STEP * scale > _RESOLVED:
            return Rates(objective, gradient, values, lower, upper, scale)
        scale = min(1.0, _GROWTH * scale) if effect else 1.0


def _rates(
    model: Callable[[float], Problem], value: float, step: float, name: str, active: ActiveSet
) -> list[Vector]:
    failures = []
    for pair in _OFFSETS:
        a, b = (value + offset * step for offset in pair)
        try:
            points = _follow_bounds([model(a), model(b)], active)
            moved = [_quantities(point, active) for point in points]
        except (ValueError, ArithmeticError) as error:
            failures.append(error)
        else:
            triples = zip(_quantities(active.point, active), *moved, strict=True)
            return [slope(a - value, b - value, at_a - base, at_b - base) for base, at_a, at_b in triples]
    raise ValueError(f"The model fails on both sides of {name} = {value:g}: {failures[0]}") from failures[0]


def _follow_bounds(problems: list[Problem], active: ActiveSet) -> list[Point]:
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
        functions = Functions(problem, active.scale)
        points.append(functions.at(functions.box.clip(moved)))
        if len(points[-1].values) != len(point.values):
            raise ValueError("its number of rows changes.")
    return points


def _quantities(point: Point, active: ActiveSet) -> list[Vector]:
    reduced_gradient = point.reduced_gradient(active.multipliers[active.n :])
    quantities: list[Any] = [np.array([point.objective]), reduced_gradient, point.values]
    if not all(np.isfinite(quantity).all() for quantity in quantities):
        raise ValueError("a function is not finite there.")
    return quantities + [np.where(np.isfinite(limits), limits, 0.0) for limits in (point.lower, point.upper)]
