"""The driver that OpenMDAO's users see."""

from typing import Any

import numpy as np

from scipy_snopt._api.callback import FromTheStart
from scipy_snopt._api.result import Result
from scipy_snopt._bridges.costly import iteration_dict, take_option, with_defaults
from scipy_snopt._bridges.openmdao.formulation import Formulation, join
from scipy_snopt._bridges.openmdao.internals import DriverBase, Model, Quantity
from scipy_snopt._files.checkpoint_file import read_checkpoint
from scipy_snopt._model.records import Indices, Vector
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import check_callable
from scipy_snopt._model.warning import warn

Active = dict[str, dict[str, Any]]

_SCALING_ERROR = 1e-12  # what the way from the driver's units to the model's and back may change


class SnoptDriver(DriverBase):
    """An OpenMDAO driver for smooth problems with one objective.

    Parameters
    ----------
    **options
        The driver's ``options``: OpenMDAO's own, and these.

        ``warm_start``
            If true, a run goes on from the basis, multipliers and Hessian of the last, unless the design
            variables have been set since.
        ``callback``
            Called with the intermediate result at each major iteration, from 0, while the model stands at
            that iterate. If it returns true, the run stops.
        ``gradient_method``
            With "snopt_fd" in place of "openmdao", the solver differences the model and asks for no totals.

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
        self._running: Formulation | None = None

    def stop(self) -> None:
        """End the run before its next evaluation, at its best point. A signal handler may call this."""
        if self._running is not None:
            self._running.must_stop = True

    def run(self) -> bool:
        """Optimize, and leave the model at the answer. Returns whether that failed, as OpenMDAO expects."""
        model = Model(self)
        formulation = Formulation(model, has_totals=self.options["gradient_method"] == "openmdao")
        given = dict(self.opt_settings)
        watcher = self._watcher(formulation, take_option(given, "snSTOP function handle"))
        start = join(model.design().values())
        earlier = self._result_to_resume(model, start) if self.options["warm_start"] else None
        settings = Settings(with_defaults(given, warm_start=earlier))
        self.snopt_result = earlier
        self._last = model
        start = formulation.begin(_resumed_point(settings.warm_start, start))
        self._running = formulation
        try:
            self.snopt_result = result = formulation.joint.solve(start, settings, watcher)
        except BaseException as error:
            kept: Any = getattr(error, "snopt_result", earlier)
            self.snopt_result = kept
            if kept is not None and isinstance(error, KeyboardInterrupt):  # after a bug, the model shows it
                model.set_design(kept.x)
            raise
        finally:
            self._running = None
        if name := formulation.end(result.x):
            warn(f"The constraint {name} has linear=True but is not linear, so the answer may be wrong.")
        return not result.success or name is not None

    def _watcher(self, formulation: Formulation, snstop: Any) -> FromTheStart | None:
        callback = self.options["callback"]
        check_callable(callback, "callback")
        check_callable(snstop, "snSTOP function handle")

        def watch(intermediate_result: Any) -> bool:
            formulation.joint.at(intermediate_result.x)
            stops = callback is not None and callback(intermediate_result)
            return bool((snstop is not None and snstop(iteration_dict(intermediate_result))) or stops)

        return None if callback is None and snstop is None else FromTheStart(watch)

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


def _resumed_point(warm_start: Any, start: Vector) -> Vector:
    """Where the solve will begin. One that does not fit is left for the solver to refuse."""
    if warm_start is None:
        return start
    x = warm_start.get("x", ()) if isinstance(warm_start, dict) else read_checkpoint(warm_start).x
    return np.array(x) if np.shape(x) == start.shape and np.isfinite(x).all() else start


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
