"""The driver that OpenMDAO's users see."""

from typing import Any

import numpy as np

from scipy_snopt._api.result import Result
from scipy_snopt._api.solve import solve
from scipy_snopt._bridges.openmdao.formulation import Formulation, join
from scipy_snopt._bridges.openmdao.internals import DriverBase, Model, Quantity
from scipy_snopt._model.options import Options
from scipy_snopt._model.records import Indices, Vector

Active = dict[str, dict[str, Any]]

# Total derivatives cost a model far more than its values do, so only accepted points get them, and none
# are spent on relaxed rows, where a trajectory can wander for hundreds of steps.
_DEFAULTS = {"linesearch": "nonderivative", "relax_rows": False}
_SCALING_ERROR = 1e-12  # what the way from the driver's units to the model's and back may change


class SnoptDriver(DriverBase):
    """An OpenMDAO driver for smooth problems with one objective.

    Parameters
    ----------
    **options
        The driver's ``options``: OpenMDAO's own, and ``warm_start``. If that is true, a run goes on from the
        basis, multipliers and Hessian of the last, unless the design variables have been set since.

    Attributes
    ----------
    opt_settings : dict
        The solver's options; see `scipy_snopt.Options`.
    snopt_result : OptimizeResult or None
        The result of the last run, in the driver's scaling.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.opt_settings: dict[str, Any] = {}
        self.snopt_result: Result | None = None
        self._last: Model | None = None

    def run(self) -> bool:
        """Optimize, and leave the model at the answer. Returns whether that failed, as OpenMDAO expects."""
        given = Options(self.opt_settings)
        defaults: dict[str, Any] = dict(_DEFAULTS)
        model = Model(self)
        formulation = Formulation(model)
        start = join(model.design().values())
        if self.options["warm_start"] and (earlier := self._result_to_resume(model, start)):
            defaults["warm_start"] = earlier
            start = earlier.x
        options = Options(given, **{name: value for name, value in defaults.items() if name not in given})
        self.snopt_result = None
        result = solve(formulation.problem(start), options=options)
        formulation.values(result.x)
        self.snopt_result = result
        self._last = model
        return not result.success

    def _result_to_resume(self, model: Model, start: Vector) -> Result | None:
        if self._last is None or self.snopt_result is None or _shape(self._last) != _shape(model):
            return None
        is_unmoved = np.allclose(start, self.snopt_result.x, rtol=_SCALING_ERROR, atol=_SCALING_ERROR)
        return self.snopt_result if is_unmoved else None

    def compute_lagrange_multipliers(
        self, driver_scaling: bool = False, feas_tol: float = 1e-6, use_sparse_solve: bool = True
    ) -> tuple[Active, Active]:
        """The solver's multipliers, with OpenMDAO's layout and sign: ∇f + Jᵀλ = 0. The model is not run.

        Parameters
        ----------
        driver_scaling : bool
            Whether they are those of the scaled problem.
        feas_tol : float
            How near to a limit an active entry is, absolutely and relatively, in the driver's scaling.
        use_sparse_solve : bool
            No effect, since nothing is solved for.

        Returns
        -------
        design_variables, constraints : dict
            For each name with an active entry, a dict of ``multipliers`` (one for every entry), the active
            ``indices``, and their ``active_bounds``: -1 lower, 1 upper, 0 equality.
        """
        result = self.snopt_result
        model = self._last
        if result is None or model is None or np.isnan(result.fun):
            raise RuntimeError("There are no multipliers until run_driver has reached a point of the model.")

        def active(quantities: list[Quantity], values: dict[str, Vector], multipliers: Vector) -> Active:
            found = {}
            ends = np.cumsum([q.size for q in quantities], dtype=int)
            for quantity, own in zip(quantities, np.split(-multipliers, ends), strict=False):
                indices, sides = _active_entries(quantity, values[quantity.name], feas_tol)
                if not driver_scaling:
                    own = own * quantity.scale / model.objectives[0].scale
                if len(indices):
                    found[quantity.name] = {"indices": indices, "active_bounds": sides, "multipliers": own}
            return found

        return (
            active(model.variables, model.design(), result.bound_multipliers),
            active(model.constraints, model.responses(), result.constraint_multipliers),
        )


def _shape(model: Model) -> list[tuple[str, int, bool]]:
    return [(q.name, q.size, q.is_linear) for q in model.variables + model.constraints]


def _active_entries(quantity: Quantity, values: Vector, tolerance: float) -> tuple[Indices, Indices]:
    """Their indices, and their sides as the model's author sees them."""
    room = tolerance * (1 + np.abs(values))
    at_lower = values <= quantity.lower + room
    at_upper = values >= quantity.upper - room
    sides = np.where(quantity.lower == quantity.upper, 0, np.where(at_upper, 1, -1) * np.sign(quantity.scale))
    indices = np.flatnonzero(at_lower | at_upper)
    return indices.astype(np.intc), sides[indices].astype(np.intc)
