"""The arguments of `least_squares`, read into the engine's problem and settings."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator

from scipy_snopt._api.scipy_forms import SCHEMES
from scipy_snopt._functions.residuals.losses import Loss
from scipy_snopt._functions.residuals.squares import Squares
from scipy_snopt._model.engine_problem import Problem
from scipy_snopt._model.functions import Function
from scipy_snopt._model.memory import require_memory
from scipy_snopt._model.options import Options
from scipy_snopt._model.records import Vector
from scipy_snopt._model.settings import LEAST_TARGET, Settings
from scipy_snopt._model.sparse_input import as_mask, sound_pattern
from scipy_snopt._model.validation import finite_number, finite_vector, real_array
from scipy_snopt._solver.setup import complete_derivatives

NO_BOUNDS = (-np.inf, np.inf)
_SCIPYS_TOLERANCE = 1e-8  # which stands for our default


def check_choice(value: Any, name: str, choices: tuple[Any, ...]) -> None:
    if not (isinstance(value, str | int | None) and value in choices):
        raise ValueError(f"{name} must be one of {list(choices)}, not {value!r}.")


def read_limits(bounds: Any, n: int) -> Bounds:
    """Unlike those of `minimize`, they are all the lower bounds and then all the upper."""
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if not np.iterable(sides) or len(sides := list(sides)) != 2:
        raise ValueError("bounds must be a Bounds, or a pair (lower, upper).")
    lower, upper = (real_array(side, "bounds") for side in sides)
    for side in (lower, upper):
        if side.shape not in ((), (n,)) and not (side.size == 1 and isinstance(bounds, Bounds)):
            raise ValueError(f"Inconsistent shapes between bounds and x0: {side.shape} and ({n},).")
    return Bounds(lower, upper)


def _positive(values: Any, name: str, n: int) -> Vector:
    vector = finite_vector(np.full(n, values) if np.ndim(values) == 0 else values, name, n)
    if not (vector > 0).all():
        raise ValueError(f"{name} must be positive, but holds {vector.min()}.")
    return vector


def read_scales(x_scale: Any, n: int) -> Any:
    if isinstance(x_scale, str):
        check_choice(x_scale, "x_scale", ("jac",))
    return x_scale if x_scale is None or isinstance(x_scale, str) else _positive(x_scale, "x_scale", n)


def _tolerance(given: SimpleNamespace) -> float:
    """Only `ftol` is a part of the cost, as our tolerance is, so only that can loosen it."""
    tolerances = {name: finite_number(getattr(given, name) or 0.0, name) for name in ("ftol", "xtol", "gtol")}
    if max(tolerances.values()) < math.ulp(1.0):
        raise ValueError("At least one of ftol, xtol and gtol must be above the machine epsilon.")
    if tolerances["ftol"] > _SCIPYS_TOLERANCE:
        return tolerances["ftol"]
    return min(_SCIPYS_TOLERANCE, *filter(None, tolerances.values()))


def make_settings(given: SimpleNamespace, scales: Any) -> Settings:
    """The user's `options` override SciPy's arguments."""
    scipys = {"evaluations_limit": given.max_nfev, "verbose": given.verbose, "workers": given.workers}
    scipys = {name: value for name, value in scipys.items() if value}
    settings = Settings(Options(scipys, **Options(given.options)) if scipys else given.options)
    if settings.sense() < 0:
        raise ValueError("A fit is minimized, so the option Maximize cannot be set.")
    tolerance = _tolerance(given)
    if not any(map(settings.is_set, ("major_optimality_tolerance", "tol", "gtol", "ftol"))):
        target = settings.major_optimality_tolerance * min(tolerance / _SCIPYS_TOLERANCE, 1.0)
        settings.optimality_target = max(target, tolerance, LEAST_TARGET)
        settings.major_optimality_tolerance = max(settings.major_optimality_tolerance, tolerance)
    # The certificate checks the Jacobian against values at the end, and so does any search that stalls.
    settings.suggest(linesearch="nonderivative", verify_level=-1)
    if isinstance(scales, np.ndarray) and (scales != 1).any():
        settings.suggest(variable_scales=scales)
    return settings


class _Residuals:
    """The user's function with its keywords. It pickles if they do."""

    def __init__(self, function: Callable[..., Any], keywords: Mapping[str, Any]) -> None:
        self._function = function
        self._keywords = keywords
        self.__name__ = getattr(function, "__name__", type(function).__name__)

    def __call__(self, x: Any, *args: Any) -> Any:
        value = self._function(x, *args, **self._keywords)
        if getattr(value, "ndim", 1) > 1:
            raise ValueError(f"fun returned shape {value.shape}, but must return at most one dimension.")
        return value


class _Jacobian(_Residuals):
    def __call__(self, x: Any, *args: Any) -> Any:
        value = self._function(x, *args, **self._keywords)
        if isinstance(value, LinearOperator):
            require_memory(8.0 * (value.shape[0] + len(x)) * len(x), 0)
            return value @ np.eye(value.shape[1])
        if getattr(value, "ndim", 2) > 2:
            raise ValueError(f"jac returned shape {value.shape}, but must return at most two dimensions.")
        return value


def read_residuals(given: SimpleNamespace, n: int) -> Function:
    if not callable(given.fun):
        raise TypeError(f"fun must be callable, not {type(given.fun).__name__}.")
    function = Function("fun", _Residuals(given.fun, given.kwargs or {}), args=tuple(given.args))
    if callable(given.jac):
        function.derivative = _Jacobian(given.jac, given.kwargs or {})
        return function
    if not (isinstance(given.jac, str) and given.jac in SCHEMES):
        raise ValueError(f"jac must be callable or one of {list(SCHEMES)}, not {given.jac!r}.")
    function.scheme = SCHEMES[given.jac]
    if given.diff_step is not None:
        function.relative_step = _positive(given.diff_step, "diff_step", n)
    if (pattern := sound_pattern(given.jac_sparsity, "jac_sparsity")) is not None:
        function.sparsity = as_mask(pattern)
    return function


def make_squares(
    problem: Problem, residuals: Function, loss: Loss, scales: Any, settings: Settings
) -> Squares:
    """The residuals are differentiated as a block of rows would be, within the problem's limits."""
    problem = replace(problem, objective=None, blocks=[residuals], row_names=None)
    if settings.derivatives == "jax":
        complete_derivatives(problem, settings.changed(hessian="limited memory"))
    return Squares(problem, loss, scales, settings)
