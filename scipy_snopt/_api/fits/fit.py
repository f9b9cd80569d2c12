"""A fit, posed for the engine from the arguments of `least_squares`."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from scipy_snopt._api.fits.arguments import (
    NO_BOUNDS,
    check_choice,
    make_settings,
    make_squares,
    read_limits,
    read_residuals,
    read_scales,
)
from scipy_snopt._api.fits.fields import FitLayout
from scipy_snopt._api.result import Result
from scipy_snopt._api.scipy_problem import read_problem
from scipy_snopt._api.solve import run
from scipy_snopt._functions.residuals.losses import Loss
from scipy_snopt._model.functions import Function
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.validation import start_vector


class Fit:
    """It must be closed, since it may have workers."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        given = SimpleNamespace(**arguments)
        check_choice(given.method, "method", ("trf", "dogbox", "lm"))
        check_choice(given.tr_solver, "tr_solver", (None, "exact", "lsmr"))
        check_choice(given.verbose, "verbose", (0, 1, 2))
        if given.max_nfev is not None and not given.max_nfev > 0:
            raise ValueError(f"max_nfev must be None or positive, not {given.max_nfev!r}.")
        self._x = x = start_vector(given.x0)
        n = len(x)
        residuals = read_residuals(given, n)
        scales = read_scales(given.x_scale, n)
        self._settings = settings = make_settings(given, scales)
        objective = Function("objective", given.fun)
        bounds = None if given.bounds is NO_BOUNDS else read_limits(given.bounds, n)
        problem, rows = read_problem(objective, n, bounds, given.constraints, settings)
        if settings.warm_start is None and (is_outside := (x < problem.lower) | (x > problem.upper)).any():
            raise ValueError(f"Initial guess is outside of provided bounds, in x[{is_outside.argmax()}].")
        self.squares = make_squares(problem, residuals, Loss(given.loss, given.f_scale), scales, settings)
        objective.value = self.squares.cost
        objective.derivative = self.squares.gradient
        objective.squares = self.squares
        self._problem = problem
        self._layout = FitLayout(problem, rows, given.gtol)
        self._callback = given.callback

    @property
    def is_unconstrained(self) -> bool:
        problem = self._problem
        return not (problem.blocks or problem.n_linear_rows or np.isfinite(problem.limits()).any())

    def solve(self) -> Result:
        result = run(self._problem, self._x, self._settings, self._layout, self._callback)
        if result.inform is Inform.UNDEFINED_AT_INITIAL_POINT and not np.isfinite(result.fun).all():
            raise ValueError("Residuals are not finite in the initial point.")
        return result

    def close(self) -> None:
        self.squares.close()
