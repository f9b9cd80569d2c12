"""The engine's problem, from an objective and SciPy's forms of bounds and constraints."""

from typing import Any

import numpy as np

from scipy_snopt._api.scipy_fields import SciPyLayout
from scipy_snopt._api.scipy_forms import LinearRows, read_bounds, read_constraints, stack_linear
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.settings import Settings


def read_problem(
    objective: Function, n: int, bounds: Any, constraints: Any, settings: Settings
) -> tuple[Problem, SciPyLayout]:
    lower, upper = read_bounds(bounds, n)
    items = read_constraints(constraints, n)
    linear = stack_linear([item for item in items if isinstance(item, LinearRows)], n)
    layout = SciPyLayout(objective, items, lower, upper, bounds is not None)
    problem = Problem(
        lower=lower,
        upper=upper,
        matrix=linear.matrix,
        linear_lower=linear.lower,
        linear_upper=linear.upper,
        sense=settings.sense(),
        infinity=settings.infinite_bound_size,
        nonlinear=np.arange(n, dtype=np.intc),
        objective=objective,
        blocks=[item for item in items if isinstance(item, Function)],
        guarded_rows=np.flatnonzero(linear.keep_feasible) if np.count_nonzero(linear.keep_feasible) else None,
        row_names=layout.row_names,
    )
    return problem, layout
