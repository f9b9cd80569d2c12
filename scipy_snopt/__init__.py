"""Sparse SQP, active-set QP and simplex solvers, for use with `scipy.optimize.minimize`."""

from importlib.util import find_spec as _find_spec

__version__ = "0.3.0"

if _find_spec(f"{__name__}._cyutility") is None:
    raise ImportError(
        "This is scipy_snopt's uncompiled source, so install it with `pip install .` and then start Python "
        "in another folder, or with `python -P`."
    )

from scipy_snopt._api.fits.curve_fit import curve_fit
from scipy_snopt._api.fits.least_squares import least_squares
from scipy_snopt._api.linprog import linprog
from scipy_snopt._api.minimize import minimize, snopt
from scipy_snopt._api.plot import plot_history
from scipy_snopt._api.sensitivity.entry import sensitivity
from scipy_snopt._api.solve import solve
from scipy_snopt._api.solver import Solver
from scipy_snopt._bridges.ampl.entry import read_nl
from scipy_snopt._bridges.casadi.entry import from_casadi
from scipy_snopt._files.mps import read_mps
from scipy_snopt._files.specs import read_specs
from scipy_snopt._model.inform import Inform
from scipy_snopt._model.options import Options
from scipy_snopt._model.problem import SparseNP

__all__ = [
    "Inform",
    "Options",
    "Solver",
    "SparseNP",
    "curve_fit",
    "from_casadi",
    "least_squares",
    "linprog",
    "minimize",
    "plot_history",
    "read_mps",
    "read_nl",
    "read_specs",
    "sensitivity",
    "snopt",
    "solve",
]
