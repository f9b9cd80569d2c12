"""A warm start as pyOptSparse's `restartDict`, whose keys name SNOPT's arrays.

xs, hs, pi
    The variables and then the rows, their states, and the rows' multipliers. Nonlinear rows come first.
cw, iw, rw
    In place of the work arrays: our name; the format and the number of nonlinear rows; and the scales,
    penalties and Hessian by name.
"""

from typing import Any

import numpy as np

from scipy_snopt._api.result import Result
from scipy_snopt._bridges.warm import as_warm_start
from scipy_snopt._model.records import Indices, Restart, Vector
from scipy_snopt._model.validation import finite_vector

_OURS = "scipy_snopt"
_FORMAT_VERSION = 1


def restart_dict(state: Any, nonlinear_first: Indices) -> dict[str, Any]:
    """Of a result, or of the state that a callback gets."""
    restart: Restart = state._restart
    return {
        "cw": _OURS,
        "iw": np.array([_FORMAT_VERSION, restart.n_nonlinear_rows]),
        "rw": restart.memory,
        "xs": np.append(restart.x, state.constraint_values[nonlinear_first]),
        "hs": restart.state,
        "pi": restart.multipliers,
    }


def read_restart_dict(saved: dict[str, Any], n: int) -> tuple[Vector, Result | None]:
    """The start, and a warm start. Of one that SNOPT itself saved, only the point can be used."""
    if not (isinstance(saved["cw"], str) and saved["cw"] == _OURS):
        return finite_vector(saved["xs"][:n], 'restartDict["xs"]', n), None
    version, n_nonlinear_rows = map(int, saved["iw"])
    if version > _FORMAT_VERSION:
        raise ValueError(f"restartDict was saved in format {version} by a newer scipy_snopt. Upgrade it.")
    multipliers = np.array(saved["pi"], dtype=float)
    state = np.array(saved["hs"], dtype=np.intc)
    x = np.array(saved["xs"][: len(state) - len(multipliers)], dtype=float)
    restart = Restart(x, state, multipliers, n_nonlinear_rows, saved["rw"], "restartDict")
    restart.check_size("variables", len(x), n)
    return x, as_warm_start(restart)
