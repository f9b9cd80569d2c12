"""The optimizer that pyOptSparse's users see, and its installation under the name SNOPT."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

import pyoptsparse
from pyoptsparse.pySNOPT import pySNOPT

from scipy_snopt import __version__
from scipy_snopt._api.callback import FromTheStart
from scipy_snopt._api.result import Result
from scipy_snopt._bridges.costly import FIGURES, iteration_dict, take_option, with_defaults
from scipy_snopt._bridges.joint import JointModel
from scipy_snopt._bridges.pyoptsparse.internals import OptimizerBase, Run
from scipy_snopt._bridges.pyoptsparse.restarts import read_restart_dict, restart_dict
from scipy_snopt._model.inform import Exit, Inform
from scipy_snopt._model.output_files import replacing
from scipy_snopt._model.settings import Settings
from scipy_snopt._model.validation import check_callable
from scipy_snopt._model.warning import warn

_DEFAULTS = {
    "iPrint": 18,
    "iSumm": 19,
    "Print file": "SNOPT_print.out",
    "Summary file": "SNOPT_summary.out",
    "Start": "Cold",
    "Problem Type": "Minimize",
    "Derivative level": 3,
    "Return work arrays": False,
    "Work arrays save file": None,
    "Save major iteration variables": (),
    "snSTOP function handle": None,
    "snSTOP arguments": (),
}
_EXTRA_FIGURES: dict[str, Callable[[Any, Any], Any]] = {
    "slack": lambda state, rows: state.constraint_values[rows],
    "lambda": lambda state, rows: state.constraint_multipliers[rows],
    "nS": lambda state, _: state._record.superbasics,
    "BSwap": lambda state, _: state._record.swaps,
    "maxVi": lambda state, _: state.constr_violation,
}
# After these, the model is not run again: it has failed, or someone wants the solve to end.
_NO_MORE_RUNS = (Exit.STOPPED, Exit.UNDEFINED, Inform.TIME_LIMIT, Inform.EVALUATION_LIMIT)


class SNOPT(OptimizerBase):
    """An optimizer with the arguments, options and results of pyOptSparse's ``SNOPT``.

    Parameters
    ----------
    raiseError : bool, optional
        No effect, since there is no library that could be missing.
    options : dict, optional
        Those of `scipy_snopt.Options`, and pyOptSparse's own.

    Attributes
    ----------
    snopt_result : OptimizeResult or None
        The result of the last call, in the optimizer's scaling. Under MPI only the first process has it.
    """

    def __init__(self, raiseError: bool = True, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(
            "SNOPT",
            "Local Optimizer",
            defaultOptions={name: [type(value), value] for name, value in _DEFAULTS.items()},
            informs={int(code): code.message for code in (*Exit, *Inform)},
            options=options or {},
            checkDefaultOptions=False,
            caseSensitiveOptions=False,
            version=f"scipy_snopt {__version__}",
        )
        self.snopt_result: Result | None = None

    def __call__(
        self,
        optProb: Any,
        sens: Any = None,
        sensStep: float | None = None,
        sensMode: str | None = None,
        storeHistory: str | None = None,
        hotStart: str | None = None,
        storeSens: bool = True,
        timeLimit: float | None = None,
        restartDict: dict[str, Any] | None = None,
    ) -> Any:
        """Solve, and return the ``Solution``; with "Return work arrays", also a ``restartDict``.

        With ``sens=None``, the solver's own differences are used.
        """
        self.storeSens = storeSens
        self.snopt_result = None
        run = Run(self, optProb, (sens, sensStep, sensMode), (storeHistory, hotStart))
        options = dict(self.options.items())
        returns_restart = take_option(options, "Return work arrays")
        model = run.model()
        solution = run.on_the_root(lambda: self._solve(run, model, options, timeLimit, restartDict))
        if not returns_restart:
            return solution
        result = self.snopt_result
        return solution, optProb.comm.bcast(result and restart_dict(result, model.nonlinear_first))

    def _solve(
        self, run: Run, model: JointModel, options: dict[str, Any], time_limit: float | None, saved: Any
    ) -> Any:
        watcher = _Watcher(run, model, options)
        start, warm_start = (run.start, None) if saved is None else read_restart_dict(saved, len(run.start))
        settings = Settings(with_defaults(options, time_limit=time_limit, warm_start=warm_start))
        try:
            self.snopt_result = result = model.solve(start, settings, FromTheStart(watcher))
        except BaseException as error:
            self.snopt_result = getattr(error, "snopt_result", None)
            raise
        inform = result.inform
        if inform not in _NO_MORE_RUNS and inform.exit not in _NO_MORE_RUNS and result.history:
            model.at(result.x)
        run.end_history_at(result.x)
        if inform is Inform.UNDEFINED_AT_INITIAL_POINT:  # scripts know only the other of the two
            inform = Inform.UNDEFINED_AT_FIRST_FEASIBLE_POINT
        return run.solution(result, inform)


class _Watcher:
    """Serves the options that belong to pyOptSparse and not to the solver, and takes them out."""

    def __init__(self, run: Run, model: JointModel, options: dict[str, Any]) -> None:
        self._run = run
        self._rows = model.nonlinear_first
        self._nonlinear_rows = self._rows[~model.is_linear[self._rows]]
        self._stop = take_option(options, "snSTOP function handle")
        self._arguments = take_option(options, "snSTOP arguments") or ()
        self._save_file = take_option(options, "Work arrays save file")
        self._extras = take_option(options, "Save major iteration variables") or ()
        check_callable(self._stop, "snSTOP function handle")
        if unknown := set(self._arguments) - {"restartDict"}:
            raise ValueError(f"snSTOP arguments can only hold 'restartDict', not {unknown.pop()!r}.")
        if unknown := set(self._extras) - {*_EXTRA_FIGURES, *FIGURES}:
            warn(f"Save major iteration variables cannot save {', '.join(sorted(unknown))}.")

    def __call__(self, intermediate_result: Any) -> bool:
        state = intermediate_result
        figures = iteration_dict(state)
        for name in _EXTRA_FIGURES.keys() & self._extras:
            figures[name] = _EXTRA_FIGURES[name](state, self._nonlinear_rows)
        self._run.record_major(state.x, figures)
        restart = restart_dict(state, self._rows)
        if self._save_file is not None:
            with replacing(self._save_file, "Work arrays save file") as file:
                pickle.dump(restart, file)
        if self._stop is None:
            return False
        return bool(
            self._stop(figures | {"xuser": self._run.user_x(state.x)}, *[restart] * len(self._arguments))
        )


def install(force: bool = False) -> bool:
    """Put our optimizer in the place of pyOptSparse's ``SNOPT``, for ``OPT("SNOPT")`` and OpenMDAO too.

    Call this before any ``from pyoptsparse import SNOPT``.

    Parameters
    ----------
    force : bool, optional
        Do so even where a licensed SNOPT is installed.

    Returns
    -------
    bool
        Whether the name is now ours.
    """
    if pySNOPT.SNOPT is not SNOPT and not force and _is_licensed():
        return False
    pyoptsparse.SNOPT = pySNOPT.SNOPT = SNOPT
    return True


def _is_licensed() -> bool:
    try:
        pySNOPT.SNOPT()
    except ImportError:
        return False
    return True
