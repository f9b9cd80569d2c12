"""The solvers. Each gets first derivatives, and returns a call that gives (x, success, message)."""

import importlib.util
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from models import Meter, Model
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from scipy_snopt import snopt, solve

_DENSE_BELOW = 300  # variables; people give small problems dense derivatives
Solve = Callable[[], tuple[Any, bool, str]]


def _through_minimize(method: Any, model: Model, meter: Meter, options: dict[str, Any]) -> Solve:
    k, is_dense = model.n_nonlinear_rows, len(model.x0) < _DENSE_BELOW
    constraints = []
    if k:
        jacobian = meter.watch((lambda x: model.jacobian(x).toarray()) if is_dense else model.jacobian)
        constraints.append(
            NonlinearConstraint(meter.watch(model.rows), model.row_lower[:k], model.row_upper[:k], jacobian)
        )
    if model.matrix.shape[0]:
        matrix = model.matrix.toarray() if is_dense else model.matrix
        constraints.append(LinearConstraint(matrix, model.row_lower[k:], model.row_upper[k:]))
    bounds = Bounds(model.lower, model.upper) if np.isfinite([model.lower, model.upper]).any() else None
    arguments = {"jac": meter.watch(model.gradient), "bounds": bounds, "constraints": constraints}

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


def _ipopt(model: Model, meter: Meter, options: dict[str, Any]) -> Solve:
    import cyipopt

    # IPOPT needs a fixed pattern, and S2MPJ's own evaluator leaves out what is zero at the point.
    n, k, linear = len(model.x0), model.n_nonlinear_rows, model.matrix.tocoo()
    pattern = sparse.csr_array((k, n))
    for move in np.random.default_rng(0).uniform(-0.1, 0.1, (3, n)):
        entries = model.jacobian(np.clip(model.x0 + move, model.lower, model.upper))
        entries.data[:] = 1.0
        pattern += entries
    rows, columns = pattern.nonzero()
    callbacks = SimpleNamespace(
        objective=meter.watch(model.objective),
        gradient=meter.watch(model.gradient),
        constraints=meter.watch(lambda x: np.concatenate([model.rows(x), model.matrix @ x])),
        jacobian=meter.watch(
            lambda x: np.concatenate([model.jacobian(x)[rows, columns] if len(rows) else [], linear.data])
        ),
        jacobianstructure=lambda: (
            np.concatenate([rows, k + linear.row]),
            np.concatenate([columns, linear.col]),
        ),
    )

    def call() -> tuple[Any, bool, str]:
        limits = model.lower, model.upper, model.row_lower, model.row_upper
        problem = cyipopt.Problem(n, len(model.row_lower), callbacks, *limits)
        for name, value in ({"print_level": 0, "sb": "yes"} | options).items():
            problem.add_option(name, value)
        x, report = problem.solve(model.x0)
        return x, report["status"] in (0, 1), report["status_msg"].decode()

    return call


SOLVERS: dict[str, Callable[[Model, Meter, dict[str, Any]], Solve]] = {
    "snopt": partial(_through_minimize, snopt),
    "SLSQP": partial(_through_minimize, "SLSQP"),
    "trust-constr": partial(_through_minimize, "trust-constr"),
    "IPOPT": _ipopt,
}


def is_installed(solver: str) -> bool:
    return solver != "IPOPT" or importlib.util.find_spec("cyipopt") is not None
