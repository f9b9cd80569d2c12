"""What pyOptSparse does at each major iteration: the history's figures, the saved state, and snSTOP."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from scipy_snopt._bridges.costly import FIGURES, iteration_dict, take_option
from scipy_snopt._bridges.joint import JointModel
from scipy_snopt._bridges.pyoptsparse.internals import Run
from scipy_snopt._bridges.pyoptsparse.restarts import restart_dict
from scipy_snopt._model.output_files import replacing
from scipy_snopt._model.records import Vector
from scipy_snopt._model.units import Units
from scipy_snopt._model.validation import check_callable
from scipy_snopt._model.warning import warn


def _hessian(state: Any) -> Vector:
    """The BFGS matrix, or NaN where the solver keeps no dense one."""
    restart = state._restart
    n = len(restart.x)
    factor = np.triu(restart.memory.get("hessian_factor", np.full((n, n), np.nan)))
    units = Units.of(restart)
    factor = factor / units.variables
    return units.objective * factor.T @ factor


# Each is found from a callback's state and the numbers of the nonlinear rows.
_EXTRA_FIGURES: dict[str, Callable[[Any, Any], Any]] = {
    "slack": lambda state, rows: state.constraint_values[rows],
    "lambda": lambda state, rows: state.constraint_multipliers[rows],
    "nS": lambda state, _: state._record.superbasics,
    "BSwap": lambda state, _: state._record.swaps,
    "maxVi": lambda state, _: state.constr_violation,
    "Hessian": lambda state, _: _hessian(state),
    "penalty_vector": lambda state, _: state._restart.memory["penalties"],
}


class Watcher:
    """Serves the options that belong to pyOptSparse and not to the solver, and takes them out."""

    def __init__(self, run: Run, model: JointModel, options: dict[str, Any]) -> None:
        self._run = run
        self._rows = model.nonlinear_first
        self._nonlinear_rows = np.flatnonzero(~model.is_linear)
        self._stop = take_option(options, "snSTOP function handle")
        self._arguments = take_option(options, "snSTOP arguments") or ()
        self._save_file = take_option(options, "Work arrays save file")
        self._extras = set(take_option(options, "Save major iteration variables") or ()) - set(FIGURES)
        check_callable(self._stop, "snSTOP function handle")
        if unknown := set(self._arguments) - {"restartDict"}:
            raise ValueError(f"snSTOP arguments can only hold 'restartDict', not {unknown.pop()!r}.")
        if unknown := self._extras - set(_EXTRA_FIGURES):
            warn(f"Save major iteration variables cannot save {', '.join(sorted(unknown))}.")
            self._extras -= unknown
        self.wants_memory = bool(self._arguments or self._save_file or self._extras)

    def __call__(self, intermediate_result: Any) -> bool:
        state = intermediate_result
        figures = iteration_dict(state)
        figures |= {name: _EXTRA_FIGURES[name](state, self._nonlinear_rows) for name in sorted(self._extras)}
        self._run.record_major(state.x, figures)
        restart = restart_dict(state, self._rows)
        if self._save_file is not None:
            with replacing(self._save_file, "Work arrays save file") as file:
                pickle.dump(restart, file)
        if self._stop is None:
            return False
        figures["xuser"] = self._run.user_x(state.x)
        return bool(self._stop(figures, *(restart for _ in self._arguments)))
