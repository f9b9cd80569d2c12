"""Sparse SQP, active-set QP and simplex solvers, for use with `scipy.optimize.minimize`."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Inform": "_model.inform",
    "Options": "_model.options",
    "SparseNP": "_model.problem",
    "linprog": "_interfaces.linprog",
    "minimize": "_interfaces.minimize",
    "plot_history": "_interfaces.plot",
    "read_mps": "_interfaces.mps",
    "read_specs": "_interfaces.specs",
    "snopt": "_interfaces.minimize",
    "solve": "_interfaces.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
