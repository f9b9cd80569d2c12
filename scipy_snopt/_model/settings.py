"""The options as the engine reads them, with every default resolved."""

import math
import sys
from collections.abc import Mapping
from typing import Any, Self

from scipy_snopt._model.option_kinds import UNLIMITED
from scipy_snopt._model.option_table import DECLARATIONS, OptionTable
from scipy_snopt._model.options import Options

_LINEAR_DEFAULTS = {
    "scale_option": 2,
    "partial_price": 10,
    "factorization_frequency": 100,
    "lu_factor_tolerance": 10.0,
}
_ITERATIONS_A_COLUMN = 20  # for each variable and slack
_STANDARD_OUTPUT = 6  # Fortran's unit

# SciPy's users write tol=0 or ftol=1e-20 for "as well as you can". Below these, iterations only chase noise.
LEAST_TARGET = 1e-13
_LEAST_FTOL_TARGET = 1e-10


def _destination(file: Any, unit: int | None) -> Any:
    """Where a report goes. A Fortran unit says more than a file's name, if it means none or the screen."""
    if unit == _STANDARD_OUTPUT:
        return sys.stdout
    if isinstance(file, int) or (unit is not None and unit <= 0):
        return None
    return file


class Settings(OptionTable):
    """A plain attribute for each option: the value that was set, or else the default.

    The SQP method aims at `optimality_target` and `feasibility_target`; success needs only the major
    tolerances, which are never tighter.
    """

    optimality_target = OptionTable.major_optimality_tolerance
    feasibility_target = OptionTable.major_feasibility_tolerance

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        if type(options) is not Options:
            options = Options(options)
        self._given = given = options._effective
        self._written = list(options._values)
        self._fitted_defaults: dict[str, Any] = {}
        self.specs_lines = options._specs_lines
        if not given:
            return
        vars(self).update(given)
        if self.infinite_bound_size <= 0:
            self.infinite_bound_size = OptionTable.infinite_bound_size
        if self.departs("function_precision"):
            self.suggest(
                difference_interval=self.function_precision ** (1 / 2),
                central_difference_interval=self.function_precision ** (1 / 3),
            )
        self.print_file = _destination(self.print_file, self.print_unit)
        self.summary_file = _destination(self.summary_file, self.isumm)
        self.major_optimality_tolerance, self.optimality_target = self._aim(
            "major_optimality_tolerance", None if self.ftol is None else math.sqrt(self.ftol)
        )
        self.major_feasibility_tolerance, self.feasibility_target = self._aim(
            "major_feasibility_tolerance", self.ftol
        )

    def is_set(self, name: str) -> bool:
        """Whether the user wrote this option down. That is for the listing: no method may depend on it."""
        return name in self._given

    def departs(self, name: str) -> bool:
        """Whether the user set this option to other than its default."""
        if name not in self._given:
            return False
        value = self._given[name]
        default = self._fitted_defaults.get(name, DECLARATIONS[name].default)
        return not (isinstance(value, str | int | float) and value == default)

    def changed(self, **values: Any) -> Self:
        """A copy in which these options are set, to values that need no check."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **values)
        other._given = self._given | values
        other._written = [name for name in self._written if name not in values]
        other._fitted_defaults = dict(self._fitted_defaults)
        return other

    def forget_departures(self, *names: str) -> None:
        """These, or else all, are no longer worth a warning that they are not read."""
        self._written = [name for name in self._written if names and name not in names]

    def departures(self) -> list[str]:
        """The options that depart from their defaults, as the user wrote them."""
        return [name for name in self._written if self.departs(name)]

    def sense(self, maximize: bool = False) -> float:
        """The factor that makes the objective one to minimize. The option overrides the problem's flag."""
        if "problem_type" not in self._given:
            return -1.0 if maximize else 1.0
        return {"minimize": 1.0, "maximize": -1.0, "feasible point": 0.0}[self.problem_type]

    def fit(self, n: int, n_nonlinear: int, m: int, is_linear: bool, is_direct: bool = False) -> None:
        """Resolve the defaults that depend on the problem, which may be an LP, or else a convex QP."""
        superbasics_limit = self._given.get("superbasics_limit", n_nonlinear + 1)
        self.suggest(
            superbasics_limit=n_nonlinear + 1,
            hessian_dimension=min(OptionTable.hessian_dimension, superbasics_limit),
            stop_objective_check_at_column=n,
            stop_constraint_check_at_column=n,
        )
        self.fit_limits(n, m)
        if is_linear:
            self.suggest(**_LINEAR_DEFAULTS)
        if is_direct and self.departs("major_iterations_limit") and not self.departs("iterations_limit"):
            self.iterations_limit = self.major_iterations_limit

    def fit_limits(self, n: int, m: int) -> None:
        """The limits on iterations grow with a large problem, whose rows may be counted late."""
        if m > OptionTable.major_iterations_limit:
            self.suggest(major_iterations_limit=m)
        if (iterations := _ITERATIONS_A_COLUMN * (m + n)) > OptionTable.iterations_limit:
            self.suggest(iterations_limit=min(iterations, UNLIMITED))

    def suggest(self, **defaults: Any) -> None:
        """New defaults, which leave alone the options that were set."""
        self._fitted_defaults.update(defaults)
        for name in self._given:
            defaults.pop(name, None)
        vars(self).update(defaults)

    def _aim(self, name: str, from_ftol: float | None) -> tuple[float, float]:
        """A major tolerance and its target, given SciPy's tol, gtol and ftol."""
        tolerance = target = getattr(self, name)
        if name not in self._given:
            tol = self.tol if self.gtol is None else self.gtol
            if tol is not None:
                tolerance = max(tolerance, tol)
                target = max(tol, LEAST_TARGET)
            if from_ftol is not None:
                target = min(target, max(from_ftol, _LEAST_FTOL_TARGET))
        return tolerance, target
