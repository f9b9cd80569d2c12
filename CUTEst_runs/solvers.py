"""The solvers. Each returns a call that gives (x, success, message)."""

import importlib.util
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from models import Meter, Model
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from scipy_snopt import snopt, solve

EXACT = "-exact"  # ends the name of a solver that gets second derivatives
_DENSE_BELOW = 300  # variables; people give small problems dense derivatives
Solve = Callable[[], tuple[Any, bool, str]]


def _through_minimize(method: Any, exact: bool, model: Model, meter: Meter, options: dict[str, Any]) -> Solve:
    k = model.n_nonlinear_rows
    is_dense = len(model.x0) < _DENSE_BELOW

    def matrix_function(function: Callable[..., Any]) -> Callable[..., Any]:
        return meter.watch((lambda *at: function(*at).toarray()) if is_dense else function)

    if exact:  # a first call forms the second derivatives, which is no part of the solve
        inside = np.clip(model.x0, model.lower, model.upper)
        model.hessian(inside)
        model.row_hessian(inside, np.ones(k))
    constraints = []
    if k:
        constraints.append(
            NonlinearConstraint(
                meter.watch(model.rows),
                model.row_lower[:k],
                model.row_upper[:k],
                matrix_function(model.jacobian),
                matrix_function(model.row_hessian) if exact else None,
            )
        )
    if model.matrix.shape[0]:
        matrix = model.matrix.toarray() if is_dense else model.matrix
        constraints.append(LinearConstraint(matrix, model.row_lower[k:], model.row_upper[k:]))
    arguments = {
        "jac": meter.watch(model.gradient),
        "hess": matrix_function(model.hessian) if exact else None,
        "bounds": Bounds(model.lower, model.upper) if np.isfinite([model.lower, model.upper]).any() else None,
        "constraints": constraints,
    }

    def call() -> tuple[Any, bool, str]:
        if method is snopt and model.program is not None:
            result = solve(model.program, options=options)
        else:
            limit = {"maxiter": 1000} if method == "SLSQP" else {}  # as the others have
            result = minimize(
                meter.watch(model.objective), model.x0, method=method, options=limit | options, **arguments
            )
        return result.x, result.success, result.message

    return call


def _ipopt(exact: bool, model: Model, meter: Meter, options: dict[str, Any]) -> Solve:
    from casadi_ipopt import Ipopt

    return Ipopt(model, meter, options, exact).solve


SOLVERS: dict[str, Callable[[Model, Meter, dict[str, Any]], Solve]] = {
    "snopt": partial(_through_minimize, snopt, False),
    "SLSQP": partial(_through_minimize, "SLSQP", False),
    "trust-constr": partial(_through_minimize, "trust-constr", False),
    "IPOPT": partial(_ipopt, False),
    "snopt" + EXACT: partial(_through_minimize, snopt, True),
    "IPOPT" + EXACT: partial(_ipopt, True),
}


def is_installed(solver: str) -> bool:
    return not solver.startswith("IPOPT") or importlib.util.find_spec("casadi") is not None
