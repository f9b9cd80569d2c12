"""The optimizer that pyOptSparse's users see, and its installation under the name SNOPT."""

from collections.abc import Mapping
from typing import Any

import pyoptsparse
from pyoptsparse.pySNOPT import pySNOPT

from scipy_snopt import __version__
from scipy_snopt._api.callback import FromTheStart
from scipy_snopt._api.result import Result
from scipy_snopt._bridges.costly import take_option, with_defaults
from scipy_snopt._bridges.joint import JointModel
from scipy_snopt._bridges.pyoptsparse.internals import OptimizerBase, Run
from scipy_snopt._bridges.pyoptsparse.restarts import read_restart_dict, restart_dict
from scipy_snopt._bridges.pyoptsparse.watcher import Watcher
from scipy_snopt._model.inform import Exit, Inform
from scipy_snopt._model.settings import Settings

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
        watcher = Watcher(run, model, options)
        start, warm_start = (run.start, None) if saved is None else read_restart_dict(saved, len(run.start))
        settings = Settings(with_defaults(options, time_limit=time_limit, warm_start=warm_start))
        try:
            self.snopt_result = result = model.solve(
                start, settings, FromTheStart(watcher, watcher.wants_memory)
            )
        except BaseException as error:
            self.snopt_result = getattr(error, "snopt_result", None)
            raise
        model.return_to(result)
        run.end_history_at(result.x)
        inform = result.inform
        if inform is Inform.UNDEFINED_AT_INITIAL_POINT:  # scripts know only the other of the two
            inform = Inform.UNDEFINED_AT_FIRST_FEASIBLE_POINT
        return run.solution(result, inform)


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
