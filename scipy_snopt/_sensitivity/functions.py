"""A problem's values and first derivatives, with the variables' sizes and the steps of its differences."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scipy_snopt._functions.calls.callers import Calls
from scipy_snopt._functions.calls.point import Point
from scipy_snopt._functions.evaluator import Evaluator
from scipy_snopt._functions.kept import Kept
from scipy_snopt._iterates.sizes import sizes_of
from scipy_snopt._linalg.clock import Clock
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.records import Restart, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.units import Units
from scipy_snopt._qp.monitor import Monitor

_NO_SIZE = 1e-8  # an x this small is more likely a zero than a sign of small units


class Linearized(NamedTuple):
    """The whole problem at a point. `values` and their limits are the variables' and then the rows'."""

    objective: float
    gradient: Vector
    jacobian: sparse.csr_array
    values: Vector
    lower: Vector
    upper: Vector

    def reduced_gradient(self, row_multipliers: Vector) -> Vector:
        return self.gradient - self.jacobian.T @ row_multipliers


def found_sizes(problem: Problem, restart: Restart) -> Vector:
    """Those that the solve had. No variable is larger than its bounds, or all its linear rows, allow."""
    x = restart.x
    units = Units.of(restart)
    sizes = units.variables * sizes_of(units.to_engine(x))
    if not problem.has_functions and (largest := np.abs(x).max()) > _NO_SIZE:  # its solve had no units
        sizes = np.minimum(sizes, largest)
    entries = sparse.coo_array(problem.matrix)
    limits = np.abs([problem.linear_lower, problem.linear_upper])
    limits = np.where(limits < np.inf, limits, 0.0).max(axis=0)
    by_rows = np.zeros(problem.n)
    with np.errstate(all="ignore"):
        np.fmax.at(by_rows, entries.col, limits[entries.row] / np.abs(entries.data))
    for most in (problem.upper - problem.lower, by_rows):
        sizes = np.where(most > 0, np.minimum(sizes, np.maximum(most, np.abs(x))), sizes)
    return sizes


class Functions:
    """The `evaluator` has the nonlinear functions alone, with the user's sign, and central differences."""

    def __init__(self, problem: Problem, steps: Vector) -> None:
        self.problem = problem
        self.steps = steps
        # A NaN in a given derivative is estimated.
        self.settings = Settings(
            {"difference_scheme": "central", "absolute_step": steps, "derivative_level": 0}
        )
        nonlinear = replace(problem, cost=None, quadratic=None, constant=0.0, sense=1.0, guarded_rows=None)
        self.evaluator = Evaluator(nonlinear, Calls(nonlinear, 0, Clock()), self.settings, Kept(0, Monitor()))

    @property
    def is_estimated(self) -> bool:
        return self.evaluator.differences is not None

    def clip(self, x: Vector) -> Vector:
        return np.clip(x, self.problem.lower, self.problem.upper)

    def point(self, x: Vector) -> Point:
        """With derivatives, which are NaN if a function is undefined."""
        point = self.evaluator.probe(self.clip(x))
        if names := self.evaluator.calls.in_single_precision():
            raise ValueError(
                f"{names[0]} returns single precision, which is too coarse to difference. "
                'If it is written in JAX, pass options={"derivatives": "jax"}.'
            )
        self.evaluator.differentiate(point)
        return point

    def at(self, x: Vector) -> Linearized:
        problem = self.problem
        point = self.point(x)
        if not point.defined:
            raise FloatingPointError("a function or a derivative is not finite there.")
        x = np.asarray(point.x)
        pull: Any = 0.0 if problem.quadratic is None else problem.quadratic @ x
        slope = np.zeros(problem.n) if problem.cost is None else problem.cost
        return Linearized(
            float(point.objective + problem.constant + (slope + pull / 2) @ x),
            point.gradient + slope + pull,
            sparse.vstack([point.row_gradients.to_scipy().T, sparse.csr_array(problem.matrix)], format="csr"),
            np.concatenate([x, point.rows, problem.matrix @ x]),
            *problem.limits(),
        )
