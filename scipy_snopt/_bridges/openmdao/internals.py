"""Every use of OpenMDAO's private members, without which no driver can be written. Tested with 3.35 to 3.45.

Values, limits and derivatives are all as the driver sees them: in its units, after `ref` and `ref0`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from openmdao.core.driver import Driver, RecordingDebugging

from scipy_snopt._model.records import Indices, Vector

Values = dict[str, Any]  # by name

_NO_LIMIT = 1e20  # Models write 1e20, 1e21 or 1e30 for none, which scaling would turn into a real limit.
_MISSING = 1e30  # OpenMDAO's own stand-in

_SUPPORTS = {
    "optimization": True,
    "gradients": True,
    "equality_constraints": True,
    "inequality_constraints": True,
    "two_sided_constraints": True,
    "linear_constraints": True,
    "linear_only_designvars": True,
    "simultaneous_derivatives": True,
    "total_jac_sparsity": True,
    "integer_design_vars": False,
    "distributed_design_vars": False,
}


@dataclass(frozen=True)
class Quantity:
    """A design variable, constraint or objective, flattened.

    `scale` is the slope of the driver's value against the model's. A design variable `is_linear` if only
    linear constraints depend on it.
    """

    name: str
    lower: Vector
    upper: Vector
    scale: Vector
    is_linear: bool

    @property
    def size(self) -> int:
        return len(self.scale)


class DriverBase(Driver):
    """The hooks that OpenMDAO calls."""

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options.declare(
            "warm_start",
            default=False,
            types=bool,
            desc="Go on from the last run's basis, multipliers and Hessian, if the design has not changed.",
        )
        self.options.declare(
            "callback",
            default=None,
            recordable=False,
            desc="Called with the intermediate result at each major iteration. A true value stops the run.",
        )
        self.options.declare(
            "gradient_method",
            default="openmdao",
            values=("openmdao", "snopt_fd"),
            desc="Whether the derivatives are the model's totals or the solver's own differences.",
        )
        self.options.update(options)
        self.supports.update(_SUPPORTS)
        self.supports._read_only = True
        self._total_jac_format = "array"

    def _get_name(self) -> str:
        return "scipy_snopt"


class Model:
    """A driver's model, for the length of one run."""

    def __init__(self, driver: DriverBase) -> None:
        self._driver = driver
        self._system = driver._problem().model
        self._has_autoscaler = hasattr(driver, "autoscaler")  # since 3.44
        driver.result.reset()
        driver.iter_count = 0
        driver._total_jac = None
        driver._total_jac_linear = None
        driver._check_for_missing_objective()
        driver._check_for_invalid_desvar_values()
        self.variables = self._quantities("design_var", driver._designvars)
        self.constraints = self._quantities("constraint", driver._cons)
        self.objectives = self._quantities("objective", driver._objs)

    def _quantities(self, kind: str, declared: dict[str, dict[str, Any]]) -> list[Quantity]:
        """OpenMDAO's own scaled limits are not used, as a negative scale leaves them on the wrong sides."""
        driver = self._driver
        scaled = self._scaling(kind, declared)
        if not self._has_autoscaler:
            declared = {name: _with_unscaled_limits(meta) for name, meta in declared.items()}
        zero = scaled(dict.fromkeys(declared, 0.0))
        one = scaled(dict.fromkeys(declared, 1.0))
        lower = scaled({name: _limit(meta, "lower", -np.inf) for name, meta in declared.items()})
        upper = scaled({name: _limit(meta, "upper", np.inf) for name, meta in declared.items()})
        curved = driver._get_nl_dvs() or declared  # totals need a variable, even for a constant objective
        quantities = []
        for name, meta in declared.items():
            scale = one[name] - zero[name]
            limits = np.where(scale > 0, [lower[name], upper[name]], [upper[name], lower[name]])
            is_linear = name not in curved if kind == "design_var" else meta.get("linear")
            quantities.append(Quantity(name, limits[0], limits[1], scale, bool(is_linear)))
        return quantities

    def _scaling(self, kind: str, declared: dict[str, dict[str, Any]]) -> Callable[[Values], Values]:
        """From values in the declared units to the driver's."""

        def as_declared(values: Values) -> Values:
            return {
                name: (np.full(meta["size"], values[name]) + _factor(meta, "adder", 0))
                * _factor(meta, "scaler", 1)
                for name, meta in declared.items()
            }

        if not self._has_autoscaler:
            return as_declared
        from openmdao.vectors.optimizer_vector import OptimizerVector

        vector = OptimizerVector.create_from_model(kind, self._driver, driver_scaling=False)

        def by_the_autoscaler(values: Values) -> Values:
            vector.set_data(values, driver_scaling=False)
            getattr(self._driver.autoscaler, f"apply_{kind}_scaling")(vector)
            return {name: vector[name].copy() for name in declared}

        return by_the_autoscaler

    def set_design(self, x: Vector) -> None:
        """One variable at a time, since the method that sets them all converts their units twice in 3.44."""
        driver = self._driver
        set_variable = driver.set_design_var
        if self._has_autoscaler:
            vector = driver._vectors["design_var"]
            vector.set_data(x, driver_scaling=True)
            driver.autoscaler.apply_design_var_unscaling(vector)
            x = vector.asarray()
            set_variable = driver._set_design_var
        parts = np.split(x, np.cumsum([q.size for q in self.variables]))
        for variable, part in zip(self.variables, parts, strict=False):
            set_variable(variable.name, part)

    def run(self, x: Vector) -> None:
        """Set the design variables, run the model, and record the case."""
        driver = self._driver
        self.set_design(x)
        with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
            driver.iter_count += 1
            try:
                driver._run_solve_nonlinear()
            finally:
                self._system._clear_iprint()

    def design(self) -> dict[str, Vector]:
        return self._driver.get_design_var_values()

    def responses(self) -> dict[str, Vector]:
        return self._driver.get_objective_values() | self._driver.get_constraint_values()

    @property
    def outputs(self) -> Vector:
        """A view of all the outputs, which are also the first guess of the model's solvers."""
        return self._system._outputs.asarray()

    def colour(self) -> None:
        """Compute the coloring, if the user declared one. The model must have run."""
        self._driver._get_coloring(run_model=False)

    def totals(self, of: list[Quantity], by: list[Quantity]) -> Vector:
        """Dense, and valid until the next call."""
        driver = self._driver
        driver.iter_count -= 1  # so that recorders file them with the case that has just run
        try:
            return driver._compute_totals([q.name for q in of], [q.name for q in by], return_format="array")
        finally:
            driver.iter_count += 1

    def linear_totals(self, of: list[Quantity]) -> Vector:
        """OpenMDAO 3.45 forgets the `units` of the design variables and constraints in these."""
        matrix = self.totals(of, self.variables)
        totals = self._driver._total_jac_linear
        if self._has_autoscaler and not (totals._resp_unit_scalers or totals._desvar_unit_scalers):
            totals._identify_unit_active_vars()
            totals._apply_unit_scaling(totals.J_dict)
        return matrix

    def coloured_entries(self) -> tuple[Indices, Indices] | None:
        """The rows and columns that `totals` of the nonlinear responses can fill, if it used a coloring."""
        totals = self._driver._total_jac
        if totals is None or totals.simul_coloring is None:
            return None
        return totals.simul_coloring._nzrows, totals.simul_coloring._nzcols


def _factor(meta: dict[str, Any], name: str, missing: float) -> Any:
    return missing if meta[name] is None else meta[name]


def _with_unscaled_limits(meta: dict[str, Any]) -> dict[str, Any]:
    """Before 3.44, OpenMDAO scaled each limit as it was declared, but not the stand-in for a missing one."""
    limits = {side: meta[side] for side in ("lower", "upper", "equals") if meta.get(side) is not None}
    scaler = _factor(meta, "scaler", 1)
    adder = _factor(meta, "adder", 0)
    return meta | {
        side: np.where(np.abs(limit) == _MISSING, limit, limit / scaler - adder)
        for side, limit in limits.items()
    }


def _limit(meta: dict[str, Any], side: str, missing: float) -> Any:
    limit = meta.get(side) if meta.get("equals") is None else meta["equals"]
    if limit is None:
        return missing
    return np.where(np.abs(limit) < _NO_LIMIT, limit, missing).ravel()
